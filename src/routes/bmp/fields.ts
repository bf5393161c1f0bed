// Reads the fields of the rarer messages, where speed does not matter.

import { InputError, printable } from '../../runtime/errors.ts';
import { figure } from '../../runtime/figure.ts';

const MOST_CHARACTERS = 255;

/** A message whose framing is sound, but whose content is not. It is counted, and the stream goes on. */
export class Malformed extends Error {}

/** Reads from the front of some bytes. Throws `Malformed` past their end. */
export class Fields {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get left(): number {
    return this.#bytes.length - this.#at;
  }

  bytes(size = this.left): Buffer {
    if (size < 0 || size > this.left) throw new Malformed();
    this.#at += size;
    return this.#bytes.subarray(this.#at - size, this.#at);
  }

  number(size: number): number {
    return this.bytes(size).readUIntBE(0, size);
  }

  /** The rest, as type, length and value. */
  *tlvs(typeBytes = 2, lengthBytes = typeBytes): Iterable<[type: number, value: Buffer]> {
    while (this.left > 0) yield [this.number(typeBytes), this.bytes(this.number(lengthBytes))];
  }
}

/** Text that a router or its peer wrote, made short and safe for one line. */
export function textOf(bytes: Buffer): string {
  const text = printable(bytes.toString('utf8', 0, 4 * MOST_CHARACTERS).trim());
  return [...text].slice(0, MOST_CHARACTERS).join('');
}

/** A route distinguisher as routers write it (RFC 4364 section 4.2). */
export function formatDistinguisher(bytes: Buffer): string {
  const type = bytes.readUInt16BE(0);
  if (type === 0) return `${bytes.readUInt16BE(2)}:${bytes.readUInt32BE(4)}`;
  if (type === 1) return `${bytes.subarray(2, 6).join('.')}:${bytes.readUInt16BE(6)}`;
  return type === 2 ? `${bytes.readUInt32BE(2)}:${bytes.readUInt16BE(6)}` : bytes.toString('hex');
}

export function pastLimit(limit: number, what: string): InputError {
  return new InputError('limit', `it passes the limit of ${figure(limit)} ${what}; have routers send less`);
}
