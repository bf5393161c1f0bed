// The running cache. Whenever an input changes it asks the gate, publishes what the gate says, and replaces its status.

import { EventEmitter } from 'node:events';
import { sameTables } from '../gate/candidate.ts';
import { type Decision, decide } from '../gate/decide.ts';
import { type GateMemory, NO_MEMORY } from '../gate/memory.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { GateInput } from '../gate/situation.ts';
import type { Position } from '../protocol/pdu.ts';
import type { SnapshotProvider } from '../publish/provider.ts';
import { Publisher } from '../publish/publisher.ts';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { hasStepped, type Now, Timekeeper } from '../runtime/now.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { runSliced, runWhole } from '../runtime/slices.ts';
import type { RuleWatcher } from '../slurm/rule-watcher.ts';
import type { Location } from '../sources/location.ts';
import type { Urgency } from '../sources/source.ts';
import { type LastRun, type OpenSource, SourceSet } from '../sources/source-set.ts';
import { EMPTY_TABLE } from '../table/table.ts';
import { logChanges } from './cache-log.ts';
import { noteOf } from './cause.ts';
import { differencesOf } from './differences.ts';
import type { CacheEvent } from './event.ts';
import { type GivenOrder, withNews } from './events.ts';
import { Impacts } from './impacts.ts';
import type { LiveReading, LiveWatch } from './live-watch.ts';
import { OrderError } from './order-error.ts';
import { lastCallAt, needsVerifying } from './polling.ts';
import type { RouteWatch } from './route-watch.ts';
import { savedStateOf } from './state/from-status.ts';
import { restoreMemory } from './state/gate-memory.ts';
import type { SavedState } from './state/saved-state.ts';
import type { StateStore } from './state/store.ts';
import { type CacheStatus, faultyStatus, nextStatus } from './status.ts';

interface CacheOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** Seconds for which a replaced serial still gets a delta. */
  readonly history: number;
  /** Serve the one source's session ID and serials. */
  readonly mirror: boolean;
  readonly routes?: RouteWatch;
  readonly live?: LiveWatch;
  /** Already open. */
  readonly store?: StateStore;
}

/** What can be changed while it runs. */
export interface Inputs {
  readonly policy: GatePolicy;
  /** In order of preference. */
  readonly sources: readonly Location[];
  readonly open: OpenSource;
  /** Already loaded. */
  readonly slurm: RuleWatcher;
}

/** Nothing announces that the system's time has been set, so it is looked at this often. */
const CLOCK_CHECK_SECONDS = 1;
/** How long to wait after a decision that failed. */
const RETRY_SECONDS = 10;
/** How many decisions may follow each other without a pause. Two or three are needed at most. */
const MOST_ROUNDS = 10;
const MOST_WAITING_ORDERS = 16;

interface WaitingOrder extends GivenOrder {
  /** Gets the status after the order's decision, or nothing if there was none. */
  settle(status?: CacheStatus): void;
}

/** Whether live routes could change this decision, or are needed to report on it. */
function needsLiveRoutes({ holds, lagging, memory }: Decision, earlier: GateMemory): boolean {
  const changed =
    !sameTables(earlier.served, memory.served) || earlier.run?.candidate?.table !== memory.run?.candidate?.table;
  return holds.length > 0 || (lagging?.size ?? 0) > 0 || (changed && earlier.served.length > 0);
}

/** It emits `status` after each decision. */
export class Cache extends EventEmitter<{ status: [] }> {
  readonly #options: CacheOptions;
  readonly #time: Timekeeper;
  readonly #startedAt: number;
  readonly #sources: SourceSet;
  readonly #publisher: Publisher;
  readonly #impacts: Impacts;
  readonly #working = new SingleFlight(() => this.#work());
  readonly #alarm: Alarm;
  #inputs: Inputs;
  #memory: GateMemory = NO_MEMORY;
  #status: CacheStatus | undefined;
  /** When to decide again if nothing else changes, in steady time. */
  #due = Number.NEGATIVE_INFINITY;
  /** Orders that wait to be carried out, one for each decision. */
  readonly #orders: WaitingOrder[] = [];
  /** The events of earlier runs, until the first status has them. */
  readonly #savedEvents: readonly CacheEvent[];
  /** By source: the `staleAt` ahead of which it has had its last poll, so that it gets only one. */
  #lastCalls: ReadonlyMap<string, number | undefined> = new Map();
  #stopped = false;

  private constructor(inputs: Inputs, options: CacheOptions, saved: SavedState | undefined) {
    super();
    const { clock, log, routes, store } = options;
    this.#options = options;
    this.#inputs = inputs;
    this.#time = new Timekeeper(clock);
    this.#startedAt = this.#time.now().steady;
    this.#sources = new SourceSet(this.#time);
    this.#publisher = new Publisher(options);
    this.#alarm = new Alarm(clock);
    this.#impacts = new Impacts(routes);
    for (const part of [this.#sources, routes, this.#impacts, store]) part?.on('change', () => void this.update());
    this.#savedEvents = saved?.events ?? [];
    if (saved) this.#memory = runWhole(restoreMemory(saved, inputs.sources, this.#time.now()));
    // A mirror takes no freeze or rejection, so it drops any that it saved while it was a leader.
    if (options.mirror) this.#memory = { ...this.#memory, freeze: undefined, rejections: [] };
    if (!saved?.snapshot) return;
    const { serial, history } = saved.snapshot;
    this.#publisher.restore(saved.snapshot);
    log.info({ serial }, `restored the session at serial ${serial}, with ${history.length} earlier serials`);
  }

  /** Resolves once the saved table, if there is one and the gate allows it, is being served. */
  static async start(inputs: Inputs, options: CacheOptions, saved?: SavedState): Promise<Cache> {
    const cache = new Cache(inputs, options, saved);
    const served = cache.#memory.served.map(({ key }) => key);
    await cache.#use(inputs, { configured: [...(saved?.sources.keys() ?? [])], served });
    return cache;
  }

  get status(): CacheStatus {
    if (!this.#status) throw new Error('the cache could not make its first decision');
    return this.#status;
  }

  /** Later than the status's own time, which is that of the last decision. */
  get now(): Now {
    return this.#time.now();
  }

  get snapshots(): SnapshotProvider {
    return this.#publisher;
  }

  /** Goes on with other inputs, and reads every source again. */
  configure(inputs: Inputs): Promise<void> {
    this.#inputs.slurm.removeAllListeners().stop();
    void this.#options.routes?.refresh('force');
    return this.#use(inputs);
  }

  /** Resolves once routers are served whatever follows from the present inputs. */
  update(): Promise<void> {
    this.#due = Number.NEGATIVE_INFINITY;
    return this.#working.request();
  }

  /** Resolves when no decision is under way. */
  idle(): Promise<void> {
    return this.#working.idle();
  }

  /** Has every source look for news, and resolves once routers are served whatever follows from that. */
  async refresh(urgency: Urgency): Promise<void> {
    const now = this.#time.now();
    const sources = this.status.sources.map((source) =>
      this.#sources.refresh(source.key, urgency === 'poll' && needsVerifying(source, now) ? 'verify' : urgency),
    );
    await Promise.all([this.#inputs.slurm.refresh(urgency), this.#options.routes?.refresh(urgency), ...sources]);
    await this.update();
  }

  askLeaderFor(position: Position): Promise<void> {
    return this.#sources.askFor(position);
  }

  /** Gives the gate an order. Resolves, once that is saved, with the status that came of it. */
  async give(given: GivenOrder): Promise<CacheStatus> {
    if (this.#orders.length >= MOST_WAITING_ORDERS)
      throw new OrderError('busy', 'too many orders are waiting; try again');
    const status = await new Promise<CacheStatus | undefined>((settle) => {
      this.#orders.push({ ...given, settle });
      void this.update();
    });
    if (!status)
      throw new OrderError('busy', 'the order was not carried out: the cache is stopping, or its log has an error');
    await this.idle();
    await this.#options.store?.flush();
    return status;
  }

  /** Stops deciding, and saves the state. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.cancel();
    for (const part of [this.#inputs.slurm, this.#sources, this.#options.routes]) part?.stop();
    await this.idle();
    await this.#options.store?.close();
  }

  #use(inputs: Inputs, lastRun?: LastRun): Promise<void> {
    this.#inputs = inputs;
    this.#sources.replace(inputs.sources, inputs.open, lastRun);
    inputs.slurm.on('change', () => void this.update());
    return this.update();
  }

  async #work(): Promise<void> {
    const now = this.#time.now();
    const given = this.#orders.shift();
    try {
      if (!this.#stopped && (given || now.steady >= this.#due || this.#isOutdated(now))) {
        this.#due = Number.POSITIVE_INFINITY;
        await this.#decide(given);
        given?.settle(this.status);
        // A new table is a new baseline, by which the holds that remain are judged at once.
        for (let round = 1; round < MOST_ROUNDS && this.status.decision.validFor === 0; round++) await this.#decide();
        if (this.status.decision.validFor === 0) this.#due = Math.min(this.#due, now.steady + RETRY_SECONDS);
        // This can wait until routers have their table.
        const differences = await runSliced(differencesOf(this.status));
        this.#status = { ...this.status, differences };
      }
    } catch (error) {
      this.#options.log.error({ err: error }, 'could not prepare the table; the last one stays');
      // With no decision to say so, the last table must still not outlive its time.
      const { staleAt = Number.POSITIVE_INFINITY } = this.#status ?? {};
      if (now.wall >= staleAt && this.#inputs.policy.onStale !== 'keep') this.#publisher.suspend(true);
      this.#status &&= faultyStatus({ ...this.#status, ...this.#publisher.state }, reason(error), now);
      this.#due = now.steady + RETRY_SECONDS;
    }
    given?.settle();
    if (this.#orders.length > 0) void this.#working.request();
    if (this.#stopped || !this.#status) return;
    const seconds = Math.min(this.#due - this.#time.now().steady, this.#makeLastCalls(), CLOCK_CHECK_SECONDS);
    this.#alarm.set(Math.max(0, Math.ceil(seconds * 1000)), () => void this.#working.request());
  }

  /** Whether an input that announces no change has changed. */
  #isOutdated(now: Now): boolean {
    const { live, decision, now: then } = this.status;
    return hasStepped(then, now) || (decision.holds.length > 0 && !!live && !!this.#options.live?.isOutdated(live));
  }

  /** Reading the live routes is costly, and most decisions change nothing. So the gate is first asked without them. */
  async #askGate(input: GateInput, earlier: GateMemory): Promise<{ decision: Decision; live?: LiveReading }> {
    const watch = this.#options.live;
    if (!watch || earlier.timers.length === 0) {
      const decision = await runSliced(decide(input, earlier));
      if (!watch || !needsLiveRoutes(decision, earlier)) return { decision };
    }
    const live = await watch.read(input.policy.maxNewlyInvalid === undefined ? 'reported' : 'needed');
    return { decision: await runSliced(decide({ ...input, live }, earlier)), live };
  }

  async #decide(given?: GivenOrder): Promise<void> {
    const { mirror, routes, store, log } = this.#options;
    const { policy } = this.#inputs;
    const [now, sources, slurm] = [this.#time.now(), this.#sources.states, this.#inputs.slurm.state];
    const input: GateInput = {
      policy,
      sources,
      rules: slurm.rules,
      routes: routes && (routes.state.tried ? (routes.state.tally ?? 'unreadable') : 'loading'),
      order: given?.order,
      now,
      startedAt: this.#startedAt,
    };
    const [previous, earlier] = [this.#status, this.#memory];
    const { decision, live } = await this.#askGate(input, earlier);
    await this.#publish(decision, { ...input, live });
    this.#memory = decision.memory;
    this.#due = Math.min(this.#due, now.steady + (decision.validFor || Number.POSITIVE_INFINITY));

    const facts = {
      ...this.#publisher.state,
      now,
      policy,
      mirror,
      decision,
      slurm,
      routes: routes?.state,
      live,
      impacts: this.#impacts.state,
      store: store?.state,
      events: previous?.events ?? this.#savedEvents,
    };
    const next = nextStatus(previous, facts, sources);
    const status = { ...next, events: withNews(next, previous, earlier.freeze !== undefined, given) };
    this.#status = status;
    logChanges(log, status, previous, given);
    if (status.latest || decision.holds.length > 0) store?.update(savedStateOf(status));
    this.emit('status');
  }

  async #publish(decision: Decision, input: GateInput): Promise<void> {
    const { service, served, memory } = decision;
    const publisher = this.#publisher;
    const before = publisher.state.latest;
    const table = service === 'empty' ? EMPTY_TABLE : memory.run?.candidate?.table;
    const position = served.at(0)?.member.dated.position;
    if (!table || (this.#options.mirror && !position)) return publisher.suspend(service === 'refused');
    const note = before && (await runSliced(noteOf(before.table, table, decision, this.#memory, input)));
    if (this.#options.mirror && position) await publisher.adopt(position, table, note);
    else await publisher.publish(table, note);
    const change = publisher.snapshot?.history.at(-1);
    if (before && change && change !== before.history.at(-1))
      this.#impacts.published(change, before.table, table, input.live);
    const { snapshot } = publisher;
    if (snapshot) this.#options.live?.published(snapshot.table, snapshot.serial);
  }

  /** Polls each source that is about to go stale once more, and gives the seconds until the next such poll. */
  #makeLastCalls(): number {
    const now = this.#time.now();
    const calls = new Map<string, number | undefined>();
    let next = Number.POSITIVE_INFINITY;
    for (const source of this.status.sources) {
      const { key, freshness } = source;
      const wait = (lastCallAt(source, now) ?? Number.POSITIVE_INFINITY) - now.wall;
      if (wait > 0) next = Math.min(next, wait);
      else if (this.#lastCalls.get(key) !== freshness?.staleAt) void this.#sources.refresh(key, 'verify');
      calls.set(key, wait > 0 ? this.#lastCalls.get(key) : freshness?.staleAt);
    }
    this.#lastCalls = calls;
    return next;
  }
}
