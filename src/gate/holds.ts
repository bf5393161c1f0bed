// A hold is a candidate that the gate keeps from routers. Each decision makes it anew; only its timer is remembered.

import { createHash } from 'node:crypto';
import type { Steps } from '../runtime/slices.ts';
import { datesOf } from '../sources/dated-table.ts';
import { type Delta, deltaBetween, digestOf, isEmptyDelta, NO_CHANGE } from '../table/delta.ts';
import { sizeOf, type Table, vrpCount } from '../table/table.ts';
import { candidateOf, changeOfRecords, exchange, type Member, tableFrom, tablesOf } from './candidate.ts';
import { describeHarms, strandedBy } from './checks.ts';
import { doubtsThatHold } from './doubts.ts';
import { awaitsRoutes, comparisonOf, harmsBetween } from './judges.ts';
import { type GateMemory, type HoldTimer, withRelease } from './memory.ts';
import type { Rejection } from './orders.ts';
import { DAY } from './policy.ts';
import { repeatedRejections, withoutReleased } from './rejections.ts';
import type { HeldMove } from './selection.ts';
import { type Settled, settle } from './settle.ts';
import { type Situation, untriedSources } from './situation.ts';

export interface Hold extends HeldMove, HoldTimer {
  /** Names what its release would do. It stays the same for as long as that does, even across a restart. */
  readonly id: string;
  readonly reason: string;
  /** How many records the held export has. */
  readonly records: number;
  /** What routers have, and what they would get from its release and all that follows from that. */
  readonly before: Table;
  readonly after: Table;
  /** It has most of the changes of some rejection. */
  readonly rejected: boolean;
  /** From when on time releases it, in steady time, if it ever does. */
  readonly releaseAt: number | undefined;
}

export type ReleasedBy = 'operator' | 'time';

/** What the move itself would change for routers. */
function* changeOf({ members }: HeldMove, situation: Situation): Steps<Delta> {
  return yield* deltaBetween(
    yield* tableFrom(situation.memory.served, situation),
    yield* tableFrom(members, situation),
  );
}

/** Lets the move through, and then whatever passes against the new table. */
export function* release(move: HeldMove, by: ReleasedBy, situation: Situation): Steps<Settled> {
  const { memory, now } = situation;
  const overruled = memory.served.length > 0 && move.harms.some(({ faults }) => faults);
  const latest = overruled && {
    at: now.steady,
    change: yield* changeOfRecords(memory.served, move.members, situation),
  };
  // Time has no say over what an operator has rejected.
  const released = by === 'operator' ? yield* changeOf(move, situation) : NO_CHANGE;
  const leaving = memory.served.filter(({ key }) => !move.members.some((member) => member.key === key));
  // The other waits of a union go on. They are now measured from the table with this change in it.
  const rebased = ({ wait, ...timer }: HoldTimer): HoldTimer => ({
    ...timer,
    wait: wait && { ...wait, first: exchange(wait.first, move.coming, leaving) },
  });
  const others = memory.timers.filter(({ key }) => key !== move.key);
  const next: GateMemory = {
    ...memory,
    served: move.members,
    updates: [],
    releases: latest ? withRelease(latest, memory.releases) : memory.releases,
    unconfirmedUntil: by === 'time' ? now.steady + DAY : undefined,
    timers: situation.policy.combine === 'union' ? others.map(rebased) : others,
    orders: {
      ...memory.orders,
      rejections: yield* withoutReleased(memory.orders.rejections, released),
    },
  };
  return yield* settle(situation, next);
}

/** One for each check that the hold fails. If it fails none, one with all its changes, unless it is rejected already. */
export function* rejectionsFor(hold: Hold, situation: Situation): Steps<Rejection[]> {
  const faults = hold.harms.flatMap((harm) => harm.faults ?? []);
  if (faults.length === 0 && !hold.rejected) faults.push(yield* changeOf(hold, situation));
  return faults.filter((changes) => !isEmptyDelta(changes)).map((changes) => ({ id: hold.id, changes }));
}

function describeHold({ key, harms }: HeldMove, own: Member | undefined, { policy, memory }: Situation): string {
  const effects = describeHarms(harms);
  if (!own) return `leaving it out of the union would ${effects}`;
  if (harms[0].check === 'empty' && vrpCount(own.table) > 0)
    return 'it joins the union together with another source, whose export has no VRPs';
  if (harms[0].check === 'empty') return sizeOf(own.table) > 0 ? 'the export has no VRPs' : 'the export is empty';
  const other = policy.combine === 'failover' && memory.served.find((member) => member.key !== key);
  return `${other ? `taking over from ${other.name}` : 'it'} would ${effects}`;
}

/** Whether a candidate does harm that the one which its wait began with did not, so that the wait must start again. */
function* isWorse(move: HeldMove, first: readonly Member[], situation: Situation): Steps<boolean> {
  if ((yield* harmsBetween(first, move, situation)).length > 0) return true;
  if (!move.harms.some(({ check }) => check === 'stranded')) return false;
  // A mere addition can be worse too: a provider's VRP that comes back strands the customers' that are still missing.
  const before = yield* tableFrom(situation.memory.served, situation);
  const stranded = function* (members: readonly Member[]): Steps<number> {
    return vrpCount(yield* strandedBy(yield* comparisonOf(situation, before, yield* tableFrom(members, situation))));
  };
  return (yield* stranded(move.members)) - (yield* stranded(first)) > (situation.policy.maxStranded ?? 0);
}

/** No amount of waiting makes an empty table right, nor one that turns the routes of whole blocks invalid. */
function needsOperator({ harms }: HeldMove, { memory }: Situation): boolean {
  return harms.some(({ check }) => check === 'empty' || (check === 'sweeping' && memory.served.length > 0));
}

/** The wait for --hold-for, if one runs. */
function* nextWait(
  move: HeldMove,
  earlier: HoldTimer['wait'],
  { situation, covered }: Settled,
): Steps<HoldTimer['wait']> {
  if (covered || situation.memory.orders.freeze || needsOperator(move, situation)) return undefined;
  if (earlier && !(yield* isWorse(move, earlier.first, situation))) return earlier;
  // A source that has not answered yet may well turn out to work.
  return untriedSources(situation).length > 0 ? undefined : { since: situation.now.steady, first: move.members };
}

/** If the move changes no record, then its dates are all that a release would let through. */
function* makeId({ key, members, coming, harms }: HeldMove, change: Delta, situation: Situation): Steps<string> {
  const hash = createHash('sha256').update(`${key} ${yield* digestOf(change)}`);
  if (isEmptyDelta(change) && harms[0].check === 'frozen') {
    const { nextExpiry } = yield* candidateOf(tablesOf(members), situation);
    hash.update(JSON.stringify([nextExpiry, ...coming.map(({ dated }) => datesOf(dated, situation.now))]));
  }
  return hash.digest('hex').slice(0, 8);
}

function* makeHold(move: HeldMove, settled: Settled): Steps<Hold> {
  const { key, members, harms } = move;
  const { situation } = settled;
  const { memory, policy, now } = situation;
  const own = members.find((member) => member.key === key);
  const earlier = memory.timers.find((timer) => timer.key === key);
  const rejected = (yield* repeatedRejections(members, situation)).length > 0;
  const wait = rejected ? undefined : yield* nextWait(move, earlier?.wait, settled);
  const checks = new Set(harms.filter(({ faults }) => faults).map(({ check }) => check));
  if (earlier?.checks.includes('routes') && doubtsThatHold(situation, true).length > 0) checks.add('routes');

  const { served: outcome } = (yield* release(move, 'operator', situation)).situation.memory;
  const [before, after] = [yield* tableFrom(memory.served, situation), yield* tableFrom(outcome, situation)];
  const following = outcome.filter(({ dated }) => !members.some((member) => member.dated.table === dated.table));
  const also = `; if it is released, ${following.map(({ name }) => name).join(' and ')} passes too`;
  return {
    ...move,
    id: yield* makeId(move, yield* deltaBetween(before, after), situation),
    reason: describeHold(move, own, situation) + (following.length > 0 ? also : ''),
    records: own ? sizeOf(own.table) : 0,
    before,
    after,
    rejected,
    checks: [...checks],
    since: earlier?.since ?? now.steady,
    wait,
    releaseAt: wait && policy.holdFor !== undefined ? wait.since + policy.holdFor : undefined,
  };
}

export function* makeHolds(settled: Settled): Steps<Hold[]> {
  const holds: Hold[] = [];
  for (const move of settled.held) holds.push(yield* makeHold(move, settled));
  return holds;
}

/**
 * Whether --hold-for releases the hold now. It does so only if each source whose table it would let through has been read
 * again and still gives that table. `reread` has the keys of those that have yet to be read.
 */
export function checkEvidence({ coming, releaseAt }: Hold, situation: Situation): { due: boolean; reread: string[] } {
  const unread = awaitsRoutes(situation) || untriedSources(situation).length > 0;
  if (releaseAt === undefined || situation.now.steady < releaseAt || unread) return { due: false, reread: [] };
  const offers = situation.offers.filter(({ member }) => coming.some(({ key }) => key === member.key));
  const reread = offers
    .filter(({ source: { up, latest, openedAt } }) => up && (!latest || latest.readAt < Math.max(releaseAt, openedAt)))
    .map(({ member }) => member.key);
  return { due: reread.length === 0 && offers.every(({ source, ignored }) => source.up && !ignored), reread };
}
