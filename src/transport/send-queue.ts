// How much of what was written to a connection is still on its way. A large write takes a slow reader long, and the
// kernel may wake a writer only once a megabyte is free, so writes alone cannot tell a slow reader from a dead one.

import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { inSteps, runSliced } from '../runtime/slices.ts';

/** Connections that stall together share one reading. */
const FRESH_MS = 500;

let reading: { taken: number; queues: Promise<Map<string, number>> } | undefined;

async function readQueues(): Promise<Map<string, number>> {
  const tables = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/self/net/${name}`, 'latin1').catch(() => '')),
  );
  const lines = tables.join('').split('\n');
  const queues = new Map<string, number>();
  const addLine = (line: string): void => {
    const [, local, remote, queued] = /^ *\d+: \w+:(\w+) \w+:(\w+) \w+ (?!0{8})(\w+):/.exec(line) ?? [];
    if (queued === undefined) return;
    const ports = `${Number.parseInt(local, 16)} ${Number.parseInt(remote, 16)}`;
    queues.set(ports, (queues.get(ports) ?? 0) + Number.parseInt(queued, 16));
  };
  await runSliced(inSteps(0, lines.length, (from, to) => lines.slice(from, to).forEach(addLine)));
  return queues;
}

/** What Node.js has not yet handed to the kernel. It refills the kernel's queue, which can then look unchanged. */
export function writeQueue(socket: Socket): number {
  return (socket as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize ?? 0;
}

/** What the kernel still has to deliver. It is known only on Linux, and is zero elsewhere. */
export async function sendQueue(localPort: number, remotePort: number): Promise<number> {
  if (!reading || performance.now() - reading.taken > FRESH_MS)
    reading = { taken: performance.now(), queues: readQueues() };
  return (await reading.queues).get(`${localPort} ${remotePort}`) ?? 0;
}
