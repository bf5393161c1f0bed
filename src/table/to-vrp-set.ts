// Turns collected rows into a set. Validators write their exports in nearly ascending order, and such rows are sorted
// where they lie: taking fresh memory from the system for a copy would cost more than the sorting does.

import { inSteps, STEP, type Steps } from '../runtime/slices.ts';
import { announceOrder, isTooManyMoves } from './sort.ts';
import { compareRows, VrpBuffer, type VrpRows, type VrpSet } from './vrp-set.ts';

/** From about this many rows, each column has pages of its own from the system. */
const LARGE_ROWS = 2 ** 17;

function copyRow(rows: VrpRows, row: number, into: VrpRows, place: number): void {
  const { words, width } = rows;
  for (let word = 0; word < width; word++) into.words[place * width + word] = words[row * width + word];
  into.expires[place] = rows.expires[row];
  into.anchors[place] = rows.anchors[row];
}

function swapRows({ words, width, expires, anchors }: VrpRows, a: number, b: number): void {
  for (let word = 0; word < width; word++) {
    const kept = words[a * width + word];
    words[a * width + word] = words[b * width + word];
    words[b * width + word] = kept;
  }
  const expiry = expires[a];
  expires[a] = expires[b];
  expires[b] = expiry;
  const anchor = anchors[a];
  anchors[a] = anchors[b];
  anchors[b] = anchor;
}

/** An insertion sort that leaves out duplicates. Wherever it stops, the rows still stand for the same set. */
class AscendingSort {
  /** The rows before this one are sorted and distinct. */
  size = 0;
  readonly #rows: VrpRows;
  #moves = 0;

  constructor(rows: VrpRows) {
    this.#rows = rows;
  }

  /** Takes in these rows, unless it finds that they are far from sorted. */
  insert(from: number, to: number): boolean {
    const rows = this.#rows;
    const { words, width, expires } = rows;
    const movesBefore = this.#moves;
    let { size } = this;
    for (let row = from; row < to; row++) {
      let place = size;
      let order = -1;
      for (; place > 0; place--) {
        order = compareRows(words, row * width, words, (place - 1) * width, width);
        if (order <= 0) break;
      }
      this.#moves += size - place;
      if (place < size && isTooManyMoves(this.#moves - movesBefore, this.#moves, from)) return false;
      if (order === 0) {
        if (expires[row] > expires[place - 1]) copyRow(rows, row, rows, place - 1);
        continue;
      }
      if (row > size) copyRow(rows, row, rows, size);
      for (let at = size++; at > place; at--) swapRows(rows, at, at - 1);
    }
    this.size = size;
    return true;
  }
}

/** Copies rows in `order` onto the `size` rows of `set`, and returns the new size. */
function gather(rows: VrpRows, order: Uint32Array, set: VrpRows, size: number): number {
  const { words, width, expires } = rows;
  let next = size;
  for (let at = 0; at < order.length; at++) {
    const row = order[at];
    const repeat = next > 0 && compareRows(words, row * width, set.words, (next - 1) * width, width) === 0;
    if (!repeat) copyRow(rows, row, set, next++);
    else if (expires[row] >= set.expires[next - 1]) copyRow(rows, row, set, next - 1);
  }
  return next;
}

function* sortedCopy(rows: VrpRows): Steps<VrpSet> {
  const order = yield* announceOrder(rows);
  const set = new VrpBuffer(rows.family, rows.size);
  yield* inSteps(0, rows.size, (from, to) => {
    set.size = gather(rows, order.subarray(from, to), set, set.size);
  });
  return set.finish();
}

/**
 * Sorts and removes duplicates. The one that expires last, or on a tie the first added, supplies the side columns.
 * `rows` must not be used afterwards.
 */
export function* toVrpSet(rows: VrpBuffer): Steps<VrpSet> {
  const sort = new AscendingSort(rows);
  for (let from = 0; from < rows.size; from += STEP) {
    if (!sort.insert(from, Math.min(rows.size, from + STEP))) return yield* sortedCopy(rows);
    yield;
  }
  const { size } = sort;
  // Routers are sent the highest address first.
  yield* inSteps(0, size >> 1, (from, to) => {
    for (let row = from; row < to; row++) swapRows(rows, row, size - 1 - row);
  });
  // In a large buffer, room that was never written takes no memory. The room that duplicates have left does.
  const isMostlyUnwritten = size >= LARGE_ROWS && rows.size - size <= size / 8;
  rows.size = size;
  return isMostlyUnwritten ? rows.finish(size) : rows.finish();
}
