// --combine failover: each fresh source is a candidate, and the first that passes is served.

import { figure } from '../runtime/figure.ts';
import type { Steps } from '../runtime/slices.ts';
import { deltaBetween } from '../table/delta.ts';
import { EMPTY_TABLE, vrpCount, withoutKeysAndAspas } from '../table/table.ts';
import { tableFrom } from './candidate.ts';
import { harmsBetween, judge, type Move, type Verdict } from './judges.ts';
import { lostIn } from './loss.ts';
import type { Offer } from './offers.ts';
import { leastExcessiveLoss } from './policy.ts';
import type { HeldMove, Selection } from './selection.ts';
import {
  comparesSources,
  isConfigured,
  isWorking,
  lagsBehind,
  type ServedMember,
  type Situation,
  staleOffers,
} from './situation.ts';

export function takeOver({ member }: ServedMember): Move {
  return { key: member.key, name: member.name, members: [member], coming: [member] };
}

/** Whether `own` gives way to `other`, which must be newer by more than --max-lag and pass the checks against it. */
function* yieldsTo(own: ServedMember, other: ServedMember, situation: Situation): Steps<boolean> {
  if (!lagsBehind(own.freshness.timestamp, other.freshness.timestamp, situation)) return false;
  return (yield* harmsBetween([own.member], takeOver(other), situation)).length === 0;
}

function describeLag({ member }: ServedMember): string {
  return `its data is older than that of ${member.name} by more than --max-lag; check its validator`;
}

/** The sources whose data has stopped advancing, by key, each with the reason. */
function* findLagging(fresh: readonly Offer[], situation: Situation): Steps<Map<string, string>> {
  const lagging = new Map<string, string>();
  for (const [index, offer] of fresh.entries()) {
    for (const later of fresh.slice(index + 1))
      if (!lagging.has(offer.member.key) && (yield* yieldsTo(offer, later, situation)))
        lagging.set(offer.member.key, describeLag(later));
  }
  return lagging;
}

/** The last good table of another source, if routers are better off keeping that than going back to this offer. */
function* newerServed(offer: Offer, situation: Situation): Steps<ServedMember | undefined> {
  const [served] = situation.served;
  if (!served?.freshness.fresh || served.member.key === offer.member.key) return undefined;
  return isConfigured(served.member.key, situation) && (yield* yieldsTo(offer, served, situation)) ? served : undefined;
}

/** The stale tables that --on-stale keep may serve: the newest first, and none older than the one routers have. */
function lastResorts(situation: Situation): Offer[] {
  const kept = situation.served.filter(({ member }) => member.dated.revoked !== 'gone');
  if (kept.length > 0 && kept.every(({ freshness }) => freshness.fresh)) return [];
  return staleOffers(situation)
    .filter(({ freshness }) => kept.every((own) => freshness.timestamp >= own.freshness.timestamp))
    .sort((a, b) => b.freshness.timestamp - a.freshness.timestamp);
}

/** Holds a source that lacks much of the larger table of another, if that one could be served. */
function* compareWithOthers(offer: Offer, situation: Situation): Steps<Verdict | undefined> {
  const { maxDrop = 100 } = situation.policy;
  for (const other of comparesSources(situation) ? situation.offers.filter(isWorking) : []) {
    const [own, whole] = [yield* tableFrom([offer.member], situation), yield* tableFrom([other.member], situation)];
    if (vrpCount(whole) <= vrpCount(own)) continue;
    const removed = withoutKeysAndAspas(yield* lostIn(yield* deltaBetween(whole, own)));
    if (vrpCount(removed) < leastExcessiveLoss(vrpCount(whole), maxDrop)) continue;
    if ((yield* judge(situation, takeOver(other))).kind !== 'pass') continue;
    const effect = `leave routers without ${figure(vrpCount(removed))} of the ${figure(vrpCount(whole))} VRPs of ${other.member.name} (--max-drop is ${maxDrop}%)`;
    return { kind: 'hold', harms: [{ check: 'loss', effect, faults: { added: EMPTY_TABLE, removed } }] };
  }
  return undefined;
}

export function* selectByFailover(situation: Situation): Steps<Selection> {
  const fresh = situation.offers.filter(({ freshness }) => freshness.fresh);
  const setAside = yield* findLagging(fresh, situation);
  const rank = ({ member }: Offer): number => (setAside.has(member.key) ? 1 : 0);
  const held: HeldMove[] = [];
  let passed: Selection['passed'];
  let covered = false;
  for (const offer of [...fresh.toSorted((a, b) => rank(a) - rank(b)), ...lastResorts(situation)]) {
    // Once one has passed, the rest matter only if a hold's wait depends on them.
    if (passed && (covered || held.length === 0)) break;
    const own = yield* judge(situation, takeOver(offer));
    const verdict = (own.kind === 'pass' && (yield* compareWithOthers(offer, situation))) || own;
    covered ||= verdict.kind === 'pass' && isWorking(offer);
    if (passed) continue;
    if (verdict.kind === 'wait') return { held, waiting: true, covered, setAside };
    if (verdict.kind === 'hold') {
      held.push({ ...takeOver(offer), harms: verdict.harms });
      continue;
    }
    const newer = yield* newerServed(offer, situation);
    if (newer) setAside.set(offer.member.key, describeLag(newer));
    else passed = [offer.member];
  }
  return { passed, held, waiting: false, covered, setAside };
}
