// What a rollback would do. The same plan is shown to the operator and then given to the gate.

import { SLURM_TRUST_ANCHOR } from '../formats/slurm.ts';
import { candidateOf, type Member, tablesOf, unionOf } from '../gate/candidate.ts';
import { type Harm, harmOf } from '../gate/checks.ts';
import { freshnessOf } from '../gate/freshness.ts';
import { ROLLBACK_KEY } from '../gate/orders.ts';
import type { Cause, Change } from '../publish/snapshot.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Rules } from '../slurm/rules.ts';
import { type Delta, deltaBetween, diff, sizeOfDelta } from '../table/delta.ts';
import { expirySpan, withoutExpired } from '../table/expiry.ts';
import { filterTable } from '../table/filter.ts';
import { subtract, unite } from '../table/merge.ts';
import { joinAspas, type Provenance } from '../table/records.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { datesAt, snapshotKnowing } from './history.ts';
import { OrderError } from './order-error.ts';
import { sharesOf } from './rollback-shares.ts';
import type { CacheStatus } from './status.ts';

export interface RollbackPlan {
  readonly serial: number;
  /** What stands for the table of `serial`. */
  readonly members: readonly Member[];
  /** What routers have, and what they would get. */
  readonly before: Table;
  readonly after: Table;
  readonly delta: Delta;
  /** How it falls short of the table of `serial`: records that have expired, and those that SLURM now changes. */
  readonly expired: number;
  readonly changedBySlurm: number;
  /** The check that would hold it, if it came from a source. */
  readonly harm: Harm | undefined;
}

function isByRules(cause: Cause | undefined): boolean {
  return cause?.kind === 'slurm' || cause?.kind === 'settings';
}

/** Without what SLURM had asserted, but for the records that the sources have too. */
function* withoutAssertions(published: Table, raw: Table, { assertions }: Rules): Steps<Table> {
  const isLocal = ({ trustAnchor }: Provenance): boolean => trustAnchor === SLURM_TRUST_ANCHOR;
  const local = yield* filterTable(published, {
    vrp: (set, row) => published.trustAnchors[set.anchors[row]] === SLURM_TRUST_ANCHOR,
    routerKey: isLocal,
    aspa: (aspa) => (aspa.entries ?? [aspa]).every(isLocal),
  });
  const own = yield* subtract(
    yield* subtract(published, yield* subtract(local, raw)),
    yield* subtract(assertions, raw),
  );
  const aspas = own.aspas.map((aspa) =>
    aspa.entries?.some(isLocal) && !aspa.entries.every(isLocal)
      ? joinAspas(aspa.entries.filter((entry) => !isLocal(entry)))
      : aspa,
  );
  return { ...own, aspas };
}

/** A published table has been through SLURM. That is undone, so that the present rules and later edits have effect. */
function* beforeSlurm(published: Table, undone: readonly Change[], raw: Table, rules: Rules): Steps<Table> {
  let filtered = yield* subtract(raw, (yield* rules.apply(raw)).table);
  // What the undone updates brought must not come back when its filter is removed.
  for (const { cause, delta } of undone) if (!isByRules(cause)) filtered = yield* subtract(filtered, delta.added);
  const hidden = ({ customer }: { customer: number }): boolean =>
    rules.files.some(({ filters }) => filters.some(({ kind, asn }) => kind === 'aspa' && asn === customer));
  return yield* unite(yield* withoutAssertions(published, raw, rules), {
    ...filtered,
    aspas: filtered.aspas.filter(hidden),
  });
}

/** Throws an `OrderError` for a serial that is unknown, or whose table must not be served. */
export function* planRollback(status: CacheStatus, serial: number, now: Now): Steps<RollbackPlan> {
  const { policy, decision, slurm, routes, live: liveRoutes } = status;
  const snapshot = snapshotKnowing(status, serial);
  const earlier = yield* snapshot.tableAt(serial);
  if (sizeOf(earlier) === 0) throw new OrderError('refused', `the table of serial ${serial} is empty; choose another`);
  const { served } = decision.memory;
  const undone = snapshot.changesSince(serial);
  const withSlurm = slurm.rules.files.length > 0 || snapshot.history.some(({ cause }) => isByRules(cause));
  const table = withSlurm
    ? yield* beforeSlurm(earlier, undone, yield* unionOf(...tablesOf(served)), slurm.rules)
    : earlier;
  const { timestamp: generated, validUntil } = datesAt(status, serial);
  const dated = { table, readAt: now.steady, generated, validUntil };
  const { why, allExpired } = yield* freshnessOf(dated, policy, now);
  if (why && (policy.onStale !== 'keep' || allExpired))
    throw new OrderError('refused', `the table of serial ${serial} cannot be served again, because ${why}`);

  const member = { key: ROLLBACK_KEY, name: `the rollback to serial ${serial}`, dated, table };
  const members = policy.combine === 'union' ? yield* sharesOf(member, undone, decision, policy, now) : [member];
  const context = { policy, rules: slurm.rules, time: now.wall, routes: routes?.tally, live: liveRoutes };
  const { table: after } = yield* candidateOf(tablesOf(members), context);
  const live = policy.ignoreExpiry ? earlier : yield* withoutExpired(earlier, now.wall);
  return {
    serial,
    members,
    before: snapshot.table,
    after,
    delta: yield* deltaBetween(snapshot.table, after),
    expired: policy.ignoreExpiry ? 0 : (yield* expirySpan(earlier, now.wall)).expired,
    changedBySlurm: withSlurm ? sizeOfDelta(yield* diff(live, after)) : 0,
    harm: yield* harmOf({ members: served }, [member], context),
  };
}
