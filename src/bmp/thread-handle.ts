// The station's thread from its start to its end, as the cache sees it.

import { Worker } from 'node:worker_threads';
import { systemClock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import type { Answers, Request, ThreadData } from './messages.ts';

/** By way of dist/, so that it is also found when the sources run unbuilt. */
const ENTRY = new URL('../../dist/bmp/thread.js', import.meta.url);
/** Only a thread that has hung takes this long. It is real time, whatever clock the cache has. */
const ANSWER_SECONDS = 120;
/** Routes are kept outside the heap. If it fills all the same, the thread ends and the cache goes on. */
const HEAP = { maxOldGenerationSizeMb: 1024, maxYoungGenerationSizeMb: 6 };

export class ThreadHandle {
  /** Resolves with the reason, once the thread has ended. */
  readonly ended: Promise<string>;
  readonly #worker: Worker;
  /** It answers in order. */
  readonly #waiting: Array<(answer?: unknown) => void> = [];
  #why: string | undefined;

  constructor(workerData: ThreadData) {
    // Flags meant for the embedding program, such as --input-type, can keep a thread from starting.
    const worker = new Worker(ENTRY, { workerData, execArgv: [], resourceLimits: HEAP });
    this.#worker = worker;
    worker.on('message', (answer) => this.#waiting.shift()?.(answer));
    worker.on('error', (error) => {
      this.#why ??= reason(error);
    });
    this.ended = new Promise((resolve) =>
      worker.once('exit', (code) => {
        this.#why ??= `exit code ${code}`;
        resolve(this.#why);
        for (const waiter of this.#waiting.splice(0)) waiter();
      }),
    );
  }

  /** Gives undefined if the thread ends first. */
  ask<Kind extends keyof Answers>(
    request: Request & { kind: Kind },
    buffers: ArrayBuffer[] = [],
  ): Promise<Answers[Kind] | undefined> {
    if (this.#why !== undefined) return Promise.resolve(undefined);
    const deadline = systemClock.after(ANSWER_SECONDS * 1000, () =>
      this.end(`it gave no answer in ${ANSWER_SECONDS} s`),
    );
    this.#worker.postMessage(request, buffers);
    return new Promise((resolve) =>
      this.#waiting.push((answer) => {
        deadline.cancel();
        resolve(answer as Answers[Kind] | undefined);
      }),
    );
  }

  end(why: string): Promise<string> {
    this.#why ??= why;
    void this.#worker.terminate();
    return this.ended;
  }
}
