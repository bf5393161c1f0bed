// What a hold or a rollback would do to routers' table, for the operator who has to decide on it.

import type { CacheStatus } from '../cache/status.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, KIND_NAMES, recordsOf, sizeOf, type Table } from '../table/table.ts';
import { totalOf } from '../table/trust-anchor-counts.ts';
import type { Effect, Loss } from './answers.ts';
import { take } from './replies.ts';
import { deltaOf, heldRoutes, type Proposal, trustAnchorCountsOf, unprotectedOf } from './views.ts';

/** The paged routes have the rest. */
export const EXAMPLES = 20;

/** The whole table first, and then the groups that lose anything, those that lose the largest share first. */
async function lossesOf(before: Table, removed: Table): Promise<Loss[]> {
  const [had, lost] = await Promise.all([trustAnchorCountsOf(before), trustAnchorCountsOf(removed)]);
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

export async function effectOf(proposal: Proposal, status: CacheStatus): Promise<Effect> {
  const { before, after } = proposal;
  const delta = await deltaOf(before, after);
  const removed = withdrawals(delta);
  const tally = status.routes?.tally;
  return {
    announced: sizeOf(delta.added),
    withdrawn: sizeOf(removed),
    losses: await lossesOf(before, removed),
    examples: take(recordsOf(removed), EXAMPLES),
    announcedExamples: take(recordsOf(delta.added), EXAMPLES),
    newlyInvalid: (await heldRoutes(status, proposal)) ?? null,
    unprotected: tally ? await unprotectedOf(tally, before, after) : null,
  };
}
