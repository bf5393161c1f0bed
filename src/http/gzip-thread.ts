// The entry point of the thread that writes a table as JSON and compresses it. It posts the pieces, and then null.

import { pipeline } from 'node:stream/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { createGzip } from 'node:zlib';
import { type About, WRITERS } from '../formats/write.ts';
import type { Table } from '../table/table.ts';

const { table, about }: { table: Table; about: About } = workerData;

/** Each piece costs the routers' thread a turn in every download, so zlib's small pieces are joined. */
const PIECE_BYTES = 256 * 1024;

await pipeline(WRITERS.json(table, about), createGzip({ level: 1 }), async (output: AsyncIterable<Buffer>) => {
  let parts: Buffer[] = [];
  let size = 0;
  for await (const part of output) {
    parts.push(part);
    size += part.length;
    if (size < PIECE_BYTES) continue;
    parentPort?.postMessage(Buffer.concat(parts));
    [parts, size] = [[], 0];
  }
  parentPort?.postMessage(Buffer.concat(parts));
});
parentPort?.postMessage(null);
