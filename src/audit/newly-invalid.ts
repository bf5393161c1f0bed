// Which of the operator's routes one table turns invalid, compared with another.

import { originAt, type Tally } from '../routes/pairs.ts';
import { plural } from '../runtime/figure.ts';
import { remembered } from '../runtime/remembered.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { type InvalidReason, OriginIndex, reasonOf, stateOf, Verdict } from '../table/origin.ts';
import { formatPrefix, prefixSlot } from '../table/prefix.ts';
import type { Table } from '../table/table.ts';
import { asnAt, findRow, prefixAt, VrpBuffer, type VrpSet } from '../table/vrp-set.ts';
import { FAMILIES, judgeAll, type PerPair } from './impact.ts';
import { touchedRows, vrpsCovering } from './touched.ts';

export interface NewlyInvalid {
  readonly count: number;
  /** The first few prefixes and origins. */
  readonly routes: ReadonlyArray<{
    readonly prefix: string;
    readonly asn: number | null;
    readonly reason?: InvalidReason;
  }>;
}

const LISTED = 100;

export const verdictsUnder = remembered(function* (tally: Tally, table: Table): Steps<PerPair> {
  return yield* judgeAll(tally, yield* OriginIndex.of(table));
});

/** How many routes of a pair the earlier tallies have counted, since they may well list the same ones. */
function counted(earlier: readonly Tally[], family: (typeof FAMILIES)[number], words: Uint32Array, at: number): number {
  let most = 0;
  for (const { [family]: pairs } of earlier) {
    const row = findRow(pairs, words, at);
    if (row >= 0) most = Math.max(most, pairs.routes[row]);
  }
  return most;
}

const harmBetween = remembered(function* (
  before: Table,
  after: Table,
  ...tallies: Tally[]
): Steps<{ invalid: NewlyInvalid; unprotected: number; pairs: VrpSet[] }> {
  const { added, removed } = yield* deltaBetween(before, after);
  const routes: Array<NewlyInvalid['routes'][number]> = [];
  const invalidPairs: VrpSet[] = [];
  const prefix = prefixSlot();
  let [count, unprotected] = [0, 0];
  let indexes: readonly [OriginIndex, OriginIndex] | undefined;
  for (const [place, tally] of tallies.entries()) {
    const earlier = tallies.slice(0, place);
    for (const family of FAMILIES) {
      const pairs = tally[family];
      const rows = yield* touchedRows(pairs, added[family], removed[family]);
      if (rows.length === 0) continue;
      const old: OriginIndex = indexes?.[0] ?? (yield* OriginIndex.of(before));
      const next: OriginIndex = indexes?.[1] ?? (yield* OriginIndex.of(after, old));
      indexes = [old, next];
      const invalidRows: number[] = [];
      yield* inSteps(0, rows.length, (first, last) => {
        for (const row of rows.subarray(first, last)) {
          const from = old.judge(prefixAt(pairs, row, prefix), asnAt(pairs, row));
          const to = next.judge(prefix, asnAt(pairs, row));
          if (stateOf(from) === 'invalid' || to === from || to === Verdict.Match) continue;
          const known = counted(earlier, family, pairs.words, row * pairs.width);
          const more = Math.max(0, pairs.routes[row] - known);
          if (to === Verdict.NotCovered) {
            unprotected += more;
            continue;
          }
          count += more;
          invalidRows.push(row);
          if (known === 0 && routes.length < LISTED)
            routes.push({ prefix: formatPrefix(prefix), asn: originAt(pairs, row), reason: reasonOf(to) });
        }
      });
      const found = new VrpBuffer(pairs.family, invalidRows.length);
      yield* inSteps(0, invalidRows.length, (first, last) => {
        for (let at = first; at < last; at++) found.copy(pairs, invalidRows[invalidRows.length - 1 - at], 0);
      });
      invalidPairs.push(found.finish());
    }
  }
  return { invalid: { count, routes }, unprotected, pairs: invalidPairs };
});

/** A prefix and origin that is in several tallies counts as often as in the one that has the most of it. */
export function* newlyInvalid(tally: Tally, before: Table, after: Table, ...more: Tally[]): Steps<NewlyInvalid> {
  return (yield* harmBetween(before, after, tally, ...more)).invalid;
}

/** The changes between the two tables that cover a route which they turn invalid. */
export function* invalidatingChanges(tally: Tally, before: Table, after: Table, ...more: Tally[]): Steps<Delta> {
  const { pairs } = yield* harmBetween(before, after, tally, ...more);
  const { added, removed } = yield* deltaBetween(before, after);
  return { added: yield* vrpsCovering(added, pairs), removed: yield* vrpsCovering(removed, pairs) };
}

/** The routes that are valid under one table, and that no VRP covers under the other. */
export function* unprotectedRoutes(tally: Tally, before: Table, after: Table, ...more: Tally[]): Steps<number> {
  return (yield* harmBetween(before, after, tally, ...more)).unprotected;
}

/** Such as "2 watched routes invalid (192.0.2.0/24 from AS1, ...)". */
export function describeNewlyInvalid({ count, routes }: NewlyInvalid, kind = 'watched'): string {
  const listed = routes
    .slice(0, 3)
    .map(({ prefix, asn }) => `${prefix} from ${asn === null ? 'no origin' : `AS${asn}`}`);
  return `${plural(count, `${kind} route`)} invalid (${listed.join(', ')}${routes.length > 3 ? ', ...' : ''})`;
}
