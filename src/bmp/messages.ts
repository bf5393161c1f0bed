// What passes between the cache's thread and the station's. The station speaks only when asked, so nothing can pile up.

import type { Steps } from '../runtime/slices.ts';
import type { Prefix } from '../table/prefix.ts';
import type { Endpoint } from '../transport/address.ts';
import type { Closings } from './listener.ts';
import type { Report, RtrClientSerial, Tallies } from './monitor.ts';
import type { Moment, Settings } from './settings.ts';
import type { Doubt, PeerState, RouterState, Some } from './state.ts';
import type { TableCopy } from './table-copy.ts';

export interface ThreadData {
  readonly settings: Settings;
  readonly moment: Moment;
}

/** A report as pieces of JSON, each quick to parse. Cloning ten thousand peers at once would not be. */
export interface PackedReport {
  readonly head: string;
  readonly routers: ReadonlyArray<{ readonly head: string; readonly peers: readonly string[] }>;
}

export type Question =
  | { readonly kind: 'listen' }
  | { readonly kind: 'publish'; readonly table: TableCopy; readonly serial: number }
  | { readonly kind: 'report' }
  | { readonly kind: 'tallies' }
  | { readonly kind: 'within'; readonly prefix: Prefix; readonly limit: number };

export type Request = Question & { readonly moment: Moment; readonly clients: readonly RtrClientSerial[] };

export interface Answers {
  /** What was bound, or why nothing could be. */
  listen: Endpoint | string;
  publish: undefined;
  /** `cost` is the milliseconds that it took. */
  report: { report: PackedReport; closings: Closings; cost: number };
  tallies: { tallies: Tallies | undefined; routers: readonly Identity[]; doubts: readonly Doubt[]; closings: Closings };
  within: Some;
}

export type Identity = Pick<RouterState, 'address' | 'name'>;

const PEERS_PER_PIECE = 200;

export function packReport({ routers, ...head }: Report): PackedReport {
  return {
    head: JSON.stringify(head),
    routers: routers.map(({ peers, ...router }) => ({
      head: JSON.stringify(router),
      peers: Array.from({ length: Math.ceil(peers.length / PEERS_PER_PIECE) }, (_, piece) =>
        JSON.stringify(peers.slice(piece * PEERS_PER_PIECE, (piece + 1) * PEERS_PER_PIECE)),
      ),
    })),
  };
}

export function* unpackReport(packed: PackedReport): Steps<Report> {
  const routers: RouterState[] = [];
  for (const router of packed.routers) {
    const peers: PeerState[] = [];
    for (const piece of router.peers) {
      peers.push(...JSON.parse(piece));
      yield;
    }
    routers.push({ ...JSON.parse(router.head), peers });
    yield;
  }
  return { ...JSON.parse(packed.head), routers };
}
