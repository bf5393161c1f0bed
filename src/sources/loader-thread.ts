// The entry point of a loader thread whose reader has none of its own.

import { workerData } from 'node:worker_threads';
import { answerJob } from './loader-job.ts';

await answerJob((await import(workerData.reader.module)).loadable);
