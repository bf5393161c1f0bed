// Results go to standard output; notes and progress go to standard error.

import { once } from 'node:events';
import { printable } from '../runtime/errors.ts';

/** `No` is for a command that ran to its end and found a difference or a fault. */
export const Exit = { Done: 0, No: 1, Failed: 2 } as const;

let progressShown = false;

/** Rewrites one line on a terminal, and does nothing elsewhere. Call it without text to clear the line. */
export function progress(text = ''): void {
  if (!process.stderr.isTTY || (text === '' && !progressShown)) return;
  process.stderr.write(`\r\x1b[K${printable(text).slice(0, (process.stderr.columns || 80) - 1)}`);
  progressShown = text !== '';
}

export function note(message: string): void {
  progress();
  process.stderr.write(`rtrelay: ${printable(message)}\n`);
}

/** Waits while the reader is behind. */
export async function print(text: string | Uint8Array): Promise<void> {
  if (process.stdout.isTTY) progress();
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export async function printAll(pieces: Iterable<string>): Promise<void> {
  for (const piece of pieces) await print(piece);
}

export function printJson(value: unknown): Promise<void> {
  return print(`${JSON.stringify(value, null, 2)}\n`);
}
