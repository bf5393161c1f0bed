// A hold stops only what it must. When one registry is at fault, the held export's announcements and later expiry times
// for the other trust anchors are added to the source's last good table. The result is called the mix.

import { remembered } from '../runtime/remembered.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { lastingLonger } from '../table/expiry.ts';
import { ofTrustAnchors } from '../table/filter.ts';
import { subtract, unite } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { countByTrustAnchor } from '../table/trust-anchor-counts.ts';
import { exchange, type Member, tableFrom } from './candidate.ts';
import { judge } from './judges.ts';
import { repeatedRejections } from './rejections.ts';
import type { HeldMove } from './selection.ts';
import type { Situation } from './situation.ts';

const trustAnchorsIn = remembered(function* (table: Table): Steps<string[]> {
  return [...(yield* countByTrustAnchor(table)).keys()];
});

/** The trust anchors that have a part in the hold. If no check has failed, that is every one that changes. */
function* trustAnchorsAtFault({ members, harms }: HeldMove, situation: Situation): Steps<Set<string>> {
  const { served } = situation.memory;
  const repeated = yield* repeatedRejections(members, situation);
  const faults: Delta[] = [...harms.flatMap((harm) => harm.faults ?? []), ...repeated.map(({ changes }) => changes)];
  if (faults.length === 0)
    faults.push(yield* deltaBetween(yield* tableFrom(served, situation), yield* tableFrom(members, situation)));
  const names = new Set<string>();
  for (const half of faults.flatMap(({ added, removed }) => [added, removed]))
    for (const name of yield* trustAnchorsIn(half)) names.add(name);
  return names;
}

/** `names` is a list in JSON. It gives `own` itself if that would gain nothing. */
const mixed = remembered(function* (own: Table, held: Table, names: string): Steps<Table> {
  const flowing = new Set<string>(JSON.parse(names));
  const mix = yield* unite(own, yield* ofTrustAnchors(held, (name) => flowing.has(name)));
  return sizeOf(yield* subtract(mix, own)) + sizeOf(yield* lastingLonger(mix, own)) > 0 ? mix : own;
});

/** The served members with the mix of the first hold that has one, if that passes like any other candidate. */
export function* findMix(held: readonly HeldMove[], situation: Situation): Steps<readonly Member[] | undefined> {
  for (const move of held) {
    const own = situation.served.find(({ member, freshness }) => member.key === move.key && freshness.fresh)?.member;
    const offered = move.coming.find(({ key }) => key === move.key);
    if (!own || !offered) continue;
    const atFault = yield* trustAnchorsAtFault(move, situation);
    // A record with no name may belong to any trust anchor.
    const names = (yield* trustAnchorsIn(own.table)).filter((name) => name !== '' && !atFault.has(name));
    const table = names.length > 0 ? yield* mixed(own.table, offered.table, JSON.stringify(names)) : own.table;
    if (table === own.table) continue;
    // Its age stays that of the last good table, since the records that wait are that old.
    const mix = { ...own, dated: { ...own.dated, table }, table, mixed: true };
    const members = exchange(situation.memory.served, [mix]);
    if ((yield* judge(situation, { members, coming: [mix] })).kind === 'pass') return members;
  }
  return undefined;
}
