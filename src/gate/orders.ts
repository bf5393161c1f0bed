// What an operator can tell the gate. An order is an input to one decision, and what lasts of it is a standing order.
// Moments are in steady time (see runtime/now.ts).

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, isEmptyDelta, sizeOfDelta, subtractChanges } from '../table/delta.ts';
import { intersect, subtract } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { type Conditions, type Member, tableFrom, tablesOf, unionOf, visibleChanges } from './candidate.ts';
import { DAY } from './policy.ts';

export type Order =
  | { readonly kind: 'release' | 'reject'; readonly ids: readonly string[] }
  /** Without `seconds` it lasts until it is ended. */
  | { readonly kind: 'freeze'; readonly seconds?: number }
  | { readonly kind: 'unfreeze' }
  /** `members` are the readings that the table of `serial` was made from. */
  | { readonly kind: 'rollback'; readonly serial: number; readonly members: readonly Member[] };

export interface Freeze {
  readonly since: number;
  readonly until?: number;
  /** The serial of the last rollback during this freeze. */
  readonly rolledBackTo?: number;
}

/** Changes to the sources' records that are to stay out. */
export interface Rejection {
  /** The ID of the hold that was rejected. */
  readonly id: string;
  readonly changes: Delta;
  /** Since when no source has given it. */
  readonly stoppedAt?: number;
}

export interface StandingOrders {
  readonly freeze?: Freeze;
  readonly rejections: readonly Rejection[];
}

export const NO_ORDERS: StandingOrders = { rejections: [] };

export function nextFreeze(earlier: Freeze | undefined, order: Order | undefined, now: number): Freeze | undefined {
  const freeze = earlier?.until !== undefined && now >= earlier.until ? undefined : earlier;
  const since = freeze?.since ?? now;
  switch (order?.kind) {
    case 'freeze':
      return { ...freeze, since, until: order.seconds === undefined ? undefined : now + order.seconds };
    case 'rollback':
      return { since, rolledBackTo: order.serial };
    case 'unfreeze':
      return undefined;
    default:
      return freeze;
  }
}

/** A validator that has failed once may do so again, so a rejection outlasts its cause by a day. */
export function endOfRejection({ stoppedAt = Number.POSITIVE_INFINITY }: Rejection): number {
  return stoppedAt + DAY;
}

/** Those of the changes that `table` has: the announced records that are in it, and the withdrawn ones that are not. */
const changesIn = remembered(function* (added: Table, removed: Table, table: Table): Steps<Delta> {
  return { added: yield* intersect(added, table), removed: yield* subtract(removed, table) };
});

/** The rejections of which the table of `members` has more than half, and would bring routers a part that they lack. */
export function* repeatedRejections(
  rejections: readonly Rejection[],
  served: readonly Member[],
  members: readonly Member[],
  conditions: Conditions,
): Steps<Rejection[]> {
  const repeated: Rejection[] = [];
  for (const rejection of rejections) {
    const visible = yield* visibleChanges(rejection.changes, conditions);
    const { added, removed } = yield* changesIn(visible.added, visible.removed, yield* tableFrom(members, conditions));
    if (2 * (sizeOf(added) + sizeOf(removed)) <= sizeOfDelta(visible)) continue;
    // Expiry is not applied here, or a rejected loss would pass as soon as its records had expired.
    const had = yield* changesIn(added, removed, yield* unionOf(...tablesOf(served)));
    if (served.length === 0 || sizeOfDelta(had) < sizeOf(added) + sizeOf(removed)) repeated.push(rejection);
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
