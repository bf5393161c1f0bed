// Which of the operator's routes one table turns invalid, compared with another.

import type { Tally } from '../routes/pairs.ts';
import { remembered } from '../runtime/remembered.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { type InvalidReason, OriginIndex, Verdict } from '../table/origin.ts';
import type { Table } from '../table/table.ts';
import { FAMILIES, impactOf, judgeAll, type PerPair } from './impact.ts';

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

/** Each table is one update's "after" and the next one's "before". */
export const verdictsUnder = remembered(function* (tally: Tally, table: Table): Steps<PerPair> {
  return yield* judgeAll(tally, yield* OriginIndex.of(table));
});

export const newlyInvalid = remembered(function* (tally: Tally, before: Table, after: Table): Steps<NewlyInvalid> {
  const impact = yield* impactOf(
    tally,
    yield* verdictsUnder(tally, before),
    yield* verdictsUnder(tally, after),
    LISTED,
  );
  const invalid = impact.changes.filter(({ to }) => to === 'invalid');
  return { count: impact.newlyInvalid, routes: invalid.map(({ prefix, asn, reason }) => ({ prefix, asn, reason })) };
});

/** The routes that are valid under one table, and that no VRP covers under the other. */
export function* unprotectedRoutes(tally: Tally, before: Table, after: Table): Steps<number> {
  const [old, next] = [yield* verdictsUnder(tally, before), yield* verdictsUnder(tally, after)];
  let count = 0;
  for (const family of FAMILIES) {
    yield* inSteps(0, tally[family].size, (from, to) => {
      for (let row = from; row < to; row++)
        if (old[family][row] === Verdict.Match && next[family][row] === Verdict.NotCovered)
          count += tally[family].routes[row];
    });
  }
  return count;
}

/** Such as "2 watched routes invalid (192.0.2.0/24 from AS1, ...)". */
export function describeNewlyInvalid({ count, routes }: NewlyInvalid): string {
  const listed = routes
    .slice(0, 3)
    .map(({ prefix, asn }) => `${prefix} from ${asn === null ? 'no origin' : `AS${asn}`}`);
  return `${count.toLocaleString('en')} watched ${count === 1 ? 'route' : 'routes'} invalid (${listed.join(', ')}${routes.length > 3 ? ', ...' : ''})`;
}
