import { EventEmitter } from 'node:events';
import { Alarm, backoffSeconds, type Clock } from '../runtime/clock.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { type HttpOptions, type Reader, runLoader, type Validators } from './loader.ts';
import { RetryLater } from './retry-later.ts';
import type { Report, Source, SourceEvents, Urgency } from './source.ts';

export interface UrlSourceOptions {
  readonly clock: Clock;
  /** Seconds for one whole download, redirects included. */
  readonly timeout: number;
  /** Asked before each request, so that rotated secrets are picked up. */
  credentials(url: string): Promise<HttpOptions>;
  /** The kinds of conditional request to make. By default both. */
  readonly conditions?: { readonly etag: boolean; readonly lastModified: boolean };
}

/** A file on a web server, fetched on request. */
export class UrlSource<Content> extends EventEmitter<SourceEvents<Content>> implements Source<Content> {
  readonly #reader: Reader<Content>;
  readonly #url: string;
  readonly #options: UrlSourceOptions;
  readonly #flight = new SingleFlight(() => this.#load());
  readonly #stop = new AbortController();
  readonly #retry: Alarm;
  /** The ETag and Last-Modified of the last body that could be read. */
  #validators: Validators | undefined;
  #unconditional = false;
  /** The server has sent Retry-After. That time has not passed, and no operator has asked for a refresh since. */
  #toldToWait = false;
  #failuresInARow = 0;
  #hasLoaded = false;

  constructor(reader: Reader<Content>, url: string, options: UrlSourceOptions) {
    super();
    this.#reader = reader;
    this.#url = url;
    this.#options = options;
    this.#retry = new Alarm(options.clock);
    void this.#flight.request();
  }

  refresh(urgency: Urgency): Promise<void> {
    this.#unconditional ||= urgency !== 'poll';
    if (urgency === 'force') this.#toldToWait = false;
    return this.#flight.request();
  }

  stop(): void {
    this.#stop.abort();
    this.#retry.cancel();
  }

  async #load(): Promise<void> {
    if (this.#toldToWait) return;
    const { signal } = this.#stop;
    this.#retry.cancel();
    try {
      const report = await this.#fetch();
      this.#failuresInARow = 0;
      this.#hasLoaded = true;
      this.emit('report', report);
    } catch (error) {
      if (signal.aborted) return;
      this.#retryAfter(error);
      this.emit('report', { kind: 'failed', error });
    }
  }

  /** Once a load has worked, the next poll is soon enough, unless the server names a time. */
  #retryAfter(error: unknown): void {
    const asked = error instanceof RetryLater ? error.seconds : 0;
    if (asked === 0 && this.#hasLoaded) return;
    const backoff = backoffSeconds(this.#failuresInARow++);
    this.#toldToWait = asked > 0;
    this.#retry.set(Math.max(asked, backoff) * 1000, () => {
      this.#toldToWait = false;
      void this.#flight.request();
    });
  }

  async #fetch(): Promise<Report<Content>> {
    const { clock, timeout, credentials, conditions = { etag: true, lastModified: true } } = this.#options;
    const started = performance.now();
    // Forgotten, so that the request after a failed one is unconditional too.
    if (this.#unconditional) this.#validators = undefined;
    this.#unconditional = false;
    const validators = this.#validators;
    const job = { ...(await credentials(this.#url)), url: this.#url, validators };
    const loaded = await runLoader(this.#reader, job, { clock, timeout, signal: this.#stop.signal });
    if (!loaded) return { kind: 'unchanged' };
    const etag = conditions.etag ? loaded.validators?.etag : undefined;
    const lastModified = conditions.lastModified ? loaded.validators?.lastModified : undefined;
    this.#validators = etag || lastModified ? { etag, lastModified } : undefined;
    return { kind: 'read', ...loaded, seconds: (performance.now() - started) / 1000 };
  }
}
