// What is worked out from a table for HTTP: on first use, in slices, and once for as long as the table lives.

import type { Hold } from '../cache/feed.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { type Delta, diff } from '../table/delta.ts';
import { OriginIndex } from '../table/origin.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';

function remembered<Key extends object, Extra extends unknown[], Value>(
  work: (key: Key, ...extra: Extra) => Steps<Value>,
): (key: Key, ...extra: Extra) => Promise<Value> {
  const results = new WeakMap<Key, Promise<Value>>();
  return (key, ...extra) => {
    const result = results.get(key) ?? runSliced(work(key, ...extra));
    results.set(key, result);
    return result;
  };
}

export const trustAnchorCountsOf = remembered((table: Table) => countByTrustAnchor(table));

export const indexOf = remembered((table: Table) => OriginIndex.of(table));

/** What releasing the hold would do to its source's table. */
export const heldDelta = remembered(
  (hold: Hold, accepted: Table | undefined): Steps<Delta> => diff(accepted ?? EMPTY_TABLE, hold.edition.table),
);
