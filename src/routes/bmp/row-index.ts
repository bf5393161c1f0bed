// A hash table of fixed-width rows in one typed array, so that millions of them cost the garbage collector nothing.

import { randomInt } from 'node:crypto';
import type { Prefix, PrefixSlot } from '../../table/prefix.ts';

/** Random, so that no input is slow on every run. */
const SEED = randomInt(2 ** 30);

/**
 * A row is its key, a link, and some values that start as 0. Its ID is above 0, stays the same until it is removed, and
 * is then used again. Fill `key` before `find` or `add`.
 */
export class RowIndex {
  readonly key: Int32Array;
  readonly #keyWidth: number;
  readonly #width: number;
  #words: Int32Array;
  #buckets = new Int32Array(8);
  #size = 0;
  #end = 1;
  /** Removed rows form a list, whose links are negated to tell them from the others. */
  #free = 0;

  constructor(keyWidth: number, values: number) {
    this.key = new Int32Array(keyWidth);
    this.#keyWidth = keyWidth;
    this.#width = keyWidth + 1 + values;
    this.#words = new Int32Array(2 * this.#width);
  }

  get size(): number {
    return this.#size;
  }

  /** Every ID is below this. */
  get end(): number {
    return this.#end;
  }

  has(id: number): boolean {
    return this.#words[id * this.#width + this.#keyWidth] >= 0;
  }

  keyAt(id: number, word: number): number {
    return this.#words[id * this.#width + word];
  }

  /** For a key that begins with a prefix. */
  prefixAt(id: number, into: PrefixSlot): Prefix {
    return readPrefixKey(this.#words, id * this.#width, into);
  }

  value(id: number, column: number): number {
    return this.#words[id * this.#width + this.#keyWidth + 1 + column];
  }

  setValue(id: number, column: number, value: number): void {
    this.#words[id * this.#width + this.#keyWidth + 1 + column] = value;
  }

  /** The row with this key, or 0. */
  find(): number {
    const { key } = this;
    const words = this.#words;
    const keyWidth = this.#keyWidth;
    let id = this.#buckets[this.#bucketOf(key, 0)];
    while (id !== 0) {
      const at = id * this.#width;
      let word = 0;
      while (word < keyWidth && words[at + word] === key[word]) word++;
      if (word === keyWidth) break;
      id = words[at + keyWidth];
    }
    return id;
  }

  /** Gives the likely row of each of `count` keys. Its loops are short, so that their waits for memory overlap. */
  guess(keys: Int32Array, stride: number, count: number, ids: Int32Array): void {
    const words = this.#words;
    const buckets = this.#buckets;
    const width = this.#width;
    const link = this.#keyWidth;
    for (let at = 0; at < count; at++) ids[at] = this.#bucketOf(keys, at * stride);
    for (let at = 0; at < count; at++) ids[at] = buckets[ids[at]];
    for (let at = 0; at < count; at++) {
      const row = ids[at] * width;
      // Arithmetic, because a branch that waits for the row would hold up the next one.
      const difference = (words[row] ^ keys[at * stride]) | (words[row + 1] ^ keys[at * stride + 1]);
      ids[at] ^= (ids[at] ^ words[row + link]) & ((difference | (~difference + 1)) >> 31);
    }
  }

  /** The key must be new. */
  add(): number {
    if (2 * ++this.#size > this.#buckets.length) this.#rehash();
    const width = this.#width;
    const id = this.#free || this.#end++;
    if (id === this.#free) this.#free = ~this.#words[id * width + this.#keyWidth];
    else if (id * width === this.#words.length) this.#words = enlarged(this.#words);
    for (let word = 0; word < width; word++)
      this.#words[id * width + word] = word < this.#keyWidth ? this.key[word] : 0;
    this.#link(id);
    return id;
  }

  remove(id: number): void {
    const words = this.#words;
    const linkOf = (row: number): number => row * this.#width + this.#keyWidth;
    const bucket = this.#bucketOf(words, id * this.#width);
    let before = this.#buckets[bucket];
    if (before === id) {
      this.#buckets[bucket] = words[linkOf(id)];
    } else {
      while (words[linkOf(before)] !== id) before = words[linkOf(before)];
      words[linkOf(before)] = words[linkOf(id)];
    }
    words[linkOf(id)] = ~this.#free;
    this.#free = id;
    this.#size--;
  }

  #bucketOf(words: Int32Array, at: number): number {
    let hash = SEED;
    for (let word = 0; word < this.#keyWidth; word++) {
      hash = Math.imul(hash ^ words[at + word], 0x9e37_79b1);
      hash ^= hash >>> 15;
    }
    return (Math.imul(hash, 0x85eb_ca6b) >>> 4) & (this.#buckets.length - 1);
  }

  #link(id: number): void {
    const bucket = this.#bucketOf(this.#words, id * this.#width);
    this.#words[id * this.#width + this.#keyWidth] = this.#buckets[bucket];
    this.#buckets[bucket] = id;
  }

  #rehash(): void {
    this.#buckets = new Int32Array(2 * this.#buckets.length);
    for (let id = 1; id < this.#end; id++) if (this.has(id)) this.#link(id);
  }
}

/** A longer copy. Pages that are never written cost nothing, so large steps waste only address space. */
export function enlarged(words: Int32Array, length = (words.length < 2 ** 26 ? 4 : 2) * words.length): Int32Array {
  const larger = new Int32Array(length);
  larger.set(words);
  return larger;
}

/** A prefix takes the first words of a key. */
export const PREFIX_WORDS = 5;

export function writePrefixKey(words: Int32Array, at: number, prefix: Prefix): void {
  words[at] = prefix.w0;
  words[at + 1] = prefix.w1;
  words[at + 2] = prefix.w2;
  words[at + 3] = prefix.w3;
  words[at + 4] = (prefix.family << 8) | prefix.length;
}

export function readPrefixKey(words: Int32Array, at: number, into: PrefixSlot): Prefix {
  into.w0 = words[at];
  into.w1 = words[at + 1];
  into.w2 = words[at + 2];
  into.w3 = words[at + 3];
  into.family = words[at + 4] >> 8 === 4 ? 4 : 6;
  into.length = words[at + 4] & 255;
  return into;
}
