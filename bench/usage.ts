// What Linux counts for a whole process.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Program } from '../test/interop/program.ts';

const TICK = 10;
const QUIET_SPELL = 200;
const QUIET_LIMIT = 600_000;

function procFile(program: Program, name: string): string {
  program.assertRunning();
  return `/proc/${program.pid}/${name}`;
}

/** In MB, from the text of a `status` file: now, and at its highest. */
export const memoryIn = (status: string): number[] =>
  [/^VmRSS:\s*(\d+)/m, /^VmHWM:\s*(\d+)/m].map((field) => (Number(field.exec(status)?.[1]) * 1024) / 1e6);

export const residentMemory = (program: Program) => memoryIn(readFileSync(procFile(program, 'status'), 'utf8'));

/** The highest resident memory counts from now (proc(5)). */
export const forgetPeak = (program: Program) => writeFileSync(procFile(program, 'clear_refs'), '5');

/** Milliseconds, user and system, of all threads. */
export function cpuTime(program: Program): number {
  const stat = readFileSync(procFile(program, 'stat'), 'utf8');
  const [user, system] = stat
    .slice(stat.lastIndexOf(') ') + 2)
    .split(' ')
    .slice(11);
  return (Number(user) + Number(system)) * TICK;
}

/** Milliseconds for which the thread that serves routers has run. */
export const mainThreadTime = (program: Program) =>
  Number.parseInt(readFileSync(procFile(program, `task/${program.pid}/schedstat`), 'utf8'), 10) / 1e6;

/** Waits until it has finished what it does after serving a table, such as saving it. */
export async function quiet(program: Program): Promise<void> {
  for (let waited = 0; waited < QUIET_LIMIT; waited += QUIET_SPELL) {
    const before = cpuTime(program);
    await sleep(QUIET_SPELL);
    if (cpuTime(program) - before <= TICK) return;
  }
  throw new Error(`the cache never came to rest:\n${program.log()}`);
}
