// Ending the process. Once a signal has asked for that, nothing is waited for without a bound.

import { setTimeout as sleep } from 'node:timers/promises';

/** For each of the last steps: the log, the standard streams, and file operations under way. */
export const LAST_STEP_MS = 2000;

let received: NodeJS.Signals | undefined;
let announce: (signal: NodeJS.Signals) => void;
const signalled = new Promise<NodeJS.Signals>((resolve) => {
  announce = resolve;
});

/** From now on SIGTERM and SIGINT resolve this instead of killing. The same signal a second time kills. */
export function stopSignal(): Promise<NodeJS.Signals> {
  const stop = (signal: NodeJS.Signals): void => {
    received ??= signal;
    announce(signal);
  };
  process.once('SIGTERM', stop).once('SIGINT', stop);
  return signalled;
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> | undefined {
  return stream.writableLength === 0 ? undefined : new Promise((resolve) => stream.write('', resolve));
}

async function isStuckOnAFile(): Promise<boolean> {
  const deadline = performance.now() + LAST_STEP_MS;
  while (process.getActiveResourcesInfo().some((name) => name.startsWith('FSReq'))) {
    if (performance.now() > deadline) return true;
    await sleep(10);
  }
  return false;
}

/** Exits with `process.exitCode`, once pipes have taken everything. */
export async function exit(): Promise<never> {
  const written = Promise.all([process.stdout, process.stderr].map(flushed));
  await Promise.race([written, signalled.then(() => sleep(LAST_STEP_MS))]);
  // Node.js waits at exit for every file operation, and one on a hung mount or a stopped terminal never ends.
  if (received && (await isStuckOnAFile())) process.kill(process.pid, received);
  process.exit();
}
