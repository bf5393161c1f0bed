// Routes, counted by prefix and origin. Those two settle a route's origin state, so memory grows with the distinct
// pairs and not with the paths.

import type { Chunks } from '../formats/bytes.ts';
import { InputError } from '../runtime/errors.ts';
import { runSliced, runWhole, type Steps } from '../runtime/slices.ts';
import { NO_ORIGIN } from '../table/origin.ts';
import type { Family } from '../table/prefix.ts';
import { toVrpSet } from '../table/sort.ts';
import { asnAt, compareRows, findVrp, maxLengthAt, VrpBuffer, type VrpSet } from '../table/vrp-set.ts';
import { readRoutes } from './read-routes.ts';
import type { Route } from './route.ts';

/** The pairs are stored as VRP rows: `expires` counts the routes, and the max length is 1 where there is no origin. */
export interface Tally {
  readonly ipv4: VrpSet;
  readonly ipv6: VrpSet;
  /** What was not a unicast route, by kind. */
  readonly skipped: Readonly<Record<string, number>>;
  readonly badLines: number;
  /** The first few bad lines, and anything else doubtful. */
  readonly warnings: readonly string[];
}

export function routesAt(pairs: VrpSet, row: number): number {
  return pairs.expires[row];
}

export function originAt(pairs: VrpSet, row: number): number | null {
  return maxLengthAt(pairs, row) === 1 ? null : asnAt(pairs, row);
}

/** The row of a route's pair, or -1. */
export function findPair(pairs: VrpSet, { prefix, origin }: Route): number {
  return findVrp(pairs, prefix, origin === null ? 1 : 0, origin ?? NO_ORIGIN);
}

const MAX_PAIRS = 20_000_000;
const LEAST_MERGE = 2 ** 20;
const EXAMPLES = 10;
/** With this many bad lines and no route yet, it is some other kind of file. */
const HOPELESS = 1000;

/** Collects a row per route, and merges repeats whenever the rows have doubled. */
class PairCounter {
  #rows: VrpBuffer;
  #mergeAt = LEAST_MERGE;

  constructor(family: Family) {
    this.#rows = new VrpBuffer(family);
  }

  count({ prefix, origin }: Route): void {
    const rows = this.#rows;
    const last = rows.size;
    rows.add(prefix, origin === null ? 1 : 0, origin ?? NO_ORIGIN, 1, 0);
    // A dump has the paths of one prefix side by side.
    if (last > 0 && compareRows(rows.words, last * rows.width, rows.words, (last - 1) * rows.width, rows.width) === 0) {
      rows.size--;
      rows.expires[last - 1]++;
    } else if (rows.size === this.#mergeAt) {
      const pairs = runWhole(this.sorted());
      this.#mergeAt = Math.max(LEAST_MERGE, 2 * pairs.size);
      this.#rows = new VrpBuffer(rows.family, this.#mergeAt);
      for (let row = 0; row < pairs.size; row++) this.#rows.copy(pairs, row, 0);
    }
  }

  *sorted(): Steps<VrpSet> {
    const pairs = yield* toVrpSet(this.#rows, true);
    if (pairs.size <= MAX_PAIRS) return pairs;
    throw new InputError(
      'limit',
      `more than the limit of ${MAX_PAIRS.toLocaleString('en')} distinct prefixes and origins`,
    );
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
