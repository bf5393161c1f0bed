// What one decision hands to the next. Its moments are in steady time (see runtime/now.ts).

import type { DatedTable } from '../sources/dated-table.ts';
import type { Delta } from '../table/delta.ts';
import type { Candidate, Member } from './candidate.ts';
import type { CheckName } from './checks.ts';
import { NO_ORDERS, type StandingOrders } from './orders.ts';
import type { GatePolicy } from './policy.ts';
import type { RecentUpdate } from './recent-updates.ts';

export interface SourceMemory {
  /** The table that it offers, which may be held. */
  readonly offer: DatedTable;
  /** The size and date of its last table that was not held. */
  readonly lastGood?: { readonly records: number; readonly timestamp: number };
}

/** All that is remembered of a hold. The rest is worked out again at each decision. */
export interface HoldTimer {
  /** The source that is the cause. */
  readonly key: string;
  readonly since: number;
  /** The checks that it has failed, and has not been seen to pass since. */
  readonly checks: readonly CheckName[];
  /** The wait for --hold-for, with the candidate that it began with. Undefined while time is not to release the hold. */
  readonly wait?: { readonly since: number; readonly first: readonly Member[] };
}

/** A release that overruled a check, with what it changed in the sources' records. */
export interface PastRelease {
  readonly at: number;
  readonly change: Delta;
  /** Only a part of the held export went through (see mix.ts). */
  readonly mix?: boolean;
}

/** Each can be as large as a table. An older one no longer lets its cure through. */
const MOST_RELEASES = 4;

export function withRelease(latest: PastRelease, earlier: readonly PastRelease[]): PastRelease[] {
  return [latest, ...earlier].slice(0, MOST_RELEASES);
}

/** All but `run` survives a restart. */
export interface GateMemory {
  /** By key. */
  readonly sources: ReadonlyMap<string, SourceMemory>;
  /** What routers' table is made from. It stays the baseline while they get No Data, since they may still have it. */
  readonly served: readonly Member[];
  /** The keys of the sources that were configured when `served` last had no member from any other. */
  readonly settled: readonly string[];
  readonly updates: readonly RecentUpdate[];
  /** Those of the last day, the newest first. */
  readonly releases: readonly PastRelease[];
  /** Until then, the sources are compared with each other too, since nobody has vouched for the table. */
  readonly unconfirmedUntil?: number;
  readonly timers: readonly HoldTimer[];
  readonly orders: StandingOrders;
  /** Undefined until this process has served a table. */
  readonly run?: Run;
}

export interface Run {
  /** The table that routers get, if it is made from `served`. */
  readonly candidate: Candidate | undefined;
  /** Under which settings that was made, and when, in Unix seconds. */
  readonly policy: GatePolicy;
  readonly madeAt: number;
  /** When expiry alone last changed it. */
  readonly lastExpiryBatch: number;
}

export const NO_MEMORY: GateMemory = {
  sources: new Map(),
  served: [],
  settled: [],
  updates: [],
  releases: [],
  timers: [],
  orders: NO_ORDERS,
};
