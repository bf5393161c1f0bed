// The real cache, with stand-ins for all that lies outside it: sources, SLURM files, routes and the state directory.

import { EventEmitter } from 'node:events';
import { Cache } from '../../../src/cache/cache.ts';
import { Operator } from '../../../src/cache/operator.ts';
import { previewRelease, previewRollback } from '../../../src/cache/preview.ts';
import { encodeState } from '../../../src/cache/state/format.ts';
import { tallyRoutes } from '../../../src/routes/tally.ts';
import { runWhole } from '../../../src/runtime/slices.ts';
import { sizeOf } from '../../../src/table/table.ts';
import { ManualClock } from '../../support/clock.ts';
import { decode } from '../../support/state.ts';
import { contentsOf, OURS, tableFrom, unnamedIn } from './blocks.ts';
import type { Export, Source, View, World } from './checker.ts';

const [OUR_ROUTE, OTHER_ROUTE] = await Promise.all(
  [`192.0.2.0/24 ${OURS.route.asn}\n`, '0.0.0.0/0 0\n'].map((text) => tallyRoutes([Buffer.from(text)], undefined)),
);

function standIn<Members extends object>(members: Members) {
  return Object.assign(new EventEmitter(), { refresh: async () => {}, stop() {}, ...members });
}

/** Ways to make the cache worse behind the checker's back, to show that it notices. */
export interface Weakening {
  settings?: object;
  /** Changes the state on its way from one run to the next. */
  saved?: (state: object) => object;
  /** Changes an order on its way to the gate. */
  order?: (order: { kind: string }, status: object) => object;
  view?: (view: View) => View;
}

export class Subject {
  readonly clock: ManualClock;
  readonly messages: string[] = [];
  readonly #world: World;
  readonly #live: boolean;
  readonly #weakening: Weakening;
  readonly #read: (source: Source) => { given?: Export; revoked?: string };
  readonly #tables = new WeakMap<Export, object>();
  #opened = new Map<string, EventEmitter>();
  #slurm: EventEmitter & { state: object };
  #routes: EventEmitter & { state: object };
  #known = new Set<object>();
  #failure: unknown;
  #mirror = false;
  cache: Cache;
  saved: object | undefined;

  /** `read` is called for each reading of a source. With `live`, our route is a live one instead of one of --routes. */
  constructor(
    world: World,
    live: boolean,
    read: (source: Source) => { given?: Export; revoked?: string },
    weakening: Weakening = {},
  ) {
    this.clock = new ManualClock(world.now * 1000);
    [this.#world, this.#live, this.#read, this.#weakening] = [world, live, read, weakening];
  }

  async start({ mirror = false } = {}) {
    const say = (_: object, message: string) => void this.messages.push(message);
    const error = (fields, message: string) => {
      this.#failure ??= fields.err;
      say(fields, message);
    };
    const world = this.#world;
    const tally = () => (world.watched ? OUR_ROUTE : OTHER_ROUTE);
    const doubts = () => (world.doubt ? [{ kind: 'loading', text: 'a router is loading' }] : []);
    const live = {
      read: async () => ({ tally: tally(), own: OTHER_ROUTE, doubts: doubts(), reported: true }),
      isOutdated: () => false,
      published() {},
    };
    this.#routes = standIn({ state: { name: 'routes', tried: true, tally: tally() } });
    const store = standIn({
      state: { saves: {}, losses: [] },
      update: (state) => {
        this.saved = state;
      },
      flush() {},
      close() {},
    });
    const restored = this.saved && decode(Buffer.concat([...encodeState(this.saved)]));
    const state = restored && (this.#weakening.saved?.(restored) ?? restored);
    const options = {
      clock: this.clock,
      log: { debug: say, info: say, warn: say, error },
      history: 7200,
      mirror,
      store,
    };
    this.#mirror = mirror;
    this.cache = await Cache.start(
      this.#inputs(),
      { ...options, ...(this.#live ? { live } : { routes: this.#routes }) },
      { state, orders: state?.orders },
    );
    this.#known = new Set(this.cache.status.events.filter((event) => state?.events.includes(event)));
  }

  #inputs() {
    const { settings, sources, exceptions } = this.#world;
    this.#slurm = standIn({ state: { rules: exceptions.rules } });
    const open = ({ key }) => {
      const refresh = async () => this.report(sources.find((source) => source.key === key));
      return this.#opened.set(key, standIn({ refresh: this.#mirror ? async () => {} : refresh })).get(key);
    };
    const policy = {
      maxAge: 86_400,
      maxLag: 10_800,
      ignoreExpiry: false,
      expiryInterval: 60,
      ...settings,
      ...this.#weakening.settings,
    };
    return { policy, sources: sources.map(({ key, kind }) => ({ key, name: key, kind })), open, slurm: this.#slurm };
  }

  reload() {
    return this.cache.configure(this.#inputs());
  }

  /** Has the cache read the source. */
  report(source: Source) {
    const { given, revoked } = this.#read(source);
    const opened = this.#opened.get(source.key);
    if (!given) return opened.emit('report', { kind: 'failed', error: new Error('down'), revoked });
    const upstream = source.kind === 'cache' ? { version: 1, expire: 7200 } : undefined;
    // An upstream cache gives the same object for as long as its table stays the same.
    const table = (upstream && this.#tables.get(given)) ?? tableFrom(given.contents, !upstream);
    this.#tables.set(given, table);
    const content = { table, generated: given.generated, skipped: 0, examples: [], warnings: [] };
    opened.emit('report', { kind: 'read', content, seconds: 0, upstream });
  }

  /** For a mirror: gives it what its leader serves. */
  follow({
    cache: {
      status: { snapshot },
    },
  }: Subject) {
    const upstream = { ...snapshot.position(2), version: 2, expire: 7200 };
    const content = { table: snapshot.table, skipped: 0, examples: [], warnings: [] };
    this.#opened.get('leader').emit('report', { kind: 'read', content, seconds: 0, upstream });
  }

  changeRules() {
    this.#slurm.state = { rules: this.#world.exceptions.rules };
    this.#slurm.emit('change');
  }

  changeRoutes() {
    this.#routes.state = { ...this.#routes.state, tally: this.#world.watched ? OUR_ROUTE : OTHER_ROUTE };
    return this.cache.update();
  }

  get operator() {
    const { cache } = this;
    const give = (given) =>
      cache.give({ ...given, order: this.#weakening.order?.(given.order, cache.status) ?? given.order });
    return new Operator({ status: this.#present(), give });
  }

  #present() {
    const { status, now } = this.cache;
    const live = this.#live
      ? {
          tally: this.#world.watched ? OUR_ROUTE : OTHER_ROUTE,
          doubts: this.#world.doubt ? [{ kind: 'loading', text: '' }] : [],
          reported: true,
        }
      : undefined;
    return { ...status, input: { ...status.input, now, live } };
  }

  previewUnfreeze() {
    return contentsOf(runWhole(previewRelease(this.#present(), { kind: 'unfreeze' })).after);
  }

  /** Undefined if the rollback is refused for a reason that the manual gives. */
  previewRollback(serial: number) {
    try {
      return contentsOf(runWhole(previewRollback(this.#present(), serial)).after);
    } catch (error) {
      if (!/is empty|cannot be served again/.test(error.message)) throw error;
    }
  }

  async settle() {
    await this.cache.idle();
    // An update's effect on routes is worked out in the background, and prompts one more decision.
    const { latest, impacts } = this.cache.status;
    if (latest?.history.length) await impacts.of(latest.history.at(-1));
    await this.cache.idle();
    if (this.#failure) throw this.#failure;
  }

  view(): View {
    const { snapshot, state, decision, timestamp, staleAt, sources, warnings, events } = this.cache.status;
    const news = events.filter((event) => !this.#known.has(event));
    for (const event of news) this.#known.add(event);
    const table = state === 'stale' && snapshot && sizeOf(snapshot.table) === 0 ? undefined : snapshot?.table;
    const view = {
      table: table && contentsOf(table),
      unnamed: table ? unnamedIn(table) : new Set(),
      serial: snapshot?.serial,
      state,
      frozen: decision.memory.orders.freeze !== undefined,
      timestamp,
      staleAt,
      active: sources.flatMap(({ key, active }) => (active ? key : [])),
      holds: decision.holds.map(({ id, name, harms, reason, rejected, releaseAt, before, after }) => ({
        ...{ id, source: name, checks: harms.map(({ check }) => check), reason, rejected, releaseAt },
        ...{ before: contentsOf(before), after: contentsOf(after) },
      })),
      warnings: warnings.map(({ code, subject }) => `${code} ${subject}`),
      releasedByTime: news.flatMap(({ text, source }) => (text.startsWith('--hold-for') ? source : [])),
    };
    return this.#weakening.view?.(view) ?? view;
  }
}
