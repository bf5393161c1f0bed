// Every metric, defined once. Values are read when Prometheus scrapes, so each series is there from the start.

import { routesError } from '../cache/route-watch.ts';
import type { SourceStatus } from '../cache/source-status.ts';
import type { CacheStatus, Difference } from '../cache/status.ts';
import { WARNING_CODES } from '../cache/warnings.ts';
import type { Hold } from '../gate/holds.ts';
import { ERROR_NAMES } from '../protocol/error-report.ts';
import { VERSIONS } from '../protocol/pdu.ts';
import { toWall } from '../runtime/now.ts';
import { runSliced } from '../runtime/slices.ts';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { type Lag, lagBehind } from '../server/lag.ts';
import { ruleCount } from '../slurm/rule-report.ts';
import { sizeOfDelta } from '../table/delta.ts';
import { expirySpan } from '../table/expiry.ts';
import { countsOf, EMPTY_TABLE, sizeOf } from '../table/table.ts';
import { TRANSPORTS } from '../transport/address.ts';
import { BMP_METRICS } from './bmp-metrics.ts';
import type { HttpContext } from './context.ts';
import { eventLoopDelay } from './event-loop.ts';
import { type MetricSpec, metric, type Reading, type Sample } from './metric.ts';
import { heldOwnRoutes, heldRoutes, routeCounts, trustAnchorCountsOf } from './views.ts';

/** A metric that the cache's status alone gives. */
function ofCache(name: string, help: string, read: (status: CacheStatus) => Reading | Promise<Reading>): MetricSpec {
  return metric(name, help, ({ cache }) => read(cache.status));
}

function perSource(
  name: string,
  help: string,
  read: (source: SourceStatus) => number | boolean | undefined,
): MetricSpec {
  return ofCache(`${name}{source}`, help, ({ sources }) =>
    sources.map((source) => [source.name, Number(read(source) ?? 0)]),
  );
}

/** For each source, and for one that was taken out of a union and whose leaving is held. */
function perHold(
  name: string,
  help: string,
  read: (hold: Hold, status: CacheStatus) => Promise<number> | number,
): MetricSpec {
  return ofCache(`${name}{source}`, help, async (status) => {
    const values = new Map(status.sources.map((source) => [source.name, 0]));
    for (const hold of status.decision.holds) values.set(hold.name, await read(hold, status));
    return [...values];
  });
}

function perDifference(
  name: string,
  help: string,
  read: (difference: Difference, status: CacheStatus) => number,
): MetricSpec {
  return ofCache(`${name}{source}`, help, (status) =>
    status.sources.map((source) => {
      const difference = status.differences.get(source.key);
      return [source.name, difference ? read(difference, status) : 0];
    }),
  );
}

const byCode = (counts: readonly number[]): Sample[] =>
  counts.map((value, code) => [code < ERROR_NAMES.length ? String(code) : 'other', value]);

/** A trust anchor that has lost all its records stays, at 0, so that an alert on its loss can fire. */
async function records({ snapshot, trustAnchors }: CacheStatus): Promise<Sample[]> {
  const none = ['', ...trustAnchors].map((name) => [name, countsOf(EMPTY_TABLE)] as const);
  const served = await trustAnchorCountsOf(snapshot?.table ?? EMPTY_TABLE);
  return [...new Map([...none, ...served])].flatMap(([name, counts]): Sample[] => [
    ['vrp', 'ipv4', name, counts.ipv4],
    ['vrp', 'ipv6', name, counts.ipv6],
    ['router_key', '', name, counts.routerKeys],
    ['aspa', '', name, counts.aspas],
  ]);
}

function expiring({ cache: { status }, clock }: HttpContext): Promise<Sample[]> {
  const table = (status.policy.ignoreExpiry ? undefined : status.snapshot?.table) ?? EMPTY_TABLE;
  return Promise.all(
    [1, 6, 24].map(
      async (hours): Promise<Sample> => [
        `${hours}h`,
        (await runSliced(expirySpan(table, clock.now() / 1000 + hours * 3600), 'http')).expired,
      ],
    ),
  );
}

function routers({ server }: HttpContext): Sample[] {
  const all = server.routers;
  return TRANSPORTS.flatMap((transport) =>
    [...VERSIONS, undefined].map(
      (version): Sample => [
        transport,
        String(version ?? 'none'),
        all.filter((router) => router.peer.transport === transport && router.version === version).length,
      ],
    ),
  );
}

function lags({ cache, server, clock }: HttpContext): Array<Lag & { host: string }> {
  const lagOf = lagBehind(cache.status.snapshot, clock.now());
  return server.routers.map((router) => ({ host: router.peer.host, serials: 0, seconds: 0, ...lagOf(router) }));
}

/** The worst of each address, for the addresses that have been connected longest. */
function perRouter(context: HttpContext, unit: keyof Lag): Sample[] {
  const worst = new Map<string, number>();
  for (const lag of context.routerMetrics > 0 ? lags(context) : []) {
    if (worst.has(lag.host) || worst.size < context.routerMetrics)
      worst.set(lag.host, Math.max(worst.get(lag.host) ?? 0, lag[unit]));
  }
  return [...worst];
}

function knownCount(found: { count: number } | undefined, { live }: CacheStatus): number {
  return found?.count || (live?.doubts.length ? Number.NaN : 0);
}

const TABLE = [
  ofCache('rtrelay_ready', '1 while a fresh table is served, as /readyz.', ({ ready }) => ready),
  ofCache('rtrelay_records{type,family,trust_anchor}', 'Records served.', records),
  metric(
    'rtrelay_records_expiring{within}',
    'Served records that expire within 1h, 6h or 24h unless a source renews them.',
    expiring,
  ),
  ofCache(
    'rtrelay_records_expired',
    'Records left out because they have expired.',
    ({ candidate }) => candidate?.expired,
  ),
  ofCache(
    'rtrelay_frozen',
    '1 while an operator has frozen the table.',
    ({ decision }) => !!decision.memory.orders.freeze,
  ),
  ofCache('rtrelay_warnings{code}', 'Warnings in the status.', ({ warnings }) =>
    WARNING_CODES.map((code) => [code, warnings.filter((warning) => warning.code === code).length]),
  ),
  ofCache('rtrelay_serial', 'The current serial number.', ({ latest }) => latest?.serial),
  ofCache('rtrelay_updates_total', 'New serials.', ({ updates }) => updates),
  ofCache('rtrelay_data_timestamp_seconds', "What the served data's age counts from.", ({ timestamp }) => timestamp),
  ofCache('rtrelay_history_serials', 'Earlier serials that get a delta.', ({ latest }) => latest?.history.length),
];

const SOURCES = [
  perSource('rtrelay_source_up', '1 if the last attempt to read the source worked.', ({ up }) => up),
  perSource(
    'rtrelay_source_fresh',
    '1 if the source has a table that is not stale.',
    ({ freshness }) => freshness?.fresh,
  ),
  perSource('rtrelay_source_active', "1 if the source's table is being served.", ({ active }) => active),
  perSource('rtrelay_source_records', "Records in the source's last good table.", ({ lastGood }) => lastGood?.records),
  perSource(
    'rtrelay_source_data_timestamp_seconds',
    "What that table's age counts from.",
    ({ lastGood }) => lastGood?.timestamp,
  ),
  perSource(
    'rtrelay_source_last_success_timestamp_seconds',
    'When the source was last read.',
    ({ lastSuccess }) => lastSuccess,
  ),
  perSource(
    'rtrelay_source_load_duration_seconds',
    'How long the last load took.',
    ({ reported }) => reported.loadSeconds,
  ),
  perSource(
    'rtrelay_source_skipped_entries',
    'Entries of the last export that cannot be right.',
    ({ reported }) => reported.skipped,
  ),
  ofCache('rtrelay_source_failures_total{source,cause}', 'Failed attempts to read the source.', ({ sources }) =>
    sources.flatMap(({ name, reported: { failures }, staleExports }) =>
      Object.entries({ ...failures, stale: failures.stale + staleExports }).map(
        ([cause, value]): Sample => [name, cause, value],
      ),
    ),
  ),
  perHold('rtrelay_source_held', '1 while an update from the source is held.', () => 1),
  perSource('rtrelay_source_holds_total', 'Holds begun.', ({ holds }) => holds),
  perDifference(
    'rtrelay_source_differing_records',
    'Records in which the source differs from the served table. Needs several sources.',
    ({ delta }) => sizeOfDelta(delta),
  ),
  perDifference(
    'rtrelay_source_differing_since_timestamp_seconds',
    'Since when some one of those records has differed without a break; 0 if none does.',
    ({ lasting: [oldest] }, { now }) => (oldest ? toWall(oldest.since, now) : 0),
  ),
];

const SLURM_AND_STATE = [
  ofCache(
    'rtrelay_slurm_up',
    '0 while a SLURM file is broken and the last good rules are in use.',
    ({ slurm }) => !slurm.error,
  ),
  ofCache('rtrelay_slurm_rules', 'SLURM filters and assertions in use.', ({ slurm }) => ruleCount(slurm.rules)),
  ofCache(
    'rtrelay_slurm_removed_records',
    'Records that SLURM filters remove.',
    ({ candidate }) => candidate?.effects?.removed,
  ),
  ofCache('rtrelay_slurm_added_records', 'Records that SLURM assertions add.', ({ candidate }) =>
    sizeOf(candidate?.effects?.added ?? EMPTY_TABLE),
  ),
  ofCache('rtrelay_state_up', '0 while the state cannot be saved.', ({ store }) => !store?.error),
  ofCache('rtrelay_state_saves_total{result}', 'Attempts to save the state.', ({ store }) =>
    Object.entries(store?.saves ?? { ok: 0, failed: 0 }),
  ),
  ofCache(
    'rtrelay_state_last_save_timestamp_seconds',
    'When this process last saved the state.',
    ({ store }) => store?.savedAt,
  ),
];

const WATCHED_ROUTES = [
  ofCache(
    'rtrelay_watched_routes{state}',
    'Routes of --routes, by their state under the served table.',
    async (status) => {
      const { valid = 0, invalid = 0, notFound = 0 } = (await routeCounts(status)) ?? {};
      return Object.entries({ valid, invalid, 'not-found': notFound });
    },
  ),
  ofCache(
    'rtrelay_watched_routes_up',
    '0 while the file of --routes cannot be read.',
    ({ routes }) => !(routes && routesError(routes)),
  ),
  ofCache(
    'rtrelay_watched_routes_newly_invalid_total',
    'Watched routes that updates have turned invalid.',
    ({ impacts }) => impacts.invalidated,
  ),
  perHold(
    'rtrelay_source_held_newly_invalid_routes',
    'Watched routes that the held update would turn invalid; NaN if none is known to, but the live routes are incomplete.',
    async (hold, status) => knownCount(await heldRoutes(status, hold), status),
  ),
  perHold(
    'rtrelay_source_held_newly_invalid_own_routes',
    'The same for our own announcements, with --bmp.',
    async (hold, status) => knownCount(await heldOwnRoutes(status, hold), status),
  ),
];

const ROUTERS = [
  metric('rtrelay_routers{transport,version}', 'Routers connected. The version is none until negotiated.', routers),
  metric(
    'rtrelay_routers_behind',
    'Routers that lack the current serial.',
    (context) => lags(context).filter((lag) => lag.serials > 0).length,
  ),
  metric(
    'rtrelay_routers_gone',
    'Routers that left within the last day and are not back. Tools that fetch the table once do not count.',
    ({ server }) => server.gone.filter(({ regular }) => regular).length,
  ),
  metric('rtrelay_routers_max_lag_seconds', 'The longest that any router has lacked an update.', (context) =>
    lags(context).reduce((most, lag) => Math.max(most, lag.seconds), 0),
  ),
  metric('rtrelay_router_lag_serials{router}', 'Updates that a router lacks. Needs --router-metrics.', (context) =>
    perRouter(context, 'serials'),
  ),
  metric('rtrelay_router_lag_seconds{router}', 'How long it has lacked the first. Needs --router-metrics.', (context) =>
    perRouter(context, 'seconds'),
  ),
  metric('rtrelay_connections_total', 'Connections accepted.', ({ server }) => server.statistics.connections),
  metric('rtrelay_connections_refused_total{reason}', 'Connections refused before any handshake.', ({ server }) =>
    Object.entries(server.statistics.refused),
  ),
  metric(
    'rtrelay_login_failures_total',
    'SSH and TLS connections that failed to log in.',
    ({ server }) => server.statistics.loginFailures,
  ),
  metric('rtrelay_queries_total{type}', 'Reset and Serial Queries received.', ({ server }) =>
    Object.entries(server.statistics.queries),
  ),
  metric('rtrelay_cache_resets_total', 'Cache Resets sent.', ({ server }) => server.statistics.cacheResets),
  metric('rtrelay_notifies_total', 'Serial Notifies sent.', ({ server }) => server.statistics.notifies),
  metric('rtrelay_sent_bytes_total', 'RTR bytes sent.', ({ server }) => server.statistics.bytesSent),
  metric('rtrelay_errors_sent_total{code}', 'Error Reports sent.', ({ server }) =>
    byCode(server.statistics.errorsSent),
  ),
  metric('rtrelay_errors_received_total{code}', 'Error Reports received.', ({ server }) =>
    byCode(server.statistics.errorsReceived),
  ),
];

const PROCESS = [
  metric('rtrelay_build_info{version}', 'Always 1.', () => [[PACKAGE_VERSION, 1]]),
  metric(
    'rtrelay_event_loop_delay_seconds',
    'The longest that the thread serving routers was held up in the last minute.',
    eventLoopDelay,
  ),
  metric(
    'rtrelay_process_cpu_seconds_total',
    'User and system time used.',
    () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6,
  ),
  metric('rtrelay_process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss()),
  metric('rtrelay_process_start_time_seconds', 'When the process started.', () =>
    Math.round(performance.timeOrigin / 1000),
  ),
];

export const METRICS: readonly MetricSpec[] = [
  ...TABLE,
  ...SOURCES,
  ...SLURM_AND_STATE,
  ...WATCHED_ROUTES,
  ...BMP_METRICS,
  ...ROUTERS,
  ...PROCESS,
];
