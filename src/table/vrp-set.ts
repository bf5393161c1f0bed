// The VRPs of one address family, packed into rows of 32-bit words: the address (one word or four), then
// `maxLength << 8 | length`, then the ASN. Rows in descending word order are in RTR announce order
// (8210bis section 11.2), so one comparison serves sorting, merging and searching for both families.

import { type Family, formatPrefix, type Prefix, type PrefixSlot, prefixSlot } from './prefix.ts';
import type { Vrp } from './records.ts';

/** Rows in any order. */
export interface VrpRows {
  readonly family: Family;
  /** Words per row. */
  readonly width: number;
  readonly size: number;
  readonly words: Uint32Array;
  /** Unix seconds, or `NEVER`. */
  readonly expires: Uint32Array;
  /** Indexes into the table's trust anchor names. */
  readonly anchors: Uint16Array;
}

/** Immutable rows in announce order, with no duplicates. */
export type VrpSet = VrpRows;

function rowWidth(family: Family): number {
  return family === 4 ? 3 : 6;
}

export function allocateRows(family: Family, size: number): VrpRows {
  const width = rowWidth(family);
  const words = new Uint32Array(size * width);
  return { family, width, size, words, expires: new Uint32Array(size), anchors: new Uint16Array(size) };
}

/** Negative if the row at word offset `atA` is announced before the one at `atB`, zero if they are the same VRP. */
export function compareRows(a: Uint32Array, atA: number, b: Uint32Array, atB: number, width: number): number {
  for (let word = 0; word < width; word++) {
    const x = a[atA + word];
    const y = b[atB + word];
    if (x !== y) return x > y ? -1 : 1;
  }
  return 0;
}

/** The first row that is not announced before the one at word offset `at` of `key`. */
function lowerBound({ words, width, size }: VrpSet, key: Uint32Array, at: number): number {
  let low = 0;
  for (let high = size; low < high; ) {
    const middle = (low + high) >>> 1;
    if (compareRows(words, middle * width, key, at, width) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The row equal to the one at word offset `at` of `key`, or -1. */
export function findRow(set: VrpSet, key: Uint32Array, at: number): number {
  const row = lowerBound(set, key, at);
  return row < set.size && compareRows(set.words, row * set.width, key, at, set.width) === 0 ? row : -1;
}

export function asnAt({ words, width }: VrpRows, row: number): number {
  return words[(row + 1) * width - 1];
}

export function lengthAt({ words, width }: VrpRows, row: number): number {
  return words[(row + 1) * width - 2] & 255;
}

export function maxLengthAt({ words, width }: VrpRows, row: number): number {
  return words[(row + 1) * width - 2] >>> 8;
}

export function prefixAt({ family, words, width }: VrpRows, row: number, into: PrefixSlot = prefixSlot()): Prefix {
  const at = row * width;
  into.family = family;
  into.length = words[at + width - 2] & 255;
  into.w0 = words[at] | 0;
  into.w1 = family === 6 ? words[at + 1] | 0 : 0;
  into.w2 = family === 6 ? words[at + 2] | 0 : 0;
  into.w3 = family === 6 ? words[at + 3] | 0 : 0;
  return into;
}

export function vrpAt(rows: VrpRows, row: number): Vrp {
  return { prefix: formatPrefix(prefixAt(rows, row)), maxLength: maxLengthAt(rows, row), asn: asnAt(rows, row) };
}

/** Writes one row at word offset `at`. */
function packRow(words: Uint32Array, at: number, prefix: Prefix, maxLength: number, asn: number): void {
  let next = at;
  words[next++] = prefix.w0;
  if (prefix.family === 6) {
    words[next++] = prefix.w1;
    words[next++] = prefix.w2;
    words[next++] = prefix.w3;
  }
  words[next++] = (maxLength << 8) | prefix.length;
  words[next] = asn;
}

const wanted = new Uint32Array(6);

/** The row of this VRP, or -1. */
export function findVrp(set: VrpSet, prefix: Prefix, maxLength: number, asn: number): number {
  packRow(wanted, 0, prefix, maxLength, asn);
  return findRow(set, wanted, 0);
}

/** Rows being collected. */
export class VrpBuffer implements VrpRows {
  readonly family: Family;
  readonly width: number;
  size = 0;
  words: Uint32Array;
  expires: Uint32Array;
  anchors: Uint16Array;

  constructor(family: Family, capacity = 0) {
    const rows = allocateRows(family, capacity);
    this.family = family;
    this.width = rows.width;
    this.words = rows.words;
    this.expires = rows.expires;
    this.anchors = rows.anchors;
  }

  add(prefix: Prefix, maxLength: number, asn: number, expires: number, anchor: number): void {
    const at = this.#append(expires, anchor);
    packRow(this.words, at, prefix, maxLength, asn);
  }

  copy(from: VrpRows, row: number, anchor: number): void {
    const at = this.#append(from.expires[row], anchor);
    const { width, words } = this;
    for (let word = 0; word < width; word++) words[at + word] = from.words[row * width + word];
  }

  /**
   * The rows as plain data that can cross threads. They are copied if there is room for more than `spare` others. The
   * buffer must not be used afterwards.
   */
  finish(spare = this.size / 8): VrpRows {
    if (this.expires.length - this.size > spare) this.#resize(this.size);
    const { family, width, size } = this;
    const words = this.words.subarray(0, size * width);
    const expires = this.expires.subarray(0, size);
    return { family, width, size, words, expires, anchors: this.anchors.subarray(0, size) };
  }

  #append(expires: number, anchor: number): number {
    // Pages that are never written cost nothing, so large steps waste only address space, and save copying.
    if (this.size === this.expires.length) this.#resize(this.size < 1024 ? Math.max(16, this.size * 2) : this.size * 4);
    this.expires[this.size] = expires;
    this.anchors[this.size] = anchor;
    return this.size++ * this.width;
  }

  #resize(capacity: number): void {
    const { words, expires, anchors } = allocateRows(this.family, capacity);
    words.set(this.words.subarray(0, this.size * this.width));
    expires.set(this.expires.subarray(0, this.size));
    anchors.set(this.anchors.subarray(0, this.size));
    this.words = words;
    this.expires = expires;
    this.anchors = anchors;
  }
}
