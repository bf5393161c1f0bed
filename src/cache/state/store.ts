import { EventEmitter } from 'node:events';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Alarm, type Clock } from '../../runtime/clock.ts';
import { InputError, reason, systemCode } from '../../runtime/errors.ts';
import { writeFileAtomically } from '../../runtime/files.ts';
import type { Log } from '../../runtime/log.ts';
import { SingleFlight } from '../../runtime/single-flight.ts';
import { runWhole } from '../../runtime/slices.ts';
import { StateDirectory } from './directory.ts';
import { decodeState, encodeState } from './format.ts';
import { isAlike, type SavedState } from './saved-state.ts';

const FILE = 'state';
const RETRY_SECONDS = 60;
/** An upstream cache renews its data's date with every poll, and that alone is not worth a write each time. */
const DATE_ONLY_SECONDS = 600;

function readState(path: string): SavedState {
  const descriptor = openSync(path, 'r');
  const read = (into: Buffer): void => {
    for (let at = 0; at < into.length; ) {
      const size = readSync(descriptor, into, at, Math.min(into.length - at, 2 ** 30), null);
      if (size === 0) throw new InputError('truncated', 'it is cut short');
      at += size;
    }
  };
  try {
    return runWhole(decodeState(read, fstatSync(descriptor).size));
  } finally {
    closeSync(descriptor);
  }
}

export interface StoreState {
  readonly saves: { readonly ok: number; readonly failed: number };
  /** Why the state on disk is not current, if so. */
  readonly error?: string;
  /** Unix seconds. */
  readonly savedAt?: number;
}

/**
 * Keeps the state file current. Only a second process in its directory at the start is fatal: any other trouble is a
 * warning, and saving is retried. It emits `change` when `state` is replaced.
 */
export class StateStore extends EventEmitter<{ change: [] }> {
  readonly #directory: StateDirectory;
  readonly #path: string;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #saving = new SingleFlight(() => this.#save());
  /** Pending during the pause after a failed save. */
  readonly #retry: Alarm;
  #state: StoreState = { saves: { ok: 0, failed: 0 } };
  /** The file on disk could not be used, and must be moved before it is written again. */
  #unusable = false;
  #saved: SavedState | undefined;
  #wanted: SavedState | undefined;
  /** The saves that have failed in a row, and the serial of the last. */
  #failures: { readonly count: number; readonly serial?: number } = { count: 0 };
  #closing = false;

  constructor(directory: string, clock: Clock, log: Log) {
    super();
    this.#directory = new StateDirectory(directory);
    this.#path = join(directory, FILE);
    this.#clock = clock;
    this.#log = log;
    this.#retry = new Alarm(clock);
  }

  get state(): StoreState {
    return this.#state;
  }

  /** Takes the directory, and reads what an earlier run left. Nobody is being served yet, so this may block. */
  async open(): Promise<SavedState | undefined> {
    try {
      await this.#take();
    } catch (error) {
      if (error instanceof InputError) throw error;
      this.#failed(error);
      return undefined;
    }
    try {
      this.#saved = readState(this.#path);
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return undefined;
      this.#log.warn({}, `cannot use the saved state ${this.#path} (${reason(error)}); starting a new session`);
      this.#unusable = true;
      await this.#setAside().catch((failure) => this.#failed(failure));
    }
    return this.#saved;
  }

  /** Saves in the background. States that come during a save are passed over for the newest. */
  update(state: SavedState): void {
    if (this.#closing) return;
    this.#wanted = state;
    void this.#saving.request();
  }

  /** Saves what is not saved yet, even during the pause after a failure. `state` then says how that went. */
  async flush(): Promise<void> {
    await this.#saving.idle();
    this.#retry.cancel();
    await this.#saving.request();
  }

  /** Flushes, and gives up the directory. */
  async close(): Promise<void> {
    this.#closing = true;
    await this.flush();
    this.#directory.release();
  }

  async #take(): Promise<void> {
    if (!(await this.#directory.take())) return;
    const { path } = this.#directory;
    const leftovers = (await readdir(path)).filter((name) => name.startsWith(`.${FILE}.`) && name.endsWith('.tmp'));
    await Promise.allSettled(leftovers.map((name) => rm(join(path, name))));
  }

  async #setAside(): Promise<void> {
    const aside = `${this.#path}.unusable-${new Date(this.#clock.now()).toISOString().replace(/[-:]/g, '')}`;
    await rename(this.#path, aside).then(
      () => this.#log.warn({}, `set the unusable state aside as ${aside}`),
      (error) => (systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error)),
    );
    this.#unusable = false;
  }

  async #save(): Promise<void> {
    const state = this.#wanted;
    if (!state || (this.#saved && isAlike(this.#saved, state, this.#closing ? 0 : DATE_ONLY_SECONDS))) return;
    const serial = state.snapshot?.serial;
    // One failure may be chance, so after the first a new serial is saved at once. After more, it waits for the retry.
    if (this.#retry.pending && (this.#failures.count > 1 || this.#failures.serial === serial)) return;
    this.#retry.cancel();
    try {
      // A directory that turns up late may hold a file that this run never read.
      this.#unusable ||= !this.#directory.taken;
      await this.#take();
      if (this.#unusable) await this.#setAside();
      await writeFileAtomically(this.#path, encodeState(state), { mode: 0o600 });
    } catch (error) {
      this.#saved = undefined;
      this.#failures = { count: this.#failures.count + 1, serial };
      if (!this.#closing) this.#retry.set(RETRY_SECONDS * 1000, () => void this.#saving.request());
      return this.#failed(error);
    }
    const { error, saves } = this.#state;
    if (error) this.#log.info({}, 'the state is being saved again');
    this.#log.debug({}, serial === undefined ? 'saved the state, which has no serial yet' : `saved serial ${serial}`);
    this.#saved = state;
    this.#failures = { count: 0 };
    this.#state = { saves: { ...saves, ok: saves.ok + 1 }, savedAt: this.#clock.now() / 1000 };
    this.emit('change');
  }

  #failed(cause: unknown): void {
    const { error: earlier, saves } = this.#state;
    const error = `cannot save the state in ${this.#directory.path}: ${reason(cause instanceof InputError ? (cause.cause ?? cause) : cause)}`;
    if (error !== earlier)
      this.#log.warn(
        {},
        `${error}; serving goes on, but after a restart routers may have to download the whole table again`,
      );
    this.#state = { ...this.#state, error, saves: { ...saves, failed: saves.failed + 1 } };
    this.emit('change');
  }
}
