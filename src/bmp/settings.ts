import type { Prefix } from '../table/prefix.ts';
import type { Endpoint } from '../transport/address.ts';

/** For all routers together. The connection that passes one is closed. */
export const LIMITS = {
  routers: 256,
  peers: 10_000,
  routes: 50_000_000,
  /** Distinct pairs of prefix and origin. */
  pairs: 8_000_000,
  originsPerPrefix: 5000,
  /** Hops of distinct AS paths. Paths are kept only for peers whose role is known. */
  pathHops: 16_000_000,
};

export type Limits = Readonly<typeof LIMITS>;

/** Seconds. */
export const TIMES = {
  /** A view without End-of-RIB is complete once it has not grown for this long. */
  quiet: 10,
  /** For a router to act on a serial that it has fetched from this cache. */
  toAct: 30,
  /** For any other router to learn of the same change elsewhere. */
  toActElsewhere: 900,
  /** How long routes that are no longer reported count as gone. */
  gone: 3600,
  /** For a new connection to send its first message. */
  firstMessage: 300,
};

export type Times = Readonly<typeof TIMES>;

export interface Settings {
  readonly listen: Endpoint;
  /** Who may connect besides loopback. */
  readonly allow: readonly Prefix[];
  /** Names or route distinguishers of the VRFs to judge beside the global table. */
  readonly vrfs: readonly string[];
  readonly limits: Limits;
  readonly times: Times;
}

/** A reading of the cache's clock. The station's thread has no clock of its own. */
export interface Moment {
  readonly now: number;
  readonly elapsed: number;
}
