// Two ways in which a small update can make many routes invalid. With no list of routes, the served table stands in for
// one: each VRP says that its holder has a route there.

import { partAround, rowsInside } from '../audit/touched.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { vrpsWhere } from '../table/filter.ts';
import { OriginIndex, stateOf } from '../table/origin.ts';
import { covers, formatPrefix, halvesOf, type Prefix, parsePrefix, prefixSlot } from '../table/prefix.ts';
import { EMPTY_TABLE, type Table, vrpCount } from '../table/table.ts';
import type { VrpIndex } from '../table/vrp-index.ts';
import { asnAt, lengthAt, maxLengthAt, prefixAt, type VrpSet } from '../table/vrp-set.ts';

/** No registry has been given a larger block than this, by address family. */
export const SHORTEST_PREFIX = { 4: 8, 6: 12 };

/** The largest real holder reaches over 924 other origins, and each large block of a registry over more than 2,400. */
export const MOST_ORIGINS_REACHED = 2000;

/** A withdrawn VRP that needs more look-ups than this counts as stranded. Real ones need a few. */
const MOST_LOOKUPS = 1024;

/** The longest route from `asn` that the VRPs covering `prefix` allow, or -1. */
function longestAllowed(index: VrpIndex, prefix: Prefix, asn: number): number {
  let longest = -1;
  for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix))
    if (index.findInRun(run, asn) >= 0) longest = Math.max(longest, maxLengthAt(index.set, run));
  return longest;
}

/** Whether some route that this withdrawn VRP made valid is invalid under `after`, rather than valid or not-found. */
export function isStranded(set: VrpSet, row: number, after: OriginIndex): boolean {
  const [asn, maxLength] = [asnAt(set, row), maxLengthAt(set, row)];
  // AS0 never had a valid route to lose.
  const routes = asn === 0 ? [] : [prefixAt(set, row)];
  for (let route = routes.pop(), lookups = 0; route; route = routes.pop()) {
    const state = stateOf(after.judge(route, asn));
    if (state === 'invalid' || ++lookups > MOST_LOOKUPS) return true;
    const index = after.familyOf(route);
    if (route.length === maxLength || longestAllowed(index, route, asn) >= maxLength) continue;
    // Longer routes can be invalid only under this one's cover, or under a VRP inside it.
    const [from, to] = rowsInside(index.set, route);
    if (state === 'valid' || from < to) routes.push(...halvesOf(route));
  }
  return false;
}

export function* originsOf(table: Table): Steps<number> {
  const origins = new Set<number>();
  yield* vrpsWhere(table, (set, row) => !origins.add(asnAt(set, row)));
  return origins.size;
}

export const strandedIn = remembered(function* (withdrawn: Table, after: Table): Steps<Table> {
  if (vrpCount(withdrawn) === 0) return EMPTY_TABLE;
  const remaining = yield* OriginIndex.of(yield* partAround(after, withdrawn));
  const stranded = { 4: new Uint8Array(withdrawn.ipv4.size), 6: new Uint8Array(withdrawn.ipv6.size) };
  for (const set of [withdrawn.ipv4, withdrawn.ipv6]) {
    for (let row = 0; row < set.size; row++) {
      stranded[set.family][row] = Number(isStranded(set, row, remaining));
      if (row % 256 === 0) yield;
    }
  }
  return yield* vrpsWhere(withdrawn, (set, row) => stranded[set.family][row] === 1);
});

const NOT_UNICAST = parsePrefix('224.0.0.0/3');
const GLOBAL_UNICAST = parsePrefix('2000::/3');

/** Caches do assert AS0 for such space, which has no routes. */
function isBogon(prefix: Prefix): boolean {
  if (prefix.family === 4) return covers(NOT_UNICAST, prefix);
  return !covers(GLOBAL_UNICAST, prefix) && !covers(prefix, GLOBAL_UNICAST);
}

/** The VRPs that are so short that they cover the unsigned routes of many holders. */
export const tooShortIn = remembered((added: Table) =>
  vrpsWhere(added, (set, row) => lengthAt(set, row) < SHORTEST_PREFIX[set.family] && !isBogon(prefixAt(set, row))),
);

function isOutermost(index: VrpIndex, prefix: Prefix): boolean {
  for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix))
    if (lengthAt(index.set, run) < prefix.length) return false;
  return true;
}

/** The origins of the outermost VRPs inside `prefix`. There are none if a VRP covers all of it already. */
function* originsUnder(prefix: Prefix, served: OriginIndex): Steps<Set<number>> {
  const index = served.familyOf(prefix);
  const [from, to] = index.firstCovering(prefix) >= 0 || isBogon(prefix) ? [0, 0] : rowsInside(index.set, prefix);
  const [origins, inner] = [new Set<number>(), prefixSlot()];
  for (let row = from; row < to; row++) {
    if (isOutermost(index, prefixAt(index.set, row, inner))) origins.add(asnAt(index.set, row));
    if (row % 4096 === 0) yield;
  }
  return origins;
}

/** The new VRPs of one origin that reach over served ones, which would leave the unsigned routes between them invalid. */
export interface Reach {
  readonly asn: number;
  /** How many other origins have outermost VRPs inside them. */
  readonly origins: number;
  /** The rows, by family. */
  readonly rows: Readonly<Record<4 | 6, number[]>>;
}

/** For each origin in `added` that reaches over more than `least` others, the widest first. */
export const reachOf = remembered(function* (added: Table, served: Table, least: number): Steps<Reach[]> {
  // Rows are quick to count, and an origin cannot reach over more origins than rows.
  const candidates = new Map<number, { inside: number; rows: Reach['rows'] }>();
  const prefix = prefixSlot();
  for (const family of ['ipv4', 'ipv6'] as const) {
    const set = added[family];
    for (let row = 0; row < set.size; row++) {
      if (row % 1024 === 0) yield;
      const [from, to] = rowsInside(served[family], prefixAt(set, row, prefix));
      if (from === to) continue;
      const candidate = candidates.get(asnAt(set, row)) ?? { inside: 0, rows: { 4: [], 6: [] } };
      candidate.rows[set.family].push(row);
      candidates.set(asnAt(set, row), { ...candidate, inside: candidate.inside + to - from });
    }
  }
  const reaches: Reach[] = [];
  const byPrefix = new Map<string, Set<number>>();
  let index: OriginIndex | undefined;
  for (const [asn, { inside, rows }] of candidates) {
    if (inside <= least) continue;
    index ??= yield* OriginIndex.of(yield* partAround(served, added));
    const reaching: Reach['rows'] = { 4: [], 6: [] };
    const under = new Set<Set<number>>();
    for (const set of [added.ipv4, added.ipv6]) {
      for (const row of rows[set.family]) {
        const text = formatPrefix(prefixAt(set, row, prefix));
        const origins = byPrefix.get(text) ?? (yield* originsUnder(prefix, index));
        byPrefix.set(text, origins);
        if (origins.size > Number(origins.has(asn))) reaching[set.family].push(row);
        under.add(origins);
        yield;
      }
    }
    const [only, another] = under;
    const all = another ? new Set([...under].flatMap((origins) => [...origins])) : only;
    const origins = all.size - Number(all.has(asn));
    if (origins > least) reaches.push({ asn, origins, rows: reaching });
  }
  return reaches.sort((a, b) => b.origins - a.origins);
});

/** The VRPs of `added` that these reaches are made of. */
export function reachingVrps(added: Table, reaches: readonly Reach[]): Steps<Table> {
  const rows = { 4: new Set(reaches.flatMap((one) => one.rows[4])), 6: new Set(reaches.flatMap((one) => one.rows[6])) };
  return vrpsWhere(added, (set, row) => rows[set.family].has(row));
}
