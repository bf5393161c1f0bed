// Whether an update withdraws too much: of the whole table, of one trust anchor, or of one kind of record.

import { quote } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { deltaBetween, withdrawals } from '../table/delta.ts';
import { unite } from '../table/merge.ts';
import { countsOf, KIND_NAMES, sizeOf, type Table } from '../table/table.ts';
import { countByTrustAnchor, totalOf } from '../table/trust-anchor-counts.ts';
import { type Conditions, candidateOf } from './candidate.ts';
import { LEAST_RECORDS, leastExcessiveLoss } from './policy.ts';
import { netChange, type RecentUpdate, referenceTable } from './recent-updates.ts';

/** The size of each group of records that is judged by itself, by the words that name the group. */
type Groups = ReadonlyMap<string, number>;

const groupsOf = remembered(function* (table: Table): Steps<Groups> {
  const kinds = countsOf(table);
  const groups = new Map([['records', sizeOf(table)]]);
  for (const [name, counts] of yield* countByTrustAnchor(table))
    if (name) groups.set(`records of the trust anchor ${quote(name, 256)}`, totalOf(counts));
  for (const [kind, name] of Object.entries(KIND_NAMES)) groups.set(name, kinds[kind as keyof typeof KIND_NAMES]);
  return groups;
});

/** The first group of `had` whose loss is over the limit, in words. */
function excess(lost: Groups, had: Groups, maxDrop: number): string | undefined {
  for (const [group, total] of had) {
    const count = lost.get(group) ?? 0;
    if (count < leastExcessiveLoss(total, maxDrop)) continue;
    const share = Number(((100 * count) / total).toFixed(1));
    return `${figure(count)} of ${figure(total)} ${group} (${share}%; --max-drop is ${maxDrop}%)`;
  }
  return undefined;
}

export function* lostBetween(before: Table, after: Table): Steps<Table> {
  return withdrawals(yield* deltaBetween(before, after));
}

/** What `after` lacks of `before`, in words, if that is too much. */
export function* excessiveLoss(before: Table, after: Table, maxDrop: number): Steps<string | undefined> {
  const lost = yield* lostBetween(before, after);
  return sizeOf(lost) < LEAST_RECORDS ? undefined : excess(yield* groupsOf(lost), yield* groupsOf(before), maxDrop);
}

/**
 * As `excessiveLoss`, but compared with the reference (see recent-updates.ts), so that several small losses add up.
 * Only groups that this update takes records from count. `served` is `before` without expiry or SLURM applied.
 */
export function* excessiveLossInSteps(
  { served, updates }: { readonly served: Table; readonly updates: readonly RecentUpdate[] },
  before: Table,
  after: Table,
  conditions: Conditions,
  maxDrop: number,
): Steps<string | undefined> {
  const lostNow = yield* lostBetween(before, after);
  const { added, removed } = yield* netChange(updates);
  if (sizeOf(lostNow) === 0 || sizeOf(lostNow) + sizeOf(removed) < LEAST_RECORDS) return undefined;

  // Making the reference takes several passes over the table, so the worst that it could show is tried first.
  const had = yield* groupsOf(before);
  const mostLost = yield* groupsOf(yield* unite(lostNow, removed));
  const leastHad = new Map([...mostLost.keys()].map((group) => [group, (had.get(group) ?? 0) - sizeOf(added)]));
  if (!excess(mostLost, leastHad, maxDrop)) return undefined;

  const { table: reference } = yield* candidateOf([yield* referenceTable(served, updates)], conditions);
  const shrinking = yield* groupsOf(lostNow);
  const lost = [...(yield* groupsOf(yield* lostBetween(reference, after)))].filter(([group]) => shrinking.get(group));
  return excess(new Map(lost), yield* groupsOf(reference), maxDrop);
}
