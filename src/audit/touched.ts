// A VRP bears only on the routes inside its prefix, so an update can change the state of few routes.

import { inSteps, type Steps } from '../runtime/slices.ts';
import { vrpsWhere } from '../table/filter.ts';
import { addressBits, type Prefix, prefixSlot, wordMask } from '../table/prefix.ts';
import type { Table } from '../table/table.ts';
import { lengthAt, prefixAt, VrpBuffer, type VrpSet } from '../table/vrp-set.ts';

/** The first row of `set` whose address lies before `prefix` or, with `orInside`, inside it. */
function firstRowBelow(set: VrpSet, { length, w0, w1, w2, w3 }: Prefix, orInside: boolean): number {
  const { words, width } = set;
  let low = 0;
  for (let high = set.size; low < high; ) {
    const middle = (low + high) >>> 1;
    let order = 0;
    for (let word = 0; order === 0 && 32 * word < length; word++) {
      const address = (words[middle * width + word] & wordMask(length - 32 * word)) >>> 0;
      order = address - ((word === 0 ? w0 : word === 1 ? w1 : word === 2 ? w2 : w3) >>> 0);
    }
    if (order > 0 || (order === 0 && !orInside)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The rows of `set` whose address lies inside `prefix`. Some may have a shorter prefix. */
export function rowsInside(set: VrpSet, prefix: Prefix): [from: number, to: number] {
  return [firstRowBelow(set, prefix, true), firstRowBelow(set, prefix, false)];
}

const WORDS_LAST_FIRST = ['w3', 'w2', 'w1', 'w0'] as const;

function* rowsAround(set: VrpSet, vrps: VrpSet): Steps<VrpSet> {
  // Past this, the searches would cost more than they save.
  if (vrps.size > set.size / 256) return set;
  const ranges: Array<[from: number, to: number]> = [];
  const prefix = prefixSlot();
  const note = (): void => {
    const [from, to] = rowsInside(set, prefix);
    if (from < to) ranges.push([from, to]);
  };
  for (let row = 0; row < vrps.size; row++) {
    prefixAt(vrps, row, prefix);
    note();
    // A VRP that covers the prefix has its address, but with some of the last bits cleared.
    prefix.length = addressBits(set.family);
    for (const word of WORDS_LAST_FIRST) {
      while (prefix[word] !== 0) {
        prefix[word] &= prefix[word] - 1;
        note();
      }
    }
    if (row % 64 === 0) yield;
  }
  const rows = new VrpBuffer(set.family);
  let next = 0;
  for (const [from, to] of ranges.sort(([a], [b]) => a - b)) {
    yield* inSteps(Math.max(from, next), to, (first, end) => {
      for (let row = first; row < end; row++) rows.copy(set, row, set.anchors[row]);
    });
    next = Math.max(next, to);
  }
  return rows.finish();
}

/** A part of `table` that gives the same answers as the whole for any route inside the VRPs of `vrps`. */
export function* partAround(table: Table, vrps: Table): Steps<Table> {
  return { ...table, ipv4: yield* rowsAround(table.ipv4, vrps.ipv4), ipv6: yield* rowsAround(table.ipv6, vrps.ipv6) };
}

/** The VRPs of `table` that cover the prefix of some row of `sets`. */
export function vrpsCovering(table: Table, sets: readonly VrpSet[]): Steps<Table> {
  const prefix = prefixSlot();
  return vrpsWhere(table, (own, row) =>
    sets.some((set) => {
      const [from, to] = set.family === own.family ? rowsInside(set, prefixAt(own, row, prefix)) : [0, 0];
      for (let inner = from; inner < to; inner++) if (lengthAt(set, inner) >= prefix.length) return true;
      return false;
    }),
  );
}

/** The rows of `pairs` whose address lies inside any of these VRPs, the lowest address first. */
export function* touchedRows(pairs: VrpSet, ...changed: VrpSet[]): Steps<Uint32Array> {
  if (pairs.size === 0 || changed.every(({ size }) => size === 0)) return new Uint32Array(0);
  // Only the ends of each range are noted, so that many wide VRPs cost no more than narrow ones.
  const ends = new Int32Array(pairs.size + 1);
  const prefix = prefixSlot();
  for (const vrps of changed) {
    for (let row = 0; row < vrps.size; row++) {
      const [from, to] = rowsInside(pairs, prefixAt(vrps, row, prefix));
      ends[from]--;
      ends[to]++;
      if (row % 1024 === 0) yield;
    }
  }
  const rows = new Uint32Array(pairs.size);
  let [count, depth] = [0, 0];
  yield* inSteps(0, pairs.size, (first, last) => {
    for (let row = pairs.size - 1 - first; row >= pairs.size - last; row--) {
      depth += ends[row + 1];
      if (depth > 0) rows[count++] = row;
    }
  });
  return rows.subarray(0, count);
}
