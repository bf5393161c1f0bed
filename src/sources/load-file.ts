// Runs on the loader thread, where blocking reads delay nobody and are the fastest.

import { type BigIntStats, closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { tooLarge } from '../formats/bytes.ts';
import { InputError, reason, systemCode } from '../runtime/errors.ts';

const READ_BYTES = 128 * 1024;

function* chunksOf(descriptor: number): Iterable<Uint8Array> {
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  for (let size = readSync(descriptor, buffer); size > 0; size = readSync(descriptor, buffer)) {
    yield buffer.subarray(0, size);
  }
}

/** It differs for any other file, and for the same one once it has been changed. */
export function signatureOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

function rewritten(descriptor: number, before: BigIntStats): boolean {
  const after = fstatSync(descriptor, { bigint: true });
  return before.isFile() && (after.size !== before.size || after.mtimeNs !== before.mtimeNs);
}

/** Gives the file's bytes to `read`. `modified` is in Unix seconds. */
export async function loadFile<Content>(
  path: string,
  limit: number,
  read: (chunks: Iterable<Uint8Array>) => Promise<Content>,
): Promise<{ content: Content; modified: number; signature: string }> {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const before = fstatSync(descriptor, { bigint: true });
    if (before.size > limit) throw tooLarge(limit);
    const content = await read(chunksOf(descriptor));
    // Half of one version and half of the next can be well formed.
    if (rewritten(descriptor, before)) throw new InputError('truncated', 'it was rewritten while it was being read');
    return { content, modified: Number(before.mtimeMs / 1000n), signature: signatureOf(before) };
  } catch (error) {
    if (error instanceof InputError || !systemCode(error)) throw error;
    throw new InputError('unreadable', `cannot read it: ${reason(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
