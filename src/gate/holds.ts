// A hold is a candidate that the gate keeps from routers. Each decision makes it anew; only its timer is remembered.

import { createHash } from 'node:crypto';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { sizeOf, type Table, vrpCount } from '../table/table.ts';
import { candidateOf, type Member, tablesOf } from './candidate.ts';
import { allHarms, describeHarm, type Harm, harmOf } from './checks.ts';
import { ROLLBACK_KEY } from './orders.ts';
import { type Rejection, rejectionsOf } from './rejections.ts';
import type { PassedOver, Situation } from './selection.ts';

/** Its moments are in steady time (see runtime/now.ts). */
export interface HoldTimer {
  /** The source that is the cause. */
  readonly key: string;
  /** The checks that it failed at the last decision. */
  readonly checks: ReadonlyArray<Harm['check']>;
  readonly since: number;
  /** Since when routers have had no better candidate. Undefined while time is not to release the hold. */
  readonly waitingSince: number | undefined;
  /** The candidate that the hold began with. */
  readonly first: readonly Member[];
  /** With --bmp: when routes were last seen to be a cause. It is kept for as long as they cannot all be judged. */
  readonly forRoutes?: 'before-restart' | 'in-this-run';
}

export interface Hold extends HoldTimer, PassedOver {
  /** Names the held records of this source. It stays the same if they are read again, even after a restart. */
  readonly id: string;
  readonly reason: string;
  /** How many records the held export has. */
  readonly records: number;
  /** What routers have and what they would get, under the same rules and at the same time. */
  readonly before: Table;
  readonly after: Table;
  /** An operator has rejected it, or one like it. */
  readonly rejected: boolean;
  /** When time releases it, in steady time, if it ever does. */
  readonly releaseAt: number | undefined;
}

const HASHED_WORDS = 256 * 1024;

const digestOf = remembered(function* ({ ipv4, ipv6, routerKeys, aspas }: Table): Steps<string> {
  const hash = createHash('sha256').update(`${ipv4.size} ${ipv6.size}`);
  for (const { words } of [ipv4, ipv6]) {
    for (let at = 0; at < words.length; at += HASHED_WORDS) {
      hash.update(words.subarray(at, at + HASHED_WORDS));
      yield;
    }
  }
  for (const [index, record] of [...routerKeys, ...aspas].entries()) {
    hash.update(
      'ski' in record ? `${record.asn} ${record.ski} ${record.spki};` : `${record.customer} ${record.providers};`,
    );
    if (index % 1024 === 0) yield;
  }
  return hash.digest('hex');
});

function reasonOf({ key, harm }: PassedOver, own: Member | undefined, { context, served }: Situation): string {
  const effects = describeHarm(harm);
  if (!own)
    return `${key === ROLLBACK_KEY ? 'going back to the sources' : 'leaving it out of the union'} would ${effects}`;
  if (harm.check === 'empty' && vrpCount(own.table) > 0)
    return 'it joins the union together with another source, whose export has no VRPs';
  if (harm.check === 'empty') return sizeOf(own.table) > 0 ? 'the export has no VRPs' : 'the export is empty';
  const other =
    context.policy.combine === 'failover' &&
    served.find(({ member }) => member.key !== key && member.key !== ROLLBACK_KEY);
  return `${other ? `taking over from ${other.member.name}` : 'it'} would ${effects}`;
}

/** Leaving a source out of a union has no table of its own, so it is named by the tables that would remain. */
function* idOf({ key, members, coming }: PassedOver): Steps<string> {
  const hash = createHash('sha256').update(key);
  for (const { dated } of coming.length > 0 ? coming : members) hash.update(` ${yield* digestOf(dated.table)}`);
  return hash.digest('hex').slice(0, 8);
}

/** Whether a candidate does harm that the one which its hold began with did not, so that the wait must start again. */
function* isWorse({ members, coming, harm }: PassedOver, { first }: HoldTimer, situation: Situation): Steps<boolean> {
  const { context, judge } = situation;
  if (yield* harmOf({ members: first }, members, context, coming)) return true;
  // A mere addition can be worse too: a provider's VRP that comes back strands the customers' that are still missing.
  const stranded = (of: Harm | undefined): number => allHarms(of).find((one) => one.stranded)?.stranded ?? 0;
  return stranded(harm) > 0 && stranded(harm) - stranded(yield* judge(first, [])) > (context.policy.maxStranded ?? 0);
}

function forRoutesOf(harm: Harm, earlier: HoldTimer | undefined, { context }: Situation): HoldTimer['forRoutes'] {
  if (!context.live) return undefined;
  if (allHarms(harm).some(({ check, unproven }) => check === 'routes' && !unproven)) return 'in-this-run';
  return harm.unproven || context.live.doubts.length > 0 ? earlier?.forRoutes : undefined;
}

/** `mayWait` says that routers have no other fresh table to get, and that nothing is frozen. */
export function* holdOf(
  passedOver: PassedOver,
  { timers, rejections }: { readonly timers: readonly HoldTimer[]; readonly rejections: readonly Rejection[] },
  mayWait: boolean,
  situation: Situation,
  now: number,
): Steps<Hold> {
  const { key, members, coming, harm } = passedOver;
  const { context, served } = situation;
  const { holdFor } = context.policy;
  const own = members.find((member) => member.key === key);
  const earlier = timers.find((timer) => timer.key === key);
  const timer = earlier && !(yield* isWorse(passedOver, earlier, situation)) ? earlier : undefined;
  const { table: before } = yield* candidateOf(tablesOf(served.map(({ member }) => member)), context);
  const { table: after } = yield* candidateOf(tablesOf(members), context);
  const rejected =
    harm.check === 'rejected' || (yield* rejectionsOf({ key, coming, harm, before, after }, rejections)).length > 0;
  const waitingSince = mayWait && !rejected && harm.check !== 'empty' ? (timer?.waitingSince ?? now) : undefined;
  return {
    ...passedOver,
    id: yield* idOf(passedOver),
    reason: reasonOf(passedOver, own, situation),
    records: own ? sizeOf(own.table) : 0,
    before,
    after,
    rejected,
    checks: allHarms(harm).map(({ check }) => check),
    since: timer?.since ?? now,
    first: timer?.first ?? members,
    forRoutes: forRoutesOf(harm, earlier, situation),
    waitingSince,
    releaseAt: waitingSince === undefined || holdFor === undefined ? undefined : waitingSince + holdFor,
  };
}

/**
 * Whether --hold-for releases this hold now. It does so only while every source whose table it would let through still
 * gives that table, since a source that cannot be read may be under repair.
 */
export function isDue({ coming, releaseAt }: Hold, { offers }: Situation, now: number): boolean {
  if (releaseAt === undefined || now < releaseAt) return false;
  return offers
    .filter(({ member }) => coming.includes(member))
    .every(({ source, ignored }) => source.up === true && !ignored);
}
