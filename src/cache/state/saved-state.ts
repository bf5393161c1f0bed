// What survives a restart. All times are Unix seconds, since steady time ends with the process.

import type { Slurm } from '../../formats/slurm.ts';
import type { HoldTimer } from '../../gate/holds.ts';
import type { SourceMemory } from '../../gate/memory.ts';
import type { Freeze } from '../../gate/orders.ts';
import type { RecentUpdate } from '../../gate/recent-updates.ts';
import type { Rejection } from '../../gate/rejections.ts';
import type { SnapshotData } from '../../publish/snapshot.ts';
import type { DatedTable } from '../../sources/dated-table.ts';
import type { CacheEvent } from '../event.ts';

export interface SavedTable extends Pick<DatedTable, 'table' | 'validUntil' | 'position' | 'supplement' | 'revoked'> {
  /** What its age counts from. */
  readonly timestamp: number;
}

export interface SavedSource extends SavedTable, Pick<SourceMemory, 'lastGood'> {}

export interface SavedMember extends SavedTable {
  readonly key: string;
  readonly name: string;
}

interface SavedTimer {
  readonly key: string;
  readonly checks: HoldTimer['checks'];
  readonly since: number;
  readonly waitingSince?: number;
  readonly first: readonly SavedMember[];
}

export interface SavedState {
  /** Undefined if nothing has been published yet. */
  readonly snapshot: SnapshotData | undefined;
  /** Every configured source by its key, with the table that it offers if it has one. */
  readonly sources: ReadonlyMap<string, SavedSource | undefined>;
  /** What routers' table is made from. Format 1 does not say. */
  readonly served: readonly SavedMember[] | undefined;
  readonly updates: readonly RecentUpdate[];
  readonly timers: readonly SavedTimer[];
  readonly freeze?: Freeze;
  readonly rejections: readonly Rejection[];
  readonly events: readonly CacheEvent[];
  /** The SLURM files in use, by key. */
  readonly slurm: ReadonlyMap<string, Slurm>;
}

const DATES = new Set(['timestamp', 'validUntil']);

function isAlikeValue(a: unknown, b: unknown, slack: number, name = ''): boolean {
  if (a === b) return true;
  if (typeof a === 'number' && typeof b === 'number') return DATES.has(name) && Math.abs(a - b) <= slack;
  // Tables never change, so another table is news without a look at its rows.
  if (!(a instanceof Object && b instanceof Object) || 'ipv4' in a) return false;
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
