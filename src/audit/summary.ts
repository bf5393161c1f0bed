// The counts of an audit.

import { originAt, type Tally } from '../routes/pairs.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import type { FailingHop, PathResult } from '../table/aspa-path.ts';
import { type InvalidReason, reasonOf, stateOf, Verdict } from '../table/origin.ts';
import { FAMILIES, type PerPair } from './impact.ts';
import { Cover, drops, type Policy } from './policy.ts';

/** Each path of each peer is one route. */
export interface RouteCounts {
  routes: number;
  valid: number;
  invalid: number;
  notFound: number;
  dropped: number;
}

export interface OriginSummary extends RouteCounts {
  readonly families: { readonly ipv4: RouteCounts; readonly ipv6: RouteCounts };
  /** Of the invalid routes. */
  readonly reasons: Record<InvalidReason, number>;
  /** Of the invalid routes: whether a valid or not-found route would still reach their addresses. */
  readonly reachability: { reachable: number; sameOrigin: number; unreachable: number };
  /** The origins with most invalid routes. Null stands for origins that match nothing. */
  readonly origins: ReadonlyArray<{
    readonly asn: number | null;
    readonly invalid: number;
    readonly unreachable: number;
  }>;
}

export interface PathSummary {
  valid: number;
  unknown: number;
  invalid: number;
  /** Routes from a list that has no paths, and our own. */
  noPath: number;
  /** Of the invalid paths. */
  readonly reasons: Record<NonNullable<PathResult['reason']>, number>;
  /** The hops that fail in most routes. */
  readonly hops: ReadonlyArray<FailingHop & { readonly routes: number }>;
}

const TOP = 10;
const MOST_HOPS = 1_000_000;

const COUNT_OF_STATE = { valid: 'valid', invalid: 'invalid', 'not-found': 'notFound' } as const;

const noRoutes = (): RouteCounts => ({ routes: 0, valid: 0, invalid: 0, notFound: 0, dropped: 0 });

export function* summarise(tally: Tally, verdicts: PerPair, cover: PerPair, policy: Policy): Steps<OriginSummary> {
  const families = { ipv4: noRoutes(), ipv6: noRoutes() };
  const reasons = { 'wrong-origin': 0, 'too-long': 0, as0: 0 };
  const reachability = { reachable: 0, sameOrigin: 0, unreachable: 0 };
  const origins = new Map<number | null, { asn: number | null; invalid: number; unreachable: number }>();
  const countInvalid = (asn: number | null, routes: number, covered: number): void => {
    const origin = origins.get(asn) ?? { asn, invalid: 0, unreachable: 0 };
    origins.set(asn, origin);
    origin.invalid += routes;
    if (!covered) origin.unreachable += routes;
    reachability[covered ? 'reachable' : 'unreachable'] += routes;
    if (covered & Cover.SameOrigin) reachability.sameOrigin += routes;
  };
  for (const family of FAMILIES) {
    const [pairs, counts, verdict, covered] = [tally[family], families[family], verdicts[family], cover[family]];
    const byVerdict = new Float64Array(Verdict.Match + 1);
    yield* inSteps(0, pairs.size, (from, to) => {
      for (let row = from; row < to; row++) {
        const routes = pairs.routes[row];
        byVerdict[verdict[row]] += routes;
        if (stateOf(verdict[row]) !== 'invalid') continue;
        if (drops(policy, 'invalid', covered[row])) counts.dropped += routes;
        countInvalid(originAt(pairs, row), routes, covered[row]);
      }
    });
    for (const [each, routes] of byVerdict.entries()) {
      const reason = reasonOf(each);
      counts.routes += routes;
      counts[COUNT_OF_STATE[stateOf(each)]] += routes;
      if (reason) reasons[reason] += routes;
    }
  }
  const total = noRoutes();
  for (const name of Object.keys(total) as Array<keyof RouteCounts>)
    total[name] = families.ipv4[name] + families.ipv6[name];
  const worst = [...origins.values()].sort((a, b) => b.invalid - a.invalid || (a.asn ?? -1) - (b.asn ?? -1));
  return { ...total, families, reasons, reachability, origins: worst.slice(0, TOP) };
}

export class PathCounter {
  readonly #counts = { valid: 0, unknown: 0, invalid: 0, noPath: 0 };
  readonly #reasons = { 'not-provider': 0, 'as-set': 0, 'not-from-neighbour': 0, empty: 0 };
  readonly #hops = new Map<string, FailingHop & { routes: number }>();

  count(result: PathResult | undefined): void {
    this.#counts[result?.state ?? 'noPath']++;
    if (result?.reason) this.#reasons[result.reason]++;
    for (const hop of result?.hops ?? []) {
      const key = `${hop.customer} ${hop.provider}`;
      const known = this.#hops.get(key);
      if (known) known.routes++;
      else if (this.#hops.size < MOST_HOPS) this.#hops.set(key, { ...hop, routes: 1 });
    }
  }

  summary(): PathSummary {
    const hops = [...this.#hops.values()].sort(
      (a, b) => b.routes - a.routes || a.customer - b.customer || a.provider - b.provider,
    );
    return { ...this.#counts, reasons: this.#reasons, hops: hops.slice(0, TOP) };
  }
}
