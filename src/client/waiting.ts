// How a program that uses the library waits for it, aborts it and hears its events.

import { TransportError } from '../runtime/errors.ts';

export interface WaitOptions {
  /** Ends the wait, and nothing else. */
  readonly signal?: AbortSignal;
}

/** Calls `action` on abort, and never before the caller has returned. The result cancels that. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): () => void {
  if (signal?.aborted) queueMicrotask(action);
  signal?.addEventListener('abort', action);
  return () => signal?.removeEventListener('abort', action);
}

/** Runs a program's listeners. What they throw is its own uncaught exception, not a fault of the cache. */
export function outside(action: () => unknown): void {
  try {
    action();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

/** Callers waiting for the same thing. */
export class Waiters {
  readonly #waiting = new Set<{ resolve(): void; reject(error: unknown): void }>();
  #closed: unknown;

  wait({ signal }: WaitOptions = {}): Promise<void> {
    if (this.#closed) return Promise.reject(this.#closed);
    let done: () => void;
    return new Promise<void>((resolve, reject) => {
      const waiter = { resolve, reject };
      const release = onAbort(signal, () => reject(signal?.reason));
      this.#waiting.add(waiter);
      done = () => {
        release();
        this.#waiting.delete(waiter);
      };
    }).finally(() => done());
  }

  resolve(): void {
    for (const waiter of this.#waiting) waiter.resolve();
  }

  reject(error: unknown): void {
    for (const waiter of this.#waiting) waiter.reject(error);
  }

  /** Rejects these and all later ones. */
  close(reason?: unknown): void {
    this.#closed = reason ?? new TransportError('closed', 'the client was closed');
    this.reject(this.#closed);
  }
}
