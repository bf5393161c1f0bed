// --combine failover: each fresh source is a candidate, and the first that passes is served.

import type { Steps } from '../runtime/slices.ts';
import { harmOf } from './checks.ts';
import type { Offer } from './offers.ts';
import { ROLLBACK_KEY } from './orders.ts';
import {
  isConfigured,
  type PassedOver,
  type Selection,
  type ServedMember,
  type Situation,
  staleOffers,
} from './selection.ts';

/** Whether `own` gives way to `other`, which must be newer by more than --max-lag and pass the checks against it. */
function* yieldsTo(own: ServedMember, other: ServedMember, { context }: Situation): Steps<boolean> {
  const { maxLag = Number.POSITIVE_INFINITY } = context.policy;
  if (other.freshness.timestamp - own.freshness.timestamp <= maxLag) return false;
  return !(yield* harmOf({ members: [own.member] }, [other.member], context));
}

/** The sources whose data has stopped advancing, by key, each with the name of a later one that it gives way to. */
function* findLagging(fresh: readonly Offer[], situation: Situation): Steps<Map<string, string>> {
  const lagging = new Map<string, string>();
  for (const [index, offer] of fresh.entries()) {
    for (const later of fresh.slice(index + 1))
      if (!lagging.has(offer.member.key) && (yield* yieldsTo(offer, later, situation)))
        lagging.set(offer.member.key, later.member.name);
  }
  return lagging;
}

/** The last good table of another source, if routers are better off keeping that than going back to this offer. */
function* newerServed(offer: Offer, situation: Situation): Steps<ServedMember | undefined> {
  const [served] = situation.served;
  if (!served?.freshness.fresh || served.member.key === offer.member.key) return undefined;
  const { sources } = situation;
  const { key } = served.member;
  // After a rollback it is not known whose table routers have, unless there is only one source.
  const ofOtherSource = key === ROLLBACK_KEY ? sources.length > 1 : isConfigured(key, sources);
  return ofOtherSource && (yield* yieldsTo(offer, served, situation)) ? served : undefined;
}

/** The stale tables that --on-stale keep may serve: the newest first, and none older than the one routers have. */
function lastResorts(situation: Situation): Offer[] {
  const kept = situation.served.filter(({ member }) => member.dated.revoked !== 'gone');
  if (kept.length > 0 && kept.every(({ freshness }) => freshness.fresh)) return [];
  return staleOffers(situation)
    .filter(({ freshness }) => kept.every((own) => freshness.timestamp >= own.freshness.timestamp))
    .sort((a, b) => b.freshness.timestamp - a.freshness.timestamp);
}

export function* selectByFailover(situation: Situation): Steps<Selection> {
  const fresh = situation.offers.filter(({ freshness }) => freshness.fresh);
  const lagging = yield* findLagging(fresh, situation);
  const rank = ({ member }: Offer): number => (lagging.has(member.key) ? 1 : 0);
  const passedOver: PassedOver[] = [];
  let covered = false;
  for (const offer of [...fresh.toSorted((a, b) => rank(a) - rank(b)), ...lastResorts(situation)]) {
    const { member, freshness } = offer;
    const harm = yield* situation.judge([member]);
    if (harm) {
      passedOver.push({ key: member.key, name: member.name, members: [member], coming: [member], harm });
      continue;
    }
    const newer = yield* newerServed(offer, situation);
    if (!newer) return { passed: [member], passedOver, covered: freshness.fresh, lagging };
    lagging.set(member.key, newer.member.name);
    covered = true;
  }
  return { passedOver, covered, lagging };
}
