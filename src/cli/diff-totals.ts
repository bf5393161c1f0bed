// The totals that `diff` ends with.

import { figure } from '../runtime/figure.ts';
import { runWhole } from '../runtime/slices.ts';
import type { Delta } from '../table/delta.ts';
import { countsOf, KIND_NAMES, sizeOf } from '../table/table.ts';
import { countByTrustAnchor, totalOf } from '../table/trust-anchor-counts.ts';
import { columns } from './layout.ts';

interface Total {
  readonly added: number;
  readonly removed: number;
}

interface Totals extends Total {
  readonly kinds: Readonly<Record<keyof typeof KIND_NAMES, Total>>;
  /** The name is empty where it is unknown. */
  readonly trustAnchors: ReadonlyArray<Total & { readonly name: string }>;
}

export function totalsOf({ added, removed }: Delta): Totals {
  const ofKind = (kind: keyof typeof KIND_NAMES): Total => ({
    added: countsOf(added)[kind],
    removed: countsOf(removed)[kind],
  });
  const anchors = [added, removed].map((table) => runWhole(countByTrustAnchor(table, -1)));
  return {
    added: sizeOf(added),
    removed: sizeOf(removed),
    kinds: { ipv4: ofKind('ipv4'), ipv6: ofKind('ipv6'), routerKeys: ofKind('routerKeys'), aspas: ofKind('aspas') },
    trustAnchors: [...new Set(anchors.flatMap((counts) => [...counts.keys()]))].sort().map((name) => {
      const [added, removed] = anchors.map((counts) => totalOf(...[counts.get(name) ?? []].flat()));
      return { name, added, removed };
    }),
  };
}

export function totalsText(totals: Totals): string {
  const row = (label: string, { added, removed }: Total): string[] => [label, figure(added), figure(removed)];
  return columns([
    ['', 'added', 'removed'],
    ...Object.entries(KIND_NAMES).map(([kind, label]) => row(label, totals.kinds[kind as keyof typeof KIND_NAMES])),
    ...totals.trustAnchors.map((one) => row(`trust anchor ${one.name.slice(0, 40) || 'unknown'}`, one)),
    row('in all', totals),
  ]).join('');
}
