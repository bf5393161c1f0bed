// The answer of GET /api/v1/status. routes/schemas.ts describes it.

import { hostname } from 'node:os';
import { routesError } from '../cache/route-watch.ts';
import type { SourceStatus } from '../cache/source-status.ts';
import type { CacheStatus } from '../cache/status.ts';
import type { Hold } from '../gate/holds.ts';
import { VERSIONS } from '../protocol/pdu.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { toWall } from '../runtime/now.ts';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { lagBehind } from '../server/lag.ts';
import { reportRules, ruleCount } from '../slurm/rule-report.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, sizeOf } from '../table/table.ts';
import { totalOf } from '../table/trust-anchor-counts.ts';
import type { Difference, Freeze, Held, Slurm, Source, Status, Table } from './answers.ts';
import { bmpStatus } from './bmp.ts';
import type { HttpContext } from './context.ts';
import { EXAMPLES, effectOf } from './effect.ts';
import { deltaOf, routeCounts, trustAnchorCountsOf } from './views.ts';

/** Unix seconds as text, or null. */
export function time(seconds: number | undefined): string | null {
  return seconds !== undefined && Number.isFinite(seconds) ? isoTime(seconds) : null;
}

async function tableStatus({ snapshot, candidate, timestamp, staleAt, changedAt }: CacheStatus): Promise<Table | null> {
  if (!snapshot) return null;
  const { table, serial, history } = snapshot;
  const counts = countsOf(table);
  return {
    serial,
    sessionIds: VERSIONS.map((version) => snapshot.position(version).sessionId),
    vrps: counts.ipv4 + counts.ipv6,
    ...counts,
    expired: candidate?.expired ?? 0,
    timestamp: time(timestamp),
    staleAt: time(staleAt),
    changedAt: time(changedAt && changedAt / 1000),
    history: history.length,
    trustAnchors: [...(await trustAnchorCountsOf(table))].map(([name, own]) => ({ name, ...own })),
  };
}

async function holdStatus(hold: Hold, status: CacheStatus): Promise<Held> {
  const removed = withdrawals(await deltaOf(hold.before, hold.after));
  const { id, name, harms, reason, since, releaseAt, rejected, records } = hold;
  return {
    id,
    source: name,
    check: harms[0].check,
    reason,
    since: isoTime(toWall(since, status.now)),
    releaseAt: time(releaseAt && toWall(releaseAt, status.now)),
    rejected,
    records,
    trustAnchors: [...(await trustAnchorCountsOf(removed))].map(([name, counts]) => ({
      name,
      withdrawn: totalOf(counts),
    })),
    ...(await effectOf(hold, status)),
  };
}

export function freezeStatus({ decision, now }: CacheStatus): Freeze | null {
  const { freeze } = decision.memory.orders;
  if (!freeze) return null;
  const { since, until, rolledBackTo = null } = freeze;
  return { since: isoTime(toWall(since, now)), until: time(until && toWall(until, now)), rolledBackTo };
}

function differenceStatus({ differences, now }: CacheStatus, key: string): Difference | null {
  const difference = differences.get(key);
  if (!difference) return null;
  const { delta, lasting } = difference;
  const since = lasting.at(0)?.since;
  return { missing: sizeOf(delta.removed), extra: sizeOf(delta.added), since: time(since && toWall(since, now)) };
}

function sourceStatus(source: SourceStatus, held: Held | undefined, status: CacheStatus): Source {
  const { name, active, up, freshness, failure, problem, lastGood, lastSuccess, reported } = source;
  return {
    name,
    active,
    up: up ?? false,
    fresh: freshness?.fresh ?? false,
    error: failure ?? problem ?? null,
    timestamp: time(lastGood?.timestamp),
    lastSuccess: time(lastSuccess),
    loadSeconds: Number(reported.loadSeconds.toFixed(3)),
    records: lastGood?.records ?? 0,
    skipped: reported.skipped,
    held: held ?? null,
    difference: differenceStatus(status, source.key),
  };
}

function slurmStatus({ slurm: { rules, error }, candidate }: CacheStatus): Slurm | null {
  if (rules.files.length === 0) return null;
  const effects = candidate?.effects;
  return {
    files: rules.files.map(({ name }) => name),
    error: error ?? null,
    rules: ruleCount(rules),
    removed: effects?.removed ?? 0,
    added: effects ? sizeOf(effects.added) : 0,
    examples: effects ? reportRules(rules, effects, 0, EXAMPLES) : [],
  };
}

async function routesStatus(status: CacheStatus): Promise<Status['routes']> {
  const { routes } = status;
  const { routes: count = 0, invalid = 0 } = (await routeCounts(status)) ?? {};
  return routes ? { file: routes.name, count, invalid, error: routesError(routes) ?? null } : null;
}

export async function statusOf({
  cache: { status },
  server: { routers, gone },
  bmp,
  clock,
}: HttpContext): Promise<Status> {
  const { state, reason, ready, routersGet, mirror, snapshot, store, decision } = status;
  const lagOf = lagBehind(snapshot, clock.now());
  const holds = await Promise.all(decision.holds.map((hold) => holdStatus(hold, status)));
  return {
    state,
    reason: reason ?? null,
    ready,
    routersGet,
    warnings: status.warnings,
    time: isoTime(clock.now() / 1000),
    host: hostname(),
    version: PACKAGE_VERSION,
    mirror,
    routers: { connected: routers.length, behind: routers.filter((router) => lagOf(router)?.serials).length },
    routersGone: gone.filter(({ regular }) => regular).length,
    slurm: slurmStatus(status),
    savedState: store ? { savedAt: time(store.savedAt), error: store.error ?? null } : null,
    table: await tableStatus(status),
    sources: status.sources.map((source) =>
      sourceStatus(source, source.hold && holds[decision.holds.indexOf(source.hold)], status),
    ),
    holds,
    freeze: freezeStatus(status),
    checks: status.review.nearness.map((nearness) => ({ ...nearness, time: isoTime(nearness.time) })),
    routes: await routesStatus(status),
    bmp: bmp ? bmpStatus(bmp.state) : null,
  };
}
