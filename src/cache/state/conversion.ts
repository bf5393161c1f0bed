// From the running cache to saved state and back. The work is in the times, which are steady in one and Unix in the other.

import type { Member } from '../../gate/candidate.ts';
import { type GateMemory, NO_MEMORY, type SourceMemory } from '../../gate/memory.ts';
import type { StandingOrders } from '../../gate/orders.ts';
import { NO_REVIEW, type Review } from '../../gate/review.ts';
import { type Now, toWall } from '../../runtime/now.ts';
import type { Steps } from '../../runtime/slices.ts';
import { Rules } from '../../slurm/rules.ts';
import { type DatedTable, datesOf } from '../../sources/dated-table.ts';
import type { CacheStatus } from '../status.ts';
import type { SavedMember, SavedSource, SavedState, SavedTable } from './saved-state.ts';
import { withinRange } from './soundness.ts';

/** Turns moments from one kind of time into the other. */
interface Times {
  past(time: number): number;
  future(time: number): number;
}

type Moments = Pick<GateMemory, 'updates' | 'releases' | 'unconfirmedUntil'>;

function convertOrders({ freeze, rejections }: StandingOrders, { past, future }: Times): StandingOrders {
  return {
    freeze: freeze && { ...freeze, since: past(freeze.since), until: freeze.until && future(freeze.until) },
    rejections: rejections.map((one) => ({ ...one, stoppedAt: one.stoppedAt && past(one.stoppedAt) })),
  };
}

function convertMoments({ updates, releases, unconfirmedUntil }: Moments, { past, future }: Times): Moments {
  return {
    updates: updates.map(({ from, until, delta }) => ({ from: past(from), until: past(until), delta })),
    releases: releases.map((release) => ({ ...release, at: past(release.at) })),
    unconfirmedUntil: unconfirmedUntil && future(unconfirmedUntil),
  };
}

/** The store gives the orders their revision. */
export function savedStateOf({
  latest,
  journal,
  decision,
  review,
  sources,
  slurm,
  events,
  now,
}: CacheStatus): SavedState {
  const { memory } = decision;
  const wall = (steady: number): number => withinRange(toWall(steady, now));
  const times = { past: wall, future: wall };
  const save = (dated: DatedTable): SavedTable => {
    const { timestamp, validUntil, undated } = datesOf(dated, now);
    const { position, supplement, revoked } = dated;
    // The served copy differs only in having the names of trust anchors, so one table serves for both.
    const { table } = memory.served.find((member) => member.dated.table === dated.table) ?? dated;
    return {
      table,
      timestamp,
      undated,
      validUntil: validUntil && withinRange(validUntil),
      position,
      supplement,
      revoked,
    };
  };
  const saveMember = ({ key, name, mixed, dated, table }: Member): SavedMember => ({
    key,
    name,
    mixed,
    ...save(dated),
    table,
  });
  const saveSource = (source: SourceMemory | undefined): SavedSource | undefined =>
    source && { ...save(source.offer), lastGood: source.lastGood };
  return {
    snapshot: latest,
    journal: { entries: journal.entries, expiredBy: journal.expiredBy },
    sources: new Map(sources.map(({ key }) => [key, saveSource(memory.sources.get(key))])),
    served: memory.served.map(saveMember),
    settled: memory.settled,
    ...convertMoments(memory, times),
    timers: memory.timers.map(({ key, checks, since, wait }) => ({
      key,
      checks,
      since: wall(since),
      wait: wait && { since: wall(wait.since), first: wait.first.map(saveMember) },
    })),
    orders: { ...convertOrders(memory.orders, times), revision: 0 },
    localChanges: review.localChanges.map((change) => ({ ...change, at: wall(change.at) })),
    dropped: review.dropped,
    events,
    slurm: new Map(slurm.rules.files.map((file) => [file.key ?? file.name, file])),
    settings: review.local?.settings,
  };
}

function toSteady(now: Now): Times {
  const future = (wall: number): number => now.steady + wall - now.wall;
  // Nothing was saved in the future, so such a moment means that one of the two clocks was wrong.
  return { past: (wall) => Math.min(now.steady, future(wall)), future };
}

export function restoreMemory(saved: SavedState | undefined, orders: StandingOrders, now: Now): GateMemory {
  const times = toSteady(now);
  const restore = ({
    table,
    timestamp,
    undated,
    validUntil,
    position,
    supplement,
    revoked,
  }: SavedTable): DatedTable => ({
    table,
    ...(undated ? { readAt: times.past(timestamp) } : { readAt: now.steady, generated: timestamp }),
    validUntil,
    position,
    supplement,
    revoked,
  });
  const restoreMember = (member: SavedMember): Member => {
    const { key, name, mixed, table } = member;
    return { key, name, mixed, dated: restore(member), table };
  };
  const memory = saved && {
    sources: new Map(
      [...saved.sources].flatMap(([key, offer]) =>
        offer ? [[key, { offer: restore(offer), lastGood: offer.lastGood }]] : [],
      ),
    ),
    served: saved.served.map(restoreMember),
    settled: saved.settled,
    ...convertMoments(saved, times),
    timers: saved.timers.map(({ key, checks, since, wait }) => ({
      key,
      checks,
      since: times.past(since),
      wait: wait && { since: times.past(wait.since), first: wait.first.map(restoreMember) },
    })),
  };
  return { ...(memory ?? NO_MEMORY), orders: convertOrders(orders, times) };
}

export function* restoreReview({ localChanges, dropped, slurm, settings }: SavedState, now: Now): Steps<Review> {
  const files = [...slurm].map(([key, file]) => ({ ...file, key, name: key }));
  return {
    ...NO_REVIEW,
    local: settings && { rules: yield* Rules.of(files), settings },
    localChanges: localChanges.map((change) => ({ ...change, at: toSteady(now).past(change.at) })),
    dropped,
  };
}
