// --combine union: the candidate is the union of the fresh sources. If that does not pass, the members' changes are
// tried one by one, so that a member which is the cause of a hold does not hold up the others.

import type { Steps } from '../runtime/slices.ts';
import { vrpCount } from '../table/table.ts';
import type { Member } from './candidate.ts';
import { ROLLBACK_KEY } from './orders.ts';
import { isConfigured, type PassedOver, type Selection, type Situation, staleOffers } from './selection.ts';

/** Some validators put router keys and ASPAs in files of their own, and those alone would withdraw every VRP. */
function suffices(members: readonly Member[], { sources }: Situation): boolean {
  return members.some(({ dated }) => !dated.supplement) || members.length === sources.length;
}

function isServed(key: string, { served }: Situation): boolean {
  return served.some(({ member }) => member.key === key);
}

/** For a served member whose source is gone from the settings: the sources that are still to take its place. */
function successorsOf({ key }: Member, situation: Situation): string[] {
  const { sources } = situation;
  if (isConfigured(key, sources)) return [];
  return sources
    .filter(
      ({ location, replaces }) =>
        (key === ROLLBACK_KEY || replaces.includes(key)) && !isServed(location.key, situation),
    )
    .map(({ location }) => location.key);
}

/** After SIGHUP, a source that was taken out stays in until each of its successors has a fresh table. */
function awaitingSuccessors(situation: Situation): Member[] {
  const { offers, served, starting } = situation;
  const isReady = (key: string): boolean =>
    offers.some(({ member, freshness }) => member.key === key && freshness.fresh);
  return served
    .filter(({ member, freshness }) => !starting && freshness.fresh && member.key !== ROLLBACK_KEY)
    .map(({ member }) => member)
    .filter((member) => !successorsOf(member, situation).every(isReady));
}

/** A source that was taken out and put back has no table to offer until it has been read again. */
function awaitingOwnSource({ sources, offers, served }: Situation): Member[] {
  const unread = sources.filter((source) => !offers.some((offer) => offer.source === source));
  return served
    .filter(({ member, freshness }) => freshness.fresh && unread.some(({ location }) => location.key === member.key))
    .map(({ member }) => member);
}

function wantedMembers(
  situation: Situation,
  replaced: readonly Member[],
  postponed: readonly string[],
): Member[] | undefined {
  const awaiting = [...replaced, ...awaitingOwnSource(situation)];
  const offers = situation.offers.filter(({ member }) => !postponed.includes(member.key));
  const stale = staleOffers(situation);
  const fresh = offers.filter(({ freshness }) => freshness.fresh);
  return [fresh, offers.filter((offer) => fresh.includes(offer) || stale.includes(offer))]
    .map((some) => [...some.map(({ member }) => member), ...awaiting])
    .find((members) => suffices(members, situation));
}

/** One step from the served members towards the wanted ones. It passes or is held as a whole. */
interface Move {
  readonly key: string;
  readonly name: string;
  readonly leaving: readonly Member[];
  /** Each takes the place of the member with its key, if there is one. */
  readonly coming: readonly Member[];
}

/**
 * Each source has a move of its own, except that a member and its successors move together. Taken apart, the old table
 * would hide what the successors lack.
 */
function movesOf(old: readonly Member[], wanted: readonly Member[], situation: Situation): Move[] {
  const unwanted = old.filter((member) => !wanted.some(({ key }) => key === member.key));
  const succeeds = (next: Member, member: Member): boolean => successorsOf(member, situation).includes(next.key);
  const entries = wanted.map((own): Move => {
    const leaving = unwanted.filter((member) => succeeds(own, member));
    const coming = wanted.filter((next) => next === own || leaving.some((member) => succeeds(next, member)));
    return { key: own.key, name: own.name, leaving, coming };
  });
  const exits = unwanted
    .filter((member) => !entries.some(({ leaving }) => leaving.includes(member)))
    .map((member): Move => ({ key: member.key, name: member.name, leaving: [member], coming: [] }));
  return [...entries, ...exits];
}

function afterMove(members: readonly Member[], { leaving, coming }: Move): Member[] {
  const byKey = new Map([...members, ...coming].map((member) => [member.key, member]));
  return [...byKey.values()].filter((member) => !leaving.includes(member));
}

export function* selectByUnion(situation: Situation): Steps<Selection> {
  const { served, sources, judge } = situation;
  const replaced = awaitingSuccessors(situation);
  const postponed = replaced.flatMap((member) => successorsOf(member, situation));
  const wanted = wantedMembers(situation, replaced, postponed);
  if (!wanted) return { passedOver: [] };
  if (!(yield* judge(wanted))) return { passed: wanted, passedOver: [], postponed };

  let members: readonly Member[] = served.map(({ member }) => member);
  const pending = new Set(movesOf(members, wanted, situation));
  let passedOver: PassedOver[] = [];
  // One change may make another harmless, so those that remain are tried again.
  for (let tried = 0; tried !== pending.size; ) {
    tried = pending.size;
    passedOver = [];
    for (const move of pending) {
      const { key, name, coming } = move;
      const next = afterMove(members, move);
      const harm = yield* judge(next, coming);
      const hasVrps = next.some(({ table }) => vrpCount(table) > 0);
      if (!harm && (hasVrps || served.length > 0 || next.length === sources.length)) {
        members = next;
        pending.delete(move);
      } else if (harm && suffices(next, situation)) {
        passedOver.push({ key, name, members: next, coming, harm });
      }
    }
  }

  // One stale table, such as the last good one of a held member, must not make the whole union stale if the others
  // can do without it.
  const stale = [...served, ...situation.offers].flatMap(({ member, freshness }) => (freshness.fresh ? [] : member));
  for (const member of stale) {
    const without = members.filter((other) => other !== member);
    if (members.includes(member) && suffices(without, situation) && !(yield* judge(without, []))) members = without;
  }
  return { passed: members.length > 0 ? members : undefined, passedOver, postponed };
}
