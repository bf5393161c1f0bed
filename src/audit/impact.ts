// The state of every route under one table, and what changes under another.

import { originAt, type Tally } from '../routes/pairs.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { type InvalidReason, type OriginIndex, type OriginState, reasonOf, stateOf } from '../table/origin.ts';
import { formatPrefix, prefixSlot } from '../table/prefix.ts';
import { asnAt, prefixAt } from '../table/vrp-set.ts';

export const FAMILIES = ['ipv4', 'ipv6'] as const;

/** A byte for each pair of a tally. */
export type PerPair = Readonly<Record<(typeof FAMILIES)[number], Uint8Array>>;

export function perPair({ ipv4, ipv6 }: Tally): PerPair {
  return { ipv4: new Uint8Array(ipv4.size), ipv6: new Uint8Array(ipv6.size) };
}

/** Each pair's `Verdict`. */
export function* judgeAll(tally: Tally, index: OriginIndex): Steps<PerPair> {
  const verdicts = perPair(tally);
  const prefix = prefixSlot();
  for (const family of FAMILIES) {
    const pairs = tally[family];
    const column = verdicts[family];
    yield* inSteps(0, pairs.size, (from, to) => {
      for (let row = from; row < to; row++) column[row] = index.judge(prefixAt(pairs, row, prefix), asnAt(pairs, row));
    });
  }
  return verdicts;
}

/** The routes of one prefix and origin, whose state changes. */
export interface StateChange {
  readonly prefix: string;
  /** Null for an origin that matches nothing. */
  readonly asn: number | null;
  readonly from: OriginState;
  readonly to: OriginState;
  /** Why they become invalid, if they do. */
  readonly reason?: InvalidReason;
  readonly routes: number;
}

export interface Impact {
  /** Routes. */
  readonly newlyInvalid: number;
  readonly noLongerInvalid: number;
  /** The newly invalid first, then those no longer invalid, then the rest. */
  readonly changes: readonly StateChange[];
}

/** At most `limit` changes of each of the three kinds are listed. */
export function* impactOf(
  tally: Tally,
  before: PerPair,
  after: PerPair,
  limit = Number.POSITIVE_INFINITY,
): Steps<Impact> {
  const kinds = [0, 1, 2].map(() => ({ routes: 0, changes: [] as StateChange[] }));
  for (const family of FAMILIES) {
    const pairs = tally[family];
    const [old, next] = [before[family], after[family]];
    yield* inSteps(0, pairs.size, (first, last) => {
      for (let row = pairs.size - 1 - first; row >= pairs.size - last; row--) {
        if (old[row] === next[row]) continue;
        const [from, to] = [stateOf(old[row]), stateOf(next[row])];
        if (from === to) continue;
        const kind = kinds[to === 'invalid' ? 0 : from === 'invalid' ? 1 : 2];
        const routes = pairs.routes[row];
        kind.routes += routes;
        if (kind.changes.length < limit)
          kind.changes.push({
            prefix: formatPrefix(prefixAt(pairs, row)),
            asn: originAt(pairs, row),
            from,
            to,
            reason: reasonOf(next[row]),
            routes,
          });
      }
    });
  }
  return {
    newlyInvalid: kinds[0].routes,
    noLongerInvalid: kinds[1].routes,
    changes: kinds.flatMap(({ changes }) => changes),
  };
}
