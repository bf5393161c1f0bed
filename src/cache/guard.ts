// Decides whether an update loses so much that it is more likely a validator's fault than news.

import { quote } from '../runtime/errors.ts';
import type { Steps } from '../runtime/slices.ts';
import { withdrawals } from '../table/delta.ts';
import { subtract } from '../table/merge.ts';
import { sizeOf, type Table, vrpCount } from '../table/table.ts';
import { countByTrustAnchor, totalOf } from '../table/trust-anchor-counts.ts';

/** Smaller losses always pass, so that lab tables are left alone. */
const LEAST_LOSS = 100;

/** Without any record, or without VRPs where there were some. A `supplement` of keys or ASPAs may have none. */
export function isEmptied(old: Table | undefined, next: Table, supplement: boolean): boolean {
  if (supplement) return old !== undefined && vrpCount(old) > 0;
  if (!old) return sizeOf(next) === 0;
  return (sizeOf(next) === 0 && sizeOf(old) > 0) || (vrpCount(next) === 0 && vrpCount(old) > 0);
}

/** In words, if losing `lost` of `total` records is over the limit. */
export function excessiveLoss(lost: number, total: number, maxDrop: number): string | undefined {
  if (lost < LEAST_LOSS || lost * 100 <= total * maxDrop) return undefined;
  const share = Number(((100 * lost) / total).toFixed(1));
  return `${lost.toLocaleString('en')} of ${total.toLocaleString('en')} records (${share}%; --max-drop is ${maxDrop}%)`;
}

/** Why `next` must not simply follow `old`, if so. Records that had expired by `now` are not a loss. */
export function* suddenLoss(old: Table, next: Table, maxDrop: number, now: number): Steps<string | undefined> {
  // A changed ASPA is not a withdrawal, so `added` need only name the customers that remain.
  const removed = withdrawals({ added: next, removed: yield* subtract(old, next) });
  if (sizeOf(removed) < LEAST_LOSS) return undefined;
  const had = yield* countByTrustAnchor(old, now);
  const lost = yield* countByTrustAnchor(removed, now);
  const overall = excessiveLoss(totalOf(...lost.values()), totalOf(...had.values()), maxDrop);
  if (overall) return `it would withdraw ${overall}`;
  for (const [name, counts] of had) {
    const gone = lost.get(name);
    const loss = name && gone && excessiveLoss(totalOf(gone), totalOf(counts), maxDrop);
    if (loss) return `it would withdraw from the trust anchor ${quote(name)} ${loss}`;
  }
  return undefined;
}
