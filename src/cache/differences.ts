// How each source differs from the served table. Two healthy validators always differ a little, but never for long in
// the same records, so what is measured is how long the oldest difference has lasted.

import { candidateOf } from '../gate/candidate.ts';
import type { Offer } from '../gate/offers.ts';
import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween, isEmptyDelta } from '../table/delta.ts';
import { filterTable } from '../table/filter.ts';
import { intersect } from '../table/merge.ts';
import { type Table, vrpCount } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';
import type { CacheStatus, Difference } from './status.ts';

const MOST_MOMENTS = 8;

/** A source is not blamed for a kind of record that it does not carry, nor in a union for a trust anchor. */
const relevantDelta = remembered(function* (served: Table, own: Table, union: boolean): Steps<Delta> {
  const { added, removed } = yield* deltaBetween(served, own);
  const anchors = union ? yield* countByTrustAnchor(own) : undefined;
  const carried = removed.trustAnchors.map((name) => anchors?.has(name) ?? true);
  const lacking = yield* filterTable(removed, {
    vrp: (set, row) => carried[set.anchors[row]] && (!union || vrpCount(own) > 0),
    routerKey: () => own.routerKeys.length > 0,
    aspa: () => own.aspas.length > 0,
  });
  return { added, removed: lacking };
});

function* nextDifference(earlier: Difference | undefined, delta: Delta, now: number): Steps<Difference> {
  if (earlier?.delta === delta) return earlier;
  const lasting: Array<Difference['lasting'][number]> = [];
  for (const { since, delta: old } of earlier?.lasting ?? []) {
    const still = {
      added: yield* intersect(old.added, delta.added),
      removed: yield* intersect(old.removed, delta.removed),
    };
    if (!isEmptyDelta(still)) lasting.push({ since, delta: still });
  }
  // Past MOST_MOMENTS the newest is replaced, so its records seem to have differed for less time than they have.
  return { delta, lasting: isEmptyDelta(delta) ? [] : [...lasting.slice(0, MOST_MOMENTS - 1), { since: now, delta }] };
}

/** By the key of the source. There are none with a single source, or while no table is served. */
export function* differencesOf(status: CacheStatus): Steps<ReadonlyMap<string, Difference>> {
  const { decision, policy, sources, differences, now } = status;
  const { candidate, madeAt: time = 0 } = decision.memory.run ?? {};
  const next = new Map<string, Difference>();
  if (!candidate || sources.length < 2) return next;
  const compare = function* ({ member }: Offer): Steps<Delta> {
    const { table } = yield* candidateOf([member.table], { policy, rules: candidate.rules, time });
    return yield* relevantDelta(candidate.table, table, policy.combine === 'union');
  };
  for (const offer of decision.offers) {
    const { key } = offer.member;
    next.set(key, yield* nextDifference(differences.get(key), yield* compare(offer), now.steady));
  }
  return next;
}
