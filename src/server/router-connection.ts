import {
  describeErrorReport,
  ERROR_NAMES,
  ErrorCode,
  type ErrorReport,
  encodeErrorReport,
} from '../protocol/error-report.ts';
import type { Payload } from '../protocol/payload.ts';
import type { Position, Timers, Version } from '../protocol/pdu.ts';
import type { SnapshotProvider } from '../publish/provider.ts';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { nextTurn } from '../runtime/turns.ts';
import { formatAddress } from '../transport/address.ts';
import type { Link } from '../transport/link.ts';
import type { Peer } from '../transport/listen.ts';
import { CacheSession, type QueryType, type Step } from './cache-session.ts';
import { StallWatch } from './stall-watch.ts';
import type { ServerStatistics } from './statistics.ts';

/** What all connections of one server share. */
export interface ConnectionContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly timers: Timers;
  /** Least seconds between two Serial Notifies to one router. */
  readonly notifyInterval: number;
  readonly silent?: boolean;
  readonly onlyHighestVersion?: boolean;
  readonly statistics: ServerStatistics;
  readonly provider: SnapshotProvider;
  /** A download has begun, or is standing still. */
  onDownload(): void;
  onClose(connection: RouterConnection, why: string): void;
}

const FIRST_QUERY_SECONDS = 30;
/** How long a peer has to read the last PDUs and close its side. */
const LINGER_SECONDS = { normal: 5, shutdown: 0.5 };
/** A transfer may stand still for three times Retry (8210bis section 9), and at least this long. */
const LEAST_STALL_SECONDS = 10;
/** Reading stops while this much waits behind a response. */
const INPUT_BYTES = 4096;
/** A response up to this size goes out at once, as a single write. */
const SMALL_RESPONSE_BYTES = 16 * 1024;
/** Short chunks share a turn up to this size. With a turn for each, no router in a crowd would have its delta early. */
const TURN_BYTES = 64 * 1024;

/** Carries out one router's session over its link. One loop does all the writing, so PDUs never interleave. */
export class RouterConnection {
  readonly peer: Peer;
  // What operators are shown. Times are Unix milliseconds.
  readonly connectedAt: number;
  /** As of the last End of Data that was written. */
  position: Position | undefined;
  lastQuery: { readonly type: QueryType; readonly time: number } | undefined;
  lastError:
    | { readonly direction: 'sent' | 'received'; readonly code?: number; readonly text: string; readonly time: number }
    | undefined;
  readonly queries = { reset: 0, serial: 0 };
  bytesSent = 0;
  /** What the large response under way keeps in memory. */
  downloading: Payload | undefined;

  readonly #link: Link;
  readonly #context: ConnectionContext;
  readonly #session: CacheSession;
  /** For the first query, and later for the close. */
  readonly #deadline: Alarm;
  /** Pending while only an urgent Serial Notify may be sent. */
  readonly #quiet: Alarm;
  readonly #stall: StallWatch;
  #state: 'open' | 'closing' | 'closed' = 'open';
  #working = false;
  #peerEnded = false;
  /** The next query has already waited for `provider.pending`, and must not wait again. */
  #prepared = false;
  /** Set when the connection is to end after the response under way. */
  #leaving: { readonly report?: ErrorReport } | undefined;
  /** Why the cache is ending the connection, if it is. */
  #endReason: string | undefined;

  constructor(link: Link, peer: Peer, highest: Version, context: ConnectionContext) {
    this.peer = peer;
    this.connectedAt = context.clock.now();
    this.#link = link;
    this.#context = context;
    this.#session = new CacheSession(context.onlyHighestVersion ? highest : 0, highest, context.timers);
    this.#deadline = new Alarm(context.clock);
    this.#quiet = new Alarm(context.clock);
    this.#stall = new StallWatch(context.clock, peer.progress, (seconds) => this.#standingStill(seconds));
    this.#deadline.set(FIRST_QUERY_SECONDS * 1000, () => this.drop(`no query within ${FIRST_QUERY_SECONDS} s`));
    link.start({
      data: (bytes) => {
        if (this.#state !== 'open') return;
        this.#session.receive(bytes);
        if (this.#working && this.#session.buffered > INPUT_BYTES) link.pause();
        this.wake();
      },
      end: () => {
        this.#peerEnded = true;
        this.wake();
      },
      close: (error) => this.#closed(error),
    });
  }

  get version(): Version | undefined {
    return this.#session.version;
  }

  /** Seconds for which it has been seen to read nothing. */
  get stalledFor(): number {
    return this.#stall.still;
  }

  /** Answers what is waiting, then sends a Serial Notify if one is due. */
  wake(): void {
    if (this.#working || this.#state !== 'open') return;
    this.#working = true;
    this.#work().catch((error) => {
      this.#context.log.error({ ...this.#fields, err: error }, 'dropped a router after an internal error');
      this.destroy();
    });
  }

  /** Closes after the response under way. Only version 2 has the codes that `report` may hold. */
  leave(why: string, report?: ErrorReport): void {
    this.#endReason ??= why;
    this.#leaving = { report };
    this.wake();
  }

  /** Closes at once, and says why. */
  drop(why: string): void {
    this.#endReason ??= `the cache dropped it: ${why}`;
    this.#log('warn', `dropped the router: ${why}`);
    this.destroy();
  }

  destroy(): void {
    if (this.#state === 'open') this.#state = 'closing';
    this.downloading = undefined;
    this.#link.destroy();
  }

  async #work(): Promise<void> {
    for (let work = this.#begin(); work; work = this.#begin()) {
      await work;
      // A router that pipelines queries shares the thread with the others.
      if (this.#session.buffered > 0) await nextTurn('router');
    }
  }

  /** Starts the next piece of work. With none left, it goes idle in the same tick, so that no wake-up is missed. */
  #begin(): Promise<unknown> | undefined {
    if (this.#state !== 'open') return undefined;
    if (this.#leaving) return this.#sayGoodbye(this.#leaving.report);
    const query = this.#prepared ? undefined : this.#session.upcoming();
    const wait = query && this.#context.provider.pending?.(query.version, query.position);
    this.#prepared = wait !== undefined;
    if (wait) return wait;
    const { snapshot, stale } = this.#context.provider;
    const step = this.#session.next(snapshot, stale);
    if (step) return this.#perform(step);
    const mayNotify = !this.#context.silent && (!this.#quiet.pending || snapshot?.urgent) && !this.#peerEnded;
    const notify = snapshot && mayNotify && this.#session.notify(snapshot);
    if (notify) return this.#notify(notify);
    this.#working = false;
    if (this.#peerEnded) this.#end();
    else this.#link.resume();
    return undefined;
  }

  #notify(pdu: Buffer): Promise<boolean> {
    this.#quiet.set(this.#context.notifyInterval * 1000, () => this.wake());
    this.#context.statistics.notifies++;
    return this.#write(pdu);
  }

  async #sayGoodbye(report: ErrorReport | undefined): Promise<void> {
    if (report && this.version === 2) {
      this.#noteErrorSent(report, 'debug');
      await this.#write(encodeErrorReport(2, report));
    }
    this.#end(LINGER_SECONDS.shutdown);
  }

  async #perform(step: Step): Promise<void> {
    const { statistics } = this.#context;
    if (step.kind !== 'got-error' && step.query) this.#noteQuery(step.query);
    switch (step.kind) {
      case 'respond': {
        const { snapshot, since, version } = step;
        const position = snapshot.position(version);
        this.#log('debug', `sending serial ${snapshot.serial} ${since === undefined ? 'in full' : `since ${since}`}`);
        // Returned, not awaited, so that this frame does not keep the whole snapshot alive during a slow download.
        return this.#respond(
          step.head,
          since === undefined ? snapshot.full : await snapshot.since(since),
          step.tail,
          version,
          position,
        );
      }
      case 'cache-reset':
        statistics.cacheResets++;
        this.#log('info', 'sent Cache Reset: no history for the session and serial that the router has');
        await this.#write(step.pdu);
        return;
      case 'send-error':
        this.#noteErrorSent(step.report, step.fatal ? 'warn' : 'debug');
        await this.#write(step.pdu);
        break;
      case 'got-error':
        this.#noteErrorReceived(step.report);
    }
    if (!step.fatal) return;
    const sender = step.kind === 'got-error' ? 'the router' : 'the cache';
    this.#endReason ??= `${sender} sent ${step.report ? describeErrorReport(step.report) : 'a malformed Error Report'}`;
    this.#end();
  }

  async #respond(head: Buffer, payload: Payload, tail: Buffer, version: Version, position: Position): Promise<void> {
    const chunks = payload.chunkCount(version);
    let last = tail;
    if (payload.bytes <= SMALL_RESPONSE_BYTES) {
      last = Buffer.concat([
        head,
        ...Array.from({ length: chunks }, (_, index) => payload.chunk(version, index)),
        tail,
      ]);
    } else {
      this.downloading = payload;
      this.#context.onDownload();
      let open = await this.#write(head);
      let leftInTurn = 0;
      for (let index = 0; open && index < chunks; index++) {
        if (leftInTurn <= 0) {
          await nextTurn('router');
          leftInTurn = TURN_BYTES;
        }
        const chunk = payload.chunk(version, index);
        leftInTurn -= chunk.length;
        open = await this.#write(chunk, payload.leastBytesAfter(version, index));
      }
      this.downloading = undefined;
    }
    if (await this.#write(last)) this.position = position;
  }

  async #write(bytes: Uint8Array, following = 0): Promise<boolean> {
    if (this.#state !== 'open') return false;
    this.#stall.begin();
    const written = await this.#link.write(bytes, following);
    this.#stall.end();
    if (written) {
      this.bytesSent += bytes.length;
      this.#context.statistics.bytesSent += bytes.length;
    } else {
      this.destroy();
    }
    return this.#state === 'open';
  }

  #standingStill(seconds: number): void {
    if (this.#state !== 'open') return;
    const text = `nothing was read for ${seconds} s`;
    if (seconds < Math.max(LEAST_STALL_SECONDS, 3 * this.#context.timers.retry)) {
      this.#context.onDownload();
    } else if (this.version === 2) {
      // Every write ends on a PDU boundary, so the report is well framed if the router ever gets that far.
      const report = { code: ErrorCode.TransportFailure, text };
      this.#endReason ??= `the cache dropped it: ${text}`;
      this.#noteErrorSent(report, 'warn');
      void this.#link.write(encodeErrorReport(2, report));
      this.#end();
    } else {
      this.drop(text);
    }
  }

  #noteQuery(type: QueryType): void {
    if (!this.lastQuery) {
      this.#log('info', 'router connected');
      this.#deadline.cancel();
    }
    this.lastQuery = { type, time: this.#context.clock.now() };
    this.queries[type]++;
    this.#context.statistics.queries[type]++;
  }

  #noteErrorSent(report: ErrorReport, level: keyof Log): void {
    this.lastError = { direction: 'sent', code: report.code, text: report.text, time: this.#context.clock.now() };
    this.#context.statistics.errorsSent[report.code]++;
    this.#log(level, `sent ${describeErrorReport(report)}`);
  }

  #noteErrorReceived(report: ErrorReport | undefined): void {
    const text = report?.text ?? 'a malformed Error Report';
    this.lastError = { direction: 'received', code: report?.code, text, time: this.#context.clock.now() };
    this.#context.statistics.errorsReceived[Math.min(report?.code ?? ERROR_NAMES.length, ERROR_NAMES.length)]++;
    this.#log('warn', `the router sent ${report ? describeErrorReport(report) : text}`);
  }

  #end(linger = LINGER_SECONDS.normal): void {
    if (this.#state !== 'open') return;
    this.#state = 'closing';
    this.#deadline.set(linger * 1000, () => this.#link.destroy());
    this.#link.end();
  }

  #closed(error: Error | undefined): void {
    this.#state = 'closed';
    this.#deadline.cancel();
    this.#quiet.cancel();
    this.#stall.end();
    // Health checks connect and close without a query.
    this.#log(this.lastQuery ? 'info' : 'debug', `router disconnected${error ? `: ${reason(error)}` : ''}`);
    this.#context.onClose(this, this.#endReason ?? (error ? reason(error) : 'the router closed the connection'));
  }

  get #fields(): object {
    return { router: formatAddress(this.peer), version: this.version };
  }

  #log(level: keyof Log, message: string): void {
    this.#context.log[level](this.#fields, message);
  }
}
