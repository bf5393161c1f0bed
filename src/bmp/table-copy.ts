// Takes a table to the station's thread. Cloning it in one piece would keep the cache from its routers for too long.

import { inSteps, type Steps } from '../runtime/slices.ts';
import { copySet } from '../table/copy.ts';
import type { Aspa } from '../table/records.ts';
import type { Table } from '../table/table.ts';
import type { VrpSet } from '../table/vrp-set.ts';

export interface TableCopy {
  readonly ipv4: VrpSet;
  readonly ipv6: VrpSet;
  /** For each: the customer, the number of providers, and those. */
  readonly aspas: Uint32Array;
}

export function* copyTable({ ipv4, ipv6, aspas }: Table): Steps<TableCopy> {
  const packed = new Uint32Array(aspas.reduce((sum, { providers }) => sum + 2 + providers.length, 0));
  let at = 0;
  yield* inSteps(0, aspas.length, (from, to) => {
    for (const { customer, providers } of aspas.slice(from, to)) {
      packed[at++] = customer;
      packed[at++] = providers.length;
      for (const provider of providers) packed[at++] = provider;
    }
  });
  return { ipv4: yield* copySet(ipv4), ipv6: yield* copySet(ipv6), aspas: packed };
}

export function unpackAspas(packed: Uint32Array): Aspa[] {
  const aspas: Aspa[] = [];
  for (let at = 0; at < packed.length; at += 2 + packed[at + 1])
    aspas.push({ customer: packed[at], providers: [...packed.subarray(at + 2, at + 2 + packed[at + 1])] });
  return aspas;
}

/** To list in `postMessage`, so that they move instead of being copied. */
export function buffersOfSets(...sets: ReadonlyArray<VrpSet & { routes?: Uint32Array }>): ArrayBuffer[] {
  return sets.flatMap(({ words, expires, anchors, routes }) =>
    [words, expires, anchors, routes].flatMap((column) => (column ? (column.buffer as ArrayBuffer) : [])),
  );
}
