// All routers and their routes, judged by the cache's table. It has no socket, thread or clock.

import { isDeepStrictEqual } from 'node:util';
import type { Tally } from '../routes/pairs.ts';
import { runWhole } from '../runtime/slices.ts';
import { OriginIndex } from '../table/origin.ts';
import { covers, type Prefix } from '../table/prefix.ts';
import { EMPTY_TABLE } from '../table/table.ts';
import type { Endpoint } from '../transport/address.ts';
import { judge, notablePairs } from './enforcement.ts';
import { tallyOf } from './live-tally.ts';
import { describeOwn, ownPairs } from './own.ts';
import { PairTable } from './pair-table.ts';
import { PATH_STATES, PathTable } from './path-table.ts';
import { Router, totalViews } from './router.ts';
import type { Moment, Settings } from './settings.ts';
import {
  type Doubt,
  type Enforcement,
  LISTED,
  type LiveRoute,
  type OwnAnnouncements,
  type RouterState,
  type Some,
} from './state.ts';
import { type TableCopy, unpackAspas } from './table-copy.ts';
import type { Generation } from './time-to-act.ts';

const MOST_GENERATIONS = 10_000;
const MOST_FOUND = 1000;

export interface RtrClientSerial {
  readonly address: string;
  /** The serial that it has been sent in full, if any. */
  readonly serial?: number;
}

export interface Report {
  readonly routers: readonly RouterState[];
  readonly doubts: readonly Doubt[];
  readonly own: OwnAnnouncements;
}

export interface Tallies {
  readonly tally: Tally;
  readonly own: Tally;
}

export class Monitor {
  readonly pairs: PairTable;
  readonly paths: PathTable;
  readonly #settings: Pick<Settings, 'vrfs' | 'limits' | 'times'>;
  /** Each with its last verdict. */
  readonly #routers = new Map<Router, Enforcement | undefined>();
  #connections = 0;
  /** Oldest first. */
  #generations: Generation[] = [];
  #aspas: Uint32Array = new Uint32Array(0);
  #clients: readonly RtrClientSerial[] = [];
  #tallied: { liveChanges: number; own: Tally } | undefined;

  constructor(settings: Pick<Settings, 'vrfs' | 'limits' | 'times'>) {
    this.#settings = settings;
    this.pairs = new PairTable(settings.limits);
    this.paths = new PathTable(settings.limits.pathHops);
  }

  get #speaking(): Router[] {
    return [...this.#routers.keys()].filter((router) => router.hasSpoken);
  }

  get identities(): Array<{ address: string; name: string }> {
    return this.#speaking.map(({ address, name }) => ({ address, name }));
  }

  connect(endpoint: Endpoint, at: Moment): Router {
    const settings = this.#settings;
    const sparePeers = (): number =>
      [...this.#routers.keys()].reduce((spare, { session }) => spare - session.peerCount, settings.limits.peers);
    const router = new Router(++this.#connections, endpoint, at, {
      settings,
      pairs: this.pairs,
      paths: this.paths,
      sparePeers,
    });
    this.#routers.set(router, undefined);
    return router;
  }

  disconnect(router: Router): void {
    this.#routers.delete(router);
    router.session.close();
  }

  publish({ ipv4, ipv6, aspas }: TableCopy, serial: number, elapsed: number): void {
    const number = (this.#generations.at(-1)?.number ?? 0) + 1;
    this.#generations = [...this.#generations.slice(-MOST_GENERATIONS), { number, serial, at: elapsed }];
    const { changed, before } = this.pairs.judgeBy(runWhole(OriginIndex.of({ ...EMPTY_TABLE, ipv4, ipv6 })), number);
    const pathsChanged = !isDeepStrictEqual(aspas, this.#aspas) && this.paths.verifyBy(unpackAspas(aspas));
    this.#aspas = aspas;
    for (const view of this.#speaking.flatMap(({ views }) => views)) {
      view.verdictsChanged(changed, before);
      if (pathsChanged) view.pathStatesChanged();
    }
  }

  /** Comes before each of the questions below, with no message in between. */
  look(elapsed: number, clients: readonly RtrClientSerial[]): void {
    this.#clients = clients;
    const expired = this.#generations.findLastIndex(
      ({ at }) => elapsed - at >= this.#settings.times.toActElsewhere * 1000,
    );
    if (expired > 0) this.#generations = this.#generations.slice(expired);
    for (const router of this.#speaking) router.look(elapsed, this.#generations, this.#clientOf(router)?.serial);
  }

  doubts(): Doubt[] {
    return this.#speaking.flatMap((router) => router.doubts);
  }

  report(): Report {
    const { pairs } = this;
    const notable = notablePairs(pairs);
    const routers = this.#speaking.map((router): RouterState => {
      const judgement = judge(router, pairs, notable, this.#routers.get(router));
      this.#routers.set(router, judgement.enforcement);
      const { id, address, name, session, peerStates: peers } = router;
      const client = this.#clientOf(router);
      return {
        id,
        address,
        port: router.endpoint.port,
        name,
        description: session.description,
        connectedAt: router.connected.now,
        ...judgement,
        rtrClient: client !== undefined,
        serial: client?.serial,
        views: totalViews(peers),
        peers,
        aspaInvalid: this.#aspaInvalid(router),
        messages: session.counts,
      };
    });
    return { routers, doubts: this.doubts(), own: describeOwn(ownPairs(this.#speaking, pairs), pairs) };
  }

  /** Undefined if they are as they were last time. */
  tallies(): Tallies | undefined {
    const { pairs } = this;
    const own = ownPairs(this.#speaking, pairs);
    const state = { liveChanges: pairs.liveChanges, own: tallyOf(pairs, own, false) };
    if (isDeepStrictEqual(state, this.#tallied)) return undefined;
    this.#tallied = state;
    // The caller may transfer these buffers to another thread, so it gets a copy of the tally that is kept.
    return { tally: tallyOf(pairs, own, true), own: structuredClone(state.own) };
  }

  /** The routes of judged tables that have this prefix or lie inside it. Those that have it come first. */
  within(prefix: Prefix, limit: number): Some {
    const { pairs } = this;
    const routes: LiveRoute[] = [];
    let count = 0;
    const exact = pairs.findPrefix(prefix);
    const selections = [
      pairs.select((pair) => pairs.prefixId(pair) === exact),
      pairs.select((pair) => pairs.prefixId(pair) !== exact && covers(prefix, pairs.prefix(pair))),
    ];
    for (const selection of selections)
      for (const router of this.#speaking)
        for (const { view } of router.judgedViews)
          view.routes.eachOf(selection, (pair, path) => {
            if (count++ < Math.min(limit, MOST_FOUND)) routes.push(router.describe(view, pair, path));
          });
    return { count, routes };
  }

  /** Of several with its address, the one that is furthest behind. */
  #clientOf({ address }: Router): RtrClientSerial | undefined {
    const age = ({ serial }: RtrClientSerial): number =>
      this.#generations.findLastIndex((one) => one.serial === serial);
    return this.#clients.filter((client) => client.address === address).sort((a, b) => age(a) - age(b))[0];
  }

  #aspaInvalid(router: Router): LiveRoute[] {
    const routes: LiveRoute[] = [];
    for (const { view } of router.judgedViews) {
      const wanted = Math.min(LISTED, routes.length + (view.isLive ? (view.counts.aspa?.invalid ?? 0) : 0));
      if (routes.length === wanted) continue;
      view.routes.each((pair, path) => {
        if (path && PATH_STATES[this.paths.state(path)] === 'invalid') routes.push(router.describe(view, pair, path));
        return routes.length === wanted;
      });
    }
    return routes;
  }
}
