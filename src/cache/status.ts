// The running cache at one moment. The log, the API, the metrics and the saved state are all made from this.

import type { Candidate } from '../gate/candidate.ts';
import type { Decision } from '../gate/decide.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { Review } from '../gate/review.ts';
import type { GateInput } from '../gate/situation.ts';
import type { PublisherState } from '../publish/publisher.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { type Now, toWall } from '../runtime/now.ts';
import type { SlurmState } from '../slurm/rule-watcher.ts';
import type { SourceState } from '../sources/source-state.ts';
import { RECORD_LIMITS } from '../table/builder.ts';
import type { Delta } from '../table/delta.ts';
import type { CacheEvent } from './event.ts';
import type { ImpactsState } from './impacts.ts';
import type { Journal } from './journal.ts';
import type { LiveReading } from './live-watch.ts';
import { type RoutesState, routesError } from './route-watch.ts';
import { type SourceStatus, sourceStatusOf } from './source-status.ts';
import type { StoreState } from './state/store.ts';
import type { Warning } from './warnings.ts';

export const STATES = ['ready', 'degraded', 'held', 'stale', 'no-data'] as const;

/** How a source's table differs from the served one. */
export interface Difference {
  /** `added` is what only the source has, and `removed` what it lacks. */
  readonly delta: Delta;
  /** The records that have differed without a break since each of some moments in steady time, the oldest first. */
  readonly lasting: ReadonlyArray<{ readonly since: number; readonly delta: Delta }>;
}

/** The state of each part of the cache, as of one decision. */
interface Facts extends PublisherState {
  readonly now: Now;
  readonly policy: GatePolicy;
  readonly mirror: boolean;
  /** What the decision was made from, without its order. */
  readonly input: GateInput;
  readonly decision: Decision;
  /** These two follow a moment after the rest, as do `warnings` and `differences`. */
  readonly journal: Journal;
  readonly review: Review;
  readonly slurm: SlurmState;
  readonly routes: RoutesState | undefined;
  /** With --bmp, and only if the decision had a hold or an update to judge. */
  readonly live: LiveReading | undefined;
  readonly impacts: ImpactsState;
  readonly store: StoreState | undefined;
  /** The oldest first. */
  readonly events: readonly CacheEvent[];
}

export interface CacheStatus extends Facts {
  readonly state: (typeof STATES)[number];
  /** Why the state is not `ready`. */
  readonly reason: string | undefined;
  /** A fresh table is being served. */
  readonly ready: boolean;
  /** What routers get, in words that begin with "routers". */
  readonly routersGet: string;
  /** In order of preference. */
  readonly sources: readonly SourceStatus[];
  /** The served table, with what expiry and SLURM did to it. */
  readonly candidate: Candidate | undefined;
  /** What the served data's age counts from, and when it goes stale, in Unix seconds. In a union, the earliest. */
  readonly timestamp: number | undefined;
  readonly staleAt: number | undefined;
  /** Every trust anchor that has been served in this run. */
  readonly trustAnchors: readonly string[];
  /** How each source differs from the served table, by its key. */
  readonly differences: ReadonlyMap<string, Difference>;
  readonly warnings: readonly Warning[];
}

function describeService({ service, served, offers, memory }: Decision): string {
  const names = served.map(({ member }) => member.name).join(', ');
  if (service === 'empty') return 'routers get an empty table';
  if (service === 'stale') return `routers get the stale table of ${names}`;
  if (service !== 'fresh') return 'routers get No Data';
  if (served.every(({ member }) => offers.some((offer) => offer.member.table === member.table)))
    return `routers get the table of ${names}`;
  if (memory.orders.freeze) return `routers keep the frozen table of ${names}`;
  const mixed = served.some(({ member }) => member.mixed);
  return `routers keep the last good table of ${names}${mixed ? ', with newer records of the trust anchors that are not at fault' : ''}`;
}

export function describeFreeze({ decision, now }: Facts): string | undefined {
  const { freeze } = decision.memory.orders;
  if (!freeze) return undefined;
  const until = freeze.until === undefined ? 'it is released' : isoTime(toWall(freeze.until, now));
  return `the table is frozen from ${isoTime(toWall(freeze.since, now))} until ${until}`;
}

/** The state in a word, the worst first, and why. */
function summarise(facts: Facts, sources: readonly SourceStatus[]): Pick<CacheStatus, 'state' | 'reason'> {
  const { service, served, offers, holds } = facts.decision;
  const each = (say: (source: SourceStatus) => string | undefined): string[] =>
    sources.flatMap((source) => (say(source) ? `${source.name}: ${say(source)}` : []));
  const held = [
    ...[describeFreeze(facts) ?? []].flat(),
    ...holds.map(({ name, reason }) => `${name}: an update is held: ${reason}`),
  ];
  if (service !== 'fresh') {
    const advice =
      held.length > 0
        ? ['run rtrelay held, and if the update is right, rtrelay release ID or POST /api/v1/release?id=ID']
        : [];
    // A source's own problem is about its latest table, which may not be the one that routers had.
    const aged = served.flatMap(({ member, freshness: { why } }) =>
      why && !offers.some((offer) => offer.member.table === member.table)
        ? `the last good table of ${member.name}: ${why}`
        : [],
    );
    const reason =
      [...aged, ...each(({ problem }) => problem), ...held, ...advice].join('; ') || 'the table is being prepared';
    return { state: service === 'nothing' ? 'no-data' : 'stale', reason };
  }
  if (held.length > 0) return { state: 'held', reason: held.join('; ') };
  const faults = [
    ...each(({ failure, problem }) => failure ?? problem),
    facts.slurm.error,
    facts.store?.error,
    facts.routes && routesError(facts.routes),
  ].filter(Boolean);
  return faults.length > 0 ? { state: 'degraded', reason: faults.join('; ') } : { state: 'ready', reason: undefined };
}

export function nextStatus(
  previous: CacheStatus | undefined,
  facts: Facts,
  reported: readonly SourceState[],
): CacheStatus {
  const { decision, now, latest } = facts;
  const sources = reported.map((state) =>
    sourceStatusOf(
      state,
      previous?.sources.find(({ key }) => key === state.location.key),
      decision,
      now,
    ),
  );
  const earliest = (date: 'timestamp' | 'staleAt'): number | undefined =>
    decision.served.length > 0 ? Math.min(...decision.served.map(({ freshness }) => freshness[date])) : undefined;
  const trustAnchors = new Set([...(previous?.trustAnchors ?? []), ...(latest?.table.trustAnchors ?? [])]);
  return {
    ...facts,
    ...summarise(facts, sources),
    ready: decision.service === 'fresh',
    routersGet: describeService(decision),
    sources,
    candidate: decision.memory.run?.candidate,
    timestamp: earliest('timestamp'),
    staleAt: earliest('staleAt'),
    differences: previous?.differences ?? new Map(),
    warnings: previous?.warnings ?? [],
    trustAnchors: [...trustAnchors].slice(-RECORD_LIMITS['trust anchors']),
  };
}

/** The status when the gate has failed to decide. It cannot then be known whether the served table is fresh. */
export function faultyStatus(previous: CacheStatus, fault: string, now: Now): CacheStatus {
  const reason = `could not prepare the table, so the last one stays until it is stale: ${fault}`;
  const routersGet = previous.snapshot ? previous.routersGet : 'routers get No Data';
  return { ...previous, now, state: 'stale', ready: false, reason, routersGet };
}
