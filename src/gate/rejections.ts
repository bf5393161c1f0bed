// A rejection is a set of changes. A table that has more than half of them is held, whatever the checks say.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, isEmptyDelta, sizeOfDelta, subtractChanges } from '../table/delta.ts';
import { intersect, subtract } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { type Member, sameTables, tableFrom, tablesOf, unionOf, visibleChanges } from './candidate.ts';
import type { Rejection } from './orders.ts';
import { DAY } from './policy.ts';
import { baselineFor, type Situation } from './situation.ts';

/** A validator that has failed once may do so again, so a rejection outlasts its cause by a day. */
export function endOfRejection({ stoppedAt = Number.POSITIVE_INFINITY }: Rejection): number {
  return stoppedAt + DAY;
}

/** Those of the changes that `table` has: the announced records that are in it, and the withdrawn ones that are not. */
const changesIn = remembered(function* ({ added, removed }: Delta, table: Table): Steps<Delta> {
  return { added: yield* intersect(added, table), removed: yield* subtract(removed, table) };
});

/** Whether going from `old` to `members` brings routers any of these changes. */
function* bringsAny(
  changes: Delta,
  old: readonly Member[],
  members: readonly Member[],
  situation: Situation,
): Steps<boolean> {
  const had = yield* changesIn(changes, yield* tableFrom(old, situation));
  if (old.length === 0 || sizeOfDelta(had) < sizeOfDelta(changes)) return true;
  // A rejected loss must not pass just because its records have expired meanwhile.
  const lost = yield* changesIn(changes, yield* unionOf(...tablesOf(members)));
  return sizeOf((yield* changesIn(lost, yield* unionOf(...tablesOf(old)))).removed) < sizeOf(lost.removed);
}

/** The rejections of which the table of `members` has more than half, and more than routers have already. */
export function* repeatedRejections(members: readonly Member[], situation: Situation): Steps<Rejection[]> {
  const { orders, served } = situation.memory;
  const repeated: Rejection[] = [];
  for (const rejection of sameTables(served, members) ? [] : orders.rejections) {
    const visible = yield* visibleChanges(rejection.changes, situation);
    const changes = yield* changesIn(visible, yield* tableFrom(members, situation));
    if (2 * sizeOfDelta(changes) <= sizeOfDelta(visible)) continue;
    if (yield* bringsAny(changes, yield* baselineFor(members, situation), members, situation)) repeated.push(rejection);
  }
  return repeated;
}

/** What is left of the rejections once these changes have been released. */
export function* withoutReleased(rejections: readonly Rejection[], released: Delta): Steps<Rejection[]> {
  const left: Rejection[] = [];
  for (const rejection of rejections)
    left.push({ ...rejection, changes: yield* subtractChanges(rejection.changes, released) });
  return left.filter(({ changes }) => !isEmptyDelta(changes));
}
