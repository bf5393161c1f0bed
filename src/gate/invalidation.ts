// Two ways in which a small update can make many routes invalid. Neither needs a list of routes to be seen.

import { figure } from '../runtime/figure.ts';
import { remembered } from '../runtime/remembered.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { filterTable } from '../table/filter.ts';
import { OriginIndex, stateOf } from '../table/origin.ts';
import { prefixSlot } from '../table/prefix.ts';
import { describeRecord } from '../table/records.ts';
import { recordsOf, sizeOf, type Table, vrpCount } from '../table/table.ts';
import { asnAt, lengthAt, prefixAt, type VrpSet, vrpAt } from '../table/vrp-set.ts';
import { LEAST_RECORDS } from './policy.ts';

/** A broken repository hits many holders, while a holder who tidies up has few origins. */
const MOST_STRANDED_ORIGINS = 50;

/** No registry has been given a larger block than this, by address family. */
const SHORTEST_PREFIX = { 4: 8, 6: 12 };

function vrpsWhere(table: Table, vrp: (set: VrpSet, row: number) => boolean): Steps<Table> {
  return filterTable(table, { vrp, routerKey: () => false, aspa: () => false });
}

/**
 * A withdrawn VRP is stranded if another still covers its prefix, so that its own route turns invalid rather than
 * not-found. One whose prefix gets a new VRP was replaced on purpose. Gives nothing unless there are too many.
 */
export const excessiveStranding = remembered(function* (
  before: Table,
  after: Table,
  most: number,
): Steps<{ count: number; text: string } | undefined> {
  const { added, removed } = yield* deltaBetween(before, after);
  if (vrpCount(removed) <= most) return undefined;
  const prefix = prefixSlot();
  const announced = yield* OriginIndex.of(added);
  const unreplaced = yield* vrpsWhere(removed, (set, row) => {
    const index = announced.familyOf(prefixAt(set, row, prefix));
    for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix))
      if (lengthAt(index.set, run) === prefix.length) return false;
    // AS0 never had a valid route to lose.
    return asnAt(set, row) !== 0;
  });
  if (vrpCount(unreplaced) <= most) return undefined;

  const remaining = yield* OriginIndex.of(after);
  const origins = new Set<number>();
  const stranded = yield* vrpsWhere(unreplaced, (set, row) => {
    const invalid = stateOf(remaining.judge(prefixAt(set, row, prefix), asnAt(set, row))) === 'invalid';
    if (invalid) origins.add(asnAt(set, row));
    return invalid;
  });
  if (vrpCount(stranded) <= most || origins.size <= MOST_STRANDED_ORIGINS) return undefined;
  const [example] = recordsOf(stranded);
  const text = `${figure(vrpCount(stranded))} VRPs of ${figure(origins.size)} origins whose routes would then be invalid, such as ${describeRecord(example)} (--max-stranded is ${most})`;
  return { count: vrpCount(stranded), text };
});

/** A new VRP so short that it covers the unsigned routes of many holders, in words. */
export const sweepingVrp = remembered(function* (before: Table, after: Table): Steps<string | undefined> {
  if (Math.max(sizeOf(before), sizeOf(after)) < LEAST_RECORDS) return undefined;
  const { added } = yield* deltaBetween(before, after);
  for (const set of [added.ipv4, added.ipv6]) {
    const shortest = SHORTEST_PREFIX[set.family];
    let found = -1;
    yield* inSteps(0, set.size, (from, to) => {
      for (let row = from; row < to; row++) if (lengthAt(set, row) < shortest) found = row;
    });
    if (found >= 0)
      return `${describeRecord(vrpAt(set, found))}, which is shorter than /${shortest} and makes the unsigned routes inside it invalid`;
  }
  return undefined;
});
