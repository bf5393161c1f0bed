// Reads routes into a tally.

import type { Chunks } from '../formats/bytes.ts';
import { InputError } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { inSteps, runSliced, runWhole, type Steps } from '../runtime/slices.ts';
import { Column } from '../table/column.ts';
import { NO_ORIGIN } from '../table/origin.ts';
import type { Family } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import { announceOrder } from '../table/sort.ts';
import { compareRows, VrpBuffer, type VrpRows } from '../table/vrp-set.ts';
import type { Pairs, Tally } from './pairs.ts';
import { readRoutes } from './read-routes.ts';
import type { Route } from './route.ts';

const MAX_PAIRS = 20_000_000;
const LEAST_MERGE = 2 ** 20;
const EXAMPLES = 10;
/** With this many bad lines and no route yet, it is some other kind of file. */
const HOPELESS = 1000;

/**
 * Copies rows and their counts, in `order`, to the places after the end of `pairs`. Nothing here depends on what is
 * read, so the processor waits for many rows at once.
 */
function gather(
  { words, width }: VrpRows,
  counts: Column,
  order: Uint32Array,
  pairs: VrpRows,
  routes: Uint32Array,
): void {
  const { words: sorted, size } = pairs;
  for (let at = 0; at < order.length; at++) {
    for (let word = 0; word < width; word++) sorted[(size + at) * width + word] = words[order[at] * width + word];
    routes[size + at] = counts.at(order[at]);
  }
}

/** Of the `count` rows after the end of `pairs`, adds each repeat to the row before it. Returns the new size. */
function mergeRepeats({ words, width, size }: VrpRows, routes: Uint32Array, count: number): number {
  let next = size;
  for (let row = size; row < size + count; row++) {
    if (next > 0 && compareRows(words, (next - 1) * width, words, row * width, width) === 0) {
      routes[next - 1] += routes[row];
      continue;
    }
    for (let word = 0; word < width; word++) words[next * width + word] = words[row * width + word];
    routes[next++] = routes[row];
  }
  return next;
}

/** Collects a row per route, and merges repeats whenever the rows have doubled. */
class PairCounter {
  #rows: VrpBuffer;
  readonly #routes = new Column();
  #mergeAt = LEAST_MERGE;

  constructor(family: Family) {
    this.#rows = new VrpBuffer(family);
  }

  count({ prefix, origin }: Route): void {
    const rows = this.#rows;
    const last = rows.size;
    rows.add(prefix, origin === null ? 1 : 0, origin ?? NO_ORIGIN, NEVER, 0);
    this.#routes.set(last, 1);
    // A dump has the paths of one prefix side by side.
    if (last > 0 && compareRows(rows.words, last * rows.width, rows.words, (last - 1) * rows.width, rows.width) === 0) {
      rows.size--;
      this.#routes.set(last - 1, this.#routes.at(last - 1) + 1);
    } else if (rows.size === this.#mergeAt) {
      const pairs = runWhole(this.sorted());
      this.#mergeAt = Math.max(LEAST_MERGE, 2 * pairs.size);
      this.#rows = new VrpBuffer(rows.family, this.#mergeAt);
      for (let row = 0; row < pairs.size; row++) {
        this.#rows.copy(pairs, row, 0);
        this.#routes.set(row, pairs.routes[row]);
      }
    }
  }

  *sorted(): Steps<Pairs> {
    const rows = this.#rows;
    const order = yield* announceOrder(rows);
    const pairs = new VrpBuffer(rows.family, rows.size);
    const routes = new Uint32Array(rows.size);
    pairs.expires.fill(NEVER);
    yield* inSteps(0, rows.size, (from, to) => {
      gather(rows, this.#routes, order.subarray(from, to), pairs, routes);
      pairs.size = mergeRepeats(pairs, routes, to - from);
    });
    // A spread would give each result a shape of its own, and V8 would compile the loops over it again.
    if (pairs.size <= MAX_PAIRS) return Object.assign(pairs.finish(), { routes: routes.slice(0, pairs.size) });
    throw new InputError('limit', `more than the limit of ${figure(MAX_PAIRS)} distinct prefixes and origins`);
  }
}

/** Reads all routes. `each` sees every one on the way. */
export async function tallyRoutes(
  chunks: Chunks,
  localAs: number | undefined,
  each?: (route: Route) => void,
): Promise<Tally> {
  const counters = { 4: new PairCounter(4), 6: new PairCounter(6) };
  const skipped: Record<string, number> = {};
  const warnings: string[] = [];
  let badLines = 0;
  let anyRoute = false;
  const notRoutes = (): InputError =>
    new InputError('unknown-format', `this is neither a list of routes nor an MRT dump: ${warnings[0]}`);
  await readRoutes(chunks, {
    localAs,
    route: (route) => {
      anyRoute = true;
      counters[route.prefix.family].count(route);
      each?.(route);
    },
    skipped: (kind) => {
      skipped[kind] = (skipped[kind] ?? 0) + 1;
    },
    badLine: (problem) => {
      if (++badLines <= EXAMPLES) warnings.push(problem);
      if (badLines === HOPELESS && !anyRoute) throw notRoutes();
    },
    warning: (message) => warnings.push(message),
  });
  if (badLines > 0 && !anyRoute) throw notRoutes();
  if (badLines > EXAMPLES) warnings.push(`and ${badLines - EXAMPLES} more lines that cannot be read`);
  return {
    ipv4: await runSliced(counters[4].sorted()),
    ipv6: await runSliced(counters[6].sorted()),
    skipped,
    badLines,
    warnings,
  };
}

/** An empty input is what a failed pipe or job leaves, and must not pass for a table that nothing hurts. */
export function requireRoutes(tally: Tally): Tally {
  if (tally.ipv4.size + tally.ipv6.size > 0) return tally;
  const skipped = describeSkipped(tally.skipped);
  throw new InputError(
    'unknown-format',
    `it holds no routes${skipped && `, only ${skipped}`}; give a table dump or a list of routes`,
  );
}

export function describeSkipped(skipped: Tally['skipped']): string {
  return Object.entries(skipped)
    .map(([kind, count]) => `${kind}: ${count}`)
    .join('; ');
}

/** For the loader thread. A collector's dump with a hundred peers has about 10 GB unpacked. */
export const loadable = {
  limit: 2 ** 36,
  read: async (chunks: Chunks, localAs?: unknown): Promise<Tally> =>
    requireRoutes(await tallyRoutes(chunks, localAs as number | undefined)),
};
