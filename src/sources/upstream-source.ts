import { EventEmitter } from 'node:events';
import { CacheError, VersionRefused } from '../client/errors.ts';
import { Follower, type Sync } from '../client/follower.ts';
import type { ConnectionOptions } from '../client/options.ts';
import { sendSerialQuery } from '../client/single-query.ts';
import type { Export } from '../formats/export.ts';
import { ErrorCode, STALE_DATA_TEXT } from '../protocol/error-report.ts';
import { HIGHEST_VERSION, type Position } from '../protocol/pdu.ts';
import { isNewerSerial } from '../protocol/serial.ts';
import type { Clock } from '../runtime/clock.ts';
import { InputError } from '../runtime/errors.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Address } from '../transport/address.ts';
import { cleanTable } from './clean-table.ts';
import type { Report, Revocation, Source, SourceEvents } from './source.ts';

interface UpstreamOptions extends ConnectionOptions {
  readonly clock: Clock;
  /** Its session IDs and serials are to be served too, which only version 2 makes possible. */
  readonly mirror?: boolean;
}

/**
 * The Retry interval until the upstream cache gives its own. The protocol's ten minutes are long to go without data.
 */
const FIRST_RETRY_SECONDS = 10;

/** Seconds. Routers are waiting for the outcome. */
const ASK_TIMEOUT = 3;

function revocationIn(error: unknown): Revocation | undefined {
  if (!(error instanceof CacheError)) return undefined;
  if (error.errorCode === ErrorCode.CacheShutdown) return 'gone';
  return error.code === 'no-data' && error.message.includes(STALE_DATA_TEXT) ? 'stale' : undefined;
}

function failure(error: unknown): Report<Export> {
  if (!(error instanceof VersionRefused)) return { kind: 'failed', error, revoked: revocationIn(error) };
  const problem = 'a mirror needs RTR version 2 from its leader; check --max-version there';
  return { kind: 'failed', error: new InputError(error.code, problem) };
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
      {
        ...options,
        timers: { retry: FIRST_RETRY_SECONDS },
        ...(options.mirror ? { lowestVersion: 2 } : { lenient: true }),
      },
      {
        synced: async (sync) => void this.emit('report', await this.#reportOf(sync, asked).catch(failure)),
        state: (state, error) => {
          if (state === 'resetting' || state === 'syncing') asked = performance.now();
          if (error) this.emit('report', failure(error));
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

  async #reportOf({ table, version, position }: Sync, asked: number): Promise<Report<Export>> {
    const { mirror, version: highest = HIGHEST_VERSION } = this.#options;
    const cleaned = await runSliced(cleanTable(table));
    // The leader's serial names the leader's table, so a mirror takes that as it is or not at all.
    if (mirror && cleaned.skipped > 0) {
      const problem = `a mirror cannot leave out a record that cannot be right, so mend the leader: ${cleaned.examples[0]}`;
      throw new InputError('bad-entries', problem);
    }
    const lacking = version === 0 ? 'router keys or ASPAs' : 'ASPAs';
    const lowered = version < highest ? [`it speaks only RTR version ${version}, which has no ${lacking}`] : [];
    const content = { ...cleaned, table: mirror ? table : cleaned.table, warnings: [...cleaned.warnings, ...lowered] };
    const upstream = { ...position, version, expire: this.#follower.timers.expire };
    return { kind: 'read', content, seconds: (performance.now() - asked) / 1000, upstream };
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
