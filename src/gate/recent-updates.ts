// The updates of the last --hold-for. The checks add them up, so that harm cannot arrive in small steps.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { compose, type Delta, isEmptyDelta, NO_CHANGE } from '../table/delta.ts';
import { subtract } from '../table/merge.ts';
import type { Table } from '../table/table.ts';
import { type Conditions, liveRecords, unexpired, visibleChanges } from './candidate.ts';
import type { GateMemory } from './memory.ts';
import type { GatePolicy } from './policy.ts';

/** What changed in the served sources' live records, before SLURM, between two moments in steady time. */
export interface RecentUpdate {
  readonly from: number;
  readonly until: number;
  readonly delta: Delta;
}

/** Updates that come closer together than this share of the period are kept as one, which bounds their number. */
const PARTS = 60;

/** For how long an update counts, in seconds. */
export function recentPeriod({ holdFor }: GatePolicy): number {
  return holdFor ?? 3600;
}

/**
 * The updates that still count. Those that a held export was added to go on counting for as long as it is held, or it
 * would pass without a release once they had aged.
 */
export function stillRecent({ updates, timers }: GateMemory, policy: GatePolicy, now: number): readonly RecentUpdate[] {
  const held = timers.filter(({ checks }) => checks.includes('loss-in-steps') || checks.includes('stranded'));
  const counts = ({ from, until }: RecentUpdate): boolean =>
    now < until + recentPeriod(policy) ||
    held.some(({ since }) => from <= since && since < until + recentPeriod(policy));
  return updates.every(counts) ? updates : updates.filter(counts);
}

export function* withUpdate(
  updates: readonly RecentUpdate[],
  delta: Delta,
  policy: GatePolicy,
  now: number,
): Steps<readonly RecentUpdate[]> {
  if (isEmptyDelta(delta)) return updates;
  const last = updates.at(-1);
  if (!last || now - last.from >= recentPeriod(policy) / PARTS) return [...updates, { from: now, until: now, delta }];
  return updates.with(-1, { from: last.from, until: now, delta: yield* compose([last.delta, delta]) });
}

const netChange = remembered(function* (updates: readonly RecentUpdate[], served: Table): Steps<Delta> {
  const { added, removed } = yield* compose(updates.map(({ delta }) => delta));
  // An update that has aged out since may have brought a record back.
  return { added, removed: yield* subtract(removed, served) };
});

/** The net change of the recent updates, as routers see it. A record that would have expired by now is no loss. */
export function* recentChange({ updates, served }: GateMemory, conditions: Conditions): Steps<Delta> {
  if (updates.length === 0) return NO_CHANGE;
  const { added, removed } = yield* netChange(updates, yield* liveRecords(served, conditions));
  return yield* visibleChanges({ added, removed: yield* unexpired(removed, conditions) }, conditions);
}
