// What is worked out from a table for HTTP: on first use, in slices, and once for as long as the table lives.

import { perPair } from '../audit/impact.ts';
import { type NewlyInvalid, newlyInvalid, unprotectedRoutes, verdictsUnder } from '../audit/newly-invalid.ts';
import { type RouteCounts, summarise } from '../audit/summary.ts';
import type { CacheStatus } from '../cache/status.ts';
import type { Tally } from '../routes/pairs.ts';
import { remembered } from '../runtime/remembered.ts';
import { runSliced, runWhole, type Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { OriginIndex } from '../table/origin.ts';
import type { Table } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';

/** Requests that come while the work is under way wait for the same result. */
function shared<Args extends readonly object[], Value>(
  work: (...args: Args) => Steps<Value>,
): (...args: Args) => Promise<Value> {
  const start = remembered(function* (...args: Args): Steps<{ result: Promise<Value> }> {
    yield;
    return { result: runSliced(work(...args)) };
  });
  return (...args) => runWhole(start(...args)).result;
}

export const trustAnchorCountsOf = shared((table: Table) => countByTrustAnchor(table));

export const indexOf = shared((table: Table) => OriginIndex.of(table));

export const deltaOf = shared(deltaBetween);

const sharedNewlyInvalid = shared(newlyInvalid);

export const unprotectedOf = shared(unprotectedRoutes);

const countRoutes = shared(function* (tally: Tally, table: Table): Steps<RouteCounts> {
  return yield* summarise(tally, yield* verdictsUnder(tally, table), perPair(tally), 'tag');
});

/** The routes of --routes under the served table. */
export function routeCounts({ routes, snapshot }: CacheStatus): Promise<RouteCounts> | undefined {
  return routes?.tally && snapshot && countRoutes(routes.tally, snapshot.table);
}

/** What routers have, and what a release or a rollback would give them. */
export interface Proposal {
  readonly before: Table;
  readonly after: Table;
}

/** The routes of --routes that it would turn invalid. */
export function heldRoutes({ routes }: CacheStatus, { before, after }: Proposal): Promise<NewlyInvalid> | undefined {
  return routes?.tally && sharedNewlyInvalid(routes.tally, before, after);
}
