import { encodeErrorReport, type ProtocolError } from '../protocol/error-report.ts';
import type { Position } from '../protocol/pdu.ts';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason, TransportError } from '../runtime/errors.ts';
import type { Link } from '../transport/link.ts';
import type { RouterEvent, RouterSession } from './router-session.ts';

/** How long the cache has to take our Error Report and close. */
const LINGER_MS = 2000;

/** Runs a router's session over a link, one awaited event at a time. */
export class CacheConnection {
  readonly session: RouterSession;
  #heard = false;
  readonly #link: Link;
  readonly #alarm: Alarm;
  readonly #closed: Promise<void>;
  #ended: TransportError | undefined;
  #waiter: { resolve(event: RouterEvent | undefined): void; reject(error: unknown): void } | undefined;
  #finished = false;

  constructor(link: Link, session: RouterSession, clock: Clock) {
    this.session = session;
    this.#link = link;
    this.#alarm = new Alarm(clock);
    const ended = (error?: Error): void => {
      const message = error ? `the connection was lost: ${reason(error)}` : 'the cache closed the connection';
      const advice = this.#heard ? '' : '; it sent nothing, so check the transport and that it admits this client';
      this.#ended ??= new TransportError('closed', message + advice, { cause: error });
      this.#deliver();
    };
    this.#closed = new Promise((resolve) => {
      link.start({
        data: (bytes) => {
          if (this.#finished) return;
          this.#heard = true;
          session.receive(bytes);
          if (this.#waiter) this.#deliver();
          else link.pause();
        },
        end: ended,
        close: (error) => {
          ended(error);
          resolve();
        },
      });
    });
  }

  /** Whether the cache has sent anything at all. */
  get heard(): boolean {
    return this.#heard;
  }

  /** Sends a query and waits for its whole answer. */
  async query(position: Position | undefined, seconds: number): Promise<RouterEvent> {
    void this.#link.write(this.session.query(position));
    const event = await this.wait(seconds);
    if (event) return event;
    const what = this.#heard ? 'the response did not end' : 'the cache did not answer';
    throw new TransportError('timeout', `${what} within ${seconds} s`);
  }

  /** The next event, or undefined after `seconds` or on `interrupt`. */
  wait(seconds: number): Promise<RouterEvent | undefined> {
    return new Promise<RouterEvent | undefined>((resolve, reject) => {
      this.#waiter = { resolve, reject };
      this.#alarm.set(seconds * 1000, () => this.interrupt());
      this.#deliver();
      if (this.#waiter) this.#link.resume();
    });
  }

  interrupt(): void {
    this.#takeWaiter()?.resolve(undefined);
  }

  /** Tells the cache what it did wrong, and closes. */
  async report(error: ProtocolError): Promise<void> {
    this.#finished = true;
    this.#alarm.set(LINGER_MS, () => this.#link.destroy());
    await Promise.race([this.#link.write(encodeErrorReport(this.session.version, error.report)), this.#closed]);
    this.#link.end();
    await this.#closed;
    this.#alarm.cancel();
  }

  close(): void {
    this.#finished = true;
    this.#link.destroy();
  }

  #deliver(): void {
    if (!this.#waiter) return;
    try {
      const event = this.session.next();
      if (event) this.#takeWaiter()?.resolve(event);
      else if (this.#ended) throw this.#ended;
    } catch (error) {
      this.#takeWaiter()?.reject(error);
    }
  }

  #takeWaiter(): { resolve(event: RouterEvent | undefined): void; reject(error: unknown): void } | undefined {
    const waiter = this.#waiter;
    this.#waiter = undefined;
    if (waiter) this.#alarm.cancel();
    return waiter;
  }
}
