// A table as gzipped JSON. Writing it takes a second for a million VRPs, so it is made on a thread of its own, one at a
// time, and is kept for as long as the table lives. It is a tenth of the size of the JSON.

import { on } from 'node:events';
import type { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import type { About } from '../formats/write.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { copySet } from '../table/copy.ts';
import { columnsOf, type Table } from '../table/table.ts';
import { hungUp } from './replies.ts';

/** By way of dist/, so that it is also found when the sources run unbuilt. */
const THREAD = new URL('../../dist/http/gzip-thread.js', import.meta.url);

interface Job {
  /** The `About` that it is for. */
  readonly key: string;
  /** Those who wait for it. It is given up when all have hung up. */
  readonly clients: Set<Socket>;
  readonly pieces: Promise<Uint8Array[]>;
}

const jobs = new WeakMap<Table, Job>();
let lastJob: Promise<unknown> = Promise.resolve();

function* withOwnRows(table: Table): Steps<Table> {
  return { ...table, ipv4: yield* copySet(table.ipv4), ipv6: yield* copySet(table.ipv6) };
}

async function compress(table: Table, about: About, checkWanted: () => void): Promise<Uint8Array[]> {
  checkWanted();
  const copy = await runSliced(withOwnRows(table), 'http');
  const transferList = columnsOf(copy).map(({ buffer }) => buffer as ArrayBuffer);
  // Flags meant for the embedding program, such as --input-type, can keep a thread from starting.
  const worker = new Worker(THREAD, { workerData: { table: copy, about }, transferList, execArgv: [] });
  const pieces: Uint8Array[] = [];
  try {
    for await (const [piece] of on(worker, 'message')) {
      if (piece === null) break;
      checkWanted();
      pieces.push(piece);
    }
    return pieces;
  } finally {
    await worker.terminate();
  }
}

function startJob(table: Table, about: About, key: string): Job {
  const clients = new Set<Socket>();
  const forget = (): void => void (jobs.get(table) === job && jobs.delete(table));
  const checkWanted = (): void => {
    for (const client of clients) if (client.destroyed) clients.delete(client);
    if (clients.size > 0) return;
    // At once, so that no new client joins a job that is ending.
    forget();
    throw hungUp();
  };
  const job: Job = { key, clients, pieces: lastJob.then(() => compress(table, about, checkWanted)) };
  lastJob = job.pieces.then(() => undefined, forget);
  jobs.set(table, job);
  return job;
}

export async function gzippedExport(table: Table, about: About, client: Socket): Promise<readonly Uint8Array[]> {
  const key = JSON.stringify(about);
  const known = jobs.get(table);
  const { clients, pieces } = known?.key === key ? known : startJob(table, about, key);
  for (const other of clients) if (other.destroyed) clients.delete(other);
  clients.add(client);
  return pieces;
}
