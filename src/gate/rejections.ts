// A rejection keeps --hold-for from releasing a hold, or a later one that is like it.

import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween, sizeOfDelta } from '../table/delta.ts';
import { subtract } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';
import type { Harm } from './checks.ts';
import type { Hold } from './holds.ts';
import { isConfigured, type Situation } from './selection.ts';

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
/** Each can take half as much memory as a table. Past this many, the oldest is forgotten. */
const MOST_REJECTIONS = 8;

function* sharedChanges(a: Delta, b: Delta): Steps<number> {
  return sizeOfDelta(a) - sizeOf(yield* subtract(a.added, b.added)) - sizeOf(yield* subtract(a.removed, b.removed));
}

export function endOfRejection({ mendedAt = Number.POSITIVE_INFINITY }: Rejection): number {
  return mendedAt + AFTER_MENDING;
}

export function stillStanding(rejections: readonly Rejection[], now: number): readonly Rejection[] {
  return rejections.filter((rejection) => now < endOfRejection(rejection));
}

/** Whether going from `before` to `after` brings about what was rejected. */
function* repeats({ harm, change: rejected }: Rejection, before: Table, after: Table): Steps<boolean> {
  const change = yield* deltaBetween(before, after);
  switch (harm.check) {
    // No check says what was wrong with these, so all of their changes count.
    case 'frozen':
    case 'rejected':
      return (yield* sharedChanges(rejected, change)) > sizeOfDelta(rejected) / 2;
    // These checks find the records at fault again by themselves.
    case 'sweeping':
    case 'routes':
      return false;
    // A loss can also be reached by steps that each pass.
    default: {
      const { removed } = rejected;
      const takesSome = sizeOf(yield* subtract(removed, change.removed)) < sizeOf(removed);
      return takesSome && sizeOf(yield* subtract(removed, after)) >= 0.9 * sizeOf(removed);
    }
  }
}

/** For a candidate that passes every check. */
export function* repeatsRejected(
  before: Table,
  after: Table,
  rejections: readonly Rejection[],
): Steps<Harm | undefined> {
  for (const rejection of rejections)
    if (yield* repeats(rejection, before, after))
      return { check: 'rejected', effect: `repeat the rejected update ${rejection.id}` };
  return undefined;
}

/** The rejections that a hold is like. Its source has not been mended since, or it does the same harm. */
export function* rejectionsOf(
  { key, coming, harm, before, after }: Pick<Hold, 'key' | 'coming' | 'harm' | 'before' | 'after'>,
  rejections: readonly Rejection[],
): Steps<Rejection[]> {
  const keys = [key, ...coming.map((member) => member.key)];
  const like: Rejection[] = [];
  for (const rejection of rejections) {
    const change = yield* deltaBetween(before, after);
    const smaller = Math.min(sizeOfDelta(change), sizeOfDelta(rejection.change));
    // These two checks name the very records that are at fault, which may be few among the changes.
    const sameFault = ['sweeping', 'routes'].includes(harm.check) && harm.effect === rejection.harm.effect;
    const unmended = keys.includes(rejection.key) && rejection.mendedAt === undefined;
    if (unmended || sameFault || (yield* sharedChanges(rejection.change, change)) > smaller / 2) like.push(rejection);
  }
  return like;
}

export function* withRejected(rejections: readonly Rejection[], holds: readonly Hold[]): Steps<readonly Rejection[]> {
  const all = rejections.filter(({ id }) => !holds.some((hold) => hold.id === id));
  for (const { key, id, harm, before, after } of holds) {
    // No check has found a fault in it, so none would keep it out once the doubt is over.
    const check = harm.unproven ? 'rejected' : harm.check;
    all.push({ key, id, harm: { check, effect: harm.effect }, change: yield* deltaBetween(before, after) });
  }
  return all.slice(-MOST_REJECTIONS);
}

/** Of a source that has no hold. One that is no longer configured counts as mended. */
function* isMended(key: string, { context, sources, offers, judge }: Situation): Steps<boolean> {
  const offer = offers.find(({ member, freshness }) => member.key === key && freshness.fresh);
  if (!offer) return !isConfigured(key, sources);
  // With failover, the sources after the one in use have not been judged.
  return context.policy.combine === 'union' || !(yield* judge([offer.member]));
}

/** Notes which sources have been mended. */
export function* afterHolds(
  rejections: readonly Rejection[],
  holds: readonly Hold[],
  situation: Situation,
  now: number,
): Steps<Rejection[]> {
  const noted: Rejection[] = [];
  for (const rejection of rejections) {
    let { mendedAt } = rejection;
    const hold = holds.find(({ key }) => key === rejection.key);
    if (hold?.rejected) mendedAt = undefined;
    else if (!hold && mendedAt === undefined && (yield* isMended(rejection.key, situation))) mendedAt = now;
    noted.push({ ...rejection, mendedAt });
  }
  return noted;
}
