// The updates of the last --hold-for. The checks add them up, so that harm cannot arrive in small steps.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { compose, type Delta, isEmptyDelta, NO_CHANGE } from '../table/delta.ts';
import { subtract, uniteAll } from '../table/merge.ts';
import { EMPTY_TABLE, type Table, withoutKeysAndAspas } from '../table/table.ts';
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

/** The recent updates together, as routers see them. A record that would have expired by now is no loss. */
export interface RecentChanges {
  readonly net: Delta;
  /** The VRPs that they withdrew and that have not come back, even if they had only just been announced. */
  readonly withdrawn: Table;
}

export const NOTHING_RECENT: RecentChanges = { net: NO_CHANGE, withdrawn: EMPTY_TABLE };

const addUp = remembered(function* (updates: readonly RecentUpdate[], served: Table): Steps<RecentChanges> {
  const deltas = updates.map(({ delta }) => delta);
  const { added, removed } = yield* compose(deltas);
  const withdrawn = yield* subtract(withoutKeysAndAspas(yield* uniteAll(deltas.map((delta) => delta.removed))), served);
  // An update that has aged out since may have brought a record back.
  return { net: { added, removed: yield* subtract(removed, served) }, withdrawn };
});

export function* recentChanges({ updates, served }: GateMemory, conditions: Conditions): Steps<RecentChanges> {
  if (updates.length === 0) return NOTHING_RECENT;
  const { net, withdrawn } = yield* addUp(updates, yield* liveRecords(served, conditions));
  const shown = function* (added: Table, removed: Table): Steps<Delta> {
    return yield* visibleChanges({ added, removed: yield* unexpired(removed, conditions) }, conditions);
  };
  return { net: yield* shown(net.added, net.removed), withdrawn: (yield* shown(EMPTY_TABLE, withdrawn)).removed };
}
