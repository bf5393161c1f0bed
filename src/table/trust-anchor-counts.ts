import { inSteps, type Steps } from '../runtime/slices.ts';
import type { Counts, Table } from './table.ts';

/** Records by trust anchor, leaving out those that have expired by `now` (Unix seconds). */
export function* countByTrustAnchor(table: Table, now = 0): Steps<Map<string, Counts>> {
  const counts = new Map<string, { -readonly [Kind in keyof Counts]: number }>();
  const add = (name: string, kind: keyof Counts, amount: number): void => {
    if (amount === 0) return;
    const entry = counts.get(name) ?? { ipv4: 0, ipv6: 0, routerKeys: 0, aspas: 0 };
    entry[kind] += amount;
    counts.set(name, entry);
  };
  for (const kind of ['ipv4', 'ipv6'] as const) {
    const { size, anchors, expires } = table[kind];
    const totals = new Int32Array(table.trustAnchors.length);
    yield* inSteps(0, size, (from, to) => {
      for (let row = from; row < to; row++) if (expires[row] > now) totals[anchors[row]]++;
    });
    for (const [anchor, total] of totals.entries()) add(table.trustAnchors[anchor], kind, total);
  }
  for (const kind of ['routerKeys', 'aspas'] as const) {
    for (const { trustAnchor, expires } of table[kind]) add(trustAnchor, kind, expires > now ? 1 : 0);
  }
  return counts;
}

export function totalOf(...counts: readonly Counts[]): number {
  return counts.reduce((sum, { ipv4, ipv6, routerKeys, aspas }) => sum + ipv4 + ipv6 + routerKeys + aspas, 0);
}
