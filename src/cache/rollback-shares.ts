// In a union, a rollback gives each source its own records back. Each source's next export is then judged against
// those, so a hold names the source at fault, and the other sources' updates flow once the freeze has ended.

import { type Member, tablesOf, unionOf } from '../gate/candidate.ts';
import type { Decision } from '../gate/decide.ts';
import { freshnessOf } from '../gate/freshness.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { Change } from '../publish/snapshot.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import { datesOf } from '../sources/dated-table.ts';
import { withoutExpired } from '../table/expiry.ts';
import { subtract } from '../table/merge.ts';
import { EMPTY_TABLE, sizeOf, type Table } from '../table/table.ts';

/** The records of `whole` that `serving` has too, or that are in `withdrawn`. */
function* ownRecords(whole: Table, serving: Table, withdrawn: Table): Steps<Table> {
  // The union joins the providers of one customer, so each source that has the customer gets the joined ASPA.
  const customers = new Set(serving.aspas.map(({ customer }) => customer));
  const aspas = whole.aspas.filter(({ customer }) => customers.has(customer));
  const others = yield* subtract(yield* subtract(whole, { ...serving, aspas }), withdrawn);
  return yield* subtract(whole, others);
}

/** Those of the `missing` records that updates from the source with this name withdrew. */
function* withdrawnBy(name: string, missing: Table, undone: readonly Change[]): Steps<Table> {
  let byOthers = missing;
  for (const { cause, delta } of undone)
    if (cause?.source === name) byOthers = yield* subtract(byOthers, delta.removed);
  return yield* subtract(missing, byOthers);
}

/**
 * Members whose union is `whole`. A source gets the records that it serves now, and those that its updates among
 * `undone` withdrew. The rest stays under the key of `whole`.
 */
export function* sharesOf(
  whole: Member,
  undone: readonly Change[],
  { offers, memory: { served } }: Decision,
  policy: GatePolicy,
  now: Now,
): Steps<Member[]> {
  const owners = new Map([...served, ...offers.map(({ member }) => member)].map((member) => [member.key, member]));
  owners.delete(whole.key);
  const missing = yield* subtract(whole.table, yield* unionOf(...tablesOf(served)));
  const shares: Member[] = [];
  let rest = whole.table;
  for (const { key, name, dated: present } of owners.values()) {
    const serving = served.find((member) => member.key === key)?.table;
    const table = yield* ownRecords(whole.table, serving ?? EMPTY_TABLE, yield* withdrawnBy(name, missing, undone));
    // One source's deadline, such as the Expire timer of an upstream cache, must not become another's.
    const validUntil = datesOf(present, now).validUntil === undefined ? undefined : whole.dated.validUntil;
    const dated = { ...whole.dated, table, validUntil, supplement: present.supplement, revoked: present.revoked };
    // An empty share would let the source's next export be empty too, and a stale one would make the union stale.
    const wasEmpty = serving !== undefined && sizeOf(serving) === 0;
    if ((sizeOf(table) === 0 && !wasEmpty) || !(yield* freshnessOf(dated, policy, now)).fresh) continue;
    shares.push({ key, name, dated, table });
    rest = yield* subtract(rest, table);
  }
  if (shares.length === 0) return [whole];
  const table = policy.ignoreExpiry ? rest : yield* withoutExpired(rest, now.beforeStep ?? now.wall);
  return sizeOf(table) > 0 ? [...shares, { ...whole, table, dated: { ...whole.dated, table } }] : shares;
}
