// Each load gets a thread of its own. A slow source then delays no other, a thread that dies costs one load, and
// all the memory that reading needed goes back to the system when it ends.

import { Worker } from 'node:worker_threads';
import type { Chunks } from '../formats/bytes.ts';
import type { Export } from '../formats/export.ts';
import type { Slurm } from '../formats/slurm.ts';
import { atMost, type Clock, systemClock } from '../runtime/clock.ts';
import { InputError, type InputErrorCode, reason, TransportError, type TransportErrorCode } from '../runtime/errors.ts';
import type { TlsCredentials } from '../transport/tls.ts';
import type { ProxyVariables } from './proxy.ts';
import { RetryLater } from './retry-later.ts';

/** What a module exports, as `loadable`, for the thread to read a file with. */
export interface Loadable<Content> {
  /** Bytes. */
  readonly limit: number;
  read(chunks: Chunks, argument?: unknown): Promise<Content>;
}

/** Which code reads the content on the thread. Both paths are under dist/. */
export interface Reader<Content> {
  /** A module that exports `loadable`. */
  readonly module?: string;
  /** Instead, an entry point that has its `Loadable` built in, and so starts sooner. */
  readonly thread?: string;
  /** Passed to its `read`. */
  readonly argument?: unknown;
  /** Never set. It carries the type. */
  readonly content?: Content;
}

export const EXPORT_READER: Reader<Export> = { thread: 'bundle/export-thread.cjs' };
export const SLURM_READER: Reader<Slurm> = { module: 'formats/slurm.js' };

export interface Validators {
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface HttpOptions extends TlsCredentials {
  /** HTTP: a bearer token. */
  readonly token?: string;
  /** @internal */
  readonly proxies?: ProxyVariables;
  /** @internal */
  readonly userAgent?: string;
  /** @internal */
  readonly accept?: string;
}

export interface UrlJob extends HttpOptions {
  readonly url: string;
  readonly validators?: Validators;
}

export type Job = { readonly path: string } | UrlJob;

export interface Loaded<Content> {
  readonly content: Content;
  /** The file's time or Last-Modified, in Unix seconds. */
  readonly modified?: number;
  readonly validators?: Validators;
  /** For a file: which version of it was read. */
  readonly signature?: string;
}

/** The thread says `imported`, and then gives its answer. */
export type Message =
  | 'imported'
  | { loaded: Loaded<unknown> | undefined }
  | { refused: { name: string; code: string; message: string; retryAfter?: number } };

/** By way of dist/, so that it is also found when the sources run unbuilt. */
const DIST = new URL('../../dist/', import.meta.url);

/** Only a hung mount makes a thread's imports take this long. */
const IMPORT_MS = 30_000;

/** About as long as judging and publishing a large table takes. */
const END_DELAY_MS = 150;

/** Taking a thread down is work for the system, which would compete with routers and with the table just loaded. */
function endLater(worker: Worker): void {
  worker.unref();
  setTimeout(() => void worker.terminate(), END_DELAY_MS).unref();
}

interface LoaderLimits {
  readonly clock: Clock;
  /** Seconds for the whole load. */
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

/** Resolves undefined if the server says that the content has not changed. */
export function runLoader<Content>(
  reader: Reader<Content>,
  job: Job,
  { clock, timeout, signal }: LoaderLimits,
): Promise<Loaded<Content> | undefined> {
  let cleanUp = (): void => {};
  return new Promise<Loaded<Content> | undefined>((resolve, reject) => {
    signal?.throwIfAborted();
    const workerData = { job, reader: { ...reader, module: reader.module && new URL(reader.module, DIST).href } };
    // Flags meant for the embedding program, such as --input-type, can keep a thread from starting.
    const worker = new Worker(new URL(reader.thread ?? 'sources/loader-thread.js', DIST), { workerData, execArgv: [] });
    const abort = (): void => reject(signal?.reason);
    const died = (why: string): void => reject(new InputError('unreadable', `the loader thread died: ${why}`));
    const deadline = clock.after(timeout * 1000, () =>
      reject(new TransportError('timeout', `reading it took more than ${timeout} s`)),
    );
    const imported = new Promise((done) => worker.once('message', done).once('exit', done));
    let hasLoaded = false;
    signal?.addEventListener('abort', abort);
    cleanUp = () => {
      deadline.cancel();
      signal?.removeEventListener('abort', abort);
      if (hasLoaded) return endLater(worker);
      // Node.js never closes the module files that a thread has open when it is terminated.
      void atMost(imported, IMPORT_MS, systemClock).then(() => worker.terminate());
    };
    worker.on('message', (answer: Message) => {
      if (answer === 'imported') return;
      if ('loaded' in answer) {
        hasLoaded = true;
        // Receiving a table takes some milliseconds, so routers are answered before any work on it begins.
        return void setTimeout(resolve, 1, answer.loaded as Loaded<Content> | undefined);
      }
      const { name, code, message, retryAfter } = answer.refused;
      if (retryAfter) return reject(new RetryLater(code as TransportErrorCode, message, retryAfter));
      reject(
        name === 'InputError'
          ? new InputError(code as InputErrorCode, message)
          : new TransportError(code as TransportErrorCode, message),
      );
    });
    worker.on('error', (error) => died(reason(error)));
    worker.once('exit', (code) => died(`exit code ${code}`));
  }).finally(() => cleanUp());
}

/** For a file, only a hung mount takes this long. */
export const FILE_TIMEOUT = 300;
