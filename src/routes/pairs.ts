// Routes, counted by prefix and origin. Those two settle a route's origin state, so memory grows with the distinct
// pairs and not with the paths.

import { NO_ORIGIN } from '../table/origin.ts';
import { asnAt, findVrp, maxLengthAt, type VrpSet } from '../table/vrp-set.ts';
import type { Route } from './route.ts';

/** Pairs of prefix and origin, stored as VRP rows. The max length is 1 where there is no origin, and otherwise 0. */
export interface Pairs extends VrpSet {
  /** How many routes have each pair. */
  readonly routes: Uint32Array;
}

export interface Tally {
  readonly ipv4: Pairs;
  readonly ipv6: Pairs;
  /** What was not a unicast route, by kind. */
  readonly skipped: Readonly<Record<string, number>>;
  readonly badLines: number;
  /** The first few bad lines, and anything else doubtful. */
  readonly warnings: readonly string[];
}

export function originAt(pairs: VrpSet, row: number): number | null {
  return maxLengthAt(pairs, row) === 1 ? null : asnAt(pairs, row);
}

/** The row of a route's pair, or -1. */
export function findPair(pairs: VrpSet, { prefix, origin }: Route): number {
  return findVrp(pairs, prefix, origin === null ? 1 : 0, origin ?? NO_ORIGIN);
}
