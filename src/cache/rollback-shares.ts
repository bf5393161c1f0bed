// In a union, a rollback gives each source its own records back. Each source's next export is then judged against
// those, so a hold names the source at fault, and the other sources' updates flow once the freeze has ended.

import { type Member, tablesOf, unionOf } from '../gate/candidate.ts';
import type { Decision } from '../gate/decide.ts';
import { freshnessOfMember } from '../gate/freshness.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { Change } from '../publish/snapshot.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import { withoutExpired } from '../table/expiry.ts';
import { subtract } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';

/**
 * Members whose union is `whole`. A source gets the records that it serves now, and those that its updates among
 * `undone` withdrew. What belongs to no source stays under the key of `whole`.
 */
export function* sharesOf(
  whole: Member,
  undone: readonly Change[],
  { offers, memory: { served } }: Decision,
  policy: GatePolicy,
  now: Now,
): Steps<Member[]> {
  const share = ({ key, name, dated: { supplement } }: Member, table: Table): Member[] =>
    sizeOf(table) > 0 ? [{ key, name, table, dated: { ...whole.dated, table, supplement } }] : [];
  const withdrawn = yield* subtract(whole.table, yield* unionOf(...tablesOf(served)));
  const shares: Member[] = [];
  let rest = whole.table;
  for (const { member } of offers.filter((offer) => !offer.member.dated.revoked)) {
    let byOthers = withdrawn;
    for (const { cause, delta } of undone)
      if (cause?.source === member.name) byOthers = yield* subtract(byOthers, delta.removed);
    const serving = yield* unionOf(...tablesOf(served.filter(({ key }) => key === member.key)));
    const notOwn = yield* subtract(yield* subtract(whole.table, serving), yield* subtract(withdrawn, byOthers));
    const own = yield* subtract(whole.table, notOwn);
    shares.push(...share(member, own));
    rest = yield* subtract(rest, own);
  }
  if (!policy.ignoreExpiry) rest = yield* withoutExpired(rest, now.beforeStep ?? now.wall);
  shares.push(...share(whole, rest));

  // One stale share would make the whole union stale.
  for (const member of shares) if (!(yield* freshnessOfMember(member, shares, policy, now)).fresh) return [whole];
  return shares.length > 0 ? shares : [whole];
}
