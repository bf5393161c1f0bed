// Whether a table is fresh or stale, and when that changes. All times are Unix seconds.

import { isoTime } from '../runtime/iso-time.ts';
import { type Now, toWall } from '../runtime/now.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { type DatedTable, type Dates, datesOf } from '../sources/dated-table.ts';
import { expirySpan, whenExpired } from '../table/expiry.ts';
import { sizeOf } from '../table/table.ts';
import { type GatePolicy, leastExcessiveLoss } from './policy.ts';

export interface Freshness extends Omit<Dates, 'validUntil'> {
  readonly fresh: boolean;
  /** Why it is stale, if it is. `problem` says the same, followed by what to do about it. */
  readonly why: string | undefined;
  readonly problem: string | undefined;
  readonly staleAt: number;
  /** When --on-stale takes over. That is later than `staleAt` if routers are first to be sent the last withdrawals. */
  readonly servedUntil: number;
  /** When the first of its records that were live at its reading expires. */
  readonly firstExpiry: number;
  readonly allExpired: boolean;
}

type AgePolicy = Pick<GatePolicy, 'maxAge' | 'maxDrop' | 'ignoreExpiry' | 'expiryInterval'>;

const NO_LIMIT = Number.POSITIVE_INFINITY;

const REVOKED = {
  gone: 'the cache has shut down for good, and its table went with it',
  stale: 'the data is stale: the cache refuses to serve it; mend the sources of that cache',
};

const spanWhenRead = remembered(expirySpan);
const whenTooManyExpired = remembered(whenExpired);

export function* freshnessOf(dated: DatedTable, policy: AgePolicy, now: Now): Steps<Freshness> {
  const { maxAge, maxDrop, ignoreExpiry, expiryInterval } = policy;
  const { table, revoked } = dated;
  const dates = datesOf(dated, now);
  const { timestamp } = dates;
  const { next: firstExpiry, last } = ignoreExpiry
    ? { next: NO_LIMIT, last: NO_LIMIT }
    : yield* spanWhenRead(table, toWall(dated.readAt, now));
  const tooOld = timestamp + (maxAge ?? NO_LIMIT);
  const invalid = ignoreExpiry ? NO_LIMIT : (dates.validUntil ?? NO_LIMIT);
  // A working validator renews records long before so many of them expire.
  const limit =
    ignoreExpiry || maxDrop === undefined
      ? NO_LIMIT
      : yield* whenTooManyExpired(table, leastExcessiveLoss(sizeOf(table), maxDrop));
  const partlyExpired = limit < last ? limit : NO_LIMIT;
  const deadline = revoked ? Number.NEGATIVE_INFINITY : Math.min(tooOld, invalid, partlyExpired);

  const allExpired = now.wall >= last;
  const age = now.wall >= tooOld && `it dates from ${isoTime(timestamp)} and is too old`;
  const expiry = [
    now.wall >= invalid && `it was valid until ${isoTime(invalid)}`,
    allExpired
      ? 'all its records have expired'
      : now.wall >= partlyExpired &&
        `more than ${maxDrop}% of its records (--max-drop) had expired by ${isoTime(partlyExpired)}`,
  ].filter(Boolean);
  const causes = [age, ...expiry].filter(Boolean).join(', and ');
  const flags = [age && '--max-age off', expiry.length > 0 && '--ignore-expiry'].filter(Boolean).join(' ');
  const why = causes ? `the data is stale: ${causes}` : undefined;
  const problem = revoked ? REVOKED[revoked] : why && `${why}; mend the source, or serve it anyway with ${flags}`;
  return {
    timestamp,
    undated: dates.undated,
    fresh: problem === undefined,
    why: revoked ? problem : why,
    problem,
    staleAt: Math.min(deadline, last),
    // Time for the last batch of expiries, its Serial Notify and the routers' queries.
    servedUntil: Math.min(deadline, last + 2 * expiryInterval + 10),
    firstExpiry,
    allExpired,
  };
}
