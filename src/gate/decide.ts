// The gate: the one place that decides what routers get. It is a pure function, run again whenever an input changes.

import type { Tally } from '../routes/pairs.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Rules } from '../slurm/rules.ts';
import type { SourceState } from '../sources/source-state.ts';
import { deltaBetween } from '../table/delta.ts';
import { sizeOf } from '../table/table.ts';
import { type Member, memberOf, sameTables, tablesOf, unionOf } from './candidate.ts';
import { harmOf } from './checks.ts';
import { selectByFailover } from './failover.ts';
import { freshnessOf } from './freshness.ts';
import { type Hold, holdOf, isDue } from './holds.ts';
import type { GateMemory, SourceMemory } from './memory.ts';
import { type Offer, offerOf, withRevocation } from './offers.ts';
import type { GatePolicy } from './policy.ts';
import { type RecentUpdate, referencePeriod, stillRecent, withUpdate } from './recent-updates.ts';
import type { Selection, ServedMember, Situation } from './selection.ts';
import { nextRun, type Service, serviceOf, untilExpiryBatch } from './service.ts';
import { selectByUnion } from './union.ts';

export interface GateInput {
  readonly policy: GatePolicy;
  /** In order of preference. */
  readonly sources: readonly SourceState[];
  readonly rules: Rules;
  /** The routes of --routes, or `loading` until their file has been tried. */
  readonly routes: Tally | 'loading' | undefined;
  /** The IDs of the holds that an operator has released. */
  readonly release: readonly string[];
  readonly now: Now;
  /** When the process started, in steady time. */
  readonly startedAt: number;
}

export interface Decision {
  readonly memory: GateMemory;
  readonly service: Service;
  readonly served: readonly ServedMember[];
  readonly offers: readonly Offer[];
  readonly holds: readonly Hold[];
  /** The hold that this decision let through. */
  readonly released?: { readonly hold: Hold; readonly by: 'operator' | 'time' };
  readonly lagging?: Selection['lagging'];
  /** There is a table to serve, but a source that has not been tried yet may change it. */
  readonly waiting?: boolean;
  /** Seconds after which time alone may change the decision. Zero if the holds are to be judged by the new table. */
  readonly validFor: number;
}

/** How long the first table waits for sources that have not been tried. */
export const START_SECONDS = 10;

function* withFreshness(members: readonly Member[], { policy, now }: GateInput): Steps<ServedMember[]> {
  const served: ServedMember[] = [];
  for (const member of members) served.push({ member, freshness: yield* freshnessOf(member.dated, policy, now) });
  return served;
}

function* situationOf(input: GateInput, memory: GateMemory, updates: readonly RecentUpdate[]): Steps<Situation> {
  const { policy, sources, rules, routes, now } = input;
  const members: Member[] = [];
  for (const { key, name, dated } of memory.served) {
    const source = sources.find(({ location }) => location.key === key);
    members.push(
      yield* memberOf(key, source?.location.name ?? name, withRevocation(dated, source?.revoked), memory.served),
    );
  }
  const offers: Offer[] = [];
  for (const source of sources) {
    const offer = yield* offerOf(source, memory.sources.get(source.location.key)?.offer, members, policy, now);
    if (offer) offers.push(offer);
  }
  const context = { policy, rules, time: now.wall, routes: routes === 'loading' ? undefined : routes };
  return {
    context,
    sources,
    offers,
    served: yield* withFreshness(members, input),
    starting: !memory.run,
    *judge(next, changed) {
      const harm = yield* harmOf({ members, updates }, next, context, changed);
      // A clock that has jumped ahead must not make a loss look like expiry.
      if (harm || now.beforeStep === undefined) return harm;
      return yield* harmOf({ members, updates }, next, { ...context, time: now.beforeStep }, changed);
    },
  };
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

function releaseOf(holds: readonly Hold[], situation: Situation, { release, now }: GateInput): Decision['released'] {
  const ordered = holds.find(({ id }) => release.includes(id));
  if (ordered) return { hold: ordered, by: 'operator' };
  const due = holds.find((hold) => isDue(hold, situation, now.steady));
  return due && { hold: due, by: 'time' };
}

function secondsUntilChange(
  { memory, served, offers, holds }: Omit<Decision, 'validFor'>,
  { policy, now }: GateInput,
): number {
  const dates = [...served, ...offers].flatMap(({ freshness }) => [freshness.staleAt, freshness.servedUntil]);
  const moments = [
    ...holds.flatMap(({ releaseAt }) => releaseAt ?? []),
    ...memory.updates.slice(0, 1).map(({ until }) => until + referencePeriod(policy)),
  ];
  const waits = [
    ...dates.map((date) => date - now.wall),
    ...moments.map((moment) => moment - now.steady),
    memory.run ? untilExpiryBatch(memory.run, policy, now) : 0,
  ];
  return Math.min(...waits.filter((seconds) => seconds > 0));
}

export function* decide(input: GateInput, memory: GateMemory): Steps<Decision> {
  const { policy, sources, now } = input;
  let updates = stillRecent(memory.updates, policy, now.steady);
  const situation = yield* situationOf(input, memory, updates);
  const { context, offers, starting } = situation;
  const old = situation.served.map(({ member }) => member);

  // An update must not slip through while the routes that it would hurt are still being read.
  const paused = input.routes === 'loading' && policy.maxNewlyInvalid !== undefined && old.length > 0;
  const select = policy.combine === 'union' ? selectByUnion : selectByFailover;
  const selection: Selection = paused ? { passedOver: [] } : yield* select(situation);
  const startLeft = input.startedAt + START_SECONDS - now.steady;
  if (starting && startLeft > 0 && awaitsSource(situation, selection)) {
    const waiting = selection.passed !== undefined || old.length > 0;
    const kept = { ...memory, sources: rememberSources(situation, selection.passedOver, memory), served: old };
    return { memory: kept, service: 'nothing', served: [], offers, holds: [], waiting, validFor: startLeft };
  }

  const all: Hold[] = [];
  for (const one of selection.passedOver)
    all.push(yield* holdOf(one, memory.timers, selection.covered === true, situation, now.steady));
  const released = releaseOf(all, situation, input);
  // With failover, the sources after the released one are not candidates any more.
  const holds =
    released && policy.combine === 'failover'
      ? all.slice(0, all.indexOf(released.hold))
      : all.filter((hold) => hold !== released?.hold);
  const members = released?.hold.members ?? selection.passed ?? old;
  const unchanged = sameTables(memory.served, members);
  if (released || policy.maxDrop === undefined) {
    updates = [];
  } else if (!unchanged && old.length > 0) {
    const delta = yield* deltaBetween(yield* unionOf(...tablesOf(old)), yield* unionOf(...tablesOf(members)));
    updates = yield* withUpdate(updates, delta, policy, now.steady);
  }

  // After a restart, the table of a source that was taken out is served only while its successor is held.
  const removed = members.some(({ key }) => !sources.some(({ location }) => location.key === key));
  const served = starting && removed && holds.length === 0 ? [] : yield* withFreshness(members, input);
  const anyStaleOffer = offers.some(({ freshness }) => !freshness.fresh);
  const service = serviceOf(served, anyStaleOffer, memory.run, policy, now);
  const run =
    service === 'fresh' || service === 'stale'
      ? yield* nextRun(memory.run, served, unchanged, context, now)
      : memory.run && { ...memory.run, candidate: undefined };
  const timers = paused
    ? memory.timers
    : holds.map(({ key, since, waitingSince, first }) => ({ key, since, waitingSince, first }));
  const next = {
    sources: rememberSources(situation, paused ? timers : holds, memory),
    served: members,
    updates,
    timers,
    run,
  };
  const decision = { memory: next, service, served, offers, holds, released, lagging: selection.lagging };
  return { ...decision, validFor: !unchanged && holds.length > 0 ? 0 : secondsUntilChange(decision, input) };
}
