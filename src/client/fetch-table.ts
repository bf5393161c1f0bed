import type { Address } from '../transport/address.ts';
import { Follower, type Sync } from './follower.ts';
import type { ConnectionOptions, FollowerOptions } from './options.ts';

export interface FetchOptions extends ConnectionOptions {
  readonly signal?: AbortSignal;
  /** Called now and then with the number of records received. */
  onProgress?(records: number): void;
  onWarning?(message: string): void;
}

const PROGRESS_MS = 100;

/** Syncs once and disconnects. Any failure rejects, No Data included. */
export async function fetchTable(address: Address, options: FetchOptions & FollowerOptions): Promise<Sync> {
  const { signal, onProgress, onWarning } = options;
  signal?.throwIfAborted();
  let resolve!: (sync: Sync) => void;
  let reject!: (error: unknown) => void;
  const result = new Promise<Sync>((onSync, onError) => {
    resolve = onSync;
    reject = onError;
  });
  const follower = new Follower(address, options, {
    synced: (sync) => resolve(sync),
    state: (_, error) => error && reject(error),
    warning: onWarning,
  });
  const abort = (): void => reject(signal?.reason);
  signal?.addEventListener('abort', abort);
  const progress = onProgress && setInterval(() => onProgress(follower.received), PROGRESS_MS);
  try {
    return await result;
  } finally {
    clearInterval(progress);
    signal?.removeEventListener('abort', abort);
    await follower.close();
  }
}
