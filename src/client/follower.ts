// Keeps a copy of one cache's table: connects, negotiates, polls, and comes back after failures (RFC 8210 section 8).

import { ErrorCode, type ErrorReport, ProtocolError } from '../protocol/error-report.ts';
import {
  DEFAULT_TIMERS,
  HIGHEST_VERSION,
  type Position,
  TIMER_RANGES,
  type Timers,
  type Version,
} from '../protocol/pdu.ts';
import { Alarm, backoffSeconds, type Clock, systemClock } from '../runtime/clock.ts';
import { InputError, TransportError } from '../runtime/errors.ts';
import { runSliced } from '../runtime/slices.ts';
import { RECORD_LIMITS } from '../table/builder.ts';
import { applyDelta, type Delta, diff, isEmptyDelta } from '../table/delta.ts';
import { EMPTY_TABLE, sizeOf, type Table } from '../table/table.ts';
import type { Address } from '../transport/address.ts';
import { connect } from '../transport/connect.ts';
import { clientHandshake } from '../transport/credentials.ts';
import { CacheConnection } from './cache-connection.ts';
import { CacheError, SessionMismatch } from './errors.ts';
import { checkLists } from './list-limits.ts';
import { Negotiation, type NextAttempt } from './negotiation.ts';
import { DEFAULT_TIMEOUT, type FollowerOptions } from './options.ts';
import { type RouterEvent, RouterSession } from './router-session.ts';

export type ClientState =
  | 'connecting'
  | 'resetting'
  | 'syncing'
  | 'established'
  | 'no-data'
  | 'no-incremental-update'
  | 'transport-error'
  | 'fatal-error'
  | 'closed';

/** The cache's table as of one End of Data. */
export interface Sync {
  readonly version: Version;
  readonly position: Position;
  readonly table: Table;
}

interface FollowerEvents {
  /** After each End of Data, before the state becomes `established`. */
  synced(sync: Sync, delta: Delta): Promise<void> | void;
  /** The data has expired, or a fatal error has made it void. */
  flushed?(): void;
  state?(state: ClientState, error?: Error): void;
  warning?(message: string): void;
}

/** Connections are tried again after 1, 2, 4... seconds, up to this or Retry. */
const LONGEST_BACKOFF = 30;
/** Seconds to wait after No Data, until the cache has given its own Retry. */
const NO_DATA_RETRY = 60;
/** After this many Serial Notifies in a row that bring no new serial, the next query is delayed. */
const MAX_EMPTY_NOTIFIES = 2;

export class Follower {
  #state: ClientState = 'connecting';
  #sync: Sync | undefined;
  /** Resolves when it has closed. */
  readonly closed: Promise<void>;
  readonly #address: Address;
  readonly #options: FollowerOptions;
  readonly #events: FollowerEvents;
  readonly #clock: Clock;
  readonly #stop = new AbortController();
  readonly #negotiation: Negotiation;
  readonly #expiry: Alarm;
  readonly #pause: Alarm;
  #cacheTimers: Timers | undefined;
  #connection: CacheConnection | undefined;
  /** Whether `sync` may be continued with a Serial Query. */
  #resumable = false;
  #failures = 0;
  /** Ends the current wait between queries or connections. */
  #wake: (() => void) | undefined;

  constructor(address: Address, options: FollowerOptions, events: FollowerEvents) {
    this.#address = address;
    this.#options = options;
    this.#events = events;
    this.#clock = options.clock ?? systemClock;
    this.#negotiation = new Negotiation(options.version ?? HIGHEST_VERSION, options.lowestVersion ?? 0);
    this.#expiry = new Alarm(this.#clock);
    this.#pause = new Alarm(this.#clock);
    // In a later tick, so that the owner is ready for the first event.
    this.closed = Promise.resolve().then(() => this.#run());
  }

  get state(): ClientState {
    return this.#state;
  }

  /** Undefined before the first End of Data, and after a flush. */
  get sync(): Sync | undefined {
    return this.#sync;
  }

  get timers(): Timers {
    const {
      refresh = DEFAULT_TIMERS.refresh,
      retry = DEFAULT_TIMERS.retry,
      expire = DEFAULT_TIMERS.expire,
    } = this.#options.timers ?? {};
    return this.#cacheTimers ?? { refresh, retry, expire };
  }

  get stopping(): boolean {
    return this.#stop.signal.aborted;
  }

  /** Whether it is between queries or connections, where `poll` takes effect. */
  get waiting(): boolean {
    return this.#wake !== undefined;
  }

  /** Records so far in the response under way. */
  get received(): number {
    return this.#connection?.session.received ?? 0;
  }

  /** Queries, or reconnects, now instead of when the timer says. */
  poll(): void {
    this.#wake?.();
  }

  close(): Promise<void> {
    this.#stop.abort();
    this.#connection?.close();
    this.#wake?.();
    return this.closed;
  }

  async #run(): Promise<void> {
    while (!this.stopping) {
      this.#enter('connecting');
      const delay = await this.#connect().then(
        () => 0,
        (error) => this.#failed(error),
      );
      this.#connection?.close();
      this.#connection = undefined;
      if (delay > 0 && !this.stopping) await this.#sleep(delay);
    }
    this.#expiry.cancel();
    this.#enter('closed');
  }

  /** Follows the cache over one connection. Throws if that fails, and returns if a new one should be made at once. */
  async #connect(): Promise<void> {
    const { timeout = DEFAULT_TIMEOUT, maxRecords = RECORD_LIMITS.VRPs, md5Key, lenient } = this.#options;
    const handshake = await clientHandshake(this.#address, this.#options);
    const link = await connect(this.#address, {
      clock: this.#clock,
      handshake,
      timeout,
      md5Key,
      signal: this.#stop.signal,
    });
    const offered = this.#negotiation.offer;
    const connection = new CacheConnection(link, new RouterSession(offered, maxRecords, lenient), this.#clock);
    this.#connection = connection;
    let emptyNotifies = 0;
    for (let opening = true; !this.stopping; opening = false) {
      const serial = this.#sync?.position.serial;
      const outcome = await this.#exchange(connection, timeout, opening ? offered : undefined);
      if (outcome === 'again') return;
      if (outcome === 'cache-reset') continue;
      const notified = await this.#waitForNextQuery(connection, outcome);
      // A cache whose notifies keep leading to nothing must not drive a busy loop.
      emptyNotifies = notified && serial === this.#sync?.position.serial ? emptyNotifies + 1 : 0;
      if (emptyNotifies > MAX_EMPTY_NOTIFIES && !this.stopping)
        await this.#sleep(backoffSeconds(emptyNotifies - MAX_EMPTY_NOTIFIES - 1));
    }
  }

  /**
   * One query and its answer. It is a method of its own so that the response and the old table can be freed before
   * the next wait. `offered` is the version of an opening query.
   */
  async #exchange(
    connection: CacheConnection,
    timeout: number,
    offered: Version | undefined,
  ): Promise<'again' | 'cache-reset' | ErrorReport | undefined> {
    const { session } = connection;
    // A serial means something only in the version that it was given in.
    const held = this.#resumable && this.#sync?.version === session.version ? this.#sync : undefined;
    this.#enter(held ? 'syncing' : 'resetting');
    const opening = offered === undefined ? undefined : { version: offered, resumed: held !== undefined };
    const answer = await connection.query(held?.position, timeout).catch((error) => {
      const hungUp = !connection.heard && error instanceof TransportError && error.code === 'closed';
      if (opening && hungUp && this.#obey(this.#negotiation.hungUp(opening))) return undefined;
      throw error;
    });
    if (!answer || (opening && this.#obey(this.#negotiation.answered(opening, answer, session.version))))
      return 'again';
    if (answer.kind === 'error-report') return answer.report;
    if (answer.kind === 'response') return this.#apply(answer, session.version, held).then(() => undefined);
    this.#resumable = false;
    this.#enter('no-incremental-update');
    return !opening && this.#obey(this.#negotiation.sessionEnded(session.version)) ? 'again' : 'cache-reset';
  }

  /** Returns whether to connect again at once. */
  #obey({ again, reset, warning }: NextAttempt): boolean {
    if (reset) this.#resumable = false;
    if (warning) this.#events.warning?.(warning);
    return again;
  }

  /** Waits until the next query is due, and returns whether a Serial Notify made it so. */
  async #waitForNextQuery(connection: CacheConnection, answer: ErrorReport | undefined): Promise<boolean> {
    for (let report = answer; ; ) {
      const error = report && new CacheError(report);
      if (error && error.code !== 'no-data') throw error;
      if (error) this.#resumable = false;
      const retry = this.#cacheTimers?.retry ?? this.#options.timers?.retry ?? NO_DATA_RETRY;
      const event = await this.#idle(
        connection,
        error ? 'no-data' : 'established',
        error ? retry : this.timers.refresh,
        error,
      );
      if (event?.kind !== 'error-report') return event !== undefined;
      report = event.report;
    }
  }

  async #idle(
    connection: CacheConnection,
    state: ClientState,
    seconds: number,
    error?: Error,
  ): Promise<RouterEvent | undefined> {
    const event = connection.wait(seconds);
    this.#wake = () => connection.interrupt();
    this.#enter(state, error);
    return event.finally(() => {
      this.#wake = undefined;
    });
  }

  async #apply(answer: RouterEvent & { kind: 'response' }, version: Version, held: Sync | undefined): Promise<void> {
    const change = await runSliced(answer.response.changeTo(held?.table ?? EMPTY_TABLE));
    let table = held?.table ?? change.added;
    if (held && !isEmptyDelta(change)) table = await runSliced(applyDelta(table, change));
    const { maxRecords = RECORD_LIMITS.VRPs } = this.#options;
    if (sizeOf(table) > maxRecords)
      throw new InputError('limit', `the table has more than the limit of ${maxRecords} records`);
    checkLists(table);
    // The old data may have expired while this response was on its way, but cannot from here on.
    this.#cacheTimers = answer.timers && this.#clamp(answer.timers);
    this.#expiry.set(this.timers.expire * 1000, () => this.#flush());
    const delta = held && held === this.#sync ? change : await runSliced(diff(this.#sync?.table ?? EMPTY_TABLE, table));
    this.#stop.signal.throwIfAborted();
    this.#sync = { version, position: answer.position, table };
    // A cache that announces a record twice may later withdraw just one of the two, so its deltas cannot be trusted.
    this.#resumable = !answer.response.hasRepeats;
    this.#failures = 0;
    await this.#events.synced(this.#sync, delta);
  }

  #clamp(given: Timers): Timers {
    const timers = { ...given };
    for (const name of ['refresh', 'retry', 'expire'] as const) {
      const [least, most] = TIMER_RANGES[name];
      timers[name] = Math.min(Math.max(given[name], least), most);
      if (timers[name] === given[name] || timers[name] === this.#cacheTimers?.[name]) continue;
      this.#events.warning?.(`the cache's ${name} timer of ${given[name]} s is out of range; using ${timers[name]} s`);
    }
    return timers;
  }

  /** Returns the seconds to wait before connecting again. */
  async #failed(thrown: unknown): Promise<number> {
    if (this.stopping) return 0;
    const error = thrown instanceof Error ? thrown : new Error(String(thrown));
    const code = error instanceof CacheError ? error.errorCode : undefined;
    this.#negotiation.restart();
    if (error instanceof TransportError || code === ErrorCode.CacheRestart) {
      this.#enter('transport-error', error);
      if (code !== undefined) return this.timers.retry;
      return backoffSeconds(this.#failures++, Math.min(LONGEST_BACKOFF, this.timers.retry));
    }
    if (error instanceof ProtocolError) await this.#connection?.report(error);
    this.#resumable = false;
    // Version 2 flushes on any fatal error (8210bis section 12), and earlier ones only for a wrong session ID.
    const onTheWire = error instanceof ProtocolError || error instanceof CacheError;
    if (error instanceof SessionMismatch || (onTheWire && this.#connection?.session.version === 2)) this.#flush();
    if (code === ErrorCode.CacheShutdown) this.#cacheTimers = undefined;
    this.#enter('fatal-error', error);
    return this.timers.retry * (1 + Math.random() / 10);
  }

  #flush(): void {
    if (!this.#sync) return;
    this.#sync = undefined;
    this.#resumable = false;
    this.#expiry.cancel();
    this.#events.flushed?.();
    // A cache whose Expire is below its Refresh would otherwise leave us without data until the next poll.
    if (this.#state === 'established') this.poll();
  }

  #sleep(seconds: number): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = () => {
        this.#wake = undefined;
        this.#pause.cancel();
        resolve();
      };
      this.#pause.set(seconds * 1000, this.#wake);
    });
  }

  #enter(state: ClientState, error?: Error): void {
    if (this.stopping && state !== 'closed') return;
    this.#state = state;
    this.#events.state?.(state, error);
  }
}
