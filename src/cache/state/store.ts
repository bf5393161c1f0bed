import { EventEmitter } from 'node:events';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { open, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { NO_ORDERS } from '../../gate/orders.ts';
import { Alarm, type Clock } from '../../runtime/clock.ts';
import { InputError, reason, systemCode } from '../../runtime/errors.ts';
import { writeFileAtomically } from '../../runtime/files.ts';
import { isoTime } from '../../runtime/iso-time.ts';
import type { Log } from '../../runtime/log.ts';
import { SingleFlight } from '../../runtime/single-flight.ts';
import { runWhole, type Steps } from '../../runtime/slices.ts';
import { StateDirectory } from './directory.ts';
import { decodeOrders, decodeState, encodeOrders, encodeState, type Read } from './format.ts';
import { isAlike, type SavedOrders, type SavedState, sameOrders } from './saved-state.ts';

/** What it means to an operator that each file could not be read. */
const FILES = {
  state: 'the tables, holds and history in it are lost, and a frozen table with them',
  orders: 'only the orders that were also saved in the file state are in force',
};

type FileName = keyof typeof FILES;

const RETRY_SECONDS = 60;
/** An upstream cache renews its data's date with every poll, and that alone is not worth a write each time. */
const DATE_ONLY_SECONDS = 600;
/** The least that a file system gives a file, so this much fits in an existing one even when the disk is full. */
const BLOCK_BYTES = 4096;

function readFile<Content>(path: string, decode: (read: Read, size: number) => Steps<Content>): Content {
  const descriptor = openSync(path, 'r');
  const read = (into: Buffer): void => {
    for (let at = 0; at < into.length; ) {
      const size = readSync(descriptor, into, at, Math.min(into.length - at, 2 ** 30), null);
      if (size === 0) throw new InputError('truncated', 'it is cut short');
      at += size;
    }
  };
  try {
    return runWhole(decode(read, fstatSync(descriptor).size));
  } finally {
    closeSync(descriptor);
  }
}

/** On a full disk there is no room for a second file, so orders that fit in the old one are written over it. */
async function writeOrders(path: string, orders: SavedOrders): Promise<void> {
  try {
    await writeFileAtomically(path, encodeOrders(orders), { mode: 0o600 });
  } catch (error) {
    const bytes = Buffer.concat([...encodeOrders(orders)]);
    const file = bytes.length <= BLOCK_BYTES && (await open(path, 'r+').catch(() => undefined));
    if (!file) throw error;
    try {
      await file.writeFile(bytes);
      await file.truncate(bytes.length);
      await file.sync();
    } finally {
      await file.close();
    }
  }
}

function causeOf(error: unknown): string {
  return reason(error instanceof InputError ? (error.cause ?? error) : error);
}

/** Something that an earlier run had and this one lacks. `time` is when that was found, in Unix seconds. */
interface Loss {
  readonly path: string;
  readonly time: number;
  readonly text: string;
}

function describeLoss(file: FileName, time: number): string {
  return `it could not be used at ${isoTime(time)}, so ${FILES[file]}; check the holds and orders in rtrelay status`;
}

/** The name of a file that was set aside says when that was, so a further restart does not hide it. */
function setAsideIn(names: readonly string[]): Array<{ file: FileName; time: number }> {
  return names.flatMap((name) => {
    const [, file, stamp] = /^(state|orders)\.unusable-(\d{8}T\d{6})/.exec(name) ?? [];
    const time = Date.parse(stamp?.replace(/(....)(..)(.....)(..)(..)/, '$1-$2-$3:$4:$5Z')) / 1000;
    return Number.isNaN(time) ? [] : { file: file as FileName, time };
  });
}

export interface StoreState {
  readonly saves: { readonly ok: number; readonly failed: number };
  /** Why the tables on disk are not current, if so. */
  readonly error?: string;
  /** Set while neither file has the standing orders. */
  readonly unsavedOrders?: { readonly path: string; readonly error: string };
  readonly losses: readonly Loss[];
  /** Unix seconds. */
  readonly savedAt?: number;
}

/** What an earlier run left. `orders` may be newer than the copy in `state`. */
export interface Opened {
  readonly state?: SavedState;
  readonly orders?: SavedOrders;
}

/**
 * Keeps the two files current. Only a second process in its directory at the start is fatal: any other trouble is a
 * warning, and saving is retried. It emits `change` when `state` is replaced.
 */
export class StateStore extends EventEmitter<{ change: [] }> {
  readonly #directory: StateDirectory;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #saving = new SingleFlight(() => this.#save());
  /** Pending during the pause after a failed save. */
  readonly #retry: Alarm;
  #state: StoreState = { saves: { ok: 0, failed: 0 }, losses: [] };
  /** The files that could not be used, and must be moved before they are written again. */
  readonly #unusable = new Set<FileName>();
  #saved: SavedState | undefined;
  #wanted: SavedState | undefined;
  #orders: SavedOrders = { ...NO_ORDERS, revision: 0 };
  /** The revision in the file of orders. */
  #savedRevision: number | undefined;
  /** The saves that have failed in a row, and the serial and revision of the last. */
  #failures: { readonly count: number; readonly serial?: number; readonly revision?: number } = { count: 0 };
  #closing = false;

  constructor(directory: string, clock: Clock, log: Log) {
    super();
    this.#directory = new StateDirectory(directory);
    this.#clock = clock;
    this.#log = log;
    this.#retry = new Alarm(clock);
  }

  get state(): StoreState {
    return this.#state;
  }

  /** Takes the directory, and reads what an earlier run left. Nobody is being served yet, so this may block. */
  async open(): Promise<Opened> {
    try {
      await this.#take();
    } catch (error) {
      if (error instanceof InputError) throw error;
      this.#lost(
        'orders',
        'the directory could not be opened at the start, so any freeze or rejection that it has is not in force',
      );
      this.#failed(error);
      return {};
    }
    const [state, own] = [this.#read('state', decodeState), this.#read('orders', decodeOrders)];
    const orders = own && own.revision > (state?.orders.revision ?? -1) ? own : state?.orders;
    [this.#saved, this.#savedRevision, this.#orders] = [state, own?.revision, orders ?? this.#orders];
    if (orders && orders !== state?.orders && (state || orders.revision > 0) && !this.#unusable.has('state'))
      this.#lost(
        'state',
        'the tables that were saved are missing, or older than the last order; check that routers get what you expect',
      );
    const names = await readdir(this.#directory.path).catch(() => []);
    for (const { file, time } of setAsideIn(names)) this.#lost(file, describeLoss(file, time), time);
    await this.#setAside().catch((failure) => {
      for (const file of this.#unusable) this.#lost(file, describeLoss(file, this.#clock.now() / 1000));
      this.#failed(failure);
    });
    return { state, orders };
  }

  /** Saves in the background. States that come during a save are passed over for the newest. */
  update(state: SavedState): void {
    if (this.#closing) return;
    if (!sameOrders(state.orders, this.#orders))
      this.#orders = { ...state.orders, revision: this.#orders.revision + 1 };
    if (!state.snapshot && state.timers.length === 0 && this.#orders.revision === 0) return;
    this.#wanted = { ...state, orders: this.#orders };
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

  #pathOf(file: FileName): string {
    return join(this.#directory.path, file);
  }

  #read<Content>(file: FileName, decode: (read: Read, size: number) => Steps<Content>): Content | undefined {
    try {
      return readFile(this.#pathOf(file), decode);
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return undefined;
      const outcome = file === 'state' ? '; starting a new session' : '';
      this.#log.warn({}, `cannot use the saved ${file} ${this.#pathOf(file)} (${reason(error)})${outcome}`);
      this.#unusable.add(file);
      return undefined;
    }
  }

  /** Only the latest loss of each file is kept. */
  #lost(file: FileName, text: string, time = this.#clock.now() / 1000): void {
    const path = this.#pathOf(file);
    const { losses } = this.#state;
    if (losses.some((loss) => loss.path === path && loss.time > time)) return;
    this.#state = { ...this.#state, losses: [...losses.filter((loss) => loss.path !== path), { path, time, text }] };
  }

  async #take(): Promise<void> {
    if (!(await this.#directory.take())) return;
    this.#savedRevision = undefined;
    const { path } = this.#directory;
    const leftovers = (await readdir(path)).filter((name) => /^\.(state|orders)\..*\.tmp$/.test(name));
    await Promise.allSettled(leftovers.map((name) => rm(join(path, name))));
  }

  async #setAside(): Promise<void> {
    for (const file of this.#unusable) {
      const aside = `${this.#pathOf(file)}.unusable-${new Date(this.#clock.now()).toISOString().replace(/[-:]/g, '')}`;
      await rename(this.#pathOf(file), aside).then(
        () => {
          this.#log.warn({}, `set the unusable ${file} aside as ${aside}`);
          this.#lost(file, describeLoss(file, this.#clock.now() / 1000));
        },
        (error) => (systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error)),
      );
      this.#unusable.delete(file);
    }
  }

  async #save(): Promise<void> {
    const state = this.#wanted;
    if (!state) return;
    const [serial, { revision }] = [state.snapshot?.serial, state.orders];
    const current = this.#saved && isAlike(this.#saved, state, this.#closing ? 0 : DATE_ONLY_SECONDS);
    if (current && (this.#savedRevision === revision || this.#retry.pending)) return;
    // One failure may be chance, so after the first a new serial is saved at once. After more, it waits for the retry.
    const failures = this.#failures;
    if (this.#retry.pending && failures.revision === revision && (failures.count > 1 || failures.serial === serial))
      return;
    this.#retry.cancel();
    const retry = (): void =>
      void (this.#closing || this.#retry.set(RETRY_SECONDS * 1000, () => void this.#saving.request()));
    const safeRevision = this.#saved?.orders.revision ?? 0;
    // The tables that were saved last must not stay in memory while the new ones are written.
    this.#saved = undefined;
    try {
      // A directory that turns up late may hold files that this run never read.
      if (!this.#directory.taken) this.#unusable.add('state').add('orders');
      await this.#take();
      await this.#setAside();
      // The orders go first, since they are small. Either file is enough to keep them.
      if (this.#savedRevision !== revision) await this.#saveOrders(state.orders).catch(retry);
      await writeFileAtomically(this.#pathOf('state'), encodeState(state), { mode: 0o600 });
    } catch (error) {
      const unsaved = revision > Math.max(this.#savedRevision ?? 0, safeRevision);
      const unsavedOrders = unsaved ? { path: this.#pathOf('orders'), error: causeOf(error) } : undefined;
      this.#state = { ...this.#state, unsavedOrders };
      this.#failures = { count: failures.count + 1, serial, revision };
      retry();
      return this.#failed(error);
    }
    const { error, saves, losses } = this.#state;
    if (error) this.#log.info({}, 'the state is being saved again');
    this.#log.debug({}, serial === undefined ? 'saved the state, which has no serial yet' : `saved serial ${serial}`);
    this.#saved = state;
    this.#failures = { count: 0 };
    this.#state = { saves: { ...saves, ok: saves.ok + 1 }, losses, savedAt: this.#clock.now() / 1000 };
    this.emit('change');
  }

  async #saveOrders(orders: SavedOrders): Promise<void> {
    await writeOrders(this.#pathOf('orders'), orders);
    this.#savedRevision = orders.revision;
  }

  #failed(cause: unknown): void {
    const { error: earlier, saves } = this.#state;
    const error = `cannot save the state in ${this.#directory.path}: ${causeOf(cause)}`;
    if (error !== earlier)
      this.#log.warn(
        {},
        `${error}; serving goes on, but after a restart routers may have to download the whole table again`,
      );
    this.#state = { ...this.#state, error, saves: { ...saves, failed: saves.failed + 1 } };
    this.emit('change');
  }
}
