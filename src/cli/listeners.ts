import { type Address, type Endpoint, formatAddress, formatEndpoint } from '../transport/address.ts';
import { type NamedEndpoint, sharePorts } from '../transport/ports.ts';
import type { Settings } from './settings.ts';

/** Those for routers in order, and then the one for HTTP. */
export function endpointsOf({ listen, http }: Settings): NamedEndpoint[] {
  const forRouters = listen.map((address) => ({ ...address, name: formatAddress(address) }));
  return http ? [...forRouters, { ...http, name: `--http ${formatEndpoint(http)}` }] : forRouters;
}

/** The listeners as they must be opened to stand side by side. Throws if they cannot. */
export async function planListeners(settings: Settings): Promise<{ listen: Address[]; http?: Endpoint }> {
  const { listen, http } = settings;
  const ipv6Only = await sharePorts(endpointsOf(settings));
  return {
    listen: listen.map((address, index) => ({ ...address, ipv6Only: ipv6Only[index] })),
    http: http && { ...http, ipv6Only: ipv6Only[listen.length] },
  };
}
