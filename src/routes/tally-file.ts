// Reads a large file of routes on a thread of its own, which leaves this one free to fetch and index a table.

import { stat } from 'node:fs/promises';
import { systemClock } from '../runtime/clock.ts';
import { type Loaded, type Reader, runLoader } from '../sources/loader.ts';
import type { Tally } from './pairs.ts';

/** A smaller file is read in about the time that a thread takes to start. */
const LEAST_BYTES = 4 * 1024 * 1024;
const PROGRESS_MS = 100;

export interface TallyJob {
  readonly localAs: number | undefined;
  /** Shared memory, in which the thread counts the routes so far. */
  readonly count: Float64Array;
}

export async function isWorthAThread(path: string): Promise<boolean> {
  const found = await stat(path).catch(() => undefined);
  return found?.isFile() === true && found.size >= LEAST_BYTES;
}

export async function tallyFile(
  path: string,
  localAs: number | undefined,
  onProgress?: (routes: number) => void,
): Promise<Tally> {
  const job: TallyJob = { localAs, count: new Float64Array(new SharedArrayBuffer(8)) };
  const reader: Reader<Tally> = { thread: 'routes/tally-thread.cjs', argument: job };
  const progress = setInterval(() => onProgress?.(job.count[0]), PROGRESS_MS);
  try {
    const limits = { clock: systemClock, timeout: Number.POSITIVE_INFINITY };
    // Only a conditional request gives nothing.
    return ((await runLoader(reader, { path }, limits)) as Loaded<Tally>).content;
  } finally {
    clearInterval(progress);
  }
}
