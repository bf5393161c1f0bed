// The checks. Each compares two tables, and knows nothing of sources or orders. docs/gate.md gives the reasons.

import { describeNewlyInvalid, invalidatingChanges, newlyInvalid } from '../audit/newly-invalid.ts';
import { vrpsCovering } from '../audit/touched.ts';
import type { LiveRoutes } from '../bmp/state.ts';
import type { Tally } from '../routes/pairs.ts';
import { figure } from '../runtime/figure.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { compose, type Delta, deltaBetween, isEmptyDelta, NO_CHANGE } from '../table/delta.ts';
import { intersect, subtract, unite } from '../table/merge.ts';
import { describeRecord } from '../table/records.ts';
import { EMPTY_TABLE, recordsOf, sizeOf, type Table, vrpCount } from '../table/table.ts';
import {
  MOST_ORIGINS_REACHED,
  originsOf,
  reachingVrps,
  reachOf,
  SHORTEST_PREFIX,
  strandedIn,
  tooShortIn,
} from './invalidation.ts';
import { type GroupLoss, groupLosses, groupsBefore, groupsOf, lossAtFault, lostIn } from './loss.ts';
import { type GatePolicy, LEAST_RECORDS, leastExcessiveLoss } from './policy.ts';
import { NOTHING_RECENT, type RecentChanges } from './recent-updates.ts';

/** The last two come from an operator's orders, and hold what would otherwise pass. */
export const CHECKS = [
  'empty',
  'loss',
  'loss-in-steps',
  'stranded',
  'sweeping',
  'routes',
  'rejected',
  'frozen',
] as const;

export type CheckName = (typeof CHECKS)[number];

export interface Harm {
  readonly check: CheckName;
  /** Words that complete the sentence "it would ...". */
  readonly effect: string;
  /** The changes that are to blame. There are none if no check has failed, and only an order or a doubt holds it. */
  readonly faults?: Delta;
}

/** Words that complete the sentence "it would ...". */
export function describeHarms(harms: readonly Harm[]): string {
  return harms.map(({ effect }) => effect).join('; and it would ');
}

export interface Comparison {
  readonly policy: GatePolicy;
  readonly before: Table;
  readonly after: Table;
  /** The updates that led to `before`, so that small steps add up. */
  readonly recent?: RecentChanges;
  readonly watched?: readonly Tally[];
  /** The sources together have too many records for a laboratory, however few these two tables have. */
  readonly large?: boolean;
}

/** Whichever there are of the routes of --routes and the live ones. */
export function watchedTallies(routes: Tally | undefined, live: LiveRoutes | undefined): Tally[] {
  return [routes ?? [], live?.tally ?? []].flat();
}

/** A broken repository hits many holders, while a holder who tidies up has few origins. */
const MOST_STRANDED_ORIGINS = 50;

const inAll = remembered((earlier: Delta, change: Delta) =>
  compose(isEmptyDelta(earlier) ? [change] : [earlier, change]),
);

function example(table: Table): string {
  const [first] = recordsOf(table);
  return describeRecord(first);
}

/** What each group loses since `earlier` began. Only the groups that this update takes records from count. */
function* lossesSince(earlier: Delta, { before, after, policy }: Comparison): Steps<GroupLoss[]> {
  const change = yield* deltaBetween(before, after);
  if (policy.maxDrop === undefined || sizeOf(change.removed) === 0) return [];
  const shrinking = yield* groupsOf(yield* lostIn(change));
  const lost = yield* groupsOf(yield* lostIn(yield* inAll(earlier, change)));
  return groupLosses(lost, yield* groupsBefore(before, earlier), policy.maxDrop).filter(({ group }) =>
    shrinking.get(group),
  );
}

/**
 * The recent updates as one change, in two ways. The second counts a VRP that came and went as lost, or a trust anchor
 * that has just returned could go again in steps.
 */
const recentLosses = remembered(function* (net: Delta, withdrawn: Table): Steps<Delta[]> {
  if (vrpCount(withdrawn) === 0) return [net];
  return [net, { added: EMPTY_TABLE, removed: yield* lostIn({ added: net.added, removed: withdrawn }) }];
});

function* loss(comparison: Comparison): Steps<Harm | undefined> {
  const { before, after, recent = NOTHING_RECENT, policy } = comparison;
  const { maxDrop } = policy;
  const change = yield* deltaBetween(before, after);
  const gone = sizeOf(change.removed) + sizeOf(recent.net.removed) + sizeOf(recent.withdrawn);
  if (maxDrop === undefined || gone < LEAST_RECORDS) return undefined;
  for (const since of new Set([NO_CHANGE, ...(yield* recentLosses(recent.net, recent.withdrawn))])) {
    const over = (yield* lossesSince(since, comparison)).find(({ count, limit }) => count > limit);
    if (!over) continue;
    const { count, total, group } = over;
    const share = Number(((100 * count) / total).toFixed(1));
    const text = `${figure(count)} of ${figure(total)} ${group} (${share}%; --max-drop is ${maxDrop}%)`;
    const lost = yield* lostIn(yield* inAll(since, change));
    const blamed = yield* lossAtFault(lost, yield* groupsBefore(before, since), maxDrop);
    const faults = { added: EMPTY_TABLE, removed: yield* intersect(change.removed, blamed) };
    return since === NO_CHANGE
      ? { check: 'loss', effect: `withdraw ${text}`, faults }
      : { check: 'loss-in-steps', effect: `bring the loss over recent updates to ${text}`, faults };
  }
  return undefined;
}

const stillWithdrawn = remembered(function* (earlier: Table, { added, removed }: Delta): Steps<Table> {
  return yield* unite(removed, yield* subtract(earlier, added));
});

/** The VRPs that this update and the recent ones have withdrawn, and some of whose routes are invalid after it. */
export function* strandedBy({ before, after, recent = NOTHING_RECENT }: Comparison): Steps<Table> {
  return yield* strandedIn(yield* stillWithdrawn(recent.withdrawn, yield* deltaBetween(before, after)), after);
}

function* stranded(comparison: Comparison): Steps<Harm | undefined> {
  const { before, after, recent = NOTHING_RECENT, policy } = comparison;
  const most = policy.maxDrop === undefined ? undefined : policy.maxStranded;
  const change = yield* deltaBetween(before, after);
  if (most === undefined || vrpCount(change.removed) + vrpCount(recent.withdrawn) <= most) return undefined;
  const removed = yield* strandedBy(comparison);
  const [count, origins] = [vrpCount(removed), yield* originsOf(removed)];
  if (count <= most || origins <= MOST_STRANDED_ORIGINS) return undefined;
  // An update that makes it no worse is not to blame for what earlier ones did.
  const already = vrpCount(yield* strandedIn(recent.withdrawn, before));
  const own = vrpCount(yield* intersect(removed, change.removed));
  if (own === 0 && count <= already) return undefined;
  const total = own < count ? ', together with recent updates,' : '';
  return {
    check: 'stranded',
    effect: `strand${total} ${figure(count)} VRPs of ${figure(origins)} origins, whose routes would then be invalid, such as ${example(removed)} (--max-stranded is ${most})`,
    faults: { added: yield* vrpsCovering(change.added, [removed.ipv4, removed.ipv6]), removed },
  };
}

function* sweeping({ before, after, policy, large }: Comparison): Steps<Harm | undefined> {
  const spared = !large && Math.max(sizeOf(before), sizeOf(after)) < LEAST_RECORDS;
  if (policy.maxDrop === undefined || spared) return undefined;
  const { added } = yield* deltaBetween(before, after);
  const short = yield* tooShortIn(added);
  const reaches = vrpCount(before) > MOST_ORIGINS_REACHED ? yield* reachOf(added, before, MOST_ORIGINS_REACHED) : [];
  if (vrpCount(short) + reaches.length === 0) return undefined;
  const what =
    vrpCount(short) > 0
      ? `${example(short)}, which is shorter than /${SHORTEST_PREFIX[short.ipv4.size > 0 ? 4 : 6]} and makes the unsigned routes inside it invalid`
      : `VRPs of AS${reaches[0].asn}, such as ${example(yield* reachingVrps(added, reaches.slice(0, 1)))}, that cover the prefixes of ${figure(reaches[0].origins)} other origins and make the unsigned routes between them invalid`;
  const faults = { added: yield* unite(short, yield* reachingVrps(added, reaches)), removed: EMPTY_TABLE };
  return { check: 'sweeping', effect: `announce ${what}`, faults };
}

function* routes({ before, after, policy, watched: [tally, ...more] = [] }: Comparison): Steps<Harm | undefined> {
  const most = policy.maxNewlyInvalid;
  if (most === undefined || !tally) return undefined;
  const found = yield* newlyInvalid(tally, before, after, ...more);
  if (found.count <= most) return undefined;
  const effect = `turn ${describeNewlyInvalid(found)}; --max-newly-invalid is ${most}`;
  return { check: 'routes', effect, faults: yield* invalidatingChanges(tally, before, after, ...more) };
}

const checkAll = remembered(function* (
  policy: GatePolicy,
  before: Table,
  after: Table,
  net: Delta,
  withdrawn: Table,
  large: boolean,
  ...watched: Tally[]
): Steps<readonly Harm[]> {
  const harms: Harm[] = [];
  for (const check of before === after ? [] : [loss, stranded, sweeping, routes]) {
    const harm = yield* check({ policy, before, after, recent: { net, withdrawn }, watched, large });
    if (harm) harms.push(harm);
  }
  return harms;
});

/** Every check that the change fails, but for `empty`, which is about exports (see judges.ts). */
export function failedChecks({
  policy,
  before,
  after,
  recent = NOTHING_RECENT,
  watched = [],
  large = false,
}: Comparison): Steps<readonly Harm[]> {
  return checkAll(policy, before, after, recent.net, recent.withdrawn, large, ...watched);
}

/** What one check counted in an update, and the most that it allows. */
export interface Nearness {
  readonly check: CheckName;
  readonly count: number;
  readonly limit: number;
  /** What was counted, in the plural. */
  readonly of: string;
}

function shareOf({ count, limit }: Nearness): number {
  return count && count / limit;
}

/** For each check, the one that came nearest to its limit; of equals, the first. */
export function nearest<One extends Nearness>(all: readonly One[]): One[] {
  const nearestFirst = all.toSorted((a, b) => Math.sign(shareOf(b) - shareOf(a)) || 0);
  return CHECKS.flatMap((name) => nearestFirst.find(({ check }) => check === name) ?? []);
}

/** How near an update comes to the limit of each check that is on. The checks skip this work where they can. */
export function* nearnessOf(comparison: Comparison): Steps<Nearness[]> {
  const { before, after, recent = NOTHING_RECENT, policy, watched: [tally, ...more] = [] } = comparison;
  const all: Nearness[] = [];
  if (policy.maxDrop !== undefined) {
    const steps = yield* recentLosses(recent.net, recent.withdrawn);
    for (const [index, since] of [NO_CHANGE, ...steps].entries()) {
      const check = index === 0 ? 'loss' : 'loss-in-steps';
      const none = { group: 'records', count: 0, limit: leastExcessiveLoss(sizeOf(before), policy.maxDrop) - 1 };
      for (const { group, count, limit } of [none, ...(yield* lossesSince(since, comparison))])
        all.push({ check, count, limit, of: group });
    }
    if (policy.maxStranded !== undefined)
      all.push({
        check: 'stranded',
        count: vrpCount(yield* strandedBy(comparison)),
        limit: policy.maxStranded,
        of: 'VRPs',
      });
    const [widest] = yield* reachOf((yield* deltaBetween(before, after)).added, before, 0);
    all.push({
      check: 'sweeping',
      count: widest?.origins ?? 0,
      limit: MOST_ORIGINS_REACHED,
      of: 'origins reached over',
    });
  }
  if (policy.maxNewlyInvalid !== undefined && tally) {
    const { count } = yield* newlyInvalid(tally, before, after, ...more);
    all.push({ check: 'routes', count, limit: policy.maxNewlyInvalid, of: 'routes' });
  }
  return nearest(all);
}
