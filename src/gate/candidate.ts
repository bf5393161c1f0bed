// From sources' tables to one that routers could get: drop what has expired, unite, apply SLURM, leave
// out long prefixes.

import type { Now } from '../runtime/now.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { NO_RULES, type RuleEffects, type Rules } from '../slurm/rules.ts';
import { type DatedTable, datesOf } from '../sources/dated-table.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { expirySpan, withoutExpired } from '../table/expiry.ts';
import { filterTable } from '../table/filter.ts';
import { subtract, uniteAll, withoutTrustAnchors, withTrustAnchorsOf } from '../table/merge.ts';
import { NEVER } from '../table/records.ts';
import { capProviders, type Table, vrpCount } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';
import { lengthAt } from '../table/vrp-set.ts';
import type { GatePolicy } from './policy.ts';

/** One source's reading, as part of a candidate. With failover, a candidate has one member. */
export interface Member {
  /** The key and the name of its source. */
  readonly key: string;
  readonly name: string;
  readonly dated: DatedTable;
  /** The table of `dated`, with the names of trust anchors filled in if the source has none. */
  readonly table: Table;
  /** The source never gave this table: part of a held export has been added to its last good one (see mix.ts). */
  readonly mixed?: boolean;
}

export interface Candidate {
  readonly table: Table;
  /** The SLURM rules that it was made under, and what they changed. */
  readonly rules: Rules;
  readonly effects: RuleEffects | undefined;
  /** Records left out because they have expired. */
  readonly expired: number;
  /** When the next record expires, in Unix seconds. */
  readonly nextExpiry: number;
  readonly warnings: readonly string[];
}

/** The settings, rules and time that a candidate is made with. Two tables are compared only if these are the same. */
export interface Conditions {
  readonly policy: GatePolicy;
  readonly rules: Rules;
  /** Unix seconds. */
  readonly time: number;
}

export function tablesOf(members: readonly Member[]): Table[] {
  return members.map(({ table }) => table);
}

/** What the age of a table made from these counts from, in Unix seconds. */
export function timestampOf(members: readonly Member[], now: Now): number | undefined {
  return members.length > 0 ? Math.min(...members.map(({ dated }) => datesOf(dated, now).timestamp)) : undefined;
}

export function sameTables(a: readonly Member[], b: readonly Member[]): boolean {
  return a.length === b.length && a.every(({ table }, index) => table === b[index].table);
}

/** Every record of these tables once, with neither expiry nor SLURM applied. */
export const unionOf = remembered((...tables: Table[]) => uniteAll(tables));

/**
 * `table`, with the names of trust anchors that its records have in `served` wherever it has no real names of its own.
 * One name that stands for several of the served ones is no real name, whatever it says.
 */
const named = remembered(function* (table: Table, served: Table): Steps<Table> {
  const [, name, another] = table.trustAnchors;
  if (name !== undefined && another === undefined && !served.trustAnchors.includes(name)) {
    const renamed = yield* withTrustAnchorsOf(withoutTrustAnchors(table), served);
    const names = [...(yield* countByTrustAnchor(renamed)).keys()];
    if (names.filter(Boolean).length > 1) return renamed;
  }
  return yield* withTrustAnchorsOf(table, served);
});

/** A source without names takes them from the served table, so that the loss of a trust anchor can still be seen. */
export function* memberOf(key: string, name: string, dated: DatedTable, served: readonly Member[]): Steps<Member> {
  let { table } = served.find((member) => member.key === key && member.dated.table === dated.table) ?? dated;
  for (const other of tablesOf(served))
    if (other !== table && other.trustAnchors.length > 1) table = yield* named(table, other);
  return { key, name, dated, table };
}

/** `members` with `coming` in the place of those that have the same keys, and without `leaving`. */
export function exchange(
  members: readonly Member[],
  coming: readonly Member[],
  leaving: readonly Member[] = [],
): Member[] {
  const byKey = new Map([...members, ...coming].map((member) => [member.key, member]));
  return [...byKey.values()].filter(({ key }) => !leaving.some((member) => member.key === key));
}

const withoutLonger = remembered((table: Table, ipv4: number, ipv6: number) =>
  filterTable(table, {
    vrp: (set, row) => lengthAt(set, row) <= (set.family === 4 ? ipv4 : ipv6),
    routerKey: () => true,
    aspa: () => true,
  }),
);

/** `time` is undefined if nothing is to expire. */
const make = remembered(function* (
  rules: Rules,
  omit: GatePolicy['omit'],
  time: number | undefined,
  ...tables: Table[]
): Steps<Pick<Candidate, 'table' | 'effects' | 'warnings'>> {
  // Expiry comes first, so that one source's expired ASPA adds no provider to another's.
  const live: Table[] = [];
  for (const table of tables) live.push(time === undefined ? table : yield* withoutExpired(table, time));
  const all = yield* unionOf(...live);
  const applied = rules.files.length > 0 ? yield* rules.apply(all) : undefined;
  const warnings: string[] = [];
  const table = capProviders(applied?.table ?? all, (why) => warnings.push(`left out a customer: ${why}`));
  return {
    table: omit?.routerKeys || omit?.aspas ? { ...table, ...omit } : table,
    effects: applied?.effects,
    warnings,
  };
});

export function* candidateOf(tables: readonly Table[], { policy, rules, time }: Conditions): Steps<Candidate> {
  let [expired, anyExpired, nextExpiry] = [0, false, Number.POSITIVE_INFINITY];
  for (const table of policy.ignoreExpiry ? [] : tables) {
    const span = yield* expirySpan(table, time);
    expired += span.expired;
    anyExpired ||= span.anyExpired;
    nextExpiry = Math.min(nextExpiry, span.next);
  }
  // Any time before the next expiry gives the same table. Naming the last such second lets the result be used again.
  const same = anyExpired ? Math.min(nextExpiry, NEVER) - 1 : undefined;
  const candidate = { ...(yield* make(rules, policy.omit, same, ...tables)), rules, expired, nextExpiry };
  if (!policy.maxPrefixLength) return candidate;
  const { ipv4, ipv6 } = policy.maxPrefixLength;
  const asserted = vrpCount(rules.assertions) - vrpCount(yield* withoutLonger(rules.assertions, ipv4, ipv6));
  const warning = `--max-prefix-length leaves out ${asserted} of the VRPs that SLURM asserts; their routes may be invalid`;
  return {
    ...candidate,
    table: yield* withoutLonger(candidate.table, ipv4, ipv6),
    warnings: asserted > 0 ? [...candidate.warnings, warning] : candidate.warnings,
  };
}

/** The table that routers would get from these members. */
export function* tableFrom(members: readonly Member[], conditions: Conditions): Steps<Table> {
  return (yield* candidateOf(tablesOf(members), conditions)).table;
}

/** The members' records that have not expired, before SLURM and the settings have had their say. */
export function liveRecords(members: readonly Member[], { policy, time }: Conditions): Steps<Table> {
  return tableFrom(members, { policy: { ...policy, maxPrefixLength: undefined }, rules: NO_RULES, time });
}

/** What changes in the sources' live records. */
export function* changeOfRecords(
  old: readonly Member[],
  members: readonly Member[],
  conditions: Conditions,
): Steps<Delta> {
  return yield* deltaBetween(yield* liveRecords(old, conditions), yield* liveRecords(members, conditions));
}

const liveAt = remembered(withoutExpired);

/** `table` without the records that have expired. It is the same object until the next one does. */
export function* unexpired(table: Table, { policy, time }: Pick<Conditions, 'policy' | 'time'>): Steps<Table> {
  const span = policy.ignoreExpiry ? undefined : yield* expirySpan(table, time);
  return span?.anyExpired ? yield* liveAt(table, Math.min(span.next, NEVER) - 1) : table;
}

const unhidden = remembered(function* (added: Table, removed: Table, rules: Rules, policy: GatePolicy): Steps<Delta> {
  const shown = function* (table: Table): Steps<Table> {
    const candidate = yield* candidateOf([table], { policy: { ...policy, ignoreExpiry: true }, rules, time: 0 });
    return yield* subtract(candidate.table, rules.assertions);
  };
  return { added: yield* shown(added), removed: yield* shown(removed) };
});

/** Those of the changes that routers can see: no filter or setting leaves their record out, and no rule asserts it. */
export function visibleChanges({ added, removed }: Delta, { rules, policy }: Conditions): Steps<Delta> {
  return unhidden(added, removed, rules, policy);
}
