// What the API says of the BMP station. routes/bmp-schemas.ts describes it.

import type { PeerState, RouterState, StationState } from '../bmp/state.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { formatEndpoint } from '../transport/address.ts';
import type { Bmp, BmpRouter } from './answers.ts';

export const PEERS_LISTED = 100;
export const ROUTES_LISTED = 100;

/** Those that are not up come first. */
export function peersOf({ id, peers }: RouterState): Array<PeerState & { router: number }> {
  return peers
    .toSorted((a, b) => Number(a.status === 'up') - Number(b.status === 'up'))
    .map((peer) => ({ router: id, ...peer }));
}

export function bmpRouterOf(router: RouterState): BmpRouter {
  return {
    ...router,
    connectedAt: isoTime(router.connectedAt / 1000),
    peerCount: router.peers.length,
    peers: peersOf(router).slice(0, PEERS_LISTED),
  };
}

export function bmpStatus({ listening, routers, gone, doubts, own }: StationState): Bmp {
  const having = (verdict: string): number => routers.filter(({ enforcement }) => enforcement === verdict).length;
  return {
    listen: listening ? formatEndpoint(listening) : null,
    routers: {
      connected: routers.length,
      enforcing: having('enforcing'),
      notEnforcing: having('not-enforcing'),
      unknown: having('unknown'),
    },
    routes: routers.flatMap(({ views }) => Object.values(views)).reduce((sum, { routes }) => sum + routes, 0),
    gone: gone.map(({ address, name, at, reason }) => ({ address, name, time: isoTime(at / 1000), reason })),
    doubts,
    own: {
      ...own,
      expiring: own.expiring.map(({ prefix, asn, expires = 0 }) => ({ prefix, asn, expires: isoTime(expires / 1000) })),
    },
  };
}
