// One monitored router: its session, its routes and how far it has got in sending them.

import { type Peer, VIEWS, type View, type ViewName } from '../routes/bmp/peer.ts';
import { BmpSession } from '../routes/bmp/session.ts';
import { type OriginState, reasonOf, stateOf } from '../table/origin.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import type { Endpoint } from '../transport/address.ts';
import { Arrivals } from './arrivals.ts';
import { LiveView } from './live-view.ts';
import { Mark, type PairTable, TAG_SHIFT } from './pair-table.ts';
import { PATH_STATES, type PathTable } from './path-table.ts';
import { PeerProgress } from './progress.ts';
import type { Moment, Settings } from './settings.ts';
import { type Condition, type Doubt, describeRouter, type LiveRoute, type PeerState, type Views } from './state.ts';
import { type Generation, TimeToAct } from './time-to-act.ts';
import { Traces } from './traces.ts';
import { Withdrawals } from './withdrawals.ts';

/** By a pair's `Mark.Tag`. */
const TAGS: ReadonlyArray<OriginState | undefined> = [undefined, 'valid', 'not-found', 'invalid'];

export const tagOf = (marks: number): OriginState | undefined => TAGS[(marks & Mark.Tag) >> TAG_SHIFT];

export const NO_LIVE_VIEW = 'sends no post-policy or Loc-RIB routes of a table that is judged';

interface Shared {
  readonly settings: Pick<Settings, 'vrfs' | 'limits' | 'times'>;
  readonly pairs: PairTable;
  readonly paths: PathTable;
  /** How many more peers the station has room for. */
  sparePeers(): number;
}

/** A view of a table that is judged, as it was at the last look. */
export interface JudgedView {
  readonly view: LiveView;
  readonly condition: Condition;
}

const vrfOf = (peer: Peer): string | undefined => (peer.isGlobal ? undefined : peer.distinguisher);

export class Router {
  readonly id: number;
  readonly endpoint: Endpoint;
  readonly connected: Moment;
  readonly session: BmpSession<LiveView>;
  readonly timeToAct: TimeToAct;
  readonly withdrawals: Withdrawals;
  readonly #shared: Shared;
  readonly #arrivals: Arrivals;
  readonly #traces: Traces;
  readonly #progress = new WeakMap<Peer, PeerProgress>();
  #judged = new Set<Peer<LiveView>>();
  #isNew = true;

  constructor(id: number, endpoint: Endpoint, connected: Moment, shared: Shared) {
    const { pairs, paths, settings } = shared;
    this.id = id;
    this.endpoint = endpoint;
    this.connected = connected;
    this.#shared = shared;
    this.timeToAct = new TimeToAct(settings.times);
    this.withdrawals = new Withdrawals(pairs, this.timeToAct);
    this.#arrivals = new Arrivals(pairs, paths);
    this.#traces = new Traces(pairs);
    const localAsOf = (peer: Peer): number | undefined => this.session.localAsOf(peer);
    const context = { pairs, paths, arrivals: this.#arrivals, withdrawals: this.withdrawals, localAsOf };
    this.session = new BmpSession({
      openStore: (peer, name) => new LiveView(peer, name, context),
      mostPeers: settings.limits.peers,
      sparePeers: shared.sparePeers,
      trace: (trace) => this.#traces.add(trace),
    });
  }

  get address(): string {
    return this.endpoint.host;
  }

  get name(): string {
    return this.session.name || this.address;
  }

  /** Until it has, it may be a probe of the port. */
  get hasSpoken(): boolean {
    return this.session.framer.offset > 0;
  }

  get views(): LiveView[] {
    return this.session.peers.flatMap(({ views }) => views.flatMap((view) => view?.store ?? []));
  }

  get judgedViews(): JudgedView[] {
    return [...this.#judged].flatMap((peer) =>
      peer.views.flatMap((view) => (view ? { view: view.store, condition: this.#conditionOf(peer, view) } : [])),
    );
  }

  /** Why its live routes may not be all that it uses. */
  get doubts(): Doubt[] {
    const live = this.judgedViews.filter(({ view }) => view.isLive);
    const peers = [...this.#judged];
    const doubts: Doubt[] = [];
    const add = (kind: Doubt['kind'], text: string): unknown =>
      doubts.push({ kind, text: `${describeRouter(this)} ${text}` });
    const sends = (name: ViewName): boolean => live.some(({ view }) => view.name === name);
    // A Loc-RIB has the chosen routes of every peer, so it makes up for peers that have no live view.
    const awaitsPeer = (sends('inPost') || !sends('locRib')) && peers.some((peer) => this.#progressOf(peer).isStarting);
    const prePolicyOnly = peers.find((peer) => peer.view('inPre')?.store.routes.size && !peer.view('inPost'));
    if (live.some(({ condition }) => condition === 'loading') || awaitsPeer || (this.#isNew && live.length === 0))
      add('loading', 'is still sending its routes');
    else if (live.length === 0) add('no-live-view', NO_LIVE_VIEW);
    else if (prePolicyOnly && !sends('locRib'))
      add('no-live-view', `sends only the pre-policy routes of peer ${prePolicyOnly.address}`);
    const inexact = live.find(({ condition }) => condition === 'inexact')?.view;
    if (inexact) add('inexact', `has an inexact ${inexact.name} view: ${inexact.peer.view(inexact.name)?.inexact}`);
    const gone = peers.find((peer) => this.#progressOf(peer).status === 'gone');
    if (gone) add('gone', `has stopped reporting ${gone.isLocRib ? 'its Loc-RIB' : `peer ${gone.address}`}`);
    return doubts;
  }

  get peerStates(): PeerState[] {
    return this.session.peers.map((peer) => {
      const { localAs, role, sent, received, labels } = peer.peering;
      const views = peer.views.flatMap((view) =>
        view ? [[view.name, { ...view.store.counts, condition: this.#conditionOf(peer, view) }]] : [],
      );
      return {
        address: peer.address,
        asn: peer.asn,
        locRib: peer.isLocRib,
        vrf: vrfOf(peer),
        table: peer.table,
        judged: this.#judged.has(peer),
        status: this.#progressOf(peer).status,
        lastDown: peer.lastDown,
        localAs,
        role,
        capabilities: { sent, received },
        labels,
        statistics: peer.statistics,
        views: Object.fromEntries(views),
      };
    });
  }

  /** Throws an `InputError`, after which the router must be disconnected. */
  write(chunk: Buffer): void {
    try {
      this.session.framer.write(chunk);
    } finally {
      this.#arrivals.flush();
    }
  }

  /** Brings all that depends on time up to date. The getters describe the router as of this call. */
  look(elapsed: number, recent: readonly Generation[], serial: number | undefined): void {
    const { vrfs, times } = this.#shared.settings;
    this.#judged = new Set(this.session.peersOf(vrfs));
    this.#isNew = elapsed - this.connected.elapsed < times.quiet * 1000;
    this.timeToAct.advance(elapsed, recent, serial);
    for (const peer of this.session.peers) {
      this.#progressOf(peer).look(elapsed);
      for (const view of peer.views) view?.store.setJudged(this.#judged.has(peer));
    }
  }

  placeOf({ peer, name }: LiveView, prefix: Prefix): Pick<LiveRoute, 'prefix' | 'router' | 'peer' | 'vrf' | 'view'> {
    const from = peer.isLocRib ? undefined : peer.address;
    return { prefix: formatPrefix(prefix), router: this.address, peer: from, vrf: vrfOf(peer), view: name };
  }

  describe(view: LiveView, pair: number, path: number): LiveRoute {
    const { pairs, paths } = this.#shared;
    const [prefix, marks, verdict] = [pairs.prefix(pair), pairs.marks(pair), pairs.verdict(pair)];
    return {
      ...this.placeOf(view, prefix),
      asn: marks & Mark.NoOrigin ? null : pairs.origin(pair),
      state: stateOf(verdict),
      reason: reasonOf(verdict),
      blackhole: marks & Mark.Blackhole ? true : undefined,
      tagged: tagOf(marks),
      policy: view.isLive ? this.#traces.policyOf(view.peer, prefix) : undefined,
      aspa: path ? PATH_STATES[paths.state(path)] : undefined,
    };
  }

  #conditionOf(peer: Peer<LiveView>, view: View<LiveView>): Condition {
    return this.#progressOf(peer).conditionOf(view);
  }

  #progressOf(peer: Peer<LiveView>): PeerProgress {
    const progress = this.#progress.get(peer) ?? new PeerProgress(peer, this.#shared.settings.times);
    this.#progress.set(peer, progress);
    return progress;
  }
}

/** The views of all of a router's peers, added up. */
export function totalViews(peers: readonly PeerState[]): Views {
  const total = (name: ViewName) => {
    const views = peers.flatMap(({ views }) => views[name] ?? []);
    if (views.length === 0) return [];
    const sum = <Key extends string>(items: ReadonlyArray<Record<Key, number>>, keys: Key[]) =>
      Object.fromEntries(keys.map((key) => [key, items.reduce((count, item) => count + item[key], 0)]));
    const any = (condition: Condition): boolean =>
      peers.some((peer) => peer.judged && peer.views[name]?.condition === condition);
    const aspas = views.flatMap(({ aspa }) => aspa ?? []);
    const state = {
      ...sum(views, ['routes', 'prefixes', 'valid', 'invalid', 'notFound']),
      condition: (['inexact', 'loading'] as const).find(any) ?? 'complete',
      aspa: aspas.length > 0 ? sum(aspas, ['valid', 'unknown', 'invalid']) : undefined,
    };
    return [[name, state]];
  };
  return Object.fromEntries(VIEWS.flatMap(total));
}
