// The verdict on one candidate. The judges are asked in order, and the first that objects decides.

import { figure } from '../runtime/figure.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { deltaBetween, isEmptyDelta, undoDelta, withdrawals } from '../table/delta.ts';
import { lastingLonger } from '../table/expiry.ts';
import { EMPTY_TABLE, sizeOf, type Table, vrpCount } from '../table/table.ts';
import { candidateOf, type Member, sameTables, tableFrom, tablesOf, unionOf } from './candidate.ts';
import { type Comparison, failedChecks, type Harm, watchedTallies } from './checks.ts';
import { doubtsThatHold, riskyChange } from './doubts.ts';
import { freshnessOf } from './freshness.ts';
import { NO_MEMORY } from './memory.ts';
import { LEAST_RECORDS } from './policy.ts';
import { recentChanges } from './recent-updates.ts';
import { repeatedRejections } from './rejections.ts';
import { baselineFor, comparesSources, gatherSituation, type Situation, untriedSources } from './situation.ts';

/** A change to what routers' table is made from. It passes, is held or waits as a whole. */
export interface Move {
  /** The source that is the cause. */
  readonly key: string;
  readonly name: string;
  /** The whole candidate. It lacks that source if the move is to leave the source out of a union. */
  readonly members: readonly Member[];
  /** Those of them that are new: that source's, and in a union those of any sources that come in together with it. */
  readonly coming: readonly Member[];
}

export type Verdict =
  | { readonly kind: 'pass' }
  | { readonly kind: 'hold'; readonly harms: readonly Harm[] }
  /** What it is to be judged by has not all arrived yet. */
  | { readonly kind: 'wait' };

interface Trial extends Pick<Move, 'members' | 'coming'> {
  readonly situation: Situation;
  /** What routers have, and what they would get. */
  readonly before: Table;
  readonly after: Table;
  /** Routers would get other records, or their first. */
  readonly changes: boolean;
}

type Judge = (trial: Trial) => Steps<Verdict> | Verdict;

const PASS: Verdict = { kind: 'pass' };
const WAIT: Verdict = { kind: 'wait' };

function hold(...harms: Harm[]): Verdict {
  return harms.length > 0 ? { kind: 'hold', harms } : PASS;
}

/** Without any record, or without VRPs where there were some. */
function isEmptied(old: readonly Table[], next: readonly Table[]): boolean {
  const has = (count: (table: Table) => number, tables: readonly Table[]): boolean => tables.some(count);
  return (!has(sizeOf, next) && (old.length === 0 || has(sizeOf, old))) || (!has(vrpCount, next) && has(vrpCount, old));
}

/** The tables of those members of `some` that `others` has no member for. */
function onlyIn(some: readonly Member[], others: readonly Member[]): Table[] {
  return tablesOf(some.filter(({ key }) => !others.some((other) => other.key === key)));
}

/** In a union, a file of router keys or ASPAs may well have no VRPs, unless it comes instead of a source that had some. */
function isEmptiedMember({ key, table, dated }: Member, served: readonly Member[], next: readonly Member[]): boolean {
  const old = tablesOf(served.filter((member) => member.key === key));
  if (old.length === 0 && onlyIn(served, next).some(vrpCount) && !onlyIn(next, served).some(vrpCount)) return true;
  return dated.supplement ? old.some(vrpCount) : isEmptied(old, [table]);
}

function* empty({ situation, members, coming, before, after }: Trial): Steps<Verdict> {
  const { served } = situation.memory;
  if (sameTables(served, members)) return PASS;
  const { removed } = yield* deltaBetween(before, after);
  const noVrps = !tablesOf(members).some(vrpCount);
  const emptied = (member: Member): boolean => isEmptiedMember(member, served, members);
  // `[]` may be a list of VRPs from a validator that has none yet, so it is held even with --max-drop off.
  const blank = members.filter(({ table, dated }) => dated.supplement && sizeOf(table) === 0);
  // A member's empty export does no harm while the other members have all of its records.
  const checked =
    situation.policy.maxDrop !== undefined &&
    (isEmptied(tablesOf(served), tablesOf(members)) || ((sizeOf(removed) > 0 || noVrps) && coming.some(emptied)));
  if (!checked && !blank.some((member) => noVrps || emptied(member))) return PASS;
  return hold({ check: 'empty', effect: 'leave no VRPs', faults: { added: EMPTY_TABLE, removed } });
}

const undone = remembered(undoDelta);

/** What is to be checked if routers go from `before` to `after` now. */
export function* comparisonOf(situation: Situation, before: Table, after: Table): Steps<Comparison> {
  const { policy, memory, offers, routes, live } = situation;
  const watched = watchedTallies(typeof routes === 'string' ? undefined : routes, live);
  const recent = yield* recentChanges(memory, situation);
  const large = offers.reduce((sum, { member }) => sum + sizeOf(member.table), 0) >= LEAST_RECORDS;
  return { policy, before, after, recent, watched: memory.served.length > 0 ? watched : [], large };
}

function* checks({ situation, members, after, changes }: Trial): Steps<Verdict> {
  if (!changes) return PASS;
  const baseline = yield* baselineFor(members, situation);
  const comparison = yield* comparisonOf(situation, yield* tableFrom(baseline, situation), after);
  const harms = yield* failedChecks(comparison);
  if (harms.length === 0) return PASS;
  // A release may have been a mistake, and the export that mends it must not be held for undoing it.
  let table = yield* unionOf(...tablesOf(baseline));
  for (const { change } of situation.memory.releases) {
    table = yield* undone(table, change);
    const { table: before } = yield* candidateOf([table], situation);
    // Anything would pass against a table without VRPs.
    if (vrpCount(before) > 0 && (yield* failedChecks({ ...comparison, before })).length === 0) return PASS;
  }
  return hold(...harms);
}

function* rejected({ situation, members }: Trial): Steps<Verdict> {
  const [first] = yield* repeatedRejections(members, situation);
  return first
    ? hold({ check: 'rejected', effect: `make changes that an operator rejected in hold ${first.id}` })
    : PASS;
}

/** Whether the candidate is older than the served table, or goes stale or loses a record sooner. */
function* hasEarlierDates({ situation, members, before, after }: Trial): Steps<boolean> {
  const { served, policy, now } = situation;
  for (const { key, dated } of members) {
    const freshness = yield* freshnessOf(dated, policy, now);
    const own = served.filter(({ member }) => member.key === key);
    const least = (date: 'timestamp' | 'staleAt'): number =>
      Math.min(...(own.length > 0 ? own : served).map((one) => one.freshness[date]));
    if (freshness.timestamp < least('timestamp') || freshness.staleAt < least('staleAt')) return true;
  }
  return !policy.ignoreExpiry && sizeOf(yield* lastingLonger(before, after)) > 0;
}

function* frozen(trial: Trial): Steps<Verdict> {
  const { situation, before, after, changes } = trial;
  if (!situation.memory.orders.freeze) return PASS;
  if (situation.served.length === 0)
    return hold({ check: 'frozen', effect: 'take the place of the frozen table, which was lost with the saved state' });
  if (!changes) {
    const effect = 'make the frozen table older, or bring an expiry in it forward';
    return (yield* hasEarlierDates(trial)) ? hold({ check: 'frozen', effect }) : PASS;
  }
  const change = yield* deltaBetween(before, after);
  const [announced, withdrawn] = [change.added, withdrawals(change)].map((half) => figure(sizeOf(half)));
  return hold({ check: 'frozen', effect: `change the frozen table (${announced} announced, ${withdrawn} withdrawn)` });
}

function* doubts({ situation, before, after }: Trial): Steps<Verdict> {
  const { policy, memory } = situation;
  if (policy.maxNewlyInvalid === undefined || memory.served.length === 0) return PASS;
  const heldForRoutes = memory.timers.some((timer) => timer.checks.includes('routes'));
  const [doubt, ...more] = doubtsThatHold(situation, heldForRoutes);
  const change = doubt && (yield* riskyChange(before, after));
  if (!change) return PASS;
  const why = `${doubt}${more.length > 0 ? `; and ${more.length} more` : ''}`;
  const which = doubt.startsWith('--routes') ? 'watched' : 'live';
  return hold({
    check: 'routes',
    effect: `perhaps turn ${which} routes invalid by ${change}, and they are not all known (${why})`,
  });
}

/** Whether an update would slip through before the routes that it hurts have been read. */
export function awaitsRoutes({ routes, policy, memory }: Situation): boolean {
  return routes === 'loading' && policy.maxNewlyInvalid !== undefined && memory.served.length > 0;
}

function unreadRoutes({ situation, changes }: Trial): Verdict {
  return changes && awaitsRoutes(situation) ? WAIT : PASS;
}

/** A source that has not answered yet may offer something better, even than its own saved export. */
function unreadSources({ situation, members, changes }: Trial): Verdict {
  const { policy, sources } = situation;
  const place = sources.findIndex(({ location }) => location.key === members[0]?.key);
  const rivals = policy.combine === 'union' || comparesSources(situation) ? sources : sources.slice(0, place + 1);
  return changes && untriedSources(situation).some((source) => rivals.includes(source)) ? WAIT : PASS;
}

/** These look at the candidate alone, so they can also say whether a backup could take over. */
export const FITNESS: readonly Judge[] = [empty, checks, rejected];

const JUDGES: readonly Judge[] = [...FITNESS, frozen, doubts, unreadRoutes, unreadSources];

export function* judge(
  situation: Situation,
  { members, coming }: Pick<Move, 'members' | 'coming'>,
  judges = JUDGES,
): Steps<Verdict> {
  const { memory, now } = situation;
  // A clock that has jumped ahead must not make a loss look like expiry.
  for (const time of [now.wall, now.beforeStep ?? []].flat()) {
    const then = { ...situation, time };
    const [before, after] = [yield* tableFrom(memory.served, then), yield* tableFrom(members, then)];
    const changes = memory.served.length === 0 || !isEmptyDelta(yield* deltaBetween(before, after));
    for (const one of judges) {
      const answer = one({ situation: then, members, coming, before, after, changes });
      const verdict = 'kind' in answer ? answer : yield* answer;
      if (verdict.kind !== 'pass') return verdict;
    }
  }
  return PASS;
}

/** Why routers must not go from the table of `old` to that of `next`, by the checks alone and with no regard to the past. */
export function* harmsBetween(
  old: readonly Member[],
  next: Pick<Move, 'members' | 'coming'>,
  situation: Situation,
): Steps<readonly Harm[]> {
  const supposed = yield* gatherSituation({ ...situation, sources: [] }, { ...NO_MEMORY, served: old });
  const verdict = yield* judge(supposed, next, [empty, checks]);
  return verdict.kind === 'hold' ? verdict.harms : [];
}
