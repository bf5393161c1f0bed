// What is worked out from a table for HTTP: on first use, in slices, and once for as long as the table lives.

import { perPair } from '../audit/impact.ts';
import { type NewlyInvalid, newlyInvalid, unprotectedRoutes, verdictsUnder } from '../audit/newly-invalid.ts';
import { type RouteCounts, summarise } from '../audit/summary.ts';
import type { CacheStatus } from '../cache/status.ts';
import { watchedTallies } from '../gate/checks.ts';
import type { Tally } from '../routes/pairs.ts';
import { remembered } from '../runtime/remembered.ts';
import { runSliced, runWhole, type Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { OriginIndex } from '../table/origin.ts';
import type { Counts, Table } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';

/**
 * Lets requests share one piece of work. Whichever has its turn takes the next step for all of them, so the work stops
 * once all have hung up.
 */
function shared<Args extends readonly object[], Value>(
  work: (...args: Args) => Steps<Value>,
): (...args: Args) => Steps<Value> {
  const start = remembered(function* (...args: Args): Steps<{ steps: Steps<Value>; outcome?: () => Value }> {
    yield;
    return { steps: work(...args) };
  });
  return function* (...args) {
    const job = runWhole(start(...args));
    while (!job.outcome) {
      try {
        const step = job.steps.next();
        if (step.done) job.outcome = () => step.value;
      } catch (error) {
        job.outcome = () => {
          throw error;
        };
      }
      yield;
    }
    return job.outcome();
  };
}

export const sharedCounts = shared((table: Table) => countByTrustAnchor(table));

export const sharedIndex = shared((table: Table) => OriginIndex.of(table));

export const sharedDelta = shared(deltaBetween);

export const sharedNewlyInvalid = shared(newlyInvalid);

export const sharedUnprotected = shared(unprotectedRoutes);

const sharedRouteCounts = shared(function* (tally: Tally, table: Table): Steps<RouteCounts> {
  return yield* summarise(tally, yield* verdictsUnder(tally, table), perPair(tally), 'tag');
});

// The status and the metrics ask only about the served table and the holds, so their work is bounded and is not ended.

export function trustAnchorCountsOf(table: Table): Promise<Map<string, Counts>> {
  return runSliced(sharedCounts(table), 'http');
}

export function deltaOf(before: Table, after: Table): Promise<Delta> {
  return runSliced(sharedDelta(before, after), 'http');
}

/** The routes of --routes under the served table. */
export function routeCounts({ routes, snapshot }: CacheStatus): Promise<RouteCounts> | undefined {
  return routes?.tally && snapshot && runSliced(sharedRouteCounts(routes.tally, snapshot.table), 'http');
}

/** What routers have, and what a release or a rollback would give them. */
export interface Proposal {
  readonly before: Table;
  readonly after: Table;
}

/** The routes of --routes and --bmp that it would turn invalid. */
export function heldRoutes(
  { routes, live }: CacheStatus,
  { before, after }: Proposal,
): Promise<NewlyInvalid> | undefined {
  const [tally, ...more] = watchedTallies(routes?.tally, live);
  return tally && runSliced(sharedNewlyInvalid(tally, before, after, ...more), 'http');
}

export function heldOwnRoutes({ live }: CacheStatus, { before, after }: Proposal): Promise<NewlyInvalid> | undefined {
  return live && runSliced(sharedNewlyInvalid(live.own, before, after), 'http');
}
