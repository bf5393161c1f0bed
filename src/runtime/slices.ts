// Long work shares the thread with routers. It is written as a generator that yields after each short step, and waits
// its turn between slices, so the event loop polls the sockets at least every few milliseconds.

import { nextTurn, type Priority } from './turns.ts';

/** Work that yields wherever it may be interrupted. */
export type Steps<Result> = Generator<void, Result, void>;

/** Records to handle between two yields. */
export const STEP = 16_384;

const SLICE_MS = 2;

export async function runSliced<Result>(steps: Steps<Result>, priority: Priority = 'update'): Promise<Result> {
  // One request may start several pieces of work, whose first slices must not run back to back.
  if (priority === 'http') await nextTurn(priority);
  let deadline = performance.now() + SLICE_MS;
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() >= deadline) {
      await nextTurn(priority);
      deadline = performance.now() + SLICE_MS;
    }
  }
}

/** Runs the work without a pause. For short work, and for threads that serve no routers. */
export function runWhole<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Covers `start` up to `end` one step at a time. V8 optimises the plain loop in `work` better than a generator's. */
export function* inSteps(start: number, end: number, work: (from: number, to: number) => void): Steps<void> {
  for (let from = start; from < end; from += STEP) {
    work(from, Math.min(end, from + STEP));
    yield;
  }
}
