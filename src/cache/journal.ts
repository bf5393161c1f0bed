// For each serial in the history, the reading of each source that its table was made from. A rollback puts those back.
// Each reading is kept as the delta that leads from it to the next, and only with the records that had not expired.

import { type Member, sameTables } from '../gate/candidate.ts';
import type { GateMemory } from '../gate/memory.ts';
import type { GateInput } from '../gate/situation.ts';
import type { PublisherState } from '../publish/publisher.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import type { Now } from '../runtime/now.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { datesOf } from '../sources/dated-table.ts';
import { compose, type Delta, deltaBetween, isEmptyDelta, NO_CHANGE, undoDelta } from '../table/delta.ts';
import { expirySpan, lastingLonger, onlyExpired } from '../table/expiry.ts';
import { intersect, subtract, unite, uniteAll } from '../table/merge.ts';
import { bytesOf, EMPTY_TABLE, sizeOf, type Table, withoutKeysAndAspas } from '../table/table.ts';

/** Its dates are Unix seconds. */
export interface PastReading extends Pick<Member, 'key' | 'name' | 'mixed'> {
  readonly timestamp: number;
  readonly validUntil?: number;
  readonly supplement?: boolean;
  /** The key of the reading that `delta` leads to: in the next entry or, for the last entry, among the served ones. */
  readonly next: string;
  readonly delta: Delta;
  /** Its VRPs whose expiry the same source's next reading brought forward. Other expiry times are not kept. */
  readonly shortened: Table;
}

export interface JournalEntry {
  /** The serial whose table these made. There is none if they were replaced without routers seeing a change. */
  readonly serial?: number;
  readonly readings: readonly PastReading[];
}

export interface Journal {
  /** The oldest first. */
  readonly entries: readonly JournalEntry[];
  /** The last entry leads to these readings, without the records that had expired by that time, in Unix seconds. */
  readonly served: readonly Member[];
  readonly expiredBy: number;
}

const MOST_BYTES = 64 * 1024 * 1024;
const MOST_ENTRIES = 20_000;

const expiredIn = remembered(function* (table: Table, time: number): Steps<Table> {
  return time > 0 && (yield* expirySpan(table, time)).expired > 0 ? yield* onlyExpired(table, time) : EMPTY_TABLE;
});

/** From the records of `old` that were live at one time to those of `next` that are live at another. */
function* liveDelta(old: Table, then: number, next: Table, now: number): Steps<Delta> {
  const [added, removed] = [yield* expiredIn(old, then), yield* expiredIn(next, now)];
  const delta = old === next ? NO_CHANGE : yield* deltaBetween(old, next);
  if (sizeOf(added) + sizeOf(removed) === 0) return delta;
  return yield* compose([{ ...NO_CHANGE, added }, delta, { ...NO_CHANGE, removed }]);
}

/** The journal once a decision has been published. `before` is the snapshot from before that. */
export function* nextJournal(
  journal: Journal,
  before: Snapshot | undefined,
  { served, run }: GateMemory,
  { latest, snapshot }: PublisherState,
  { policy, now }: GateInput,
): Steps<Journal> {
  const old = journal.served;
  const expiredBy = policy.ignoreExpiry ? 0 : Math.max(0, run?.madeAt ?? 0);
  // In a new session the old serials mean nothing.
  if (!latest || before?.session !== latest.session || before.reused !== latest.reused)
    return { entries: [], served, expiredBy };
  // While routers get No Data the serial stays, though the readings may move on from those that made its table.
  const ended = latest.serial !== before.serial || (!snapshot && !sameTables(old, served));
  const sameSources = old.length === served.length && old.every(({ key }, index) => key === served[index].key);
  if (!ended && sameSources && sameTables(old, served)) return { ...journal, served };
  const readings: PastReading[] = [];
  for (const { key, name, mixed, dated, table } of old) {
    const next = served.find((member) => member.key === key) ?? served[0];
    const { timestamp, validUntil } = datesOf(dated, now);
    const delta = yield* liveDelta(table, journal.expiredBy, next.table, expiredBy);
    const renewed = next.key === key && next.table !== table && !policy.ignoreExpiry;
    const shortened = renewed ? withoutKeysAndAspas(yield* lastingLonger(table, next.table)) : EMPTY_TABLE;
    readings.push({
      key,
      name,
      mixed,
      timestamp,
      validUntil,
      supplement: dated.supplement,
      next: next.key,
      delta,
      shortened,
    });
  }
  if (!ended && sameSources && readings.every(({ delta, shortened }) => isEmptyDelta(delta) && sizeOf(shortened) === 0))
    return { ...journal, served };
  const entries = [...journal.entries, { serial: ended ? before.serial : undefined, readings }];
  return { entries: trimmed(entries, latest), served, expiredBy };
}

/** Without the entries that lie before the history of `snapshot`, or past the journal's own bounds. */
function trimmed(entries: readonly JournalEntry[], { history, serial: present }: Snapshot): JournalEntry[] {
  const known = new Set([present, ...history.map(({ from }) => from)]);
  let first = entries.length;
  for (let at = entries.length - 1, bytes = 0; at >= Math.max(0, entries.length - MOST_ENTRIES); at--) {
    const { serial, readings } = entries[at];
    for (const { delta, shortened } of readings)
      bytes += bytesOf(delta.added) + bytesOf(delta.removed) + bytesOf(shortened);
    // The newest may be of any size, as in the history.
    if (bytes > MOST_BYTES && first < entries.length) break;
    if (serial !== undefined && known.has(serial)) first = at;
  }
  return entries.slice(first);
}

/** The readings that the table of `serial` was made from, if there is an entry for it. */
export function* readingsAt(
  { entries, served, expiredBy }: Journal,
  serial: number,
  now: Now,
): Steps<Member[] | undefined> {
  const first = entries.findIndex((entry) => entry.serial === serial);
  if (first < 0) return undefined;
  const members: Member[] = [];
  for (const { key, name, mixed, timestamp, validUntil, supplement } of entries[first].readings) {
    const deltas: Delta[] = [];
    const longer: Table[] = [];
    let wanted = key;
    for (const { readings } of entries.slice(first)) {
      const reading = readings.find((one) => one.key === wanted);
      deltas.push(reading?.delta ?? NO_CHANGE);
      if (reading && sizeOf(reading.shortened) > 0) longer.push(reading.shortened);
      wanted = reading?.next ?? wanted;
    }
    const present = served.find((member) => member.key === wanted)?.table ?? EMPTY_TABLE;
    const live = yield* subtract(present, yield* expiredIn(present, expiredBy));
    const records = yield* undoDelta(live, yield* compose(deltas));
    const table = yield* unite(records, yield* intersect(yield* uniteAll(longer), records));
    members.push({
      key,
      name,
      mixed,
      table,
      dated: { table, readAt: now.steady, generated: timestamp, validUntil, supplement },
    });
  }
  return members;
}
