// Decides what routers are served, from the state of the sources, the SLURM rules and the time.

import { EventEmitter } from 'node:events';
import type { Publisher } from '../publish/publisher.ts';
import { Alarm, type Clock } from '../runtime/clock.ts';
import type { Log } from '../runtime/log.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { runSliced } from '../runtime/slices.ts';
import type { RuleWatcher } from '../slurm/rule-watcher.ts';
import type { Rules } from '../slurm/rules.ts';
import type { Location } from '../sources/location.ts';
import { openSource, type SourceOptions } from '../sources/open-source.ts';
import type { Urgency } from '../sources/source.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';
import type { Choice } from './combine.ts';
import { type Edition, freshUntil, staleAt } from './edition.ts';
import type { Feed, FeedContext, FeedPolicy } from './feed.ts';
import { type Product, produce } from './pipeline.ts';
import { Roster } from './roster.ts';

export interface CachePolicy extends FeedPolicy {
  readonly onStale: 'refuse' | 'keep' | 'withdraw';
  /** Least seconds between two batches of expiries. */
  readonly expiryInterval: number;
  /** Serve the one source's session ID and serials. */
  readonly mirror: boolean;
  /** Kinds of record to leave out, as empty lists. */
  readonly omit?: { readonly routerKeys?: []; readonly aspas?: [] };
}

export interface CacheOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly policy: CachePolicy;
}

/** What can be changed while it runs. */
export interface Inputs {
  readonly sources: readonly Location[];
  readonly sourceOptions: SourceOptions;
  /** Already loaded. */
  readonly slurm: RuleWatcher;
}

/** Timers do not follow the wall clock through a suspend or a step, so it is consulted at least this often. */
const LONGEST_SLEEP_SECONDS = 60;

/** Emits `settled` each time that it has brought the publisher up to date. */
export class Cache extends EventEmitter<{ settled: [] }> {
  readonly publisher: Publisher;
  readonly policy: CachePolicy;
  slurm: RuleWatcher | undefined;
  /** The table as last made, with what it was made from. */
  product: (Product & { readonly tables: readonly Table[]; readonly rules: Rules | undefined }) | undefined;
  /** One more reason to hold an update of `feed` to `next`. */
  objection: FeedContext['objection'] | undefined;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #roster: Roster;
  readonly #updating = new SingleFlight(() => this.#update());
  readonly #alarm: Alarm;
  #lastExpiryBatch = Number.NEGATIVE_INFINITY;
  #stopped = false;

  constructor(publisher: Publisher, { clock, log, policy }: CacheOptions) {
    super();
    this.publisher = publisher;
    this.policy = policy;
    this.#clock = clock;
    this.#log = log;
    this.#alarm = new Alarm(clock);
    this.#roster = new Roster({
      clock,
      log,
      policy,
      refusal: ({ upstream }) =>
        policy.mirror && upstream?.version !== 2
          ? 'a mirror needs RTR version 2 from its leader; check --max-version there'
          : undefined,
      objection: async (feed, next, from) =>
        (from ? undefined : this.#roster.shortfall(feed, next, this.now)) ?? this.objection?.(feed, next, from),
      changed: () => this.update(),
    });
  }

  /** In order of preference. */
  get feeds(): readonly Feed[] {
    return this.#roster.feeds;
  }

  /** The sources behind the table. */
  get choice(): Choice {
    return this.#roster.choice;
  }

  /** Starts, or goes on with other inputs. `restored` has the last good table of earlier sources, by key. */
  configure(
    { sources, sourceOptions, slurm }: Inputs,
    restored?: ReadonlyMap<string, Edition | undefined>,
  ): Promise<void> {
    for (const feed of this.feeds) feed.attach(undefined);
    this.#roster.replace(sources, restored, this.now);
    for (const [index, feed] of this.feeds.entries()) feed.attach(openSource(sources[index], sourceOptions, feed));
    this.slurm?.stop();
    this.slurm = slurm;
    slurm.onChange = () => this.update();
    return this.update();
  }

  /** Resolves once routers are served whatever follows from the present state. */
  update(): Promise<void> {
    return this.#updating.request();
  }

  /** Resolves when no update is under way. */
  idle(): Promise<void> {
    return this.#updating.idle();
  }

  async refresh(urgency: Urgency): Promise<void> {
    await Promise.all([this.slurm?.refresh(urgency), ...this.feeds.map((feed) => feed.refresh(urgency))]);
  }

  /** Lets held updates through, and resolves with the names of their sources. */
  async release(source?: string): Promise<string[]> {
    const held = this.feeds.filter(({ hold, location }) => hold && (source ?? location.name) === location.name);
    await Promise.all(held.map((feed) => feed.release('on request')));
    return held.map(({ location }) => location.name);
  }

  /** Unix seconds. */
  get now(): number {
    return this.#clock.now() / 1000;
  }

  isServing(feed: Feed): boolean {
    return this.publisher.snapshot !== undefined && this.choice.feeds.includes(feed);
  }

  /** Why no fresh table is being served, if so. */
  get problem(): string | undefined {
    if (this.choice.fresh && this.publisher.snapshot) return undefined;
    const { now } = this;
    const problems = this.feeds.flatMap((feed) => {
      const problem = feed.problem(now);
      return problem ? `${feed.location.name}: ${problem}` : [];
    });
    return problems.join('; ') || 'the table is being prepared';
  }

  /** What the age of the served data counts from, in Unix seconds. In a union, the oldest source's. */
  get timestamp(): number | undefined {
    const times = this.choice.feeds.flatMap(({ accepted }) => accepted?.timestamp ?? []);
    return times.length > 0 ? Math.min(...times) : undefined;
  }

  /** The table that routers would get if `feed` had `table`. */
  async preview(feed: Feed, table: Table): Promise<Table> {
    const others = this.policy.combine === 'union' ? this.choice.feeds.filter((other) => other !== feed) : [];
    return (await this.#produce([...tablesOf(others), table], this.slurm?.rules)).table;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.cancel();
    this.slurm?.stop();
    for (const feed of this.feeds) feed.attach(undefined);
    await this.idle();
  }

  async #update(): Promise<void> {
    if (this.#stopped) return;
    const { now } = this;
    const choice = await this.#roster.choose(now);
    try {
      if (choice) await this.#serve(choice, now);
      this.#roster.choice = choice ?? this.choice;
    } catch (error) {
      this.#log.error({ err: error }, 'could not prepare the table; the last one stays');
    }
    if (this.#stopped) return;
    this.#alarm.set(Math.ceil(this.#nextDeadline(now) * 1000 - this.#clock.now()), () => void this.update());
    if (choice) this.emit('settled');
  }

  /** When time alone next changes something. */
  #nextDeadline(now: number): number {
    const { feeds, retired, patientUntil } = this.#roster;
    const editions = [...feeds, ...retired].flatMap(({ accepted }) => accepted ?? []);
    const ends = editions.flatMap((edition) => [freshUntil(edition, this.policy), this.#endOfService(edition)]);
    return Math.min(
      now + LONGEST_SLEEP_SECONDS,
      ...[...ends, this.#nextExpiryBatch(), patientUntil].filter((time) => time > now),
    );
  }

  /** When the last record expires, routers get time for its batch, its notify and their query before --on-stale. */
  #endOfService(edition: Edition): number {
    const { policy } = this;
    return Math.min(staleAt(edition, policy), freshUntil(edition, policy) + 2 * policy.expiryInterval + 10);
  }

  async #serve({ feeds, fresh }: Choice, now: number): Promise<void> {
    const { publisher, policy } = this;
    const editions = feeds.flatMap(({ accepted }) => accepted ?? []);
    const stale = !fresh && (!publisher.snapshot || editions.some((edition) => now >= this.#endOfService(edition)));
    const exhausted = editions.every((edition) => !policy.ignoreExpiry && now >= edition.lastExpiry);
    if (editions.length === 0 || (stale && policy.onStale === 'refuse')) return publisher.suspend();
    if (stale && policy.onStale === 'withdraw') return publisher.publish(EMPTY_TABLE);
    if (exhausted && !publisher.snapshot) return;
    const [{ table, position }] = editions;
    if (policy.mirror) return position && publisher.adopt(position, table);
    const tables = tablesOf(feeds);
    const rules = this.slurm?.rules;
    const old = this.product;
    const same =
      old &&
      old.rules === rules &&
      old.tables.length === tables.length &&
      old.tables.every((one, index) => one === tables[index]);
    let product = same && now < this.#nextExpiryBatch() ? old : undefined;
    if (same && !product) this.#lastExpiryBatch = now;
    product ??= { ...(await this.#produce(tables, rules)), tables, rules };
    await publisher.publish(product.table);
    this.product = product;
  }

  async #produce(tables: readonly Table[], rules: Rules | undefined): Promise<Product> {
    const { ignoreExpiry, omit = {} } = this.policy;
    const product = await runSliced(produce(tables, rules, ignoreExpiry ? undefined : this.now));
    return Object.keys(omit).length > 0 ? { ...product, table: { ...product.table, ...omit } } : product;
  }

  #nextExpiryBatch(): number {
    return Math.max(
      this.product?.nextExpiry ?? Number.POSITIVE_INFINITY,
      this.#lastExpiryBatch + this.policy.expiryInterval,
    );
  }
}

function tablesOf(feeds: readonly Feed[]): Table[] {
  return feeds.flatMap(({ accepted }) => accepted?.table ?? []);
}
