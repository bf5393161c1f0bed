// The routes that the gate knows of can be incomplete, for instance while a router is still sending them. Each reason for
// that is a doubt. While there is one, an update may hurt routes that are not known, so it is held if it could hurt any.

import type { LiveRoutes } from '../bmp/state.ts';
import type { Tally } from '../routes/pairs.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { OriginIndex } from '../table/origin.ts';
import { describeRecord } from '../table/records.ts';
import { type Table, vrpCount } from '../table/table.ts';
import { prefixAt, vrpAt } from '../table/vrp-set.ts';
import { isStranded } from './invalidation.ts';

/** The routes that the gate judges by. */
export interface KnownRoutes {
  /** The routes of --routes, or `loading` until their file has been tried. */
  readonly routes?: Tally | 'loading' | 'unreadable';
  /** The live routes of --bmp. `reported` says that at least one router reports the routes that it uses. */
  readonly live?: LiveRoutes & { readonly reported: boolean };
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
      if (isStranded(set, row, next)) return `withdrawing ${describeRecord(vrpAt(set, row))}`;
      if (row % 1024 === 0) yield;
    }
  }
  return undefined;
});

/**
 * The doubts that are a reason to hold, in words. Having no routes at all starts no hold. But it keeps up one that routes
 * have caused, which would otherwise end for lack of evidence.
 */
export function doubtsThatHold({ routes, live }: KnownRoutes, heldForRoutes: boolean): string[] {
  const doubts = (live?.doubts ?? [])
    .filter(({ kind }) => (kind === 'no-router' || kind === 'no-live-view' ? heldForRoutes && !live?.reported : true))
    .map(({ kind, text }) => `${kind}: ${text}`);
  if (!heldForRoutes || typeof routes !== 'string') return doubts;
  return [...doubts, routes === 'loading' ? '--routes is still being read' : '--routes cannot be read'];
}
