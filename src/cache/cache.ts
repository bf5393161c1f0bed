// The running cache. Whenever an input changes it asks the gate, publishes what the gate says, and replaces its status.

import { EventEmitter } from 'node:events';
import { sameTables } from '../gate/candidate.ts';
import { type Decision, decide } from '../gate/decide.ts';
import type { GateMemory } from '../gate/memory.ts';
import { NO_ORDERS } from '../gate/orders.ts';
import type { GatePolicy } from '../gate/policy.ts';
import { NO_REVIEW, type Review, review } from '../gate/review.ts';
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
import { type OpenSource, SourceSet } from '../sources/source-set.ts';
import { EMPTY_TABLE } from '../table/table.ts';
import { logChanges, logWarnings } from './cache-log.ts';
import { noteOf } from './cause.ts';
import { differencesOf } from './differences.ts';
import type { CacheEvent } from './event.ts';
import { type GivenOrder, withNews } from './events.ts';
import { Impacts } from './impacts.ts';
import { type Journal, nextJournal, readingsAt } from './journal.ts';
import type { LiveReading, LiveWatch } from './live-watch.ts';
import { OrderError } from './order-error.ts';
import { lastCallAt, needsVerifying } from './polling.ts';
import { effectOf } from './preview.ts';
import type { RouteWatch } from './route-watch.ts';
import { restoreMemory, restoreReview, savedStateOf } from './state/conversion.ts';
import type { Opened, StateStore } from './state/store.ts';
import { type CacheStatus, faultyStatus, nextStatus } from './status.ts';
import { listWarnings } from './warnings.ts';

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
const MOST_WAITING_ORDERS = 16;

interface WaitingOrder extends GivenOrder {
  /** Gets the status after the order's decision, or why there was none. Only the first call counts. */
  settle(outcome: CacheStatus | OrderError): void;
}

/** Whether live routes could change this decision, or are needed to report on it. */
function needsLiveRoutes({ holds, setAside, memory }: Decision, earlier: GateMemory): boolean {
  const changed =
    !sameTables(earlier.served, memory.served) || earlier.run?.candidate?.table !== memory.run?.candidate?.table;
  return holds.length + setAside.size > 0 || (changed && earlier.served.length > 0);
}

/** It emits `status` after each decision. */
export class Cache extends EventEmitter<{ status: [] }> {
  readonly #options: CacheOptions;
  readonly #time: Timekeeper;
  readonly #sources: SourceSet;
  readonly #publisher: Publisher;
  readonly #impacts: Impacts;
  readonly #working = new SingleFlight(() => this.#work());
  readonly #alarm: Alarm;
  #inputs: Inputs;
  #memory: GateMemory;
  #journal: Journal;
  #review: Review;
  #status: CacheStatus | undefined;
  /** When to decide again if nothing else changes, in steady time. */
  #due = Number.NEGATIVE_INFINITY;
  /** Orders that wait to be carried out, one for each decision. */
  readonly #orders: WaitingOrder[] = [];
  /** The events of earlier runs, until the first status has them. */
  readonly #savedEvents: readonly CacheEvent[];
  /** The readings that have been asked for out of turn, so that each is asked for only once. */
  #asked: ReadonlySet<string> = new Set();
  #stopped = false;

  private constructor(inputs: Inputs, options: CacheOptions, { state: saved, orders }: Opened) {
    super();
    const { clock, log, routes, store } = options;
    this.#options = options;
    this.#inputs = inputs;
    this.#time = new Timekeeper(clock);
    this.#sources = new SourceSet(this.#time);
    this.#publisher = new Publisher(options);
    this.#alarm = new Alarm(clock);
    this.#impacts = new Impacts(routes);
    for (const part of [this.#sources, routes, this.#impacts, store]) part?.on('change', () => void this.update());
    this.#savedEvents = saved?.events ?? [];
    const now = this.#time.now();
    // A mirror takes no freeze or rejection, so it drops any that it saved while it was a leader.
    this.#memory = restoreMemory(saved, (!options.mirror && orders) || NO_ORDERS, now);
    this.#journal = { entries: [], expiredBy: 0, ...saved?.journal, served: this.#memory.served };
    this.#review = saved ? runWhole(restoreReview(saved, now)) : NO_REVIEW;
    if (!saved?.snapshot) return;
    const { serial, history } = saved.snapshot;
    this.#publisher.restore(saved.snapshot);
    log.info({ serial }, `restored the session at serial ${serial}, with ${history.length} earlier serials`);
  }

  /** Resolves once the saved table, if there is one and the gate allows it, is being served. */
  static async start(inputs: Inputs, options: CacheOptions, opened: Opened = {}): Promise<Cache> {
    const cache = new Cache(inputs, options, opened);
    cache.#repeatRollback(opened);
    await cache.#use(inputs);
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
    const status = await new Promise<CacheStatus | OrderError>((settle) => {
      this.#orders.push({ ...given, settle });
      void this.update();
    });
    if (status instanceof OrderError) throw status;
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

  /** A rollback may have been saved with the orders, but not with the tables, which are then still the bad ones. */
  #repeatRollback({ state, orders }: Opened): void {
    const serial = this.#memory.orders.freeze?.rolledBackTo;
    const { rollbacks, since } = state?.orders.freeze ?? {};
    if (serial === undefined || (rollbacks === orders?.freeze?.rollbacks && since === orders?.freeze?.since)) return;
    const members = runWhole(readingsAt(this.#journal, serial, this.#time.now()));
    if (members) this.#orders.push({ order: { kind: 'rollback', serial, members }, settle() {} });
  }

  #use(inputs: Inputs): Promise<void> {
    this.#inputs = inputs;
    this.#sources.replace(inputs.sources, inputs.open);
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
      }
    } catch (error) {
      this.#options.log.error({ err: error }, 'could not prepare the table; the last one stays');
      // With no decision to say so, the last table must still not outlive its time.
      const { staleAt = Number.POSITIVE_INFINITY } = this.#status ?? {};
      if (now.wall >= staleAt && this.#inputs.policy.onStale !== 'keep') this.#publisher.suspend(true);
      this.#status &&= faultyStatus({ ...this.#status, ...this.#publisher.state }, reason(error), now);
      this.#due = now.steady + RETRY_SECONDS;
    }
    given?.settle(
      new OrderError('busy', 'the order was not carried out: the cache is stopping, or its log has an error'),
    );
    if (this.#orders.length > 0) void this.#working.request();
    if (this.#stopped || !this.#status) return;
    const seconds = Math.min(this.#due - this.#time.now().steady, this.#askForReadings(), CLOCK_CHECK_SECONDS);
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

  async #decide(given?: WaitingOrder): Promise<void> {
    const { mirror, routes, store, log } = this.#options;
    const { policy } = this.#inputs;
    const [now, sources, slurm] = [this.#time.now(), this.#sources.states, this.#inputs.slurm.state];
    const known: GateInput['routes'] =
      routes && (routes.state.tried ? (routes.state.tally ?? 'unreadable') : 'loading');
    const asked = { policy, sources, rules: slurm.rules, routes: known, order: given?.order, now };
    const [previous, earlier] = [this.#status, this.#memory];
    const { decision, live } = await this.#askGate(asked, earlier);
    const input = { ...asked, live };
    if (given?.expect !== undefined && given.expect !== (await runSliced(effectOf(input, earlier, decision))).digest) {
      given.settle(
        new OrderError(
          'refused',
          'nothing was changed, because the order would no longer do what its preview showed; look at it again',
        ),
      );
      return this.#decide();
    }
    const before = this.#publisher.state.latest;
    await this.#publish(decision, input);
    this.#due = Math.min(this.#due, now.steady + decision.validFor);

    const facts = {
      ...this.#publisher.state,
      now,
      policy,
      mirror,
      input: { ...input, order: undefined },
      decision,
      journal: this.#journal,
      review: this.#review,
      slurm,
      routes: routes?.state,
      live,
      impacts: this.#impacts.state,
      store: store?.state,
      events: previous?.events ?? this.#savedEvents,
    };
    const next = nextStatus(previous, facts, sources);
    const status = { ...next, events: withNews(next, previous, earlier.orders.freeze !== undefined, given) };
    this.#status = status;
    logChanges(log, status, previous, given);
    this.emit('status');
    given?.settle(status);

    // This can wait until routers have their table.
    this.#journal = await runSliced(nextJournal(this.#journal, before, decision.memory, status, input));
    try {
      this.#review = await runSliced(review(this.#review, input, earlier, decision));
      const reviewed = { ...status, review: this.#review, differences: await runSliced(differencesOf(status)) };
      this.#status = { ...reviewed, warnings: [...listWarnings(reviewed)] };
      logWarnings(log, this.#status.warnings, status.warnings);
    } finally {
      this.#status = { ...this.#status, journal: this.#journal };
      store?.update(savedStateOf(this.#status));
    }
  }

  /** Gives routers what the decision says, and takes over its memory. */
  async #publish(decision: Decision, input: GateInput): Promise<void> {
    const { service, served, memory } = decision;
    const { mirror, live } = this.#options;
    const [publisher, earlier] = [this.#publisher, this.#memory];
    const before = publisher.state.latest;
    const table = service === 'empty' ? EMPTY_TABLE : memory.run?.candidate?.table;
    const position = served.at(0)?.member.dated.position;
    const note = before && table && (await runSliced(noteOf(before.table, table, decision, earlier, input)));
    if (!table || (mirror && !position)) publisher.suspend(service === 'refused');
    else if (mirror && position) await publisher.adopt(position, table, note);
    else await publisher.publish(table, note);

    const { snapshot } = publisher;
    const change = snapshot?.history.at(-1);
    if (before && snapshot && change && change !== before.history.at(-1))
      this.#impacts.published(change, before.table, snapshot.table, input.live);
    if (snapshot) live?.published(snapshot.table, snapshot.serial);
    this.#memory = memory;
  }

  /**
   * Reads each source once more that is about to go stale, or whose hold is about to go through. It gives the seconds
   * until the next such reading.
   */
  #askForReadings(): number {
    const now = this.#time.now();
    const { sources, decision } = this.status;
    const asked = new Set<string>();
    const ask = (key: string, urgency: Urgency, occasion: number | undefined): void => {
      const name = `${urgency} ${occasion} ${key}`;
      if (!this.#asked.has(name)) void this.#sources.refresh(key, urgency);
      asked.add(name);
    };
    let next = Number.POSITIVE_INFINITY;
    for (const source of sources) {
      const wait = (lastCallAt(source, now) ?? Number.POSITIVE_INFINITY) - now.wall;
      if (wait > 0) next = Math.min(next, wait);
      else ask(source.key, 'verify', source.freshness?.staleAt);
      if (decision.reread.includes(source.key)) ask(source.key, 'force', source.reported.successes);
    }
    this.#asked = asked;
    return next;
  }
}
