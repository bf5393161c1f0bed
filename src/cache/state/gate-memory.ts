// The gate's memory, to saved state and back.

import { type Member, tablesOf, unionOf } from '../../gate/candidate.ts';
import type { GateMemory, SourceMemory } from '../../gate/memory.ts';
import { type Now, toWall } from '../../runtime/now.ts';
import type { Steps } from '../../runtime/slices.ts';
import { type DatedTable, datesOf } from '../../sources/dated-table.ts';
import type { Location } from '../../sources/location.ts';
import { diff } from '../../table/delta.ts';
import { sizeOf, type Table } from '../../table/table.ts';
import { withinRange } from './manifest.ts';
import type { SavedMember, SavedSource, SavedState, SavedTable } from './saved-state.ts';

type SavedMemory = Pick<SavedState, 'sources' | 'served' | 'updates' | 'timers' | 'freeze' | 'rejections'>;

/** The orders in force, with their moments in the other kind of time. */
function converted(
  { freeze, rejections }: Pick<GateMemory, 'freeze' | 'rejections'>,
  past: (time: number) => number,
  future: (time: number) => number,
): Pick<GateMemory, 'freeze' | 'rejections'> {
  return {
    freeze: freeze && { ...freeze, since: past(freeze.since), until: freeze.until && future(freeze.until) },
    rejections: rejections.map((one) => ({ ...one, mendedAt: one.mendedAt && past(one.mendedAt) })),
  };
}

export function saveMemory(memory: GateMemory, keys: readonly string[], now: Now): SavedMemory {
  const wall = (steady: number): number => withinRange(toWall(steady, now));
  const save = (dated: DatedTable): SavedTable => {
    const { timestamp, validUntil } = datesOf(dated, now);
    const { position, supplement, revoked } = dated;
    // The served copy differs only in having the names of trust anchors, so one table serves for both.
    const { table } = memory.served.find((member) => member.dated.table === dated.table) ?? dated;
    return { table, timestamp, validUntil: validUntil && withinRange(validUntil), position, supplement, revoked };
  };
  const saveMember = ({ key, name, dated, table }: Member): SavedMember => ({ key, name, ...save(dated), table });
  const saveSource = (source: SourceMemory | undefined): SavedSource | undefined =>
    source && { ...save(source.offer), lastGood: source.lastGood };
  return {
    sources: new Map(keys.map((key) => [key, saveSource(memory.sources.get(key))])),
    served: memory.served.map(saveMember),
    ...converted(memory, wall, wall),
    updates: memory.updates.map(({ from, until, delta }) => ({ from: wall(from), until: wall(until), delta })),
    timers: memory.timers.map(({ key, checks, since, waitingSince, first }) => ({
      key,
      checks,
      since: wall(since),
      waitingSince: waitingSince === undefined ? undefined : wall(waitingSince),
      first: first.map(saveMember),
    })),
  };
}

/**
 * Format 1 does not say which sources the served table was made from. With failover it was one of them, and in a union
 * the most recent ones, so whichever of those comes closest to it is taken.
 */
function* findServed(members: readonly Member[], served: Table): Steps<readonly Member[]> {
  const newestFirst = members.toSorted((a, b) => (b.dated.generated ?? 0) - (a.dated.generated ?? 0));
  if (members.length <= 1 || sizeOf(served) === 0) return newestFirst.slice(0, 1);
  const unions = newestFirst.slice(1).map((_, index) => members.filter((one) => newestFirst.indexOf(one) <= index + 1));
  let best = { members, distance: Number.POSITIVE_INFINITY };
  for (const some of [...members.map((member) => [member]), ...unions]) {
    const { added, removed } = yield* diff(yield* unionOf(...tablesOf(some)), served);
    const distance = sizeOf(added) + sizeOf(removed);
    if (distance < best.distance) best = { members: some, distance };
  }
  return best.members;
}

export function* restoreMemory(saved: SavedState, locations: readonly Location[], now: Now): Steps<GateMemory> {
  // Nothing was saved in the future, so such a moment means that one of the two clocks was wrong.
  const steady = (wall: number): number => now.steady + Math.min(0, wall - now.wall);
  const restore = ({ table, timestamp, validUntil, position, supplement, revoked }: SavedTable): DatedTable => ({
    table,
    readAt: now.steady,
    generated: timestamp,
    validUntil,
    position,
    supplement,
    revoked,
  });
  const restoreMember = (member: SavedMember): Member => {
    const { key, name, table } = member;
    return { key, name, dated: restore(member), table };
  };
  const offers = [...saved.sources].flatMap(([key, offer]) => {
    const name = locations.find((location) => location.key === key)?.name ?? 'an earlier source';
    return offer ? { ...offer, key, name } : [];
  });
  const { snapshot } = saved;
  let served: readonly Member[] = saved.served?.map(restoreMember) ?? [];
  if (!saved.served && snapshot) {
    const unknown = { key: '', name: 'an earlier source', table: snapshot.table, timestamp: 0 };
    served = yield* findServed((offers.length > 0 ? offers : [unknown]).map(restoreMember), snapshot.table);
  }
  return {
    sources: new Map(
      offers.map((offer) => {
        const { key, table, timestamp } = offer;
        return [
          key,
          { offer: restore(offer), lastGood: saved.served ? offer.lastGood : { records: sizeOf(table), timestamp } },
        ];
      }),
    ),
    served,
    ...converted(saved, steady, (wall) => now.steady + wall - now.wall),
    updates: saved.updates.map(({ from, until, delta }) => ({ from: steady(from), until: steady(until), delta })),
    timers: saved.timers.map(({ key, checks, since, waitingSince, first }) => ({
      key,
      checks,
      since: steady(since),
      waitingSince: waitingSince === undefined ? undefined : steady(waitingSince),
      first: first.map(restoreMember),
      forRoutes: checks.includes('routes') ? 'before-restart' : undefined,
    })),
  };
}
