// Routinator answers 304 while the dates in its export move on, so a 304 is believed only while no date is near.

import { type Now, toWall } from '../runtime/now.ts';
import type { SourceStatus } from './source-status.ts';

/** A source is polled once more shortly before its data goes stale: at most this long before. */
const LAST_CALL_SECONDS = 300;

/** Whether to fetch in full, because the table is halfway from being read to going stale or losing a record. */
export function needsVerifying({ reported: { latest }, freshness }: SourceStatus, now: Now): boolean {
  if (!latest || !freshness) return false;
  return now.wall >= (toWall(latest.readAt, now) + Math.min(freshness.staleAt, freshness.firstExpiry)) / 2;
}

/** When to ask once more, whatever the schedule says, in Unix seconds. */
export function lastCallAt({ reported: { latest }, freshness }: SourceStatus, now: Now): number | undefined {
  if (!latest || !freshness || !Number.isFinite(freshness.staleAt)) return undefined;
  const life = freshness.staleAt - toWall(latest.readAt, now);
  return life > 0 ? freshness.staleAt - Math.min(life / 3, LAST_CALL_SECONDS) : undefined;
}
