// Keys, certificates and passwords that are read again when their files change.

import { EventEmitter } from 'node:events';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { FileWatcher, look } from '../sources/file-watcher.ts';

/** A value that is made from files which belong together, such as a certificate and its key. */
export interface Renewable<Value> {
  /** For the log, as in "the TLS certificates". */
  readonly what: string;
  readonly files: readonly string[];
  /** Reads and checks the files. `again` says that the cache is running already. */
  load(again: boolean): Promise<Value>;
}

/** A read can fail for a passing reason, such as a lack of descriptors. The warning is also a reminder. */
const RETRY_SECONDS = 60;

/** A pipe can be read only once, so what happens to it is no change. */
async function signatureOf(files: readonly string[]): Promise<string> {
  const looks = await Promise.all(files.map(look));
  return looks.map(({ regular, signature }) => (regular === false ? '' : signature)).join('\n');
}

/** It keeps the last good value, and emits `change` when that is replaced. */
export class WatchedKeys<Value> extends EventEmitter<{ change: [] }> {
  readonly #renewable: Renewable<Value>;
  #value: Value;
  /** Of the files just before the value was made, so that a change during the reading is not missed. */
  #signature: string;
  #watching: { readonly watchers: readonly FileWatcher[]; readonly retry: Alarm } | undefined;

  private constructor(renewable: Renewable<Value>, signature: string, value: Value) {
    super();
    this.#renewable = renewable;
    this.#signature = signature;
    this.#value = value;
  }

  /** Nothing is left running until `watch` is called. */
  static async load<Value>(renewable: Renewable<Value>, again: boolean): Promise<WatchedKeys<Value>> {
    return new WatchedKeys(renewable, await signatureOf(renewable.files), await renewable.load(again));
  }

  get value(): Value {
    return this.#value;
  }

  watch(clock: Clock, log: Log): void {
    const { what, files } = this.#renewable;
    const retry = new Alarm(clock);
    const renewing = new SingleFlight(() =>
      this.#renew(log).catch((error) => {
        if (!this.#watching) return;
        log.warn({}, `cannot use the changed files of ${what}, so the old ones stay in use: ${reason(error)}`);
        retry.set(RETRY_SECONDS * 1000, request);
      }),
    );
    const request = (): void => void renewing.request();
    this.#watching = { watchers: files.map((path) => new FileWatcher(path, clock, request)), retry };
  }

  stop(): void {
    for (const watcher of this.#watching?.watchers ?? []) watcher.stop();
    this.#watching?.retry.cancel();
    this.#watching = undefined;
  }

  async #renew(log: Log): Promise<void> {
    const { what, files } = this.#renewable;
    const signature = await signatureOf(files);
    if (signature === this.#signature) return;
    const value = await this.#renewable.load(true);
    if (!this.#watching) return;
    [this.#signature, this.#value] = [signature, value];
    this.emit('change');
    log.info({}, `took the changed files of ${what}`);
  }
}
