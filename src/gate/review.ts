// What an operator should know of a decision, though it changes nothing for routers. It is worked out after they have
// their table.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { NO_RULES } from '../slurm/rules.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { intersect, subtract, unite } from '../table/merge.ts';
import { EMPTY_TABLE, sizeOf, type Table, vrpCount } from '../table/table.ts';
import { type Conditions, type Member, sameTables, tableFrom, tablesOf, unexpired, unionOf } from './candidate.ts';
import { describeHarms, failedChecks, type Harm, type Nearness, nearest, nearnessOf } from './checks.ts';
import type { Decision } from './decide.ts';
import { takeOver } from './failover.ts';
import { comparisonOf, FITNESS, judge } from './judges.ts';
import type { GateMemory } from './memory.ts';
import { DAY, type GatePolicy, LEAST_RECORDS } from './policy.ts';
import { type GateInput, gatherSituation, type Situation } from './situation.ts';

/** The operator's own word on what the table is to have. */
export interface LocalRules extends Pick<Conditions, 'rules'> {
  readonly settings: Pick<GatePolicy, 'ignoreExpiry' | 'maxPrefixLength' | 'omit'>;
}

/** A change to the local rules that failed a check. */
export interface LocalChange {
  /** In steady time. */
  readonly at: number;
  /** The SLURM files, or `settings`. */
  readonly subject: string;
  /** Words that complete the sentence "it would ...". */
  readonly effect: string;
  readonly faults: Delta;
}

export interface Review {
  /** Those that the last table was made under. Undefined before the first. */
  readonly local?: LocalRules;
  /** Those that are still in force. */
  readonly localChanges: readonly LocalChange[];
  /** By the key of a union's member: the records that it has dropped, and that other members still have. */
  readonly dropped: ReadonlyMap<string, Table>;
  /** By key: why a source could not be relied on if the others failed. */
  readonly unfit: ReadonlyMap<string, string>;
  /** For each check, the update of this run that passed nearest to its limit, with its time in Unix seconds. */
  readonly nearness: ReadonlyArray<Nearness & { readonly time: number }>;
}

export const NO_REVIEW: Review = { localChanges: [], dropped: new Map(), unfit: new Map(), nearness: [] };

/** Past this many, the oldest is no longer warned of. The newer ones keep the warning up. */
const MOST_LOCAL_CHANGES = 8;

function* judgeLocalRules(
  { rules, settings }: LocalRules,
  members: readonly Member[],
  situation: Situation,
): Steps<LocalChange[]> {
  const { policy, now } = situation;
  const old = { ...policy, maxPrefixLength: undefined, omit: undefined, ...settings };
  const sameSettings = JSON.stringify(settings) === JSON.stringify(settingsOf(policy));
  const names = [...new Set([...situation.rules.files, ...rules.files].map(({ name }) => name))];
  if (sameSettings && (rules === situation.rules || names.length === 0)) return [];
  const before = yield* tableFrom(members, { ...situation, rules, policy: old });
  const after = yield* tableFrom(members, situation);
  const emptied = policy.maxDrop !== undefined && vrpCount(before) > 0 && vrpCount(after) === 0;
  const harms: readonly Harm[] = emptied
    ? [{ check: 'empty', effect: 'leave no VRPs', faults: yield* deltaBetween(before, after) }]
    : yield* failedChecks({ ...(yield* comparisonOf(situation, before, after)), recent: undefined });
  const subject = sameSettings ? names.join(', ') : 'settings';
  return harms.flatMap(({ effect, faults }) => (faults ? { at: now.steady, subject, effect, faults } : []));
}

function settingsOf({ ignoreExpiry, maxPrefixLength, omit }: GatePolicy): LocalRules['settings'] {
  return { ignoreExpiry, maxPrefixLength, omit };
}

/** Whether routers still get one of the records that it added, or lack most of those that it took away. */
const isInForce = remembered(function* (faults: Delta, table: Table, sources: Table, isNew: boolean): Steps<boolean> {
  const missing = yield* subtract(faults.removed, table);
  // Deleting an assertion leaves no rule behind that could be in force, so that is warned of for a day.
  const hidden = isNew ? missing : yield* intersect(missing, sources);
  return sizeOf(yield* intersect(faults.added, table)) > 0 || 2 * sizeOf(hidden) > sizeOf(faults.removed);
});

function* reviewLocalRules(
  previous: Review,
  earlier: GateMemory,
  situation: Situation,
): Steps<Pick<Review, 'local' | 'localChanges'>> {
  const { memory, policy, rules, now } = situation;
  if (memory.served.length === 0) return previous;
  const local = { rules, settings: settingsOf(policy) };
  const none = { rules: NO_RULES, settings: { ...local.settings, maxPrefixLength: undefined } };
  const { served } = earlier.served.length > 0 ? earlier : memory;
  const localChanges: LocalChange[] = [];
  for (const change of [
    ...previous.localChanges,
    ...(yield* judgeLocalRules(previous.local ?? none, served, situation)),
  ]) {
    const [table, sources] = [yield* tableFrom(memory.served, situation), yield* unionOf(...tablesOf(memory.served))];
    if (yield* isInForce(change.faults, table, sources, now.steady < change.at + DAY)) localChanges.push(change);
  }
  return { local, localChanges: localChanges.slice(-MOST_LOCAL_CHANGES) };
}

function* findDropped(
  previous: Review,
  earlier: GateMemory,
  { memory: { served } }: Situation,
): Steps<Review['dropped']> {
  if (sameTables(earlier.served, served)) return previous.dropped;
  const dropped = new Map<string, Table>();
  for (const { key, table } of served.length > 1 ? served : []) {
    const old = earlier.served.find((member) => member.key === key)?.table ?? table;
    const gone = yield* unite(previous.dropped.get(key) ?? EMPTY_TABLE, (yield* deltaBetween(old, table)).removed);
    if (sizeOf(gone) > 0)
      dropped.set(key, yield* intersect(yield* subtract(gone, table), yield* unionOf(...tablesOf(served))));
  }
  return dropped;
}

const hiddenLoss = remembered(function* (own: Table, dropped: Table, policy: GatePolicy): Steps<string> {
  if (policy.maxDrop === undefined) return '';
  if (vrpCount(own) === 0 && vrpCount(dropped) > 0) return 'leave no VRPs';
  if (sizeOf(dropped) < LEAST_RECORDS) return '';
  return describeHarms(yield* failedChecks({ policy, before: yield* unite(own, dropped), after: own }));
});

function* findUnfit(dropped: Review['dropped'], { holds }: Decision, situation: Situation): Steps<Map<string, string>> {
  const { policy, served, offers } = situation;
  const unfit = new Map<string, string>();
  for (const { member } of served) {
    const effect = yield* hiddenLoss(
      member.table,
      yield* unexpired(dropped.get(member.key) ?? EMPTY_TABLE, situation),
      policy,
    );
    if (effect)
      unfit.set(member.key, `only the other members of the union hide what it has lost; by itself it would ${effect}`);
  }
  // A backup has to take over when the served table is stale. The live routes are not always at hand, so they are left out.
  const aged = served.map(({ member, freshness }) => ({ member, freshness: { ...freshness, fresh: false } }));
  for (const offer of policy.combine === 'failover' && served.length > 0 ? offers : []) {
    const { key } = offer.member;
    if (!offer.freshness.fresh || served[0].member.key === key || holds.some((hold) => hold.key === key)) continue;
    const verdict = yield* judge({ ...situation, served: aged, live: undefined }, takeOver(offer), FITNESS);
    if (verdict.kind === 'hold')
      unfit.set(key, `it would be held if it had to take over, because it would ${describeHarms(verdict.harms)}`);
  }
  return unfit;
}

/** How near the update of this decision came to each limit. There is nothing to say of one that did not have to pass. */
export function* nearnessOfUpdate(input: GateInput, earlier: GateMemory, { memory }: Decision): Steps<Nearness[]> {
  if (earlier.served.length === 0 || sameTables(earlier.served, memory.served) || input.order?.kind === 'rollback')
    return [];
  const situation = yield* gatherSituation(input, earlier);
  const [before, after] = [yield* tableFrom(earlier.served, situation), yield* tableFrom(memory.served, situation)];
  const comparison = yield* comparisonOf(situation, before, after);
  return (yield* failedChecks(comparison)).length > 0 ? [] : yield* nearnessOf(comparison);
}

/** `earlier` is the memory that the decision began with. */
export function* review(previous: Review, input: GateInput, earlier: GateMemory, decision: Decision): Steps<Review> {
  const situation = yield* gatherSituation(input, decision.memory);
  const dropped = yield* findDropped(previous, earlier, situation);
  const latest = (yield* nearnessOfUpdate(input, earlier, decision)).map((one) => ({ ...one, time: input.now.wall }));
  const { local, localChanges } = yield* reviewLocalRules(previous, earlier, situation);
  const unfit = yield* findUnfit(dropped, decision, situation);
  return { local, localChanges, dropped, unfit, nearness: nearest([...previous.nearness, ...latest]) };
}
