// What survives a restart. All times are Unix seconds, since steady time ends with the process.

import type { Slurm } from '../../formats/slurm.ts';
import type { Member } from '../../gate/candidate.ts';
import type { GateMemory, HoldTimer, SourceMemory } from '../../gate/memory.ts';
import type { StandingOrders } from '../../gate/orders.ts';
import type { LocalRules, Review } from '../../gate/review.ts';
import type { SnapshotData } from '../../publish/snapshot.ts';
import type { DatedTable } from '../../sources/dated-table.ts';
import type { CacheEvent } from '../event.ts';
import type { Journal } from '../journal.ts';

export interface SavedTable extends Pick<DatedTable, 'table' | 'validUntil' | 'position' | 'supplement' | 'revoked'> {
  /** What its age counts from. */
  readonly timestamp: number;
  /** That is only the time at which it was read. */
  readonly undated?: boolean;
}

export interface SavedSource extends SavedTable, Pick<SourceMemory, 'lastGood'> {}

export interface SavedMember extends SavedTable, Pick<Member, 'key' | 'name' | 'mixed'> {}

export interface SavedTimer extends Omit<HoldTimer, 'wait'> {
  readonly wait?: { readonly since: number; readonly first: readonly SavedMember[] };
}

/** They are in both files. Of the two copies, the one with the higher revision counts. */
export interface SavedOrders extends StandingOrders {
  readonly revision: number;
}

export interface SavedState
  extends Pick<GateMemory, 'settled' | 'updates' | 'releases' | 'unconfirmedUntil'>,
    Pick<Review, 'localChanges' | 'dropped'> {
  /** Undefined if nothing has been published yet. */
  readonly snapshot: SnapshotData | undefined;
  readonly journal: Omit<Journal, 'served'>;
  /** Every configured source by its key, with the table that it offers if it has one. */
  readonly sources: ReadonlyMap<string, SavedSource | undefined>;
  /** What routers' table is made from. */
  readonly served: readonly SavedMember[];
  readonly timers: readonly SavedTimer[];
  readonly orders: SavedOrders;
  readonly events: readonly CacheEvent[];
  /** The SLURM files in use, by key, and the settings that the table was made under with them. */
  readonly slurm: ReadonlyMap<string, Slurm>;
  readonly settings?: LocalRules['settings'];
}

const DATES = new Set(['timestamp', 'validUntil']);

function isAlikeValue(a: unknown, b: unknown, slack: number, name = ''): boolean {
  if (a === b) return true;
  if (typeof a === 'number' && typeof b === 'number') return DATES.has(name) && Math.abs(a - b) <= slack;
  // Tables never change, so another table is news without a look at its rows.
  if (!(a instanceof Object && b instanceof Object) || 'ipv4' in a) return false;
  if (Array.isArray(a) && Array.isArray(b) && a.length !== b.length) return false;
  const [first, second] = [a, b].map((value) => new Map(value instanceof Map ? value : Object.entries(value)));
  return [...first.keys(), ...second.keys()].every(
    (key) =>
      (!(a instanceof Map) || first.has(key) === second.has(key)) &&
      isAlikeValue(first.get(key), second.get(key), slack, key),
  );
}

/** Whether two states are the same, but for dates of tables that differ by at most `slack` seconds. */
export function isAlike(a: SavedState, b: SavedState, slack: number): boolean {
  const brief = ({ snapshot, ...rest }: SavedState): object => ({
    ...rest,
    position: [snapshot?.session, snapshot?.serial, snapshot?.reused],
  });
  return isAlikeValue(brief(a), brief(b), slack);
}

export function sameOrders(a: StandingOrders, b: StandingOrders): boolean {
  return isAlikeValue([a.freeze, a.rejections], [b.freeze, b.rejections], 0);
}
