// The work of a loader thread: one job in, one answer out.

import { parentPort, workerData } from 'node:worker_threads';
import { RtrelayError } from '../runtime/errors.ts';
import { loadFile } from './load-file.ts';
import type { Job, Loadable, Message, Reader } from './loader.ts';
import { RetryLater } from './retry-later.ts';

const { job, reader }: { job: Job; reader: Reader<unknown> } = workerData;

/** The buffers of all typed arrays in a value's members, so that they move instead of being copied. */
function buffersOf(value: unknown): ArrayBuffer[] {
  if (ArrayBuffer.isView(value)) return [value.buffer as ArrayBuffer];
  return typeof value === 'object' && value !== null && !Array.isArray(value)
    ? Object.values(value).flatMap(buffersOf)
    : [];
}

export async function answerJob(loadable: Loadable<unknown>): Promise<void> {
  // Every import comes first, since the thread may be ended at any moment afterwards.
  const load = 'path' in job ? loadFile.bind(null, job.path) : (await import('./load-url.ts')).loadUrl.bind(null, job);
  parentPort?.postMessage('imported' satisfies Message);
  // The thread that started this one chooses when it ends.
  parentPort?.ref();

  try {
    const loaded = await load(loadable.limit, (chunks) => loadable.read(chunks, reader.argument));
    parentPort?.postMessage({ loaded } satisfies Message, [...new Set(buffersOf(loaded))]);
  } catch (error) {
    if (!(error instanceof RtrelayError)) throw error;
    const { name, code, message } = error;
    const retryAfter = error instanceof RetryLater ? error.seconds : undefined;
    parentPort?.postMessage({ refused: { name, code, message, retryAfter } } satisfies Message);
  }
}
