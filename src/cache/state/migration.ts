// State of formats 1 and 2, as state of today's format. Nothing else knows that there were other formats.

import { SLURM_TRUST_ANCHOR } from '../../formats/slurm.ts';
import { CHECKS, type CheckName } from '../../gate/checks.ts';
import { tooShortIn } from '../../gate/invalidation.ts';
import type { Rejection } from '../../gate/orders.ts';
import type { Change } from '../../publish/snapshot.ts';
import type { Steps } from '../../runtime/slices.ts';
import { diff, isEmptyDelta, NO_CHANGE, sizeOfDelta } from '../../table/delta.ts';
import { ofTrustAnchors } from '../../table/filter.ts';
import { intersect, subtract, uniteAll } from '../../table/merge.ts';
import { EMPTY_TABLE, sizeOf, type Table } from '../../table/table.ts';
import type { JournalEntry } from '../journal.ts';
import { choiceOf, listOf, optional, type TableAt, textOf, timeOf, type Unchecked } from './fields.ts';
import { deltaOf, stateOf } from './manifest.ts';
import type { SavedMember, SavedState } from './saved-state.ts';
import { withinRange } from './soundness.ts';

/** In format 2, the key of the member that a rollback made. */
const ROLLBACK_KEY = 'rollback';

/** A manifest of format 1 as one of format 2, but with nothing in `served`. */
function upgradeFormat1(manifest: Unchecked, tableAt: TableAt): Unchecked {
  // Format 1 was written with whatever date a source claimed, even one before 1970.
  const date = (value: unknown): unknown => (typeof value === 'number' ? withinRange(value) : value);
  const offerOf = (edition: unknown): Unchecked => {
    const { table, timestamp, validUntil, position }: Unchecked = Object(edition);
    const lastGood = { records: sizeOf(tableAt(table)), timestamp: date(timestamp) };
    return { table, timestamp: date(timestamp), validUntil: date(validUntil), position, lastGood };
  };
  const { session, serial, table, history } = manifest;
  const sources = listOf(manifest.sources).map(({ key, edition }) => ({ key, offer: optional(edition, offerOf) }));
  const none = { served: [], updates: [], timers: [], rejections: [], events: [], slurm: [] };
  return { snapshot: { session, serial, table, history }, sources, ...none };
}

function* closest(choices: ReadonlyArray<readonly SavedMember[]>, table: Table): Steps<readonly SavedMember[]> {
  let best = { members: choices[0] ?? [], distance: Number.POSITIVE_INFINITY };
  for (const members of choices.length > 1 ? choices : []) {
    const distance = sizeOfDelta(yield* diff(yield* uniteAll(members.map((member) => member.table)), table));
    if (distance < best.distance) best = { members, distance };
  }
  return best.members;
}

/**
 * Format 1 does not say which sources the served table was made from. With failover it was one of them, and in a union
 * the most recent ones, so whichever of those comes closest to it is taken.
 */
export function* findServed(offers: readonly SavedMember[], table: Table): Steps<readonly SavedMember[]> {
  if (offers.length === 0) return [{ key: '', name: 'an earlier source', table, timestamp: 0 }];
  const newestFirst = offers.toSorted((a, b) => b.timestamp - a.timestamp);
  if (sizeOf(table) === 0) return newestFirst.slice(0, 1);
  const unions = newestFirst.slice(1).map((_, index) => offers.filter((one) => newestFirst.indexOf(one) <= index + 1));
  return yield* closest([...offers.map((offer) => [offer]), ...unions], table);
}

/**
 * Format 2 does not say whose table a rollback had put back, so it goes to the source that comes closest. In a union only
 * the records that no source got back are left under that key, and they are then like those of a source that was taken out.
 */
function* assignRollback(
  served: readonly SavedMember[],
  offers: readonly SavedMember[],
): Steps<readonly SavedMember[]> {
  if (served.length !== 1 || served[0].key !== ROLLBACK_KEY) return served;
  const [{ key, name } = served[0]] = yield* closest(
    offers.map((offer) => [offer]),
    served[0].table,
  );
  return [{ ...served[0], key, name }];
}

function isLoss(check: CheckName): boolean {
  return ['empty', 'loss', 'loss-in-steps', 'stranded'].includes(check);
}

/** Format 2 kept all the changes of a rejected hold, and only the name of the check that says which were at fault. */
function* upgradeRejection(saved: Unchecked, tableAt: TableAt): Steps<Rejection> {
  const check = choiceOf(CHECKS)(Object(saved.harm).check);
  let changes = deltaOf(saved, tableAt);
  if (check === 'sweeping') changes = { ...NO_CHANGE, added: yield* tooShortIn(changes.added) };
  if (isLoss(check)) changes = { ...changes, added: EMPTY_TABLE };
  return { id: textOf(saved.id), changes, stoppedAt: optional(saved.mendedAt, timeOf) };
}

/** In format 2, any loss from a source with a rejection counted as rejected. The one that is held now stays so. */
function* rejectHeldLoss(
  saved: Unchecked,
  { id, changes, stoppedAt }: Rejection,
  state: SavedState,
): Steps<Rejection[]> {
  const key = textOf(saved.key);
  const held = state.timers.some((timer) => timer.key === key && timer.checks.some(isLoss));
  const offer = state.sources.get(key);
  if (!held || !offer || stoppedAt !== undefined) return [];
  const own = state.served.find((member) => member.key === key) ?? state.served.at(0);
  const removed = yield* subtract(own?.table ?? EMPTY_TABLE, offer.table);
  const alike = 2 * sizeOf(yield* intersect(changes.removed, removed)) > sizeOf(changes.removed);
  return alike ? [] : [{ id, changes: { ...NO_CHANGE, removed } }];
}

/**
 * The earlier formats have only what was published, so the sources' readings are worked back from that. What SLURM did is
 * left out. In a union, a withdrawn record goes back to the source that withdrew it, or to all if that is not known.
 */
function* guessJournal(
  history: readonly Change[],
  deadlines: ReadonlyArray<number | undefined>,
  served: readonly SavedMember[],
): Steps<JournalEntry[]> {
  const everAdded = yield* uniteAll(served.length > 1 ? history.map(({ delta }) => delta.added) : []);
  const entries: JournalEntry[] = [];
  for (const [index, { from: serial, time, cause, delta, fromTimestamp }] of history.entries()) {
    const { added, removed: all } = cause?.kind === 'slurm' || cause?.kind === 'settings' ? NO_CHANGE : delta;
    const removed = yield* ofTrustAnchors(all, (name) => name !== SLURM_TRUST_ANCHOR);
    // A record that came and went may have done so by way of any source.
    const shared = yield* intersect(removed, everAdded);
    const owner = served.find(({ name }) => name === cause?.source);
    const readings = served.map((member) => {
      const { key, name, supplement } = member;
      const own = (owner ?? member) === member ? removed : shared;
      // One source's deadline, such as the Expire timer of an upstream cache, must not become another's.
      const validUntil = served.length === 1 || member.validUntil !== undefined ? deadlines[index] : undefined;
      const records = supplement ? { ...own, ipv4: EMPTY_TABLE.ipv4, ipv6: EMPTY_TABLE.ipv6 } : own;
      const timestamp = fromTimestamp ?? time / 1000;
      return {
        key,
        name,
        supplement,
        timestamp,
        validUntil,
        next: key,
        delta: { added, removed: records },
        shortened: EMPTY_TABLE,
      };
    });
    entries.push({ serial, readings });
  }
  return entries;
}

/** Throws an `InputError` if anything in the manifest is impossible. */
export function* migrate(format: number, given: Unchecked, tableAt: TableAt): Steps<SavedState> {
  const manifest = format === 1 ? upgradeFormat1(given, tableAt) : given;
  const timers = listOf(manifest.timers).map(({ waitingSince, first, ...timer }) => ({
    ...timer,
    wait: waitingSince === undefined ? undefined : { since: waitingSince, first },
  }));
  const none = { settled: [], releases: [], localChanges: [], dropped: [], journal: { entries: [], expiredBy: 0 } };
  const orders = { revision: 0, freeze: manifest.freeze, rejections: [] };
  const state = stateOf({ ...manifest, ...none, timers, orders }, tableAt);

  const { snapshot, sources } = state;
  const offers = [...sources].flatMap(([key, offer]) => (offer ? { ...offer, key, name: 'an earlier source' } : []));
  const served =
    format === 1 && snapshot ? yield* findServed(offers, snapshot.table) : yield* assignRollback(state.served, offers);
  const rejections: Rejection[] = [];
  for (const saved of listOf(manifest.rejections)) {
    const rejection = yield* upgradeRejection(saved, tableAt);
    rejections.push(rejection, ...(yield* rejectHeldLoss(saved, rejection, state)));
  }
  const deadlines = listOf(Object(manifest.snapshot).history ?? []).map((change) =>
    optional(change.fromValidUntil, timeOf),
  );
  return {
    ...state,
    served,
    settled: served.every(({ key }) => sources.has(key)) ? [...sources.keys()] : served.map(({ key }) => key),
    orders: { ...state.orders, rejections: rejections.filter(({ changes }) => !isEmptyDelta(changes)) },
    journal: { entries: yield* guessJournal(snapshot?.history ?? [], deadlines, served), expiredBy: 0 },
  };
}
