// What a decision starts from: the sources' offers, and what routers have.

import type { Now } from '../runtime/now.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Rules } from '../slurm/rules.ts';
import type { SourceState } from '../sources/source-state.ts';
import { vrpsWhere } from '../table/filter.ts';
import { sizeOf, type Table, vrpCount } from '../table/table.ts';
import { type Conditions, type Member, memberOf, timestampOf } from './candidate.ts';
import type { KnownRoutes } from './doubts.ts';
import { type Freshness, freshnessOf } from './freshness.ts';
import type { GateMemory } from './memory.ts';
import { type Offer, offerOf, withRevocation } from './offers.ts';
import type { Order } from './orders.ts';
import { type GatePolicy, START_SECONDS } from './policy.ts';

export interface GateInput extends KnownRoutes {
  readonly policy: GatePolicy;
  /** In order of preference. */
  readonly sources: readonly SourceState[];
  readonly rules: Rules;
  readonly order?: Order;
  readonly now: Now;
}

export interface ServedMember {
  readonly member: Member;
  readonly freshness: Freshness;
}

export interface Situation extends GateInput, Conditions {
  readonly memory: GateMemory;
  /** Of those sources that have a table, in their order. */
  readonly offers: readonly Offer[];
  /** The members of `memory.served`. */
  readonly served: readonly ServedMember[];
}

export function isConfigured(key: string, { sources }: Pick<GateInput, 'sources'>): boolean {
  return sources.some(({ location }) => location.key === key);
}

/** The sources that have only just been opened, and have not answered yet. */
export function untriedSources({ sources, now }: GateInput): SourceState[] {
  return sources.filter(({ up, openedAt }) => up === undefined && now.steady < openedAt + START_SECONDS);
}

/** Whether the source could be read the last time, and gave a fresh table then. */
export function isWorking({ source, freshness, ignored }: Offer): boolean {
  return source.up === true && freshness.fresh && ignored?.cause !== 'stale';
}

/** With --on-stale keep, a stale table may be served for want of a fresh one. A first table must have something left. */
export function staleOffers({ policy, offers, served }: Situation): Offer[] {
  if (policy.onStale !== 'keep') return [];
  return offers.filter(
    ({ freshness: { fresh, allExpired }, member }) =>
      !fresh && member.dated.revoked !== 'gone' && (served.length > 0 || !allExpired),
  );
}

/** With failover: whether a source must also stand comparison with the others, for want of a table to trust. */
export function comparesSources({ policy, served, memory, now }: Situation): boolean {
  const unconfirmed =
    served.every(({ freshness }) => freshness.allExpired) ||
    now.steady < (memory.unconfirmedUntil ?? Number.NEGATIVE_INFINITY);
  return unconfirmed && policy.maxDrop !== undefined;
}

/** Whether the first of two dates is older by more than --max-lag. */
export function lagsBehind(timestamp: number, newer: number, { policy }: Situation): boolean {
  return newer - timestamp > (policy.maxLag ?? Number.POSITIVE_INFINITY);
}

const onlyVrps = remembered(function* (table: Table): Steps<Table> {
  return sizeOf(table) === vrpCount(table) ? table : yield* vrpsWhere(table, () => true);
});

/**
 * What a candidate is compared with. That is what routers have, but for the router keys and ASPAs of a stale or lagging
 * table, which are not worth the current VRPs of another.
 */
export function* baselineFor(members: readonly Member[], situation: Situation): Steps<Member[]> {
  const date = timestampOf(members, situation.now) ?? 0;
  const baseline: Member[] = [];
  for (const { member, freshness } of situation.served) {
    const leaves = !members.some(({ key }) => key === member.key);
    const stays = members.some(({ table }) => table === member.table);
    const outdated = !stays && (!freshness.fresh || (leaves && lagsBehind(freshness.timestamp, date, situation)));
    baseline.push(outdated ? { ...member, table: yield* onlyVrps(member.table) } : member);
  }
  return baseline;
}

export function* gatherSituation(input: GateInput, earlier: GateMemory): Steps<Situation> {
  const { policy, sources, now } = input;
  const served: ServedMember[] = [];
  for (const old of earlier.served) {
    const source = sources.find(({ location }) => location.key === old.key);
    const dated = withRevocation(old.dated, source?.revoked);
    const member = { ...old, ...(yield* memberOf(old.key, source?.location.name ?? old.name, dated, earlier.served)) };
    served.push({ member, freshness: yield* freshnessOf(member.dated, policy, now) });
  }
  // A mix can be undone only for as long as it is served. A whole export has then confirmed it or undone it.
  const releases = earlier.releases.filter(({ mix }) => !mix || earlier.served.some(({ mixed }) => mixed));
  const memory = { ...earlier, served: served.map(({ member }) => member), releases };
  const offers: Offer[] = [];
  for (const source of sources) {
    const { key } = source.location;
    // A source that was taken out and put back offers what routers have from it, until it has been read again.
    const last = memory.sources.get(key)?.offer ?? memory.served.find((member) => member.key === key)?.dated;
    const offer = yield* offerOf(source, last, memory.served, policy, now);
    if (offer) offers.push(offer);
  }
  return { ...input, time: now.wall, memory, offers, served };
}
