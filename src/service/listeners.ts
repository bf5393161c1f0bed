import { type Address, formatAddress, formatEndpoint } from '../transport/address.ts';
import type { ListenEndpoint } from '../transport/listen.ts';
import { matchSockets } from '../transport/passed-sockets.ts';
import { type NamedEndpoint, sharePorts } from '../transport/ports.ts';
import type { FixedConfig } from './config.ts';

type Wanted = Pick<FixedConfig, 'listen' | 'http' | 'bmp' | 'sockets'>;

export interface ListenerPlan {
  readonly listen: ReadonlyArray<Address & ListenEndpoint>;
  readonly http?: ListenEndpoint;
}

/** Those for routers in order, and then those for HTTP and BMP. */
export function endpointsOf({ listen, http, bmp }: Wanted): NamedEndpoint[] {
  const forRouters = listen.map((address) => ({ ...address, name: formatAddress(address) }));
  const others = Object.entries({ http, bmp }).flatMap(([flag, endpoint]) =>
    endpoint ? { ...endpoint, name: `--${flag} ${formatEndpoint(endpoint)}` } : [],
  );
  return [...forRouters, ...others];
}

/** The listeners as they must be opened to stand side by side. Throws if they cannot. */
export async function planListeners(wanted: Wanted): Promise<ListenerPlan> {
  const { listen, http, sockets = [] } = wanted;
  const endpoints = endpointsOf(wanted);
  const ipv6Only = await sharePorts(endpoints);
  // The station binds its port on its own thread, so it cannot take a socket.
  const passed = await matchSockets(sockets, endpointsOf({ listen, http }));
  const how = (index: number): Partial<ListenEndpoint> => ({
    ipv6Only: ipv6Only[index],
    handle: passed[index]?.handle,
  });
  return {
    listen: listen.map((address, index) => ({ ...address, ...how(index) })),
    http: http && { ...http, ...how(listen.length) },
  };
}
