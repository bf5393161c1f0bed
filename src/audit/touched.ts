// A VRP bears only on the routes inside its prefix, so an update can change the state of few routes.

import { inSteps, type Steps } from '../runtime/slices.ts';
import { wordMask } from '../table/prefix.ts';
import { lengthAt, type VrpSet } from '../table/vrp-set.ts';

/** The first row of `set` whose address lies before the prefix in `row` of `vrps` or, with `orInside`, inside it. */
function firstRowBelow(set: VrpSet, vrps: VrpSet, row: number, orInside: boolean): number {
  const { words, width } = set;
  const length = lengthAt(vrps, row);
  let low = 0;
  for (let high = set.size; low < high; ) {
    const middle = (low + high) >>> 1;
    let order = 0;
    for (let word = 0; order === 0 && 32 * word < length; word++) {
      const address = (words[middle * width + word] & wordMask(length - 32 * word)) >>> 0;
      order = address - vrps.words[row * width + word];
    }
    if (order > 0 || (order === 0 && !orInside)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The rows of `set` whose address lies inside the prefix in `row` of `vrps`. Some may have a shorter prefix. */
export function rowsInside(set: VrpSet, vrps: VrpSet, row: number): [from: number, to: number] {
  return [firstRowBelow(set, vrps, row, true), firstRowBelow(set, vrps, row, false)];
}

/** The rows of `pairs` whose address lies inside any of these VRPs, the lowest address first. */
export function* touchedRows(pairs: VrpSet, ...changed: VrpSet[]): Steps<Uint32Array> {
  if (pairs.size === 0 || changed.every(({ size }) => size === 0)) return new Uint32Array(0);
  // Only the ends of each range are noted, so that many wide VRPs cost no more than narrow ones.
  const ends = new Int32Array(pairs.size + 1);
  for (const vrps of changed) {
    for (let row = 0; row < vrps.size; row++) {
      const [from, to] = rowsInside(pairs, vrps, row);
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
