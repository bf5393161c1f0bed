import { type Address, type Endpoint, formatAddress, formatEndpoint } from '../transport/address.ts';
import { type NamedEndpoint, sharePorts } from '../transport/ports.ts';
import type { FixedConfig } from './config.ts';

type Wanted = Pick<FixedConfig, 'listen' | 'http'>;

/** Those for routers in order, and then the one for HTTP. */
export function endpointsOf({ listen, http }: Wanted): NamedEndpoint[] {
  const forRouters = listen.map((address) => ({ ...address, name: formatAddress(address) }));
  return http ? [...forRouters, { ...http, name: `--http ${formatEndpoint(http)}` }] : forRouters;
}

/** The listeners as they must be opened to stand side by side. Throws if they cannot. */
export async function planListeners(wanted: Wanted): Promise<{ listen: Address[]; http?: Endpoint }> {
  const { listen, http } = wanted;
  const ipv6Only = await sharePorts(endpointsOf(wanted));
  return {
    listen: listen.map((address, index) => ({ ...address, ipv6Only: ipv6Only[index] })),
    http: http && { ...http, ipv6Only: ipv6Only[listen.length] },
  };
}
