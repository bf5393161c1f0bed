// The answer of GET /api/v1/status. routes/schemas.ts describes it.

import type { Cache } from '../cache/cache.ts';
import { staleAt } from '../cache/edition.ts';
import type { Feed, Hold } from '../cache/feed.ts';
import type { RouteWatch } from '../cache/route-watch.ts';
import { isoTime } from '../formats/write.ts';
import { VERSIONS } from '../protocol/pdu.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { lagBehind } from '../server/lag.ts';
import { reportRules, ruleCount } from '../slurm/rule-report.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, recordsOf, sizeOf } from '../table/table.ts';
import { totalOf } from '../table/trust-anchor-counts.ts';
import type { HttpContext } from './context.ts';
import { take } from './replies.ts';
import { heldDelta, trustAnchorCountsOf } from './views.ts';

/** The paged routes have the rest. */
const EXAMPLES = 20;

export const STATES = ['ready', 'degraded', 'held', 'stale', 'no-data'] as const;

/** Unix seconds as text, or null. */
export function time(seconds: number | undefined): string | null {
  return seconds !== undefined && Number.isFinite(seconds) ? isoTime(seconds) : null;
}

/** The state in a word, the worst first, and why. */
function summary({ cache, store, routes }: HttpContext): { state: (typeof STATES)[number]; reason: string | null } {
  const { problem, feeds, now } = cache;
  if (problem) return { state: cache.choice.feeds.length > 0 ? 'stale' : 'no-data', reason: problem };
  const each = (say: (feed: Feed) => string | undefined): string[] =>
    feeds.flatMap((feed) => (say(feed) ? `${feed.location.name}: ${say(feed)}` : []));
  const held = each(({ hold }) => hold && `an update is held: ${hold.reason}`);
  if (held.length > 0) return { state: 'held', reason: held.join('; ') };
  const faults = [
    ...each((feed) => feed.error ?? feed.problem(now)),
    cache.slurm?.error,
    store?.error,
    routes?.error,
  ].filter(Boolean);
  return faults.length > 0 ? { state: 'degraded', reason: faults.join('; ') } : { state: 'ready', reason: null };
}

async function tableStatus(snapshot: Snapshot, cache: Cache): Promise<object> {
  const { table, serial, history } = snapshot;
  const counts = countsOf(table);
  const deadlines = cache.choice.feeds.flatMap(({ accepted }) => (accepted ? staleAt(accepted, cache.policy) : []));
  const changed = cache.publisher.changedAt;
  return {
    serial,
    sessionIds: VERSIONS.map((version) => snapshot.position(version).sessionId),
    vrps: counts.ipv4 + counts.ipv6,
    ...counts,
    expired: cache.product?.expired ?? 0,
    timestamp: time(cache.timestamp),
    staleAt: time(Math.max(...deadlines)),
    changedAt: time(changed && changed / 1000),
    history: history.length,
    trustAnchors: [...(await trustAnchorCountsOf(table))].map(([name, own]) => ({ name, ...own })),
  };
}

async function holdStatus(hold: Hold, feed: Feed, { routes }: HttpContext): Promise<object> {
  const [delta, newlyInvalid = null] = await Promise.all([heldDelta(hold, feed.accepted?.table), routes?.ofHold(feed)]);
  const removed = withdrawals(delta);
  return {
    reason: hold.reason,
    since: time(hold.since),
    releaseAt: time(hold.until),
    records: sizeOf(hold.edition.table),
    announced: sizeOf(delta.added),
    withdrawn: sizeOf(removed),
    trustAnchors: [...(await trustAnchorCountsOf(removed))].map(([name, counts]) => ({
      name,
      withdrawn: totalOf(counts),
    })),
    examples: take(recordsOf(removed), EXAMPLES),
    newlyInvalid,
  };
}

async function sourceStatus(feed: Feed, context: HttpContext): Promise<object> {
  const { cache } = context;
  const { location, accepted, hold } = feed;
  return {
    name: location.name,
    active: cache.isServing(feed),
    up: feed.up ?? false,
    fresh: feed.isFresh(cache.now),
    error: feed.error ?? feed.problem(cache.now) ?? null,
    timestamp: time(accepted?.timestamp),
    lastSuccess: time(feed.lastSuccess),
    loadSeconds: Number(feed.loadSeconds.toFixed(3)),
    records: accepted ? sizeOf(accepted.table) : 0,
    skipped: feed.skipped,
    held: hold ? await holdStatus(hold, feed, context) : null,
  };
}

function slurmStatus({ slurm, product }: Cache): object | null {
  if (!slurm?.rules || slurm.names.length === 0) return null;
  const { rules, effects } = product ?? {};
  return {
    files: slurm.names,
    error: slurm.error ?? null,
    rules: ruleCount(slurm.rules),
    removed: effects?.removed ?? 0,
    added: effects ? sizeOf(effects.added) : 0,
    examples: rules && effects ? reportRules(rules, effects, 0, EXAMPLES) : [],
  };
}

async function routesStatus(watch: RouteWatch): Promise<object> {
  const { routes: count = 0, invalid = 0 } = (await watch.counts()) ?? {};
  return { file: watch.name, count, invalid, error: watch.error ?? null };
}

export async function statusOf(context: HttpContext): Promise<object> {
  const { cache, server, store, clock } = context;
  const { snapshot } = cache.publisher;
  const lagOf = lagBehind(snapshot, clock.now());
  const { routers } = server;
  return {
    ...summary(context),
    ready: cache.problem === undefined,
    time: time(cache.now),
    version: PACKAGE_VERSION,
    mirror: cache.policy.mirror,
    routers: { connected: routers.length, behind: routers.filter((router) => lagOf(router)?.serials).length },
    slurm: slurmStatus(cache),
    savedState: store ? { savedAt: time(store.savedAt), error: store.error ?? null } : null,
    table: snapshot ? await tableStatus(snapshot, cache) : null,
    sources: await Promise.all(cache.feeds.map((feed) => sourceStatus(feed, context))),
    routes: context.routes ? await routesStatus(context.routes) : null,
  };
}
