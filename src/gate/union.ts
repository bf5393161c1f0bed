// --combine union: the candidate is the union of the fresh sources. If that does not pass, the members' changes are
// tried one by one, so that a member which is the cause of a hold does not hold up the others.

import type { Steps } from '../runtime/slices.ts';
import { vrpCount } from '../table/table.ts';
import type { Member } from './candidate.ts';
import { type PassedOver, type Selection, type Situation, staleOffers } from './selection.ts';

/** Some validators put router keys and ASPAs in files of their own, and those alone would withdraw every VRP. */
function suffices(members: readonly Member[], { sources }: Situation): boolean {
  return members.some(({ dated }) => !dated.supplement) || members.length === sources.length;
}

/** After SIGHUP, a source that was taken out stays in until the sources that replace it have a table. */
function awaitingSuccessors({ sources, offers, served, starting }: Situation): Member[] {
  if (starting || sources.every((source) => !source.isNew || offers.some((offer) => offer.source === source)))
    return [];
  return served
    .filter(({ member, freshness }) => freshness.fresh && !sources.some(({ location }) => location.key === member.key))
    .map(({ member }) => member);
}

function wantedMembers(situation: Situation): Member[] | undefined {
  const { offers } = situation;
  const stale = staleOffers(situation);
  const fresh = offers.filter(({ freshness }) => freshness.fresh);
  return [fresh, offers.filter((offer) => fresh.includes(offer) || stale.includes(offer))]
    .map((some) => [...some.map(({ member }) => member), ...awaitingSuccessors(situation)])
    .find((members) => suffices(members, situation));
}

/** With the source's member replaced, added or, if there is none, left out. */
function changing(members: readonly Member[], key: string, member: Member | undefined): readonly Member[] {
  const index = members.findIndex((other) => other.key === key);
  if (!member) return members.filter((other) => other.key !== key);
  return index < 0 ? [...members, member] : members.with(index, member);
}

export function* selectByUnion(situation: Situation): Steps<Selection> {
  const { served, sources, judge } = situation;
  const wanted = wantedMembers(situation);
  if (!wanted) return { passedOver: [] };
  if (!(yield* judge(wanted))) return { passed: wanted, passedOver: [] };

  let members: readonly Member[] = served.map(({ member }) => member);
  const pending = new Map([...wanted, ...members].map(({ key, name }) => [key, name]));
  let passedOver: PassedOver[] = [];
  // One change may make another harmless, so those that remain are tried again.
  for (let tried = 0; tried !== pending.size; ) {
    tried = pending.size;
    passedOver = [];
    for (const [key, name] of pending) {
      const member = wanted.find((one) => one.key === key);
      // A rollback's table, or that of a source which was replaced, stays for as long as a successor is held.
      if (
        !sources.some(({ location }) => location.key === key) &&
        !member &&
        wanted.some((one) => pending.has(one.key))
      )
        continue;
      const next = changing(members, key, member);
      const harm = yield* judge(next, member ? [member] : []);
      const hasVrps = next.some(({ table }) => vrpCount(table) > 0);
      if (!harm && (hasVrps || served.length > 0 || next.length === sources.length)) {
        members = next;
        pending.delete(key);
      } else if (harm && suffices(next, situation)) {
        passedOver.push({ key, name, members: next, harm });
      }
    }
  }

  // One stale table, such as the last good one of a held member, must not make the whole union stale if the others
  // can do without it.
  const stale = [...served, ...situation.offers].flatMap(({ member, freshness }) => (freshness.fresh ? [] : member));
  for (const member of stale) {
    const without = changing(members, member.key, undefined);
    if (members.includes(member) && without.length > 0 && !(yield* judge(without, []))) members = without;
  }
  return { passed: members.length > 0 ? members : undefined, passedOver };
}
