// Cuts a stream into BMP messages (RFC 7854 section 4.1).

import { InputError, locate } from '../../runtime/errors.ts';

export const HEADER_BYTES = 6;
const MAX_MESSAGE_BYTES = 2 ** 20;
const VERSION = 3;

export interface MessageReader {
  /** The bytes may be overwritten once this returns. */
  message(bytes: Buffer, start: number, end: number): void;
}

function wrongVersion(version: number): InputError {
  return new InputError(
    'unknown-format',
    version === 4
      ? 'it is BMP version 4, which is still a draft and is not read; set the router to version 3'
      : `it begins with ${version} in place of BMP version 3, so the stream is damaged or is not BMP`,
  );
}

/** The length of the message at `at`, or of a header while that is not whole. */
function lengthAt(bytes: Buffer, at: number, end: number): number {
  if (bytes[at] !== VERSION) throw wrongVersion(bytes[at]);
  if (end - at < HEADER_BYTES) return HEADER_BYTES;
  const length = ((bytes[at + 1] << 24) | (bytes[at + 2] << 16) | (bytes[at + 3] << 8) | bytes[at + 4]) >>> 0;
  if (length < HEADER_BYTES) throw new InputError('syntax', `its length is ${length}, which is less than its header`);
  if (length > MAX_MESSAGE_BYTES) throw new InputError('limit', `it has ${length} bytes, and the limit is 1 MiB`);
  return length;
}

export class Framer {
  readonly #reader: MessageReader;
  /** Holds the one message that spans chunks. All others are read in place. */
  #partial = Buffer.alloc(256);
  #held = 0;
  #offset = 0;

  constructor(reader: MessageReader) {
    this.#reader = reader;
  }

  /** The bytes of all whole messages so far. */
  get offset(): number {
    return this.#offset;
  }

  /** The bytes of a message that is not whole yet. */
  get held(): number {
    return this.#held;
  }

  /** Throws an `InputError`, after which the stream cannot go on. */
  write(chunk: Buffer): void {
    try {
      const end = chunk.length;
      const first = this.#finishPartial(chunk);
      const at = this.#readWhole(chunk, first, end);
      if (at < end) this.#hold(chunk, at, end);
    } catch (error) {
      throw locate(error, `the BMP message at offset ${this.#offset}`);
    }
  }

  #readWhole(chunk: Buffer, first: number, end: number): number {
    let at = first;
    while (at < end) {
      const length = lengthAt(chunk, at, end);
      if (length > end - at) break;
      this.#reader.message(chunk, at, at + length);
      this.#offset += length;
      at += length;
    }
    return at;
  }

  /** Returns how much of the chunk it took. */
  #finishPartial(chunk: Buffer): number {
    let at = 0;
    while (this.#held > 0) {
      const missing = lengthAt(this.#partial, 0, this.#held) - this.#held;
      if (missing === 0) {
        this.#readWhole(this.#partial, 0, this.#held);
        this.#held = 0;
      } else if (at === chunk.length) {
        break;
      } else {
        const end = Math.min(chunk.length, at + missing);
        this.#hold(chunk, at, end);
        at = end;
      }
    }
    return at;
  }

  #hold(chunk: Buffer, start: number, end: number): void {
    const size = this.#held + end - start;
    if (size > this.#partial.length)
      this.#partial = Buffer.concat([this.#partial], Math.min(2 * size, MAX_MESSAGE_BYTES));
    chunk.copy(this.#partial, this.#held, start, end);
    this.#held = size;
  }
}
