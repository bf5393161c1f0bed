import { inSteps, type Steps } from '../runtime/slices.ts';
import type { AspaRecord, KeyRecord, Provenance } from './records.ts';
import { sizeOf, type Table } from './table.ts';
import { VrpBuffer, type VrpSet } from './vrp-set.ts';

/** Each is asked once per record. */
export interface Sieve {
  vrp(set: VrpSet, row: number): boolean;
  routerKey(key: KeyRecord): boolean;
  aspa(aspa: AspaRecord): boolean;
}

function* filterVrps(set: VrpSet, sieve: Sieve): Steps<VrpSet> {
  const keep = new Uint8Array(set.size);
  let size = 0;
  yield* inSteps(0, set.size, (from, to) => {
    let count = 0;
    for (let row = from; row < to; row++) {
      keep[row] = sieve.vrp(set, row) ? 1 : 0;
      count += keep[row];
    }
    size += count;
  });
  if (size === set.size) return set;
  const kept = new VrpBuffer(set.family, size);
  yield* inSteps(0, set.size, (from, to) => {
    for (let row = from; row < to; row++) if (keep[row] === 1) kept.copy(set, row, set.anchors[row]);
  });
  return kept.finish();
}

/** The VRPs that `vrp` keeps, and no other records. */
export function vrpsWhere(table: Table, vrp: Sieve['vrp']): Steps<Table> {
  return filterTable(table, { vrp, routerKey: () => false, aspa: () => false });
}

/** The records whose trust anchor `keep` accepts. */
export function ofTrustAnchors(table: Table, keep: (name: string) => boolean): Steps<Table> {
  const kept = table.trustAnchors.map(keep);
  const other = ({ trustAnchor }: Provenance): boolean => keep(trustAnchor);
  return filterTable(table, { vrp: (set, row) => kept[set.anchors[row]], routerKey: other, aspa: other });
}

/** The records that `sieve` keeps. If that is all of them, nothing is copied and `table` itself is returned. */
export function* filterTable(table: Table, sieve: Sieve): Steps<Table> {
  const kept = {
    ipv4: yield* filterVrps(table.ipv4, sieve),
    ipv6: yield* filterVrps(table.ipv6, sieve),
    routerKeys: table.routerKeys.filter((key) => sieve.routerKey(key)),
    aspas: table.aspas.filter((aspa) => sieve.aspa(aspa)),
    trustAnchors: table.trustAnchors,
  };
  return sizeOf(kept) === sizeOf(table) ? table : kept;
}
