// One view of one peer, with its counts kept up to date as routes and tables change.

import { withoutOwnAs } from '../routes/as-path.ts';
import type { Announcement, Peer, RouteStore, ViewName } from '../routes/bmp/peer.ts';
import { Verdict } from '../table/origin.ts';
import type { Prefix } from '../table/prefix.ts';
import type { Arrivals, Destination } from './arrivals.ts';
import { Mark, type PairTable, type Selection, TAG_SHIFT, Use } from './pair-table.ts';
import type { PathTable } from './path-table.ts';
import { RouteMap } from './route-map.ts';
import type { ViewState } from './state.ts';
import type { Withdrawals } from './withdrawals.ts';

interface ViewContext {
  readonly pairs: PairTable;
  readonly paths: PathTable;
  readonly arrivals: Arrivals;
  readonly withdrawals: Withdrawals;
  localAsOf(peer: Peer): number | undefined;
}

const USES: Partial<Record<ViewName, number>> = { inPost: Use.Accepted, locRib: Use.Chosen };

export class LiveView implements RouteStore, Destination {
  readonly peer: Peer;
  readonly name: ViewName;
  readonly #context: ViewContext;
  readonly #pairs: PairTable;
  readonly #isIn: boolean;
  readonly #isOut: boolean;
  /** Which count of live paths its routes add to, or 0. */
  readonly #use: number;
  /** Routes by `Verdict`, and by the state of their path. */
  readonly #verdicts = new Int32Array(Verdict.Match + 1);
  readonly #pathStates = new Int32Array(3);
  #routes: RouteMap;
  #judged: boolean;

  constructor(peer: Peer, name: ViewName, context: ViewContext) {
    this.peer = peer;
    this.name = name;
    this.#context = context;
    this.#pairs = context.pairs;
    this.#isIn = name === 'inPre' || name === 'inPost';
    this.#isOut = name === 'outPre' || name === 'outPost';
    this.#use = USES[name] ?? 0;
    this.#routes = new RouteMap(context.pairs);
    this.#judged = peer.isGlobal;
  }

  get routes(): Pick<RouteMap, 'size' | 'each' | 'eachOf' | 'hasPrefix'> {
    return this.#routes;
  }

  /** Whether the router uses these routes, or may. */
  get isLive(): boolean {
    return this.#use !== 0;
  }

  /** Whether its peer is in another AS. */
  get isExternal(): boolean {
    return !this.peer.isLocRib && this.peer.asn !== this.#context.localAsOf(this.peer);
  }

  get counts(): Omit<ViewState, 'condition'> {
    const { size, prefixes } = this.#routes;
    if (!this.#judged || !this.#pairs.index) return { routes: size, prefixes, valid: 0, invalid: 0, notFound: 0 };
    const [valid, notFound] = [this.#verdicts[Verdict.Match], this.#verdicts[Verdict.NotCovered]];
    const [validPaths, unknown, invalid] = this.#pathStates;
    const aspa = this.#isIn && this.peer.peering.role ? { valid: validPaths, unknown, invalid } : undefined;
    return { routes: size, prefixes, valid, invalid: size - valid - notFound, notFound, aspa };
  }

  announce(prefix: Prefix, pathId: number, route: Announcement): void {
    const { peer } = this;
    const context = this.#context;
    const localAs = context.localAsOf(peer);
    const role = this.#isIn && peer.peering.role;
    const path = role
      ? context.paths.acquire(withoutOwnAs(route.path(), localAs, peer.asn), role, peer.asn, localAs)
      : 0;
    context.arrivals.add(this, prefix, pathId, (route.origin ?? 0) | 0, this.#marksOf(route, localAs), path);
  }

  store(pathId: number, pair: number, path: number): void {
    const prefixId = this.#pairs.prefixId(pair);
    const old = this.#routes.take(prefixId, pathId);
    if (old) this.#release(old, this.#routes.takenPath);
    this.#routes.put(prefixId, pathId, pair, path);
    this.#count(pair, path, 1);
  }

  withdraw(prefix: Prefix, pathId: number): void {
    this.#context.arrivals.flush();
    const prefixId = this.#pairs.findPrefix(prefix);
    const pair = prefixId && this.#routes.take(prefixId, pathId);
    if (this.#judged && this.isLive) this.#context.withdrawals.note(this, prefix, pair);
    if (pair) this.#release(pair, this.#routes.takenPath);
  }

  clear(): void {
    this.#context.arrivals.flush();
    this.#routes.each((pair, path) => void this.#release(pair, path));
    this.#routes = new RouteMap(this.#pairs);
  }

  /** A VRF's name may come after its routes. */
  setJudged(judged: boolean): void {
    if (judged === this.#judged) return;
    this.#judged = judged;
    if (this.isLive) this.#routes.each((pair) => void this.#pairs.use(pair, this.#use, judged ? 1 : -1));
  }

  verdictsChanged(changed: Selection, before: Uint8Array): void {
    this.#routes.eachOf(changed, (pair) => {
      this.#verdicts[before[pair]]--;
      this.#verdicts[this.#pairs.verdict(pair)]++;
    });
  }

  pathStatesChanged(): void {
    if (!this.#pathStates.some(Boolean)) return;
    this.#pathStates.fill(0);
    this.#routes.each((_, path) => {
      if (path) this.#pathStates[this.#context.paths.state(path)]++;
    });
  }

  #marksOf({ origin, blackhole, validationState }: Announcement, localAs: number | undefined): number {
    const marks =
      (origin === null ? Mark.NoOrigin : 0) | (blackhole ? Mark.Blackhole : 0) | ((validationState + 1) << TAG_SHIFT);
    const ours = origin === localAs;
    if (!this.#isOut) return ours && !this.isExternal ? marks | Mark.Originated : marks;
    // Only a customer is sent other people's routes, so all that goes to any other role is ours or our customers'.
    const { role = 'customer' } = this.peer.peering;
    return (ours || role !== 'customer') && this.isExternal ? marks | Mark.Announced : marks;
  }

  #count(pair: number, path: number, change: number): void {
    this.#verdicts[this.#pairs.verdict(pair)] += change;
    if (path) this.#pathStates[this.#context.paths.state(path)] += change;
    if (this.#use !== 0 && this.#judged) this.#pairs.use(pair, this.#use, change);
  }

  #release(pair: number, path: number): void {
    this.#count(pair, path, -1);
    this.#pairs.release(pair);
    if (path) this.#context.paths.release(path);
  }
}
