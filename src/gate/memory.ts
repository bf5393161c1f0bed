import type { DatedTable } from '../sources/dated-table.ts';
import type { Candidate, Member } from './candidate.ts';
import type { HoldTimer } from './holds.ts';
import type { Freeze } from './orders.ts';
import type { GatePolicy } from './policy.ts';
import type { RecentUpdate } from './recent-updates.ts';
import type { Rejection } from './rejections.ts';

export interface SourceMemory {
  /** The table that it offers, which may be held. */
  readonly offer: DatedTable;
  /** The size and date of its last table that was not held. */
  readonly lastGood?: { readonly records: number; readonly timestamp: number };
}

/** What one decision hands to the next. All but `run` survives a restart. */
export interface GateMemory {
  /** By key. */
  readonly sources: ReadonlyMap<string, SourceMemory>;
  /** What routers' table is made from. It stays the baseline while they get No Data, since they may still have it. */
  readonly served: readonly Member[];
  readonly updates: readonly RecentUpdate[];
  readonly timers: readonly HoldTimer[];
  readonly freeze?: Freeze;
  readonly rejections: readonly Rejection[];
  /** Undefined until this process has served a table. */
  readonly run?: Run;
}

export interface Run {
  /** The table that routers get, if it is made from `served`. */
  readonly candidate: Candidate | undefined;
  /** Under which settings that was made, and when, in Unix seconds. */
  readonly policy: GatePolicy;
  readonly madeAt: number;
  /** When expiry alone last changed it, in steady time. */
  readonly lastExpiryBatch: number;
}

export const NO_MEMORY: GateMemory = { sources: new Map(), served: [], updates: [], timers: [], rejections: [] };
