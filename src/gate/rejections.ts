// A rejection keeps time from releasing a hold, or a later one that is like it.

import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween, sizeOfDelta } from '../table/delta.ts';
import { subtract } from '../table/merge.ts';
import { sizeOf } from '../table/table.ts';
import type { Harm } from './checks.ts';
import type { Hold } from './holds.ts';
import type { Situation } from './selection.ts';

/** There is at most one for each source. */
export interface Rejection {
  /** The source of the rejected hold, and that hold's ID and harm. */
  readonly key: string;
  readonly id: string;
  readonly harm: Harm;
  /** What it would have changed for routers. */
  readonly change: Delta;
  /** Since when that source has been fresh and not held, in steady time. */
  readonly mendedAt?: number;
}

/** A validator that has failed once may do so again, so a rejection outlasts its hold by this many seconds. */
const AFTER_MENDING = 86_400;

/** These holds would end by themselves, as the reference moves on or the freeze ends. */
const PASSING_CHECKS: ReadonlyArray<Harm['check']> = ['loss-in-steps', 'frozen', 'rejected'];

function* sharedChanges(a: Delta, b: Delta): Steps<number> {
  return sizeOfDelta(a) - sizeOf(yield* subtract(a.added, b.added)) - sizeOf(yield* subtract(a.removed, b.removed));
}

export function endOfRejection({ mendedAt = Number.POSITIVE_INFINITY }: Rejection): number {
  return mendedAt + AFTER_MENDING;
}

export function stillStanding(rejections: readonly Rejection[], now: number): readonly Rejection[] {
  return rejections.filter((rejection) => now < endOfRejection(rejection));
}

/** For a change that passes every check: whether it repeats most of a rejected one that would now pass too. */
export function* repeatsRejected(change: Delta, rejections: readonly Rejection[]): Steps<Harm | undefined> {
  for (const rejection of rejections) {
    if (!PASSING_CHECKS.includes(rejection.harm.check)) continue;
    const [shared, all] = [yield* sharedChanges(rejection.change, change), sizeOfDelta(rejection.change)];
    if (shared > all / 2) {
      const count = `${shared.toLocaleString('en')} of the ${all.toLocaleString('en')}`;
      return { check: 'rejected', effect: `make ${count} changes of the rejected update ${rejection.id}` };
    }
  }
  return undefined;
}

/** The rejections that a hold is like. Its source has not been mended since, or it does the same harm. */
export function* rejectionsOf(
  { key, harm, before, after }: Pick<Hold, 'key' | 'harm' | 'before' | 'after'>,
  rejections: readonly Rejection[],
): Steps<Rejection[]> {
  const like: Rejection[] = [];
  for (const rejection of rejections) {
    const change = yield* deltaBetween(before, after);
    const smaller = Math.min(sizeOfDelta(change), sizeOfDelta(rejection.change));
    // These two checks name the very records that are at fault, which may be few among the changes.
    const sameFault = ['sweeping', 'routes'].includes(harm.check) && harm.effect === rejection.harm.effect;
    const unmended = rejection.key === key && rejection.mendedAt === undefined;
    if (unmended || sameFault || (yield* sharedChanges(rejection.change, change)) > smaller / 2) like.push(rejection);
  }
  return like;
}

export function* withRejected(rejections: readonly Rejection[], holds: readonly Hold[]): Steps<readonly Rejection[]> {
  const all = rejections.filter(({ key }) => !holds.some((hold) => hold.key === key));
  for (const { key, id, harm, before, after } of holds)
    all.push({ key, id, harm, change: yield* deltaBetween(before, after) });
  return all;
}

/** Notes which sources have been mended. One that is no longer configured counts as mended. */
export function afterHolds(
  rejections: readonly Rejection[],
  holds: readonly Hold[],
  { sources, offers }: Situation,
  now: number,
): Rejection[] {
  return rejections.map((rejection) => {
    const { key, mendedAt } = rejection;
    const hold = holds.find((one) => one.key === key);
    if (hold) return hold.rejected ? { ...rejection, mendedAt: undefined } : rejection;
    const mended =
      offers.some(({ member, freshness }) => member.key === key && freshness.fresh) ||
      !sources.some(({ location }) => location.key === key);
    return mended ? { ...rejection, mendedAt: mendedAt ?? now } : rejection;
  });
}
