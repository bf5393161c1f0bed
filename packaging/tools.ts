// Running programs and writing files, for the steps of the packaging.

import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { RtrelayError, reason, systemCode } from '../src/runtime/errors.ts';

export const ROOT = resolve(import.meta.dirname, '..');

const TIME_LIMIT_MS = 600_000;

/** Returns the standard output. */
export async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, timeout: TIME_LIMIT_MS })).stdout;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') throw new RtrelayError('packaging', `${command} is needed; install it`);
    // The compiler writes its errors to standard output.
    throw new RtrelayError('packaging', `${reason(error)}${(error as { stdout?: string }).stdout ?? ''}`);
  }
}

export function write(path: string, content: string | Uint8Array, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}
