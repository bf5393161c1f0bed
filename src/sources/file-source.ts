import { EventEmitter } from 'node:events';
import { constants, open } from 'node:fs/promises';
import { Alarm, backoffSeconds, type Clock } from '../runtime/clock.ts';
import { InputError } from '../runtime/errors.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { FileWatcher } from './file-watcher.ts';
import { EXPORT_READER, FILE_TIMEOUT, type Reader, runLoader, SLURM_READER } from './loader.ts';
import { takePreloaded } from './preload.ts';
import type { Source, SourceEvents, Urgency } from './source.ts';

const MOST_ATTEMPTS = 10;

/** Whether the file's format shows where it ends, so that a part of it cannot be taken for the whole. */
async function hasEndMarker(path: string, reader: Reader<unknown>): Promise<boolean> {
  if (reader === SLURM_READER) return true;
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(() => undefined);
  const read = await file?.read(Buffer.alloc(64)).catch(() => undefined);
  await file?.close();
  const head = read?.buffer.toString('latin1', 0, read.bytesRead) ?? '';
  // These are gzip, and then JSON and DER. A list of routes in JSON may have an object on each line.
  return (
    head.startsWith('\x1f\x8b') || (reader === EXPORT_READER && /^((\xef\xbb\xbf)?\s*[{[]|0[\x81-\x84])/.test(head))
  );
}

/** A file on disk, loaded whenever it changes. */
export class FileSource<Content> extends EventEmitter<SourceEvents<Content>> implements Source<Content> {
  readonly #reader: Reader<Content>;
  readonly #path: string;
  readonly #clock: Clock;
  readonly #watcher: FileWatcher;
  readonly #flight = new SingleFlight(() => this.#load());
  readonly #stop = new AbortController();
  readonly #retry: Alarm;
  #failures = 0;

  constructor(reader: Reader<Content>, path: string, clock: Clock) {
    super();
    this.#reader = reader;
    this.#path = path;
    this.#clock = clock;
    this.#retry = new Alarm(clock);
    this.#watcher = new FileWatcher(path, clock, () => void this.#flight.request());
  }

  async refresh(urgency: Urgency): Promise<void> {
    if (urgency === 'force' || this.#failures > 0) return this.#flight.request();
    // Opening makes NFS drop its cached attributes, so that the watcher sees what is really there.
    const file = await open(this.#path, constants.O_RDONLY | constants.O_NONBLOCK).catch(() => undefined);
    await file?.close();
  }

  stop(): void {
    this.#stop.abort();
    this.#watcher.stop();
    this.#retry.cancel();
  }

  async #load(attempts = MOST_ATTEMPTS): Promise<void> {
    const { signal } = this.#stop;
    const { regular, signature, unfinished } = await this.#watcher.beforeReading(() =>
      hasEndMarker(this.#path, this.#reader),
    );
    const started = performance.now();
    this.#retry.cancel();
    try {
      // A pipe would block the thread for good, and could be read only once.
      if (regular === false)
        throw new InputError('invalid-argument', 'it is not a regular file; give the path of the file itself');
      if (unfinished) throw new InputError('truncated', 'it is still being written');
      const loaded = await (takePreloaded(this.#reader, this.#path, signature) ??
        runLoader(this.#reader, { path: this.#path }, { clock: this.#clock, timeout: FILE_TIMEOUT, signal }));
      signal.throwIfAborted();
      // It changed between the look and the read, so what was read may be the start of a write in place.
      if (loaded && loaded.signature !== signature) {
        if (attempts > 1) return await this.#load(attempts - 1);
        throw new InputError('truncated', 'it changes too often to be read');
      }
      this.#failures = 0;
      if (loaded) this.emit('report', { kind: 'read', ...loaded, seconds: (performance.now() - started) / 1000 });
    } catch (error) {
      if (signal.aborted) return;
      // The failure was not in the file's content, so waiting for the file to change would not end it.
      if (regular && error instanceof InputError && error.code === 'unreadable') {
        this.#retry.set(backoffSeconds(this.#failures) * 1000, () => void this.#flight.request());
      }
      this.#failures++;
      this.emit('report', { kind: 'failed', error });
    }
  }
}
