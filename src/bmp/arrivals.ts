// Announcements wait here for a moment, to be stored a batch at a time. Storing one alone mostly waits for memory, three
// times in a row. For a batch, the processor can be made to fetch all of that together.

import { PREFIX_WORDS, readPrefixKey, writePrefixKey } from '../routes/bmp/row-index.ts';
import { type Prefix, prefixSlot } from '../table/prefix.ts';
import type { PairTable } from './pair-table.ts';
import type { PathTable } from './path-table.ts';

const BATCH = 64;
const Word = {
  PathId: PREFIX_WORDS,
  Origin: PREFIX_WORDS + 1,
  Marks: PREFIX_WORDS + 2,
  Path: PREFIX_WORDS + 3,
} as const;
const WIDTH = PREFIX_WORDS + 4;

export interface Destination {
  /** It takes over the uses of `pair` and `path`. */
  store(pathId: number, pair: number, path: number): void;
}

export class Arrivals {
  readonly #pairs: PairTable;
  readonly #paths: PathTable;
  readonly #words = new Int32Array(BATCH * WIDTH);
  readonly #destinations: Destination[] = [];
  readonly #ids = new Int32Array(BATCH);
  readonly #slot = prefixSlot();
  #size = 0;

  constructor(pairs: PairTable, paths: PathTable) {
    this.#pairs = pairs;
    this.#paths = paths;
  }

  add(to: Destination, prefix: Prefix, pathId: number, origin: number, marks: number, path: number): void {
    const words = this.#words;
    const at = this.#size * WIDTH;
    writePrefixKey(words, at, prefix);
    words[at + Word.PathId] = pathId;
    words[at + Word.Origin] = origin;
    words[at + Word.Marks] = marks;
    words[at + Word.Path] = path;
    this.#destinations[this.#size++] = to;
    if (this.#size === BATCH) this.flush();
  }

  /** Must come before anything else reads or changes a view. If it throws at a limit, the rest are dropped. */
  flush(): void {
    const size = this.#size;
    if (size === 0) return;
    const words = this.#words;
    const pairs = this.#pairs;
    this.#size = 0;
    pairs.warm(words, WIDTH, size, this.#ids);
    let next = 0;
    try {
      while (next < size) {
        const at = next * WIDTH;
        const pair = pairs.acquire(
          readPrefixKey(words, at, this.#slot),
          words[at + Word.Origin],
          words[at + Word.Marks],
        );
        this.#destinations[next++].store(words[at + Word.PathId], pair, words[at + Word.Path]);
        pairs.checkRoutes();
      }
    } finally {
      for (; next < size; next++) this.#paths.release(words[next * WIDTH + Word.Path]);
    }
  }
}
