// --combine union: the candidate is the union of the fresh sources. If that does not pass, the members' changes are
// tried one by one, so that a member which is the cause of a hold does not hold up the others.

import type { Steps } from '../runtime/slices.ts';
import { vrpCount } from '../table/table.ts';
import { exchange, type Member, tablesOf } from './candidate.ts';
import { judge } from './judges.ts';
import type { HeldMove, Selection } from './selection.ts';
import { isConfigured, type Situation, staleOffers, untriedSources } from './situation.ts';

const AWAITS_OTHERS =
  'it joins the union once every source that came in with it has a fresh table; mend those, or take them out';

/** Some validators put router keys and ASPAs in files of their own, and those alone would withdraw every VRP. */
function suffices(members: readonly Member[], { sources }: Situation): boolean {
  return members.some(({ dated }) => !dated.supplement) || members.length === sources.length;
}

/** How the configured sources differ from the settled ones. Those that were put in replace those that were taken out. */
interface Replacement {
  readonly takenOut: readonly Member[];
  /** Keys. There are none unless some member was taken out. */
  readonly successors: readonly string[];
  /** What was taken out stays in until each successor has a fresh table, or until it is stale. */
  readonly staying: readonly Member[];
}

function findReplacement(situation: Situation): Replacement {
  const { sources, offers, served, memory } = situation;
  const takenOut = served.filter(({ member }) => !isConfigured(member.key, situation));
  const successors = (takenOut.length > 0 ? sources : [])
    .map(({ location }) => location.key)
    .filter((key) => !memory.settled.includes(key) && !memory.served.some((member) => member.key === key));
  const ready = successors.every((key) =>
    offers.some(({ member, freshness }) => member.key === key && freshness.fresh),
  );
  return {
    takenOut: takenOut.map(({ member }) => member),
    successors,
    staying: takenOut.filter(({ freshness }) => !ready && freshness.fresh).map(({ member }) => member),
  };
}

function wantedMembers(situation: Situation, { successors, staying }: Replacement): Member[] | undefined {
  const offers = situation.offers.filter(({ member }) => staying.length === 0 || !successors.includes(member.key));
  const stale = staleOffers(situation);
  const fresh = offers.filter(({ freshness }) => freshness.fresh);
  return [fresh, offers.filter((offer) => fresh.includes(offer) || stale.includes(offer))]
    .map((some) => [...some.map(({ member }) => member), ...staying])
    .find((members) => suffices(members, situation));
}

interface Step {
  readonly key: string;
  readonly name: string;
  readonly coming: readonly Member[];
  readonly leaving: readonly Member[];
}

/**
 * Each source takes a step of its own, except that a replacement is one step. Taken apart, the old table would hide what
 * the successors lack.
 */
function listSteps(
  served: readonly Member[],
  wanted: readonly Member[],
  { takenOut, successors }: Replacement,
): Step[] {
  const unwanted = served.filter((member) => !wanted.some(({ key }) => key === member.key));
  const replacing = wanted.filter(({ key }) => successors.includes(key));
  const replaced = replacing.length > 0 ? unwanted.filter((member) => takenOut.includes(member)) : [];
  const step = ({ key, name }: Member, coming: readonly Member[], leaving: readonly Member[]): Step => ({
    key,
    name,
    coming,
    leaving,
  });
  return [
    ...wanted.map((own) => (replacing.includes(own) ? step(own, replacing, replaced) : step(own, [own], []))),
    ...unwanted.filter((own) => !replaced.includes(own)).map((own) => step(own, [], [own])),
  ];
}

export function* selectByUnion(situation: Situation): Steps<Selection> {
  const { served, sources, memory } = situation;
  const replacement = findReplacement(situation);
  const setAside = new Map(
    replacement.staying.length > 0 ? replacement.successors.map((key) => [key, AWAITS_OTHERS]) : [],
  );
  const wanted = wantedMembers(situation, replacement);
  const whole = wanted && (yield* judge(situation, { members: wanted, coming: wanted }));
  if (whole?.kind === 'pass') return { passed: wanted, held: [], waiting: false, setAside };

  let members = memory.served;
  let held: HeldMove[] = [];
  let waiting = whole?.kind === 'wait';
  const pending = new Set(wanted ? listSteps(members, wanted, replacement) : []);
  // One change may make another harmless, so those that remain are tried again.
  for (let tried = 0; tried !== pending.size; ) {
    tried = pending.size;
    held = [];
    for (const step of pending) {
      const move = { ...step, members: exchange(members, step.coming, step.leaving) };
      const verdict = yield* judge(situation, move);
      const hasVrps = move.members.some(({ table }) => vrpCount(table) > 0);
      waiting ||= verdict.kind === 'wait';
      if (verdict.kind === 'hold' && suffices(move.members, situation)) held.push({ ...move, harms: verdict.harms });
      if (verdict.kind !== 'pass' || !(hasVrps || served.length > 0 || move.members.length === sources.length))
        continue;
      members = move.members;
      pending.delete(step);
    }
  }

  // One stale table, such as the last good one of a held member, must not make the whole union stale if the others can do
  // without it. They always can if it has no VRPs.
  const stale = [...served, ...situation.offers].flatMap(({ member, freshness }) => (freshness.fresh ? [] : member));
  for (const member of untriedSources(situation).length > 0 ? [] : stale) {
    const without = members.filter((other) => other !== member);
    if (!members.includes(member) || !suffices(without, situation) || (!wanted && vrpCount(member.table) > 0)) continue;
    const verdict = yield* judge(situation, { members: without, coming: [] });
    if (verdict.kind === 'pass' || (vrpCount(member.table) === 0 && tablesOf(without).some(vrpCount)))
      members = without;
  }
  return { passed: members.length > 0 ? members : undefined, held, waiting, setAside };
}
