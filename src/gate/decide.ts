// The gate: the one place that decides what routers get. It is a pure function, run again whenever an input changes.

import type { Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { sizeOf } from '../table/table.ts';
import { type Member, sameTables, tablesOf, unionOf } from './candidate.ts';
import { selectByFailover } from './failover.ts';
import { type Hold, holdOf, isDue } from './holds.ts';
import type { GateMemory, SourceMemory } from './memory.ts';
import type { Offer } from './offers.ts';
import { nextFreeze, ROLLBACK_KEY } from './orders.ts';
import { type RecentUpdate, referencePeriod, stillRecent, withUpdate } from './recent-updates.ts';
import { afterHolds, endOfRejection, type Rejection, rejectionsOf, stillStanding, withRejected } from './rejections.ts';
import { isConfigured, type Selection, type ServedMember, type Situation } from './selection.ts';
import { nextRun, type Service, serviceOf, untilExpiryBatch } from './service.ts';
import { type GateInput, situationOf, withFreshness } from './situation.ts';
import { selectByUnion } from './union.ts';

export interface Decision {
  readonly memory: GateMemory;
  readonly service: Service;
  readonly served: readonly ServedMember[];
  readonly offers: readonly Offer[];
  readonly holds: readonly Hold[];
  /** The hold that this decision let through. */
  readonly released?: { readonly hold: Hold; readonly by: 'operator' | 'time' };
  readonly lagging?: Selection['lagging'];
  readonly postponed?: Selection['postponed'];
  /** There is a table to serve, but a source that has not been tried yet may change it. */
  readonly waiting?: boolean;
  /** Seconds after which time alone may change the decision. Zero if it has changed what holds are judged by. */
  readonly validFor: number;
}

/** How long the first table waits for sources that have not been tried. */
export const START_SECONDS = 10;
const REVIEW_SECONDS = 60;

/**
 * While a loss in steps is held, the reference (see recent-updates.ts) stays where it is. Otherwise the earlier steps
 * would age out of it, and the held table would pass without a release.
 */
function isPinned({ timers }: GateMemory): boolean {
  return timers.some(({ checks }) => checks.includes('loss-in-steps'));
}

/** The memory once time and the order have had their effect on it. Holds are dealt with later. */
function updated(memory: GateMemory, { policy, order, now }: GateInput): GateMemory {
  const updates = isPinned(memory) ? memory.updates : stillRecent(memory.updates, policy, now.steady);
  return {
    ...memory,
    served: order?.kind === 'rollback' ? order.members : memory.served,
    updates: order?.kind === 'rollback' ? [] : updates,
    freeze: nextFreeze(memory.freeze, order, now.steady),
    rejections: stillStanding(memory.rejections, now.steady),
  };
}

function isTakenOut({ key }: Member, sources: Situation['sources']): boolean {
  return key !== ROLLBACK_KEY && !isConfigured(key, sources);
}

/** Whether the first table should wait for a source that has not been tried, and that would come before it or join it. */
function awaitsSource({ context, sources, offers, served }: Situation, { passed }: Selection): boolean {
  const { combine, onStale } = context.policy;
  const restored = served.length > 0 && (onStale === 'keep' || served.every(({ freshness }) => freshness.fresh));
  const [chosen] = passed ?? (restored ? served.map(({ member }) => member) : []);
  const place = sources.findIndex(({ location }) => location.key === chosen?.key);
  return sources
    .slice(0, combine === 'failover' && place >= 0 ? place : undefined)
    .filter((source) => source.up === undefined && (source.isNew || !restored))
    .some((source) => !offers.some((offer) => offer.source === source && offer.freshness.fresh));
}

/**
 * Whether routers would go from a fresh table to an export that the last run kept from them, before its source has been
 * tried in this one. The source may have been mended since.
 */
function bringsSavedExport({ sources, offers, served }: Situation, { passed = [] }: Selection): boolean {
  const canStay = ({ member, freshness }: ServedMember): boolean => freshness.fresh && !isTakenOut(member, sources);
  if (served.length === 0 || !served.every(canStay)) return false;
  return offers.some(
    ({ source, member }) =>
      source.up === undefined && passed.includes(member) && !served.some((own) => own.member.table === member.table),
  );
}

function rememberSources(
  { offers }: Situation,
  held: ReadonlyArray<{ key: string }>,
  memory: GateMemory,
): Map<string, SourceMemory> {
  return new Map(
    offers.map(({ member: { key, dated }, freshness: { timestamp } }) => {
      const lastGood = held.some((hold) => hold.key === key)
        ? memory.sources.get(key)?.lastGood
        : { records: sizeOf(dated.table), timestamp };
      return [key, { offer: dated, lastGood }];
    }),
  );
}

interface Holds extends Pick<Decision, 'holds' | 'released'> {
  readonly rejections: readonly Rejection[];
}

/** Makes a hold of each candidate that was passed over, and rejects or releases as the order and the time say. */
function* settleHolds(selection: Selection, situation: Situation, memory: GateMemory, input: GateInput): Steps<Holds> {
  const { order, policy, now } = input;
  const mayWait = !selection.covered && !memory.freeze;
  const make = function* (rejections: readonly Rejection[]): Steps<Hold[]> {
    const holds: Hold[] = [];
    for (const one of selection.passedOver)
      holds.push(yield* holdOf(one, { timers: memory.timers, rejections }, mayWait, situation, now.steady));
    return holds;
  };
  let { rejections } = memory;
  let all = yield* make(rejections);
  if (order?.kind === 'reject') {
    const named = all.filter(({ id }) => order.ids.includes(id));
    rejections = yield* withRejected(rejections, named);
    // Made again, or a hold whose time is up would be released by the very decision that rejects it.
    all = yield* make(rejections);
  }
  const ordered = order?.kind === 'release' ? all.find(({ id }) => id === order.id) : undefined;
  const hold = ordered ?? all.find((one) => isDue(one, situation, now.steady));
  if (!hold) return { holds: all, rejections };
  const overruled = yield* rejectionsOf(hold, rejections);
  return {
    // With failover, the sources after the released one are not candidates any more.
    holds: policy.combine === 'failover' ? all.slice(0, all.indexOf(hold)) : all.filter((one) => one !== hold),
    released: { hold, by: ordered ? 'operator' : 'time' },
    rejections: rejections.filter((rejection) => !overruled.includes(rejection)),
  };
}

function* updatesAfter(
  updates: readonly RecentUpdate[],
  old: readonly Member[],
  members: readonly Member[],
  { policy, now }: GateInput,
): Steps<readonly RecentUpdate[]> {
  if (policy.maxDrop === undefined) return [];
  if (old.length === 0 || sameTables(old, members)) return updates;
  const delta = yield* deltaBetween(yield* unionOf(...tablesOf(old)), yield* unionOf(...tablesOf(members)));
  return yield* withUpdate(updates, delta, policy, now.steady);
}

function secondsUntilChange(
  { memory, served, offers, holds, lagging }: Omit<Decision, 'validFor'>,
  { policy, now }: GateInput,
): number {
  const dates = [...served, ...offers].flatMap(({ freshness }) => [freshness.staleAt, freshness.servedUntil]);
  const moments = [
    ...holds.flatMap(({ releaseAt }) => releaseAt ?? []),
    memory.freeze?.until ?? Number.POSITIVE_INFINITY,
    ...memory.rejections.map(endOfRejection),
    ...memory.updates.slice(0, 1).map(({ until }) => until + referencePeriod(policy)),
  ];
  const waits = [
    ...dates.map((date) => date - now.wall),
    ...moments.map((moment) => moment - now.steady),
    // Expiry in a table that routers do not get can change whether it is held, or gives way to a newer one.
    holds.length + (lagging?.size ?? 0) > 0 ? REVIEW_SECONDS : 0,
    memory.run ? untilExpiryBatch(memory.run, policy, now) : 0,
  ];
  return Math.min(...waits.filter((seconds) => seconds > 0));
}

export function* decide(input: GateInput, earlier: GateMemory): Steps<Decision> {
  const { policy, sources, now } = input;
  const memory = updated(earlier, input);
  const situation = yield* situationOf(input, memory);
  const { context, offers, starting } = situation;
  const old = situation.served.map(({ member }) => member);

  // An update must not slip through while the routes that it would hurt are still being read.
  const paused = input.routes === 'loading' && policy.maxNewlyInvalid !== undefined && old.length > 0;
  const select = policy.combine === 'union' ? selectByUnion : selectByFailover;
  const selected: Selection = paused ? { passedOver: [] } : yield* select(situation);
  const startLeft = input.startedAt + START_SECONDS - now.steady;
  const deferred = startLeft > 0 && bringsSavedExport(situation, selected);
  const selection = deferred ? { ...selected, passed: undefined } : selected;
  if (starting && !memory.freeze && startLeft > 0 && awaitsSource(situation, selection)) {
    const waiting = selection.passed !== undefined || old.length > 0;
    const kept = { ...memory, sources: rememberSources(situation, selection.passedOver, memory), served: old };
    return { memory: kept, service: 'nothing', served: [], offers, holds: [], waiting, validFor: startLeft };
  }

  const { holds, released, rejections } = yield* settleHolds(selection, situation, memory, input);
  const members = released?.hold.members ?? selection.passed ?? old;
  const unchanged = sameTables(earlier.served, members);

  // After a restart, the table of a source that was taken out is served only while it is frozen or its successor held.
  const removed = members.some((member) => isTakenOut(member, sources));
  const served =
    starting && removed && holds.length === 0 && !memory.freeze ? [] : yield* withFreshness(members, input);
  const anyStaleOffer = offers.some(({ freshness }) => !freshness.fresh);
  const service = serviceOf(served, anyStaleOffer, memory.run, policy, now);
  const run =
    service === 'fresh' || service === 'stale'
      ? yield* nextRun(memory.run, served, unchanged, context, now)
      : memory.run && { ...memory.run, candidate: undefined };
  const timers = paused
    ? memory.timers
    : holds.map(({ key, checks, since, waitingSince, first, forRoutes }) => ({
        key,
        checks,
        since,
        waitingSince,
        first,
        forRoutes,
      }));
  const next = {
    sources: rememberSources(situation, paused ? timers : holds, memory),
    served: members,
    updates: released ? [] : yield* updatesAfter(memory.updates, old, members, input),
    timers,
    freeze: memory.freeze,
    rejections: paused ? rejections : yield* afterHolds(rejections, holds, situation, now.steady),
    run,
  };
  const { lagging, postponed } = selection;
  const decision = { memory: next, service, served, offers, holds, released, lagging, postponed };
  // Holds and lagging sources were judged by the old table, reference and rejections, so decide again if those changed.
  const outdated =
    released !== undefined ||
    (!unchanged && holds.length + (lagging?.size ?? 0) > 0) ||
    (!isPinned(next) && stillRecent(next.updates, policy, now.steady) !== next.updates) ||
    input.order?.kind === 'reject';
  const seconds = Math.min(secondsUntilChange(decision, input), deferred ? startLeft : Number.POSITIVE_INFINITY);
  return { ...decision, validFor: outdated ? 0 : seconds };
}
