// The answer of GET /api/v1/why: what the table says of a route, a prefix or an ASN, and how that came to be.

import type { CacheStatus } from '../cache/status.ts';
import { tablesOf } from '../gate/candidate.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import { isoTime } from '../runtime/iso-time.ts';
import type { Steps } from '../runtime/slices.ts';
import { describeFilter } from '../slurm/rule-report.ts';
import type { Rules } from '../slurm/rules.ts';
import { type Delta, diff, isEmptyDelta, undoDelta } from '../table/delta.ts';
import { filterTable, type Sieve } from '../table/filter.ts';
import { subtract, unite } from '../table/merge.ts';
import { OriginIndex, reasonOf, stateOf, verdictOf } from '../table/origin.ts';
import { covers, formatPrefix, type Prefix, prefixSlot } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import { EMPTY_TABLE, hasRecord, recordsOf, sizeOf, type Table, vrpCount } from '../table/table.ts';
import { prefixAt, vrpAt } from '../table/vrp-set.ts';
import type { ExplainedVrp, OriginState, Why } from './answers.ts';
import { take } from './replies.ts';
import { sieveOf } from './search.ts';

export interface Question {
  readonly prefix?: Prefix;
  /** The prefix was given as a bare address, so it is no route. */
  readonly address?: boolean;
  readonly asn?: number;
}

interface Route {
  readonly prefix: Prefix;
  readonly origin: number;
}

/** How many records of each list are given. */
export const MOST_LISTED = 1000;

function coveringSieve(prefix: Prefix): Sieve {
  const slot = prefixSlot();
  return {
    vrp: (set, row) => set.family === prefix.family && covers(prefixAt(set, row, slot), prefix),
    routerKey: () => false,
    aspa: () => false,
  };
}

function* verdictUnder(table: Table, { prefix, origin }: Route): Steps<number> {
  return (yield* OriginIndex.of(table)).judge(prefix, origin);
}

function* stateUnder(table: Table, route: Route | undefined): Steps<OriginState | null> {
  return route ? stateOf(yield* verdictUnder(table, route)) : null;
}

/** `now` is given for VRPs that routers do not have, to say which of them have expired or are filtered. */
function explained(table: Table, route: Route | undefined, rules: Rules, now?: number): ExplainedVrp[] {
  const all: ExplainedVrp[] = [];
  for (const set of [table.ipv4, table.ipv6]) {
    for (let row = set.size - 1; row >= 0 && all.length < MOST_LISTED; row--) {
      const vrp = vrpAt(set, row);
      const asserted = hasRecord(rules.assertions, vrp);
      const filter = now === undefined || asserted ? undefined : rules.filterOf(prefixAt(set, row), vrp.asn);
      all.push({
        ...vrp,
        trustAnchor: table.trustAnchors[set.anchors[row]],
        expires: set.expires[row] === NEVER ? null : isoTime(set.expires[row]),
        verdict: route && (reasonOf(verdictOf(vrp, route.prefix, route.origin)) ?? 'match'),
        slurm: asserted ? 'added' : filter && 'removed',
        rule: filter && `${filter.file}: ${describeFilter(filter.filter)}`,
        expired: (now !== undefined && set.expires[row] <= now) || undefined,
      });
    }
  }
  return all;
}

function* sifted({ added, removed }: Delta, sieve: Sieve): Steps<Delta> {
  return { added: yield* filterTable(added, sieve), removed: yield* filterTable(removed, sieve) };
}

/** The newest update that changed the route's state or, without a route, any of the records found. */
function* lastChange(
  { history }: Snapshot,
  found: Table,
  sieve: Sieve,
  route: Route | undefined,
  rules: Rules,
): Steps<Why['since']> {
  const state = yield* stateUnder(found, route);
  let table = found;
  for (const { from, to, time, cause = null, delta } of history.toReversed()) {
    const change = yield* sifted(delta, sieve);
    yield;
    if (isEmptyDelta(change)) continue;
    table = yield* undoDelta(table, change);
    const previousState = yield* stateUnder(table, route);
    if (route && previousState === state) continue;
    return {
      serial: to,
      previousSerial: from,
      time: isoTime(time / 1000),
      cause,
      previousState,
      announced: explained(change.added, route, rules),
      withdrawn: explained(change.removed, route, rules, time / 1000),
    };
  }
  return null;
}

export function* whyOf(
  { prefix, address, asn }: Question,
  snapshot: Snapshot,
  status: CacheStatus,
): Steps<Omit<Why, 'live'>> {
  const { decision, slurm, now, changedAt, policy } = status;
  const { rules } = slurm;
  const route = prefix && !address && asn !== undefined ? { prefix, origin: asn } : undefined;
  const sieve = prefix ? coveringSieve(prefix) : sieveOf(undefined, asn);
  const found = yield* filterTable(snapshot.table, sieve);
  let fromSources = EMPTY_TABLE;
  for (const table of tablesOf(decision.memory.served))
    fromSources = yield* unite(fromSources, table === snapshot.table ? found : yield* filterTable(table, sieve));
  const leftOut = yield* subtract(fromSources, found);

  const holds: Array<Why['holds'][number]> = [];
  for (const { id, name, after } of decision.holds) {
    const held = yield* filterTable(after, sieve);
    const { added, removed } = yield* diff(found, held);
    const [announced, withdrawn] = [added, removed].map((table) => explained(table, route, rules));
    holds.push({ id, source: name, state: yield* stateUnder(held, route), announced, withdrawn });
  }
  const [oldest] = snapshot.history;
  const historySince = oldest ? (oldest.fromTime ?? oldest.time) : changedAt;
  return {
    prefix: prefix ? formatPrefix(prefix).replace(/\/\d+$/, (length) => (address ? '' : length)) : null,
    asn: asn ?? null,
    state: yield* stateUnder(found, route),
    reason: (route && reasonOf(yield* verdictUnder(found, route))) ?? null,
    serial: snapshot.serial,
    served: snapshot === status.snapshot,
    vrps: explained(found, route, rules),
    leftOut: explained(leftOut, route, rules, policy.ignoreExpiry ? 0 : now.wall),
    others: take(recordsOf(found, vrpCount(found)), MOST_LISTED),
    truncated: Math.max(sizeOf(found), sizeOf(leftOut)) > MOST_LISTED,
    since: yield* lastChange(snapshot, found, sieve, route, rules),
    historySince: historySince === undefined ? null : isoTime(historySince / 1000),
    holds,
  };
}
