// Finds an earlier serial in the history, by its number or by a time.

import { timestampOf } from '../gate/candidate.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { OrderError } from './order-error.ts';
import type { CacheStatus } from './status.ts';

function describeHistory({ history, serial }: Snapshot): string {
  const [oldest] = history;
  const since = oldest?.fromTime === undefined ? '' : ` of ${isoTime(oldest.fromTime / 1000)}`;
  return oldest ? `it goes back to serial ${oldest.from}${since}` : `it has only the current serial, ${serial}`;
}

/** The newest snapshot, if its history has this serial. */
export function snapshotKnowing({ latest }: CacheStatus, serial: number): Snapshot {
  if (latest?.knows(serial)) return latest;
  const known = latest ? describeHistory(latest) : 'no table has been served yet';
  throw new OrderError('unknown', `serial ${serial} is not in the history; ${known}`);
}

/** The serial that was current at `time`, in Unix seconds. */
export function serialAt({ latest, changedAt = 0 }: CacheStatus, time: number): number {
  const next = latest?.history.find((change) => change.time > time * 1000);
  const began = next && next === latest?.history[0] ? (next.fromTime ?? next.time) : next ? 0 : changedAt;
  // Times are shown to the second, and one that is copied from a report should be accepted.
  if (latest && Math.floor(began / 1000) <= time) return next?.from ?? latest.serial;
  const known = latest ? describeHistory(latest) : 'no table has been served yet';
  throw new OrderError('unknown', `the history does not reach back to ${isoTime(time)}; ${known}`);
}

/** What the age of a serial's data counts from, in Unix seconds. */
export function timestampAt({ latest, decision, now }: CacheStatus, serial: number): number {
  const change = serial === latest?.serial ? undefined : latest?.history.findLast(({ from }) => from === serial);
  return change ? (change.fromTimestamp ?? change.time / 1000) : (timestampOf(decision.memory.served, now) ?? 0);
}
