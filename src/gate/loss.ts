// What an update takes away: of the whole table, of one trust anchor, or of one kind of record.

import { quote } from '../runtime/errors.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Delta } from '../table/delta.ts';
import { filterTable, ofTrustAnchors } from '../table/filter.ts';
import { subtract, unite } from '../table/merge.ts';
import { OriginIndex } from '../table/origin.ts';
import { prefixSlot } from '../table/prefix.ts';
import { type AspaRecord, compareCustomers, searchSorted } from '../table/records.ts';
import { countsOf, EMPTY_TABLE, KIND_NAMES, sizeOf, type Table } from '../table/table.ts';
import { countByTrustAnchor, totalOf } from '../table/trust-anchor-counts.ts';
import { asnAt, lengthAt, maxLengthAt, prefixAt } from '../table/vrp-set.ts';
import { leastExcessiveLoss } from './policy.ts';

/** The size of each group of records that is judged by itself, by the words that name the group. */
export type Groups = ReadonlyMap<string, number>;

const WHOLE = 'records';
const KINDS = Object.keys(KIND_NAMES) as Array<keyof typeof KIND_NAMES>;

function trustAnchorGroup(name: string): string {
  return `records of the trust anchor ${quote(name, 256)}`;
}

export const groupsOf = remembered(function* (table: Table): Steps<Groups> {
  const groups = new Map([[WHOLE, sizeOf(table)]]);
  for (const [name, counts] of yield* countByTrustAnchor(table))
    if (name) groups.set(trustAnchorGroup(name), totalOf(counts));
  for (const kind of KINDS) groups.set(KIND_NAMES[kind], countsOf(table)[kind]);
  return groups;
});

/** The groups of `table` as they were before the changes of `earlier`. */
export function* groupsBefore(table: Table, earlier: Delta): Steps<Groups> {
  const [now, added, removed] = [
    yield* groupsOf(table),
    yield* groupsOf(earlier.added),
    yield* groupsOf(earlier.removed),
  ];
  const size = (group: string): number => (now.get(group) ?? 0) - (added.get(group) ?? 0) + (removed.get(group) ?? 0);
  return new Map([...now.keys(), ...removed.keys()].map((group) => [group, size(group)]));
}

function losesProvider(old: AspaRecord, added: readonly AspaRecord[]): boolean {
  const next = searchSorted(added, old, compareCustomers).found;
  const providers = new Set(next?.providers);
  // AS0 stands for "no providers", so it is not one that can be lost.
  return !next || old.providers.some((asn) => asn !== 0 && !providers.has(asn));
}

/** The withdrawn records, but for VRPs that come back with a longer max length and ASPAs that only gain providers. */
export const lostIn = remembered(function* ({ added, removed }: Delta): Steps<Table> {
  if (sizeOf(added) === 0 || sizeOf(removed) === 0) return removed;
  const announced = yield* OriginIndex.of(added);
  const prefix = prefixSlot();
  return yield* filterTable(removed, {
    vrp(set, row) {
      const index = announced.familyOf(prefixAt(set, row, prefix));
      for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix)) {
        const longer =
          lengthAt(index.set, run) === prefix.length && maxLengthAt(index.set, run) > maxLengthAt(set, row);
        if (longer && index.findInRun(run, asnAt(set, row)) >= 0) return false;
      }
      return true;
    },
    routerKey: () => true,
    aspa: (aspa) => losesProvider(aspa, added.aspas),
  });
});

export interface GroupLoss {
  readonly group: string;
  readonly count: number;
  readonly total: number;
  /** The most that the group may lose. */
  readonly limit: number;
}

/** One for each group that loses anything: the whole table, then the trust anchors, then the kinds. */
export function groupLosses(lost: Groups, had: Groups, maxDrop: number): GroupLoss[] {
  return [...had]
    .map(([group, total]) => {
      const count = lost.get(group) ?? 0;
      return { group, count, total: Math.max(count, total), limit: leastExcessiveLoss(total, maxDrop) - 1 };
    })
    .filter(({ count }) => count > 0);
}

/**
 * The records of `lost` that are to blame for an excessive loss. When RIPE vanishes, the whole table is over its limit
 * too, but the few ordinary withdrawals of the other trust anchors have no part in that.
 */
export function* lossAtFault(lost: Table, had: Groups, maxDrop: number): Steps<Table> {
  const excessive = function* (some: Table): Steps<Set<string>> {
    const losses = groupLosses(yield* groupsOf(some), had, maxDrop);
    return new Set(losses.filter(({ count, limit }) => count > limit).map(({ group }) => group));
  };
  const over = yield* excessive(lost);
  const ofAnchors = yield* ofTrustAnchors(lost, (name) => over.has(trustAnchorGroup(name)));
  const rest = yield* subtract(lost, ofAnchors);
  const still = yield* excessive(rest);
  if (still.has(WHOLE)) return lost;
  const harmless = KINDS.filter((kind) => !still.has(KIND_NAMES[kind])).map((kind) => [kind, EMPTY_TABLE[kind]]);
  return yield* unite(ofAnchors, { ...rest, ...Object.fromEntries(harmless) });
}
