// Routinator answers 304 while the dates in its export move on, so a 304 is believed only while no date is near.

import { type Now, toWall } from '../runtime/now.ts';
import type { SourceStatus } from './source-status.ts';

/** How long before the data goes stale a server is asked once more, at most. */
const LAST_CALL_SECONDS = 300;

/** Whether half the time has passed between the reading of its table and the next date in that. */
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
