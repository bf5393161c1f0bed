// What a hold or a rollback would do to routers' table, for the operator who has to decide on it.

import type { CacheStatus } from '../cache/status.ts';
import { watchedTallies } from '../gate/checks.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, KIND_NAMES, recordsOf, sizeOf, type Table } from '../table/table.ts';
import { totalOf } from '../table/trust-anchor-counts.ts';
import type { Doubt, Effect, Loss, NewlyInvalid } from './answers.ts';
import { take } from './replies.ts';
import { type Proposal, sharedCounts, sharedDelta, sharedNewlyInvalid, sharedUnprotected } from './views.ts';

/** How many records are given as examples. /api/v1/held and the other lists have the rest. */
export const EXAMPLES = 20;

/** The whole table first, and then the groups that lose anything, those that lose the largest share first. */
function* lossesOf(before: Table, removed: Table): Steps<Loss[]> {
  const [had, lost] = [yield* sharedCounts(before), yield* sharedCounts(removed)];
  const groups = [
    ...[...lost].map(([name, counts]): Loss => {
      return { of: 'trust-anchor', name, lost: totalOf(counts), total: totalOf(had.get(name) ?? counts) };
    }),
    ...(Object.keys(KIND_NAMES) as Array<keyof typeof KIND_NAMES>).map(
      (kind): Loss => ({
        of: 'kind',
        name: KIND_NAMES[kind],
        lost: countsOf(removed)[kind],
        total: countsOf(before)[kind],
      }),
    ),
  ];
  const whole: Loss = { of: 'table', name: 'records', lost: sizeOf(removed), total: sizeOf(before) };
  return [whole, ...groups.sort((a, b) => b.lost / (b.total || 1) - a.lost / (a.total || 1))].filter(
    (loss) => loss.lost > 0 && loss.name !== '',
  );
}

/** With a doubt, finding no route does not show that there is none, so the answer is "not known". */
export function ifKnown(found: NewlyInvalid | undefined, doubts: readonly Doubt[]): NewlyInvalid | null {
  return found && (found.count > 0 || doubts.length === 0) ? found : null;
}

export function* effectSteps({ before, after }: Proposal, status: CacheStatus): Steps<Effect> {
  const delta = yield* sharedDelta(before, after);
  const removed = withdrawals(delta);
  const { routes, live } = status;
  const [tally, ...more] = watchedTallies(routes?.tally, live);
  const doubts = live?.doubts ?? [];
  const unprotected = tally ? yield* sharedUnprotected(tally, before, after, ...more) : null;
  return {
    announced: sizeOf(delta.added),
    withdrawn: sizeOf(removed),
    losses: yield* lossesOf(before, removed),
    examples: take(recordsOf(removed), EXAMPLES),
    announcedExamples: take(recordsOf(delta.added), EXAMPLES),
    newlyInvalid: ifKnown(tally && (yield* sharedNewlyInvalid(tally, before, after, ...more)), doubts),
    unprotected: unprotected === 0 && doubts.length > 0 ? null : unprotected,
    ownNewlyInvalid: ifKnown(live && (yield* sharedNewlyInvalid(live.own, before, after)), doubts),
    doubts,
  };
}

/** For a hold, whose effect every request shares. */
export function effectOf(proposal: Proposal, status: CacheStatus): Promise<Effect> {
  return runSliced(effectSteps(proposal, status), 'http');
}
