// The live routes from BMP can be incomplete, for instance while a router is still sending them. Each reason for that
// is a doubt. While there is one, an update may hurt routes that are not known, so it is held if it could hurt any.

import { rowsInside } from '../audit/touched.ts';
import type { Doubt } from '../bmp/state.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { OriginIndex } from '../table/origin.ts';
import { describeRecord } from '../table/records.ts';
import { type Table, vrpCount } from '../table/table.ts';
import { asnAt, lengthAt, maxLengthAt, prefixAt, type VrpSet, vrpAt } from '../table/vrp-set.ts';
import { candidateOf, type Member, sameTables, tablesOf } from './candidate.ts';
import type { CheckContext, Harm } from './checks.ts';
import type { HoldTimer } from './holds.ts';

/** Whether a route that the withdrawn VRP matched may now be covered and unmatched. */
function mayStrand(removed: VrpSet, row: number, after: OriginIndex): boolean {
  const [prefix, asn, maxLength] = [prefixAt(removed, row), asnAt(removed, row), maxLengthAt(removed, row)];
  if (asn === 0) return false;
  const index = after.familyOf(prefix);
  const { set } = index;
  if (index.firstCovering(prefix) >= 0) {
    for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix))
      if (maxLengthAt(set, run) >= maxLength && index.findInRun(run, asn) >= 0) return false;
    return true;
  }
  if (maxLength === prefix.length) return false;
  const [from, to] = rowsInside(set, removed, row);
  for (let inner = from; inner < to; inner++) if (lengthAt(set, inner) <= maxLength) return true;
  return false;
}

/** A change by which some route could turn invalid, in words. If there is none, no route can, whatever routers hold. */
export const riskyChange = remembered(function* (before: Table, after: Table): Steps<string | undefined> {
  const { added, removed } = yield* deltaBetween(before, after);
  if (vrpCount(added) + vrpCount(removed) === 0) return undefined;
  const old = yield* OriginIndex.of(before);
  for (const set of [added.ipv4, added.ipv6]) {
    for (let row = 0; row < set.size; row++) {
      // Inside a prefix that was covered already, a new VRP can only make routes valid.
      const prefix = prefixAt(set, row);
      if (old.familyOf(prefix).firstCovering(prefix) < 0) return `announcing ${describeRecord(vrpAt(set, row))}`;
      if (row % 1024 === 0) yield;
    }
  }
  const next = yield* OriginIndex.of(after, old);
  for (const set of [removed.ipv4, removed.ipv6]) {
    for (let row = 0; row < set.size; row++) {
      if (mayStrand(set, row, next)) return `withdrawing ${describeRecord(vrpAt(set, row))}`;
      if (row % 1024 === 0) yield;
    }
  }
  return undefined;
});

/**
 * Whether this doubt is a reason to hold. Having no router, or no live view, starts no hold, but it keeps up one that
 * routes have caused.
 */
function holds({ kind }: Doubt, timers: readonly HoldTimer[]): boolean {
  if (kind === 'no-router') return timers.some(({ forRoutes }) => forRoutes);
  return kind !== 'no-live-view' || timers.some(({ forRoutes }) => forRoutes === 'before-restart');
}

/**
 * Kept apart from `harmOf`, which also decides whether a new held export is worse than the last one. Nearly every
 * export has some risky change, so each would count as worse and start the wait for --hold-for again.
 */
export function* heldByDoubt(
  old: readonly Member[],
  next: readonly Member[],
  timers: readonly HoldTimer[],
  context: CheckContext,
): Steps<Harm | undefined> {
  const { live, policy } = context;
  if (!live || policy.maxNewlyInvalid === undefined || old.length === 0 || sameTables(old, next)) return undefined;
  const [doubt, ...more] = live.doubts.filter((one) => holds(one, timers));
  if (!doubt) return undefined;
  const { table: before } = yield* candidateOf(tablesOf(old), context);
  const { table: after } = yield* candidateOf(tablesOf(next), context);
  const change = yield* riskyChange(before, after);
  if (!change) return undefined;
  const why = `${doubt.kind}: ${doubt.text}${more.length > 0 ? `; and ${more.length} more` : ''}`;
  const effect = `perhaps turn live routes invalid by ${change}, and they are not all known (${why})`;
  return { check: 'routes', effect, unproven: true };
}
