import { createHash } from 'node:crypto';
import { remembered } from '../runtime/remembered.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { subtract, unite } from './merge.ts';
import { EMPTY_TABLE, sizeOf, type Table } from './table.ts';

/** The net change between two tables. A changed ASPA is in both halves: its old list removed, its new list added. */
export interface Delta {
  readonly added: Table;
  readonly removed: Table;
}

export const NO_CHANGE: Delta = { added: EMPTY_TABLE, removed: EMPTY_TABLE };

export function sizeOfDelta({ added, removed }: Delta): number {
  return sizeOf(added) + sizeOf(removed);
}

export function isEmptyDelta(delta: Delta): boolean {
  return sizeOfDelta(delta) === 0;
}

export function* diff(from: Table, to: Table): Steps<Delta> {
  return { added: yield* subtract(to, from), removed: yield* subtract(from, to) };
}

/** As `diff`, but worked out once. The gate, the publisher and the API all ask about the same two tables. */
export const deltaBetween = remembered(diff);

export function* applyDelta(table: Table, { added, removed }: Delta): Steps<Table> {
  return yield* unite(yield* subtract(table, removed), added);
}

/** `table` as it was before `delta`. */
export function undoDelta(table: Table, { added, removed }: Delta): Steps<Table> {
  return applyDelta(table, { added: removed, removed: added });
}

/** The net effect of consecutive deltas. Halving keeps a long history from costing quadratic time. */
export function* compose(deltas: readonly Delta[]): Steps<Delta> {
  if (deltas.length <= 1) return deltas[0] ?? NO_CHANGE;
  const middle = deltas.length >> 1;
  const first = yield* compose(deltas.slice(0, middle));
  const second = yield* compose(deltas.slice(middle));
  return {
    added: yield* unite(yield* subtract(first.added, second.removed), yield* subtract(second.added, first.removed)),
    removed: yield* unite(yield* subtract(first.removed, second.added), yield* subtract(second.removed, first.added)),
  };
}

/** `removed` as routers are told it: announcing an ASPA replaces the old one (8210bis section 5.12). */
export function withdrawals({ added, removed }: Delta): Table {
  if (removed.aspas.length === 0) return removed;
  const announced = new Set(added.aspas.map((aspa) => aspa.customer));
  return { ...removed, aspas: removed.aspas.filter((aspa) => !announced.has(aspa.customer)) };
}

/** The changes of `a` that are not in `b`. */
export function* subtractChanges(a: Delta, b: Delta): Steps<Delta> {
  return { added: yield* subtract(a.added, b.added), removed: yield* subtract(a.removed, b.removed) };
}

/** Names a set of changes, whatever the expiry and trust anchor of their records. In hex. */
export const digestOf = remembered(function* ({ added, removed }: Delta): Steps<string> {
  const hash = createHash('sha256');
  for (const { ipv4, ipv6, routerKeys, aspas } of [added, removed]) {
    hash.update(`${ipv4.size} ${ipv6.size} ${routerKeys.length} ${aspas.length}`);
    for (const { words } of [ipv4, ipv6])
      yield* inSteps(0, words.length, (from, to) => hash.update(words.subarray(from, to)));
    for (const [index, record] of [...routerKeys, ...aspas].entries()) {
      hash.update(
        'ski' in record ? `${record.asn} ${record.ski} ${record.spki};` : `${record.customer} ${record.providers};`,
      );
      if (index % 1024 === 0) yield;
    }
  }
  return hash.digest('hex');
});
