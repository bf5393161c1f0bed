// Copies pairs out as a `Tally`, which is what the gate judges by.

import type { Pairs, Tally } from '../routes/pairs.ts';
import { runWhole } from '../runtime/slices.ts';
import type { Family } from '../table/prefix.ts';
import { announceOrder } from '../table/sort.ts';
import { allocateRows, compareRows, type VrpRows } from '../table/vrp-set.ts';
import { Mark, type PairTable } from './pair-table.ts';

/** Rows of one family, with how many routes each has. Their side columns are never written, and so cost no memory. */
class Unsorted {
  readonly rows: VrpRows;
  readonly routes: Uint32Array;
  #size = 0;

  constructor(family: Family, capacity: number) {
    this.rows = allocateRows(family, capacity);
    this.routes = new Uint32Array(capacity);
  }

  add(pairs: PairTable, pair: number, routes: number): void {
    const { words, width } = this.rows;
    const { w0, w1, w2, w3, length } = pairs.prefix(pair);
    const at = this.#size * width;
    words[at] = w0;
    if (width > 3) {
      words[at + 1] = w1;
      words[at + 2] = w2;
      words[at + 3] = w3;
    }
    words[at + width - 2] = (pairs.marks(pair) & Mark.NoOrigin ? 256 : 0) | length;
    words[at + width - 1] = pairs.origin(pair);
    this.routes[this.#size++] = routes;
  }

  sorted(): Pairs {
    const { family, words, width } = this.rows;
    const order = runWhole(announceOrder({ ...this.rows, size: this.#size }));
    const set = allocateRows(family, this.#size);
    const routes = new Uint32Array(this.#size);
    let size = 0;
    for (let at = 0; at < order.length; at++) {
      const row = order[at];
      if (size === 0 || compareRows(words, row * width, set.words, (size - 1) * width, width) !== 0) {
        for (let word = 0; word < width; word++) set.words[size * width + word] = words[row * width + word];
        size++;
      }
      // Pairs that differ only in their marks are mostly the same route in different views.
      routes[size - 1] = Math.max(routes[size - 1], this.routes[row]);
    }
    const [expires, anchors] = [set.expires.subarray(0, size), set.anchors.subarray(0, size)];
    return {
      ...set,
      size,
      words: set.words.subarray(0, size * width),
      expires,
      anchors,
      routes: routes.subarray(0, size),
    };
  }
}

/** The `own` pairs, and with `live` also those that routers have accepted or chosen. */
export function tallyOf(pairs: PairTable, own: readonly number[], live: boolean): Tally {
  const capacity = own.length + (live ? pairs.size : 0);
  const [ipv4, ipv6] = [new Unsorted(4, capacity), new Unsorted(6, capacity)];
  const add = (pair: number, routes: number): void =>
    (pairs.prefix(pair).family === 4 ? ipv4 : ipv6).add(pairs, pair, routes);
  for (let pair = 1; live && pair < pairs.end; pair++)
    if (pairs.liveRoutes(pair) > 0 && !(pairs.marks(pair) & Mark.Blackhole)) add(pair, pairs.liveRoutes(pair));
  for (const pair of own) add(pair, 1);
  return { ipv4: ipv4.sorted(), ipv6: ipv6.sorted(), skipped: {}, badLines: 0, warnings: [] };
}
