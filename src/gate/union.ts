// --combine union: the candidate is the union of the fresh sources. If that does not pass, the members' changes are
// tried one by one, so that a member which is the cause of a hold does not hold up the others.

import type { Steps } from '../runtime/slices.ts';
import { sizeOf, vrpCount } from '../table/table.ts';
import type { Member } from './candidate.ts';
import { ROLLBACK_KEY } from './orders.ts';
import { type PassedOver, type Selection, type Situation, staleOffers } from './selection.ts';

/** Some validators put router keys and ASPAs in files of their own, and those alone would withdraw every VRP. */
function suffices(members: readonly Member[], { sources }: Situation): boolean {
  return members.some(({ dated }) => !dated.supplement) || members.length === sources.length;
}

function isConfigured(key: string, sources: Situation['sources']): boolean {
  return sources.some(({ location }) => location.key === key);
}

/** After SIGHUP, a source that was taken out stays in until the sources that replace it have a table. */
function awaitingSuccessors({ sources, offers, served, starting }: Situation): Member[] {
  if (starting || sources.every((source) => !source.isNew || offers.some((offer) => offer.source === source)))
    return [];
  return served
    .filter(({ member: { key }, freshness }) => freshness.fresh && key !== ROLLBACK_KEY && !isConfigured(key, sources))
    .map(({ member }) => member);
}

function wantedMembers(situation: Situation): Member[] | undefined {
  const { served } = situation;
  const awaiting = awaitingSuccessors(situation);
  // An empty successor that came in beside the old table would no longer be checked when that leaves.
  const isEarly = ({ key, table }: Member): boolean =>
    awaiting.length > 0 && sizeOf(table) === 0 && !served.some(({ member }) => member.key === key);
  const offers = situation.offers.filter(({ member }) => !isEarly(member));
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
  /** The keys of the members that leave. */
  readonly leaving: readonly string[];
  /** Each takes the place of the member with its key, if there is one. */
  readonly coming: readonly Member[];
}

/**
 * Each source has a move of its own. But members that no source has any more, and the sources that are not served yet,
 * move together. Taken apart, the old table would hide what its successor lacks.
 */
function movesOf(old: readonly Member[], wanted: readonly Member[], sources: Situation['sources']): Move[] {
  const notIn = (members: readonly Member[]) => (member: Member) => !members.some(({ key }) => key === member.key);
  const unwanted = old.filter(notIn(wanted));
  const unserved = wanted.filter(notIn(old));
  const replaced = unserved.length > 0 ? unwanted.filter(({ key }) => !isConfigured(key, sources)) : [];
  const succession = { leaving: replaced.map(({ key }) => key), coming: unserved };
  return [
    ...wanted.map((member) => ({
      key: member.key,
      name: member.name,
      ...(replaced.length > 0 && unserved.includes(member) ? succession : { leaving: [], coming: [member] }),
    })),
    ...unwanted.filter(notIn(replaced)).map(({ key, name }) => ({ key, name, leaving: [key], coming: [] })),
  ];
}

function afterMove(members: readonly Member[], { leaving, coming }: Move): Member[] {
  const byKey = new Map([...members, ...coming].map((member) => [member.key, member]));
  return [...byKey.values()].filter(({ key }) => !leaving.includes(key));
}

export function* selectByUnion(situation: Situation): Steps<Selection> {
  const { served, sources, judge } = situation;
  const wanted = wantedMembers(situation);
  if (!wanted) return { passedOver: [] };
  if (!(yield* judge(wanted))) return { passed: wanted, passedOver: [] };

  let members: readonly Member[] = served.map(({ member }) => member);
  const pending = new Set(movesOf(members, wanted, sources));
  let passedOver: PassedOver[] = [];
  // One change may make another harmless, so those that remain are tried again.
  for (let tried = 0; tried !== pending.size; ) {
    tried = pending.size;
    passedOver = [];
    for (const move of pending) {
      const next = afterMove(members, move);
      const harm = yield* judge(next, move.coming);
      const hasVrps = next.some(({ table }) => vrpCount(table) > 0);
      if (!harm && (hasVrps || served.length > 0 || next.length === sources.length)) {
        members = next;
        pending.delete(move);
      } else if (harm && suffices(next, situation)) {
        passedOver.push({ key: move.key, name: move.name, members: next, harm });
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
  return { passed: members.length > 0 ? members : undefined, passedOver };
}
