// Streams of bytes, as files and HTTP bodies give them. A chunk may be overwritten once the next is asked for.

import { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError, reason, systemCode } from '../runtime/errors.ts';

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/**
 * The first `size` bytes, or all if there are fewer, and the stream again from its start. It waits for no more once
 * the bytes so far are `enough`, since the writer may be a person who waits for an answer.
 */
export async function peek(
  chunks: Chunks,
  size: number,
  enough?: (head: Buffer) => boolean,
): Promise<[head: Buffer, whole: AsyncIterable<Uint8Array>]> {
  const rest = (async function* () {
    yield* chunks;
  })();
  const parts: Buffer[] = [];
  for (let length = 0; length < size; ) {
    const { done, value } = await rest.next();
    if (done) break;
    parts.push(Buffer.from(value));
    length += value.length;
    if (enough?.(Buffer.concat(parts))) break;
  }
  const head = parts.length === 1 ? parts[0] : Buffer.concat(parts);
  const whole = async function* (): AsyncIterable<Uint8Array> {
    try {
      yield head;
      yield* rest;
    } finally {
      await rest.return();
    }
  };
  return [head.subarray(0, size), whole()];
}

/** Compressed formats that are not read, by their first bytes, and the program that unpacks each. */
const OTHER_PACKERS: ReadonlyArray<[magic: RegExp, name: string, command: string]> = [
  [/^425a683[1-9]/, 'bzip2', 'bzcat'],
  [/^fd377a585a00/, 'xz', 'xzcat'],
  [/^28b52ffd/, 'zstd', 'zstdcat'],
  [/^504b0304/, 'zip', 'unzip -p, or save a spreadsheet as CSV'],
];

/** Where a tar archive has the word ustar. Before it stands a file's name, padded with zeros. */
const TAR_MAGIC = { start: 257, end: 262 };
const LONGEST_MAGIC = 6;

/** A .gz file sent with Content-Encoding: gzip has two layers. */
const GZIP_LAYERS = 2;

async function* gunzip(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const copies = async function* (): AsyncIterable<Buffer> {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  };
  const input = Readable.from(copies(), { objectMode: false });
  // zlib works in the thread pool, so the next chunk is inflated while this one is scanned.
  const output = createGunzip({ chunkSize: 128 * 1024 });
  input.on('error', (error) => output.destroy(error));
  try {
    yield* input.pipe(output);
  } catch (error) {
    const code = systemCode(error);
    if (code === 'Z_BUF_ERROR')
      throw new InputError('truncated', 'the gzip data is cut short; check that its writer finished');
    if (code?.startsWith('Z_')) throw new InputError('syntax', `the gzip data is damaged (${reason(error)})`);
    throw error;
  } finally {
    input.destroy();
  }
}

function endsTextLine(head: Buffer): boolean {
  return head.length >= LONGEST_MAGIC && head.at(-1) === 0x0a && !head.includes(0);
}

/** Undoes gzip, which is told from the content. */
export async function* unpacked(chunks: Chunks, layers = GZIP_LAYERS): AsyncIterable<Uint8Array> {
  const [head, whole] = await peek(chunks, TAR_MAGIC.end + 1, endsTextLine);
  const magic = head.toString('hex', 0, LONGEST_MAGIC);
  if (head.toString('latin1', TAR_MAGIC.start, TAR_MAGIC.end) === 'ustar' && head.includes(0)) {
    const advice = 'list its files with tar -tf ARCHIVE, and unpack the one to read with tar -xOf ARCHIVE FILE';
    throw new InputError('unknown-format', `this is a tar archive; ${advice}`);
  }
  if (magic.startsWith('d0cf11e0'))
    throw new InputError('unknown-format', 'this is an Excel or other Office document; save it as CSV');
  const [, name, command] = OTHER_PACKERS.find(([pattern]) => pattern.test(magic)) ?? [];
  if (name)
    throw new InputError('unknown-format', `this is ${name} data, and only gzip is read; unpack it with ${command}`);
  yield* layers > 0 && magic.startsWith('1f8b') ? unpacked(gunzip(whole), layers - 1) : whole;
}

/** Refuses a stream of more than `limit` bytes. */
export async function* limited(chunks: Chunks, limit: number): AsyncIterable<Uint8Array> {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limit) throw tooLarge(limit);
    yield chunk;
  }
}

export function tooLarge(limit: number): InputError {
  return new InputError('limit', `it is larger than the limit of ${limit / 2 ** 20} MiB, as stored or unpacked`);
}
