// --combine failover: each fresh source is a candidate, and the first that passes is served.

import type { Steps } from '../runtime/slices.ts';
import { harmOf } from './checks.ts';
import type { Offer } from './offers.ts';
import { type PassedOver, type Selection, type Situation, staleOffers } from './selection.ts';

/** A source whose validator has frozen yields to a later one, unless that one is the worse for being current. */
function* findLagging(fresh: readonly Offer[], { context }: Situation): Steps<Map<string, string>> {
  const { maxLag = Number.POSITIVE_INFINITY } = context.policy;
  const lagging = new Map<string, string>();
  for (const [index, { member, freshness }] of fresh.entries()) {
    for (const later of fresh.slice(index + 1)) {
      if (lagging.has(member.key) || later.freshness.timestamp - freshness.timestamp <= maxLag) continue;
      if (!(yield* harmOf({ members: [member] }, [later.member], context))) lagging.set(member.key, later.member.name);
    }
  }
  return lagging;
}

/** The newest first, and none that is older than a table that routers can keep. */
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
  for (const { member, freshness } of [...fresh.toSorted((a, b) => rank(a) - rank(b)), ...lastResorts(situation)]) {
    const harm = yield* situation.judge([member]);
    if (!harm) return { passed: [member], passedOver, covered: freshness.fresh, lagging };
    passedOver.push({ key: member.key, name: member.name, members: [member], harm });
  }
  return { passedOver, lagging };
}
