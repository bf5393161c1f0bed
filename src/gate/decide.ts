// The gate: the one place that decides what routers get. It is a pure function, run again whenever an input changes.
// docs/gate.md has the eight laws that it keeps.

import type { Steps } from '../runtime/slices.ts';
import { sizeOf } from '../table/table.ts';
import { exchange, sameTables } from './candidate.ts';
import { checkEvidence, type Hold, makeHolds, type ReleasedBy, rejectionsFor, release } from './holds.ts';
import type { GateMemory, HoldTimer, SourceMemory } from './memory.ts';
import type { Offer } from './offers.ts';
import { nextFreeze, type Rejection } from './orders.ts';
import { DAY, START_SECONDS } from './policy.ts';
import { recentPeriod, stillRecent } from './recent-updates.ts';
import { endOfRejection, repeatedRejections } from './rejections.ts';
import { nextRun, type Service, serviceOf, untilExpiryBatch } from './service.ts';
import { type Settled, settle } from './settle.ts';
import { type GateInput, isConfigured, type ServedMember, type Situation, untriedSources } from './situation.ts';

export interface Decision extends Pick<Settled, 'waiting' | 'setAside'> {
  readonly memory: GateMemory;
  readonly service: Service;
  readonly served: readonly ServedMember[];
  readonly offers: readonly Offer[];
  readonly holds: readonly Hold[];
  /** The holds that this decision let through. */
  readonly released: ReadonlyArray<{ readonly hold: Hold; readonly by: ReleasedBy }>;
  /** The holds that this decision rejected. */
  readonly rejected: readonly Hold[];
  /** The keys of the sources that must be read again before time can release their hold. */
  readonly reread: readonly string[];
  /** Seconds after which time alone may change the decision. */
  readonly validFor: number;
}

const REVIEW_SECONDS = 60;

/** A rollback puts earlier readings back. The sources that they lack are then successors, to be judged as such. */
function afterRollback(memory: GateMemory, { order }: GateInput): GateMemory {
  if (order?.kind !== 'rollback' || sameTables(memory.served, order.members)) return memory;
  const dropped = exchange(memory.served, [], order.members);
  const settled = memory.settled.filter((key) => !dropped.some((member) => member.key === key));
  return { ...memory, served: order.members, settled, updates: [] };
}

/** The memory once time has had its effect on it, and any order that needs no hold. */
function updated(memory: GateMemory, input: GateInput): GateMemory {
  const { policy, order, now } = input;
  const { freeze, rejections } = memory.orders;
  const aged = {
    ...memory,
    updates: stillRecent(memory, policy, now.steady),
    releases: memory.releases.filter(({ at }) => now.steady < at + DAY),
    orders: {
      freeze: nextFreeze(freeze, order, now.steady),
      rejections: rejections.filter((rejection) => now.steady < endOfRejection(rejection)),
    },
  };
  return afterRollback(aged, input);
}

function withTimers({ situation: { memory }, waiting }: Settled, holds: readonly Hold[]): GateMemory {
  const timers = holds.map(({ key, since, checks, wait }): HoldTimer => ({ key, since, checks, wait }));
  // A candidate that waits has not been judged, so its timer stays.
  const unjudged = waiting ? memory.timers.filter(({ key }) => !holds.some((hold) => hold.key === key)) : [];
  return { ...memory, timers: [...timers, ...unjudged] };
}

/** Notes for each rejection whether any source still gives it, be that source in use or not. */
function* watchRejections(situation: Situation, holds: readonly Hold[]): Steps<Rejection[]> {
  const { memory, offers, policy, now } = situation;
  const { served, orders } = memory;
  const candidates = offers
    .filter(({ freshness }) => freshness.fresh)
    .map(({ member }) => exchange(policy.combine === 'union' ? served : [], [member]));
  const given = new Set<Rejection>();
  for (const members of [...candidates, ...holds.map((hold) => hold.members)])
    for (const rejection of yield* repeatedRejections(members, situation)) given.add(rejection);
  return orders.rejections.map((one) => ({
    ...one,
    stoppedAt: given.has(one) ? undefined : (one.stoppedAt ?? now.steady),
  }));
}

function rememberSources(
  { offers, served, memory }: Situation,
  timers: readonly HoldTimer[],
): Map<string, SourceMemory> {
  return new Map(
    offers.map((offer) => {
      const { key, dated } = offer.member;
      const good = timers.some((timer) => timer.key === key) ? served.find(({ member }) => member.key === key) : offer;
      const lastGood = good && { records: sizeOf(good.member.table), timestamp: good.freshness.timestamp };
      return [key, { offer: dated, lastGood: lastGood ?? memory.sources.get(key)?.lastGood }];
    }),
  );
}

function secondsUntilChange(
  { memory, served, offers, holds, setAside }: Omit<Decision, 'validFor'>,
  input: GateInput,
): number {
  const { policy, now } = input;
  const dates = [...served, ...offers].flatMap(({ freshness }) => [freshness.staleAt, freshness.servedUntil]);
  const moments = [
    ...holds.map(({ releaseAt }) => releaseAt),
    ...untriedSources(input).map(({ openedAt }) => openedAt + START_SECONDS),
    ...memory.orders.rejections.map(endOfRejection),
    ...memory.updates.map(({ until }) => until + recentPeriod(policy)),
    ...memory.releases.map(({ at }) => at + DAY),
    memory.orders.freeze?.until,
    memory.unconfirmedUntil,
  ];
  const waits = [
    ...dates.map((date) => date - now.wall),
    ...moments.map((moment = Number.POSITIVE_INFINITY) => moment - now.steady),
    // Expiry in a table that routers do not get can change whether it is held, or gives way to a newer one.
    holds.length + setAside.size > 0 ? REVIEW_SECONDS : 0,
    memory.run ? untilExpiryBatch(memory.run, policy, now) : 0,
  ];
  return Math.min(...waits.filter((seconds) => seconds > 0));
}

interface Outcome extends Pick<Decision, 'holds' | 'released' | 'rejected'> {
  readonly settled: Settled;
}

/** Settles what passes, and then rejects and releases holds as the order and the time say. */
function* resolveHolds(input: GateInput, memory: GateMemory): Steps<Outcome> {
  const { order } = input;
  let settled = yield* settle(input, memory);
  let holds = yield* makeHolds(settled);
  const named = holds.filter(({ id }) => order && 'ids' in order && order.ids.includes(id));
  const rejected = order?.kind === 'reject' ? named : [];
  // A rejection is applied before the timers are looked at, so that it wins over one that is due.
  if (rejected.length > 0) {
    const next = withTimers(settled, holds);
    const rejections = [...next.orders.rejections];
    for (const hold of rejected)
      if (!hold.rejected || !rejections.some(({ id }) => id === hold.id))
        rejections.push(...(yield* rejectionsFor(hold, settled.situation)));
    settled = yield* settle(input, { ...next, orders: { ...next.orders, rejections } });
    holds = yield* makeHolds(settled);
  }
  const released: Array<Decision['released'][number]> = [];
  for (;;) {
    const { situation } = settled;
    const left = holds.filter(({ key }) => !released.some(({ hold }) => hold.key === key));
    // By source, since releasing one member of a union changes the IDs of the others.
    const ordered = left.find(({ key }) => order?.kind === 'release' && named.some((hold) => hold.key === key));
    const hold = ordered ?? left.find((one) => checkEvidence(one, situation).due);
    if (!hold) return { settled, holds, released, rejected };
    const by = ordered ? 'operator' : 'time';
    released.push({ hold, by });
    settled = yield* release(hold, by, { ...situation, memory: withTimers(settled, holds) });
    holds = yield* makeHolds(settled);
  }
}

export function* decide(input: GateInput, earlier: GateMemory): Steps<Decision> {
  const { policy, sources, now } = input;
  const { settled, holds, released, rejected } = yield* resolveHolds(input, updated(earlier, input));
  const { situation, setAside } = settled;
  const { served, offers } = situation;
  const memory = withTimers(settled, holds);

  const wanted = serviceOf(
    served,
    offers.some(({ freshness }) => !freshness.fresh),
    memory.run,
    policy,
    now,
  );
  // What was saved may have gone stale while the cache was down, and the sources may well have better.
  const early = !memory.run && (wanted === 'refused' || wanted === 'empty') && untriedSources(input).length > 0;
  const service = early ? 'nothing' : wanted;
  const run =
    service === 'fresh' || service === 'stale'
      ? yield* nextRun(memory.run, served, sameTables(earlier.served, memory.served), situation, now)
      : memory.run && { ...memory.run, candidate: undefined };

  const isSettled = memory.served.every(({ key }) => isConfigured(key, input));
  const next: GateMemory = {
    ...memory,
    sources: rememberSources(situation, memory.timers),
    settled: isSettled ? sources.map(({ location }) => location.key) : memory.settled,
    orders: { ...memory.orders, rejections: yield* watchRejections(situation, holds) },
    run,
  };
  const reread = holds.flatMap((hold) => checkEvidence(hold, situation).reread);
  const waiting = settled.waiting || (early && served.length > 0);
  const decision = { memory: next, service, served, offers, holds, released, rejected, reread, waiting, setAside };
  return { ...decision, validFor: secondsUntilChange(decision, input) };
}
