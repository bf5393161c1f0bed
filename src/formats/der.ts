// As much of DER (X.690) as CCR needs: one-byte tags and definite lengths.

import type { Hash } from 'node:crypto';
import type { InputError, InputErrorCode } from '../runtime/errors.ts';
import { refusal } from './export.ts';

export const Tag = {
  Integer: 0x02,
  BitString: 0x03,
  OctetString: 0x04,
  Oid: 0x06,
  Time: 0x18,
  Sequence: 0x30,
  Context: 0xa0,
} as const;

/** The largest element that is read whole: all the VRPs of one ASN. */
const ELEMENT_BYTES = 16 * 1024 * 1024;

export function derFault(offset: number, problem: string, code: InputErrorCode = 'syntax'): InputError {
  return refusal(code, `byte ${offset}`, problem);
}

/** Walks elements that are wholly in memory. `end` is that of the enclosing element. */
export class DerCursor {
  readonly bytes: Buffer;
  at = 0;
  /** Of `bytes` in the file. */
  readonly #offset: number;

  constructor(bytes: Buffer, offset: number) {
    this.bytes = bytes;
    this.#offset = offset;
  }

  fault(problem: string): InputError {
    return derFault(this.#offset + this.at, problem);
  }

  /** Moves to the content of the next element, and returns where that ends. */
  enter(tag: number, end: number, what: string): number {
    const { bytes } = this;
    if (this.at + 2 > end || bytes[this.at] !== tag) throw this.fault(`expected ${what}`);
    let length = bytes[this.at + 1];
    const extra = length < 0x80 ? 0 : length - 0x80;
    if (length === 0x80 || extra > 4 || this.at + 2 + extra > end) throw this.fault(`${what} has an impossible length`);
    if (extra > 0) length = bytes.readUIntBE(this.at + 2, extra);
    if (this.at + 2 + extra + length > end) throw this.fault(`${what} runs past its container`);
    this.at += 2 + extra;
    return this.at + length;
  }

  content(tag: number, end: number, what: string): Buffer {
    const stop = this.enter(tag, end, what);
    const content = this.bytes.subarray(this.at, stop);
    this.at = stop;
    return content;
  }

  integer(most: number, end: number, what: string): number {
    const stop = this.enter(Tag.Integer, end, what);
    const length = stop - this.at;
    const value = length >= 1 && length <= 5 ? this.bytes.readIntBE(this.at, length) : -1;
    if (value < 0 || value > most) throw this.fault(`${what} is not from 0 to ${most}`);
    this.at = stop;
    return value;
  }

  finish(end: number, what: string): void {
    if (this.at !== end) throw this.fault(`unexpected data at the end of ${what}`);
  }
}

/** Work that yields whenever it needs more input. */
export type Reading<Result> = Generator<void, Result, void>;

interface DerHeader {
  readonly tag: number;
  /** Offset in the file where the element ends. */
  readonly end: number;
  readonly bytes: Buffer;
}

/** Walks elements as their bytes arrive. */
export class DerStream {
  /** Bytes consumed so far. */
  offset = 0;
  /** While set, gets every byte that is consumed. */
  hash: Hash | undefined;
  #chunk: Uint8Array = new Uint8Array();

  /** Run the reader until it yields before the chunk is overwritten. */
  feed(chunk: Uint8Array): void {
    this.#chunk = chunk;
  }

  get unread(): number {
    return this.#chunk.length;
  }

  *header(end: number, tag?: number, what = 'an element'): Reading<DerHeader> {
    const start = this.offset;
    if (start + 2 > end) throw derFault(start, `expected ${what}`);
    const first = yield* this.#take(2);
    if (tag !== undefined && first[0] !== tag) throw derFault(start, `expected ${what}`);
    const extra = first[1] < 0x80 ? 0 : first[1] - 0x80;
    if (first[1] === 0x80 || extra > 4) throw derFault(start, `${what} has an impossible length`);
    const bytes = extra > 0 ? Buffer.concat([first, yield* this.#take(extra)]) : first;
    const stop = this.offset + (extra > 0 ? bytes.readUIntBE(2, extra) : first[1]);
    if (stop > end) throw derFault(start, `${what} runs past its container`);
    return { tag: first[0], end: stop, bytes };
  }

  /** The content of the element whose header was just read. */
  *content({ end }: DerHeader): Reading<DerCursor> {
    const { offset } = this;
    if (end - offset > ELEMENT_BYTES)
      throw derFault(offset, `an element is larger than the limit of ${ELEMENT_BYTES / 2 ** 20} MiB`, 'limit');
    return new DerCursor(yield* this.#take(end - offset), offset);
  }

  *skipTo(end: number, onBytes?: (bytes: Uint8Array) => void): Reading<void> {
    while (this.offset < end) {
      if (this.#chunk.length === 0) yield;
      const bytes = this.#chunk.subarray(0, end - this.offset);
      this.#chunk = this.#chunk.subarray(bytes.length);
      this.hash?.update(bytes);
      onBytes?.(bytes);
      this.offset += bytes.length;
    }
  }

  *#take(size: number): Reading<Buffer> {
    const taken = Buffer.allocUnsafe(size);
    const start = this.offset;
    yield* this.skipTo(start + size, (bytes) => taken.set(bytes, this.offset - start));
    return taken;
  }
}
