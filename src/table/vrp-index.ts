// Finds the VRPs that cover a route, in the sorted rows themselves.
//
// Rows with the same prefix and max length form a run, in which ASNs descend. Each run links to the next run whose
// prefix holds its address. Every prefix that holds a route's address also holds the nearest address at or below it,
// so a binary search for that address, and the links from there, reach them all.

import { inSteps, type Steps } from '../runtime/slices.ts';
import { Footprint } from './footprint.ts';
import { type Prefix, prefixSlot, wordMask } from './prefix.ts';
import { compareRows, prefixAt, type VrpSet } from './vrp-set.ts';

const NONE = -1;
const MOST_JUMP_BITS = 14;
/** Rows per sample. */
const BLOCK = 16;

export class VrpIndex {
  readonly set: VrpSet;
  /** Written only to make the processor fetch something early. */
  warmed = 0;
  /** For a run's first row, its link. For the others, minus the row after the run. */
  readonly #links: Int32Array;
  /** The top bits of each block's first address. These stay in the processor's cache, which the rows do not. */
  readonly #samples: Float64Array;
  /** The first sample at or below each value of the very top bits. */
  readonly #jumps: Int32Array;
  readonly #shift: number;
  readonly #footprint: Footprint;

  private constructor(set: VrpSet) {
    const blocks = Math.ceil(set.size / BLOCK);
    const bits = Math.min(Math.max(1, 32 - Math.clz32(blocks)), MOST_JUMP_BITS);
    this.set = set;
    this.#links = new Int32Array(set.size + 1);
    this.#samples = new Float64Array(blocks);
    this.#jumps = new Int32Array(2 ** bits + 1).fill(blocks);
    this.#shift = 32 - bits;
    this.#footprint = new Footprint(set.size);
  }

  static *of(set: VrpSet): Steps<VrpIndex> {
    const index = new VrpIndex(set);
    const { size } = set;
    const jumps = index.#jumps;
    let end = size;
    yield* inSteps(0, size, (from, to) => {
      end = index.#addRows(size - to, size - from, end);
    });
    for (let top = 1; top < jumps.length; top++) jumps[top] = Math.min(jumps[top], jumps[top - 1]);
    return index;
  }

  /** From the last to the first. Takes and returns the first row of the latest run that is complete. */
  #addRows(first: number, after: number, latestRun: number): number {
    const { set } = this;
    const { words, width, size } = set;
    const links = this.#links;
    const prefix = prefixSlot();
    let end = latestRun;
    for (let row = after - 1; row >= first; row--) {
      prefixAt(set, row, prefix);
      if (row % BLOCK === 0) {
        this.#samples[row / BLOCK] = topBits(prefix);
        this.#jumps[(prefix.w0 >>> this.#shift) + 1] = row / BLOCK;
      }
      if (row > 0 && compareRows(words, (row - 1) * width, words, row * width, width - 1) === 0) {
        links[row] = -end;
        continue;
      }
      this.#footprint.add(prefix);
      let link = end < size ? end : NONE;
      while (link !== NONE && !this.#holds(link, prefix)) link = links[link];
      links[row] = link;
      end = row;
    }
    return end;
  }

  /** The first row of the first run that covers `route`, or -1. */
  firstCovering(route: Prefix): number {
    return this.#footprint.mayHold(route) ? this.#covering(this.#nearest(route), route) : NONE;
  }

  nextCovering(run: number, route: Prefix): number {
    return this.#covering(this.#links[run], route);
  }

  /** The row after the run's last. */
  endOf(run: number): number {
    const next = this.#links[run + 1];
    return next < NONE ? -next : run + 1;
  }

  /** The run's row with this ASN, or -1. */
  findInRun(run: number, asn: number): number {
    const { words, width } = this.set;
    const highest = words[(run + 1) * width - 1];
    if (highest <= asn) return highest === asn ? run : NONE;
    for (let low = run + 1, high = this.endOf(run); low < high; ) {
      const middle = (low + high) >>> 1;
      const found = words[(middle + 1) * width - 1];
      if (found === asn) return middle;
      if (found > asn) low = middle + 1;
      else high = middle;
    }
    return NONE;
  }

  *coveringRows(route: Prefix): Iterable<number> {
    for (let run = this.firstCovering(route); run !== NONE; run = this.nextCovering(run, route)) {
      for (let row = run; row < this.endOf(run); row++) yield row;
    }
  }

  /** The first row at or below the route's address, or -1. The set must not be empty. */
  #nearest(route: Prefix): number {
    const { words, width, size } = this.set;
    const samples = this.#samples;
    const wanted = topBits(route);
    const top = route.w0 >>> this.#shift;
    let block = this.#jumps[top + 1];
    for (let last = this.#jumps[top]; block < last; ) {
      const middle = (block + last) >>> 1;
      // Arithmetic, because a branch here is mispredicted every other time.
      const above = -(samples[middle] > wanted ? 1 : 0);
      block += (middle + 1 - block) & above;
      last = middle + ((last - middle) & above);
    }
    let low = Math.max(0, (block - 1) * BLOCK);
    let high = block < samples.length && samples[block] < wanted ? block * BLOCK : size;
    // Every cache miss that is to come is begun now, so that they are waited for together.
    const last = Math.min(low + BLOCK, size - 1);
    const third = ((last - low) * width * 21) >> 6;
    this.warmed =
      (words[low * width] ^
        words[low * width + third] ^
        words[last * width - third] ^
        words[last * width] ^
        this.#links[low] ^
        this.#links[last]) &
      1;
    if (!isAbove(words, last * width, route)) high = last;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (isAbove(words, middle * width, route)) low = middle + 1;
      else high = middle;
    }
    return low < size ? low : NONE;
  }

  #covering(from: number, route: Prefix): number {
    const { words, width } = this.set;
    let run = from;
    while (run !== NONE && ((words[(run + 1) * width - 2] & 255) > route.length || !this.#holds(run, route)))
      run = this.#links[run];
    return run;
  }

  /** Whether the row's prefix holds the address of `route`. */
  #holds(row: number, route: Prefix): boolean {
    const { words, width } = this.set;
    const at = row * width;
    const length = words[at + width - 2] & 255;
    const shared = Math.clz32(words[at] ^ route.w0);
    if (length <= 32 || shared < 32) return shared >= length;
    if (length <= 64) return Math.clz32(words[at + 1] ^ route.w1) >= length - 32;
    const difference =
      ((words[at + 1] ^ route.w1) & wordMask(length - 32)) |
      ((words[at + 2] ^ route.w2) & wordMask(length - 64)) |
      ((words[at + 3] ^ route.w3) & wordMask(length - 96));
    return difference === 0;
  }
}

/** The first 53 bits of an address, which is all that a double holds. */
function topBits(prefix: Prefix): number {
  return (prefix.w0 >>> 0) * 2 ** 21 + (prefix.w1 >>> 11);
}

/** Whether the row at word offset `at` has a higher address than `route`. */
function isAbove(words: Uint32Array, at: number, route: Prefix): boolean {
  if (route.family === 4 || words[at] !== route.w0 >>> 0) return words[at] > route.w0 >>> 0;
  if (words[at + 1] !== route.w1 >>> 0) return words[at + 1] > route.w1 >>> 0;
  if (words[at + 2] !== route.w2 >>> 0) return words[at + 2] > route.w2 >>> 0;
  return words[at + 3] > route.w3 >>> 0;
}
