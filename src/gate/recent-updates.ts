// The gate's reference is the table of one --hold-for ago. It is kept as the updates since then, which are small.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { compose, type Delta, isEmptyDelta, undoDelta } from '../table/delta.ts';
import type { Table } from '../table/table.ts';
import type { GatePolicy } from './policy.ts';

/** What changed in the served sources' tables, before expiry and SLURM, between two moments in steady time. */
export interface RecentUpdate {
  readonly from: number;
  readonly until: number;
  readonly delta: Delta;
}

/** Updates that come closer together than this share of the period are kept as one, which bounds their number. */
const PARTS = 60;

/** How far back the reference lies, in seconds. */
export function referencePeriod({ holdFor }: GatePolicy): number {
  return holdFor ?? 3600;
}

export function stillRecent(
  updates: readonly RecentUpdate[],
  policy: GatePolicy,
  now: number,
): readonly RecentUpdate[] {
  const recent = updates.filter(({ until }) => now < until + referencePeriod(policy));
  return recent.length === updates.length ? updates : recent;
}

export function* withUpdate(
  updates: readonly RecentUpdate[],
  delta: Delta,
  policy: GatePolicy,
  now: number,
): Steps<readonly RecentUpdate[]> {
  if (isEmptyDelta(delta)) return updates;
  const last = updates.at(-1);
  // There can be more than PARTS while a hold keeps the reference from moving on.
  if (!last || (now - last.from >= referencePeriod(policy) / PARTS && updates.length < 2 * PARTS))
    return [...updates, { from: now, until: now, delta }];
  return updates.with(-1, { from: last.from, until: now, delta: yield* compose([last.delta, delta]) });
}

export const netChange = remembered((updates: readonly RecentUpdate[]) => compose(updates.map(({ delta }) => delta)));

/** `table` as it was before these updates. */
export function* referenceTable(table: Table, updates: readonly RecentUpdate[]): Steps<Table> {
  return yield* undoDelta(table, yield* netChange(updates));
}
