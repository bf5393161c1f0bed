// For each serial in the history, the reading of each source that its table was made from. A rollback puts those back.
// Each reading is kept as the delta that leads from it to the next, and only with the records that had not expired.

import { type Member, sameTables } from '../gate/candidate.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import type { Now } from '../runtime/now.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { datesOf } from '../sources/dated-table.ts';
import { compose, type Delta, deltaBetween, isEmptyDelta, NO_CHANGE, undoDelta } from '../table/delta.ts';
import { expirySpan, onlyExpired } from '../table/expiry.ts';
import { subtract } from '../table/merge.ts';
import { bytesOf, EMPTY_TABLE, sizeOf, type Table } from '../table/table.ts';

/** Its dates are Unix seconds. */
export interface PastReading extends Pick<Member, 'key' | 'name' | 'mixed'> {
  readonly timestamp: number;
  readonly validUntil?: number;
  readonly supplement?: boolean;
  /** The key of the reading that `delta` leads to: in the next entry or, for the last entry, among the served ones. */
  readonly next: string;
  readonly delta: Delta;
}

export interface JournalEntry {
  /** The serial whose table these made. There is none if they were replaced without routers seeing a change. */
  readonly serial?: number;
  readonly readings: readonly PastReading[];
}

export interface Journal {
  /** The oldest first. */
  readonly entries: readonly JournalEntry[];
  /** The last entry leads to the served readings without the records that had expired by then, in Unix seconds. */
  readonly expiredBy: number;
}

export const EMPTY_JOURNAL: Journal = { entries: [], expiredBy: 0 };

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

interface Step extends Pick<JournalEntry, 'serial'>, Pick<Journal, 'expiredBy'> {
  readonly old: readonly Member[];
  readonly served: readonly Member[];
  readonly now: Now;
}

/** The journal once `served` has taken the place of `old`. */
export function* withStep(journal: Journal, { serial, old, served, expiredBy, now }: Step): Steps<Journal> {
  const sameSources = old.length === served.length && old.every(({ key }, index) => key === served[index].key);
  if (old.length === 0) return journal.expiredBy === expiredBy ? journal : { ...journal, expiredBy };
  if (serial === undefined && sameSources && sameTables(old, served)) return journal;
  const readings: PastReading[] = [];
  for (const { key, name, mixed, dated, table } of old) {
    const next = served.find((member) => member.key === key) ?? served[0];
    const { timestamp, validUntil } = datesOf(dated, now);
    const delta = yield* liveDelta(table, journal.expiredBy, next.table, expiredBy);
    readings.push({ key, name, mixed, timestamp, validUntil, supplement: dated.supplement, next: next.key, delta });
  }
  if (serial === undefined && sameSources && readings.every(({ delta }) => isEmptyDelta(delta))) return journal;
  return { entries: [...journal.entries, { serial, readings }], expiredBy };
}

/** Without the entries that lie before the history of `snapshot`, or past the journal's own bounds. */
export function trimmed(journal: Journal, { history, serial: present }: Snapshot): Journal {
  const { entries } = journal;
  const known = new Set(history.length > 0 ? [present, ...history.map(({ from }) => from)] : []);
  let first = entries.length;
  for (let at = entries.length - 1, bytes = 0; at >= Math.max(0, entries.length - MOST_ENTRIES); at--) {
    const { serial, readings } = entries[at];
    for (const { delta } of readings) bytes += bytesOf(delta.added) + bytesOf(delta.removed);
    // The newest may be of any size, as in the history.
    if (bytes > MOST_BYTES && first < entries.length) break;
    if (serial !== undefined && known.has(serial)) first = at;
  }
  return first === 0 ? journal : { ...journal, entries: entries.slice(first) };
}

/** The readings that the table of `serial` was made from, if there is an entry for it. */
export function* readingsAt(
  { entries, expiredBy }: Journal,
  serial: number,
  served: readonly Member[],
  now: Now,
): Steps<Member[] | undefined> {
  const first = entries.findIndex((entry) => entry.serial === serial);
  if (first < 0) return undefined;
  const members: Member[] = [];
  for (const { key, name, mixed, timestamp, validUntil, supplement } of entries[first].readings) {
    const deltas: Delta[] = [];
    let wanted = key;
    for (const { readings } of entries.slice(first)) {
      const reading = readings.find((one) => one.key === wanted);
      deltas.push(reading?.delta ?? NO_CHANGE);
      wanted = reading?.next ?? wanted;
    }
    const present = served.find((member) => member.key === wanted)?.table ?? EMPTY_TABLE;
    const live = yield* subtract(present, yield* expiredIn(present, expiredBy));
    const table = yield* undoDelta(live, yield* compose(deltas));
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
