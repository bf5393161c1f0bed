// The BMP station, as the cache sees it. All the work is done on a thread of its own, which is started again if it dies.

import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Tally } from '../routes/pairs.ts';
import { Alarm, backoffSeconds, type Clock } from '../runtime/clock.ts';
import { TransportError } from '../runtime/errors.ts';
import { type Log, throttled } from '../runtime/log.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Prefix } from '../table/prefix.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';
import type { Endpoint } from '../transport/address.ts';
import { Departures } from './departures.ts';
import type { Closings } from './listener.ts';
import { type Answers, type Identity, type PackedReport, type Question, unpackReport } from './messages.ts';
import type { Report, RtrClientSerial, Tallies } from './monitor.ts';
import { LIMITS, type Limits, type Moment, type Settings, TIMES, type Times } from './settings.ts';
import { type Doubt, describeRouter, type LiveRoutes, NO_OWN, type Some, type StationState } from './state.ts';
import { buffersOfSets, copyTable } from './table-copy.ts';
import { ThreadHandle } from './thread-handle.ts';

const REPORT_MS = 1000;
/** Reports come less often if they would take more of the thread's time than one part in this many. */
const REPORT_SHARE = 30;
const SLOWEST_REPORT_MS = 10_000;
/** A thread that has lived this long has not failed for the same cause as the one before. */
const HEALTHY_MS = 60_000;
const LOG_LINES_PER_MINUTE = 60;

const NO_REPORT: Report = { routers: [], doubts: [], own: NO_OWN };
const NO_ROUTES: Tally = {
  ipv4: { ...EMPTY_TABLE.ipv4, routes: new Uint32Array(0) },
  ipv6: { ...EMPTY_TABLE.ipv6, routes: new Uint32Array(0) },
  skipped: {},
  badLines: 0,
  warnings: [],
};
const NO_TALLIES: Tallies = { tally: NO_ROUTES, own: NO_ROUTES };

export interface StationOptions extends Pick<Settings, 'listen'>, Partial<Pick<Settings, 'allow' | 'vrfs'>> {
  readonly clock: Clock;
  readonly log: Log;
  /** The cache's RTR clients. Asked about once a second. */
  rtrClients?(): readonly RtrClientSerial[];
  readonly limits?: Partial<Limits>;
  readonly times?: Partial<Times>;
}

/** It emits `change` when `state` is replaced, which is about once a second at most. Only `start` ever rejects. */
export class Station extends EventEmitter<{ change: [] }> {
  readonly #options: StationOptions;
  readonly #log: Log;
  /** The next report, or the next start. */
  readonly #alarm: Alarm;
  readonly #departures: Departures;
  #settings: Settings;
  #thread: ThreadHandle | undefined;
  #listening: Endpoint | undefined;
  #stopped = false;
  #restarts = 0;
  #failures = 0;
  #published: { table: Table; serial: number; sentTo?: ThreadHandle } | undefined;
  /** Work for the thread is done one piece at a time, so that answers are applied in order. */
  #queue: Promise<unknown> = Promise.resolve();
  #sendingTable = false;
  #refreshing: Promise<StationState> | undefined;
  #packed: PackedReport | undefined;
  #report = NO_REPORT;
  #tallies = NO_TALLIES;
  #state: StationState;

  constructor(options: StationOptions) {
    super();
    const { listen, allow = [], vrfs = [], limits, times, clock, log } = options;
    this.#options = options;
    this.#settings = { listen, allow, vrfs, limits: { ...LIMITS, ...limits }, times: { ...TIMES, ...times } };
    this.#log = throttled(log, clock, LOG_LINES_PER_MINUTE);
    this.#alarm = new Alarm(clock);
    this.#departures = new Departures(clock, this.#settings.times.gone);
    this.#state = this.#compose();
  }

  get state(): StationState {
    return this.#state;
  }

  /** What `liveRoutes` last gave, without asking the thread. */
  get lastRoutes(): Tallies {
    return this.#tallies;
  }

  /** Gives the address that was bound. Throws a `TransportError` if it cannot listen. */
  async start(): Promise<Endpoint> {
    const bound = await this.#inTurn(() => this.#launch());
    if (typeof bound === 'string') throw new TransportError('listen', bound);
    return bound;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.cancel();
    await this.#thread?.end('it was stopped');
    await this.#queue;
  }

  /** Tell it of every table that routers are served. If they come faster than it can judge, it skips to the latest. */
  published(table: Table, serial: number): void {
    if (this.#published?.table === table && this.#published.serial === serial) return;
    this.#published = { table, serial };
    if (this.#sendingTable) return;
    this.#sendingTable = true;
    void this.#inTurn(() => {
      this.#sendingTable = false;
      return this.#sendTable();
    });
  }

  /** The state as of now, rather than of up to a second ago. */
  refresh(): Promise<StationState> {
    this.#refreshing ??= this.#inTurn(async () => {
      this.#refreshing = undefined;
      await this.#fetchReport();
      return this.#state;
    });
    return this.#refreshing;
  }

  /** The live routes as of now, for the gate. */
  liveRoutes(): Promise<LiveRoutes> {
    return this.#inTurn(async () => {
      const answer = await this.#ask({ kind: 'tallies' });
      if (!answer) {
        // If the thread has only just died, its routers are not yet among those that have gone.
        const lost = this.#report.routers.map(
          (router): Doubt => ({
            kind: 'gone',
            text: `${describeRouter(router)} is disconnected: the station's thread ended`,
          }),
        );
        return { ...NO_TALLIES, doubts: this.#doubts(lost, []) };
      }
      this.#tallies = answer.tallies ?? this.#tallies;
      this.#closed(answer.closings, answer.routers);
      return { ...this.#tallies, doubts: this.#doubts(answer.doubts, answer.routers) };
    });
  }

  /** The routes of every judged view that have this prefix or lie inside it. At most 1,000 are listed. */
  routesWithin(prefix: Prefix, limit = 100): Promise<Some> {
    return this.#inTurn(async () => (await this.#ask({ kind: 'within', prefix, limit })) ?? { count: 0, routes: [] });
  }

  get #moment(): Moment {
    return { now: this.#options.clock.now(), elapsed: this.#options.clock.elapsed() };
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  async #ask<Kind extends keyof Answers>(
    question: Question & { kind: Kind },
    buffers?: ArrayBuffer[],
  ): Promise<Answers[Kind] | undefined> {
    const clients = this.#options.rtrClients?.() ?? [];
    return this.#thread?.ask<Kind>({ ...question, moment: this.#moment, clients }, buffers);
  }

  /** Gives what was bound, or why nothing could be. */
  async #launch(): Promise<Endpoint | string> {
    if (this.#stopped) return 'the BMP station was stopped';
    const started = this.#moment;
    const thread = new ThreadHandle({ settings: this.#settings, moment: started });
    this.#thread = thread;
    const bound = (await this.#ask({ kind: 'listen' })) ?? `the BMP station did not start: ${await thread.ended}`;
    if (typeof bound === 'string') {
      await thread.end(bound);
      return bound;
    }
    // A port that the system chose is kept, since routers have been told of it.
    this.#settings = { ...this.#settings, listen: bound };
    this.#listening = bound;
    void thread.ended.then((why) => this.#inTurn(async () => this.#died(why, started)));
    await this.#sendTable();
    await this.#fetchReport();
    return bound;
  }

  #died(why: string, started: Moment): void {
    const reason = `the station's thread ended: ${why}`;
    const notices = this.#report.routers.map(
      ({ address, name, peers }) => ({ address, name, cause: 'thread', reason, hadPeers: peers.length > 0 }) as const,
    );
    this.#departures.update({ notices, counts: { thread: notices.length } }, []);
    this.#thread = this.#listening = this.#packed = undefined;
    this.#report = NO_REPORT;
    this.#tallies = NO_TALLIES;
    if (this.#moment.elapsed - started.elapsed >= HEALTHY_MS) this.#failures = 0;
    this.#startAgain(`the BMP station's thread ended: ${why}`);
  }

  #startAgain(why: string): void {
    if (this.#stopped) return;
    this.#options.log.error({}, `${why}; RTR goes on, and the station will be started again`);
    this.#replaceState();
    this.#alarm.set(backoffSeconds(this.#failures++) * 1000, async () => {
      this.#restarts++;
      const bound = await this.#inTurn(() => this.#launch());
      if (typeof bound === 'string') this.#startAgain(bound);
    });
  }

  async #sendTable(): Promise<void> {
    const published = this.#published;
    if (!published || !this.#listening || published.sentTo === this.#thread) return;
    published.sentTo = this.#thread;
    const table = await runSliced(copyTable(published.table));
    await this.#ask({ kind: 'publish', table, serial: published.serial }, buffersOfSets(table.ipv4, table.ipv6));
  }

  async #fetchReport(): Promise<void> {
    const answer = await this.#ask({ kind: 'report' });
    if (!answer || this.#stopped) return;
    const before = this.#report.routers;
    if (!isDeepStrictEqual(answer.report, this.#packed)) this.#report = await runSliced(unpackReport(answer.report));
    this.#packed = answer.report;
    for (const router of this.#report.routers)
      if (!before.some(({ id }) => id === router.id))
        this.#log.info({ router: router.address }, `BMP: ${describeRouter(router)} connected`);
    this.#closed(answer.closings, this.#report.routers);
    if (this.#stopped) return;
    const pause = Math.min(Math.max(REPORT_MS, REPORT_SHARE * answer.cost), SLOWEST_REPORT_MS);
    this.#alarm.set(pause, () => void this.refresh());
    this.#replaceState();
  }

  #closed(closings: Closings, connected: readonly Identity[]): void {
    for (const closing of closings.notices) {
      const { address, cause, reason, hadPeers } = closing;
      const level = cause === 'ended' && !hadPeers ? 'debug' : 'warn';
      this.#log[level](
        { router: address, cause },
        `BMP: closed the connection from ${describeRouter(closing)}: ${reason}`,
      );
    }
    this.#departures.update(closings, connected);
  }

  #doubts(ofRouters: readonly Doubt[], connected: readonly Identity[]): Doubt[] {
    const doubts = [...ofRouters, ...this.#departures.doubts];
    return doubts.length + connected.length > 0 ? doubts : [{ kind: 'no-router', text: 'no router is sending BMP' }];
  }

  #compose(): StationState {
    const { routers, doubts, own } = this.#report;
    const { gone, counts: closed } = this.#departures;
    const restarts = this.#restarts;
    return { listening: this.#listening, routers, gone, doubts: this.#doubts(doubts, routers), own, closed, restarts };
  }

  #replaceState(): void {
    const [{ routers, ...rest }, { routers: oldRouters, ...oldRest }] = [this.#compose(), this.#state];
    if (routers === oldRouters && isDeepStrictEqual(rest, oldRest)) return;
    this.#state = { routers, ...rest };
    this.emit('change');
  }
}
