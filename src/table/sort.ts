// Sorts row numbers: by insertion if they are nearly in order, and otherwise by radix, which is linear for any input.

import { inSteps, STEP, type Steps } from '../runtime/slices.ts';
import { compareRows, type VrpRows } from './vrp-set.ts';

/** Ranges up to this size are sorted by insertion. */
const SMALL = 48;
/** Beyond this, the input is not nearly sorted. */
const MOVES_PER_STEP = 16 * STEP;

/** Whether an insertion sort should give up, in the step that follows `rowsDone` rows. */
export function isTooManyMoves(inStep: number, inAll: number, rowsDone: number): boolean {
  return inStep > MOVES_PER_STEP || inAll > MOVES_PER_STEP + 4 * rowsDone;
}

class RadixSort {
  readonly order: Uint32Array;
  readonly #words: Uint32Array;
  readonly #width: number;
  readonly #spare: Uint32Array;
  readonly #digits: Uint8Array;
  readonly #buckets = new Int32Array(256);
  /** Start, end and next byte of each range still to sort. */
  readonly #ranges: number[];

  constructor({ words, width, size }: VrpRows, order: Uint32Array) {
    this.order = order;
    this.#words = words;
    this.#width = width;
    this.#spare = new Uint32Array(size);
    this.#digits = new Uint8Array(size);
    this.#ranges = [0, size, 0];
  }

  *run(): Steps<void> {
    const { order } = this;
    const ranges = this.#ranges;
    // The sort is stable, so this puts the last of equal rows first.
    yield* inSteps(0, order.length, (from, to) => {
      for (let at = from; at < to; at++) order[at] = order.length - 1 - at;
    });
    while (ranges.length > 0) {
      const [start, end, byte] = ranges.slice(-3);
      if (end - start <= STEP) {
        this.#sortShortRanges();
        yield;
        continue;
      }
      ranges.length -= 3;
      this.#buckets.fill(0);
      yield* inSteps(start, end, (from, to) => this.#count(from, to, byte));
      if (!this.#split(start, end, byte)) continue;
      yield* inSteps(start, end, (from, to) => this.#scatter(from, to));
      yield* inSteps(start, end, (from, to) => this.#copyBack(from, to));
    }
  }

  /** About one step's worth of the ranges that need no pause inside. */
  #sortShortRanges(): void {
    const ranges = this.#ranges;
    for (let work = 0; work < STEP && ranges.length > 0; ) {
      const top = ranges.length - 3;
      const start = ranges[top];
      const end = ranges[top + 1];
      const byte = ranges[top + 2];
      if (end - start > STEP) return;
      ranges.length = top;
      work += end - start;
      if (end - start <= SMALL) {
        this.#insert(start, end);
        continue;
      }
      this.#buckets.fill(0);
      this.#count(start, end, byte);
      if (!this.#split(start, end, byte)) continue;
      this.#scatter(start, end);
      this.#copyBack(start, end);
    }
  }

  #count(from: number, to: number, byte: number): void {
    const { order } = this;
    const words = this.#words;
    const width = this.#width;
    const digits = this.#digits;
    const buckets = this.#buckets;
    const word = byte >> 2;
    const shift = 24 - 8 * (byte & 3);
    for (let at = from; at < to; at++) {
      const digit = ~(words[order[at] * width + word] >>> shift) & 255;
      digits[at] = digit;
      buckets[digit]++;
    }
  }

  /** Turns counts into positions and queues each bucket. False if all rows fell into one, so none has to move. */
  #split(start: number, end: number, byte: number): boolean {
    const buckets = this.#buckets;
    const moves = buckets[this.#digits[start]] < end - start;
    const more = byte + 1 < this.#width * 4;
    for (let digit = 0, at = start; digit < 256; digit++) {
      const count = buckets[digit];
      if (count > 1 && more) this.#ranges.push(at, at + count, byte + 1);
      buckets[digit] = at;
      at += count;
    }
    return moves;
  }

  #scatter(from: number, to: number): void {
    const { order } = this;
    const spare = this.#spare;
    const digits = this.#digits;
    const buckets = this.#buckets;
    for (let at = from; at < to; at++) spare[buckets[digits[at]]++] = order[at];
  }

  #copyBack(from: number, to: number): void {
    this.order.set(this.#spare.subarray(from, to), from);
  }

  #insert(start: number, end: number): void {
    const { order } = this;
    const words = this.#words;
    const width = this.#width;
    for (let next = start + 1; next < end; next++) {
      const row = order[next];
      let at = next;
      for (; at > start && compareRows(words, row * width, words, order[at - 1] * width, width) < 0; at--) {
        order[at] = order[at - 1];
      }
      order[at] = row;
    }
  }
}

/**
 * Sorts by insertion, from the input's end or its start, unless that takes more than a few moves per row. Validators
 * write ascending addresses and caches descending ones, so it nearly always works, and far faster than the radix sort.
 */
function* sortNearlySorted({ words, width, size }: VrpRows, order: Uint32Array): Steps<boolean> {
  const backwards = size > 1 && compareRows(words, 0, words, (size - 1) * width, width) > 0;
  let moves = 0;
  for (let from = 0; from < size; from += STEP) {
    const spent = insertRows(words, width, order, from, Math.min(size, from + STEP), backwards);
    moves += spent;
    if (isTooManyMoves(spent, moves, from)) return false;
    yield;
  }
  return true;
}

/** Returns the moves that it took, and stops early once those are too many. */
function insertRows(
  words: Uint32Array,
  width: number,
  order: Uint32Array,
  from: number,
  to: number,
  backwards: boolean,
): number {
  // Going forwards, a row also passes its equals, to keep the last one added first.
  const passes = backwards ? 0 : 1;
  let moves = 0;
  for (let next = from; next < to && moves <= MOVES_PER_STEP; next++) {
    const row = backwards ? order.length - 1 - next : next;
    let at = next;
    for (; at > 0 && compareRows(words, row * width, words, order[at - 1] * width, width) < passes; at--)
      order[at] = order[at - 1];
    order[at] = row;
    moves += next - at;
  }
  return moves;
}

/** Row numbers in announce order. Among equal rows, the last one added comes first. */
export function* announceOrder(rows: VrpRows): Steps<Uint32Array> {
  const order = new Uint32Array(rows.size);
  if (!(yield* sortNearlySorted(rows, order))) yield* new RadixSort(rows, order).run();
  return order;
}
