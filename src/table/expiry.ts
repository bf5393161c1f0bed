// All times are Unix seconds. A record is gone from the second that its `expires` names.

import { remembered } from '../runtime/remembered.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { filterTable } from './filter.ts';
import { type AspaRecord, compareCustomers, compareKeys, joinAspas, NEVER, searchSorted } from './records.ts';
import { sizeOf, type Table } from './table.ts';
import { compareRows, VrpBuffer, type VrpSet } from './vrp-set.ts';

interface ExpirySpan {
  /** Records that have expired. */
  readonly expired: number;
  /** Whether there is anything to take out. An ASPA may have lost providers without having expired. */
  readonly anyExpired: boolean;
  /** The first expiry still to come. Infinite if there is none. */
  readonly next: number;
  /** When the last record goes. Infinite if one never does, or if there are none. */
  readonly last: number;
}

/** Each update asks several times, and an answer holds until the next record expires. */
const known = new WeakMap<Table, { readonly since: number; readonly span: ExpirySpan }>();

export function* expirySpan(table: Table, now: number): Steps<ExpirySpan> {
  const earlier = known.get(table);
  if (earlier && earlier.since <= now && now < earlier.span.next) return earlier.span;
  const span = yield* measureSpan(table, now);
  known.set(table, { since: now, span });
  return span;
}

function expiryColumns({ ipv4, ipv6, routerKeys, aspas }: Table): Uint32Array[] {
  return [ipv4.expires, ipv6.expires, new Uint32Array([...routerKeys, ...aspas].map(({ expires }) => expires))];
}

function* measureSpan(table: Table, now: number): Steps<ExpirySpan> {
  const span = { expired: 0, next: NEVER, last: 0 };
  for (const column of expiryColumns(table)) {
    yield* inSteps(0, column.length, (from, to) => {
      for (let row = from; row < to; row++) {
        const expires = column[row];
        if (expires <= now) span.expired++;
        else if (expires < span.next) span.next = expires;
        if (expires > span.last) span.last = expires;
      }
    });
  }
  let anyExpired = span.expired > 0;
  for (const { expires } of table.aspas.flatMap(({ entries }) => entries ?? [])) {
    if (expires <= now) anyExpired = true;
    else span.next = Math.min(span.next, expires);
  }
  const finite = (time: number): number => (time === NEVER || time === 0 ? Number.POSITIVE_INFINITY : time);
  return { expired: span.expired, anyExpired, next: finite(span.next), last: finite(span.last) };
}

/** When `count` records will have expired. Infinite if that never happens. */
export function* whenExpired(table: Table, count: number): Steps<number> {
  if (count > sizeOf(table)) return Number.POSITIVE_INFINITY;
  const columns = expiryColumns(table);
  let time = 0;
  let left = count;
  // The time is found a byte at a time, from the highest, by counting. That needs no sort and no copy.
  for (let shift = 24; shift >= 0; shift -= 8) {
    const counts = new Int32Array(256);
    const found = time | 0;
    const mask = shift === 24 ? 0 : -256 << shift;
    for (const column of columns) {
      yield* inSteps(0, column.length, (from, to) => {
        for (let row = from; row < to; row++)
          if ((column[row] & mask) === found) counts[(column[row] >>> shift) & 255]++;
      });
    }
    let byte = 0;
    while (left > counts[byte]) left -= counts[byte++];
    time += byte * 2 ** shift;
  }
  return time === NEVER ? Number.POSITIVE_INFINITY : time;
}

export function* withoutExpired(table: Table, now: number): Steps<Table> {
  const live = ({ expires }: { expires: number }): boolean => expires > now;
  const kept = yield* filterTable(table, { vrp: (set, row) => set.expires[row] > now, routerKey: live, aspa: live });
  const liveEntries = (aspa: AspaRecord): AspaRecord =>
    !aspa.entries || aspa.entries.every(live) ? aspa : joinAspas(aspa.entries.filter(live));
  return kept.aspas.some(({ entries }) => entries) ? { ...kept, aspas: kept.aspas.map(liveEntries) } : kept;
}

/** The records that have expired by `now`. */
export function onlyExpired(table: Table, now: number): Steps<Table> {
  const gone = ({ expires }: { expires: number }): boolean => expires <= now;
  return filterTable(table, { vrp: (set, row) => set.expires[row] <= now, routerKey: gone, aspa: gone });
}

/** When each provider of an ASPA expires. */
function expiryByProvider(aspa: AspaRecord): Map<number, number> {
  const entries = (aspa.entries ?? [aspa]).toSorted((a, b) => a.expires - b.expires);
  return new Map(entries.flatMap(({ providers, expires }) => providers.map((asn) => [asn, expires] as const)));
}

function* rowsLastingLonger(a: VrpSet, b: VrpSet): Steps<VrpSet> {
  const { width } = a;
  const longer = new VrpBuffer(a.family);
  let rowB = 0;
  yield* inSteps(0, a === b ? 0 : a.size, (from, to) => {
    let j = rowB;
    for (let i = from; i < to && j < b.size; ) {
      const order = compareRows(a.words, i * width, b.words, j * width, width);
      if (order === 0 && a.expires[i] > b.expires[j]) longer.copy(a, i, a.anchors[i]);
      if (order <= 0) i++;
      if (order >= 0) j++;
    }
    rowB = j;
  });
  return longer.finish();
}

/** The records of `a` that `b` has with an earlier expiry, be it only for one provider of an ASPA. */
export const lastingLonger = remembered(function* (a: Table, b: Table): Steps<Table> {
  const routerKeys = a.routerKeys.filter(
    (key) => key.expires > (searchSorted(b.routerKeys, key, compareKeys).found?.expires ?? NEVER),
  );
  yield;
  const aspas = a.aspas.filter((aspa) => {
    const other = searchSorted(b.aspas, aspa, compareCustomers).found;
    if (!other || (!aspa.entries && !other.entries && aspa.expires <= other.expires)) return false;
    const ends = expiryByProvider(other);
    return [...expiryByProvider(aspa)].some(([asn, expires]) => expires > (ends.get(asn) ?? NEVER));
  });
  const [ipv4, ipv6] = [yield* rowsLastingLonger(a.ipv4, b.ipv4), yield* rowsLastingLonger(a.ipv6, b.ipv6)];
  return { ...a, ipv4, ipv6, routerKeys, aspas };
});
