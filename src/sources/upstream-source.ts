import { EventEmitter } from 'node:events';
import { CacheError } from '../client/errors.ts';
import { Follower, type Sync } from '../client/follower.ts';
import type { ConnectionOptions } from '../client/options.ts';
import { sendSerialQuery } from '../client/single-query.ts';
import type { Export } from '../formats/export.ts';
import { ErrorCode, STALE_DATA_TEXT } from '../protocol/error-report.ts';
import type { Position } from '../protocol/pdu.ts';
import { isNewerSerial } from '../protocol/serial.ts';
import type { Clock } from '../runtime/clock.ts';
import { InputError } from '../runtime/errors.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import type { Address } from '../transport/address.ts';
import type { Report, Revocation, Source, SourceEvents } from './source.ts';

export interface UpstreamOptions extends ConnectionOptions {
  readonly clock: Clock;
  /** Its session IDs and serials are to be served too, which only version 2 makes possible. */
  readonly mirror?: boolean;
}

/** Until the upstream cache names its own. The protocol's default of ten minutes is long to go without data. */
const FIRST_RETRY_SECONDS = 10;

/** Seconds. Routers are waiting for the outcome. */
const ASK_TIMEOUT = 3;

function revocationIn(error: Error): Revocation | undefined {
  if (!(error instanceof CacheError)) return undefined;
  if (error.errorCode === ErrorCode.CacheShutdown) return 'gone';
  return error.code === 'no-data' && error.message.includes(STALE_DATA_TEXT) ? 'stale' : undefined;
}

/** Another cache, followed over RTR. Each End of Data is a reading, dated then and valid until Expire. */
export class UpstreamSource extends EventEmitter<SourceEvents<Export>> implements Source<Export> {
  readonly #address: Address;
  readonly #options: UpstreamOptions;
  readonly #follower: Follower;
  readonly #flight = new SingleFlight(() => this.#query());
  readonly #asking = new SingleFlight(() => this.#ask());
  readonly #stop = new AbortController();
  /** The newest position that `askFor` has been given and has not yet passed on. */
  #wanted: Position | undefined;
  /** Told when the query under way has ended, one way or another. */
  #settled: (() => void) | undefined;

  constructor(address: Address, options: UpstreamOptions) {
    super();
    this.#address = address;
    this.#options = options;
    let asked = 0;
    this.#follower = new Follower(
      address,
      { ...options, timers: { retry: FIRST_RETRY_SECONDS } },
      {
        synced: (sync) => void this.emit('report', this.#reportOf(sync, (performance.now() - asked) / 1000)),
        state: (state, error) => {
          if (state === 'resetting' || state === 'syncing') asked = performance.now();
          if (error) this.emit('report', { kind: 'failed', error, revoked: revocationIn(error) });
          if (error || state === 'established' || state === 'closed') this.#settled?.();
        },
      },
    );
  }

  refresh(): Promise<void> {
    return this.#flight.request();
  }

  askFor(position: Position): Promise<void> {
    const wanted = this.#wanted;
    if (wanted?.sessionId !== position.sessionId || isNewerSerial(position.serial, wanted.serial))
      this.#wanted = position;
    return this.#asking.request();
  }

  stop(): void {
    this.#stop.abort();
    void this.#follower.close();
  }

  #reportOf({ table, version, position }: Sync, seconds: number): Report<Export> {
    if (this.#options.mirror && version !== 2) {
      const problem = 'a mirror needs RTR version 2 from its leader; check --max-version there';
      return { kind: 'failed', error: new InputError('unknown-format', problem) };
    }
    const content = { table, skipped: 0, examples: [], warnings: [] };
    return { kind: 'read', content, seconds, upstream: { ...position, version, expire: this.#follower.timers.expire } };
  }

  /** On a connection of its own, since a Serial Query on the follower's must name the serial that the follower has. */
  async #ask(): Promise<void> {
    const wanted = this.#wanted;
    this.#wanted = undefined;
    if (!wanted) return;
    const options = { ...this.#options, timeout: ASK_TIMEOUT, signal: this.#stop.signal };
    // The follower reports whatever is wrong with the cache.
    await sendSerialQuery(this.#address, wanted, options).catch(() => {});
  }

  async #query(): Promise<void> {
    const follower = this.#follower;
    const settled = (): Promise<void> =>
      new Promise((resolve) => {
        this.#settled = resolve;
      });
    // A query already under way may have been answered before the news that prompts this one.
    if (!follower.waiting && !follower.stopping) await settled();
    if (follower.stopping) return;
    follower.poll();
    await settled();
  }
}
