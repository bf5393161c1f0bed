// A whole cache in this process, on a manual clock: real files, loader threads, RTR sockets and HTTP.

import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { Cache } from '../../src/cache/cache.ts';
import { snapshotsOf } from '../../src/cache/query-wait.ts';
import { RouteWatch } from '../../src/cache/route-watch.ts';
import { StateStore } from '../../src/cache/state/store.ts';
import type { GatePolicy } from '../../src/gate/policy.ts';
import { startHttp } from '../../src/http/server.ts';
import { RtrServer } from '../../src/server/server.ts';
import { RuleWatcher } from '../../src/slurm/rule-watcher.ts';
import type { HttpOptions } from '../../src/sources/loader.ts';
import { parseLocations } from '../../src/sources/location.ts';
import { openSource } from '../../src/sources/open-source.ts';
import type { OpenSource } from '../../src/sources/source-set.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { recordingLog } from './cache.ts';
import { ManualClock } from './clock.ts';
import { replaceFile, temporaryDirectory } from './files.ts';
import { exportOf } from './model.ts';
import { connectRouter, served } from './router.ts';

/** Where the manual clock starts, in Unix seconds. */
export const T0 = Date.UTC(2026, 0, 1) / 1000;

/** An export of these lines, made `at` seconds after T0. */
export const dated = (lines: string[], at = 0, extra: object = {}) => ({
  metadata: { generated: T0 + at },
  ...exportOf(lines, extra),
});

export const fileOf = (content: unknown) => replaceFile(join(temporaryDirectory(), 'file'), content);

export function slurmOf(filters: object = {}, assertions: object = {}) {
  return {
    slurmVersion: 2,
    validationOutputFilters: { prefixFilters: [], bgpsecFilters: [], aspaFilters: [], ...filters },
    locallyAddedAssertions: { prefixAssertions: [], bgpsecAssertions: [], aspaAssertions: [], ...assertions },
  };
}

/** The defaults of `serve`. */
export const POLICY: GatePolicy = {
  combine: 'failover',
  maxAge: 86_400,
  onStale: 'refuse',
  ignoreExpiry: false,
  maxLag: 3 * 3600,
  maxDrop: 20,
  maxStranded: 1000,
  maxNewlyInvalid: undefined,
  holdFor: 3600,
  expiryInterval: 60,
};

/** Waits for the decisions under way, and for the readings that they ask for. */
export async function settled(cache: Cache) {
  await cache.idle();
  await vi.waitUntil(() => cache.status.decision.reread.length === 0, { timeout: 50_000, interval: 2 });
  await cache.idle();
}

interface StackOptions extends Partial<GatePolicy> {
  mirror?: boolean;
  slurm?: string[];
  routes?: string;
  /** Stands in for opening the sources. */
  open?: OpenSource;
  credentials?: HttpOptions;
  adminToken?: string;
  routerMetrics?: number;
  notifyInterval?: number;
  stateDir?: string;
  /** By default a new one, at T0. */
  clock?: ManualClock;
  /** How many sources must have been tried before it resolves. By default all. */
  tried?: number;
}

export async function startStack(sources: string[], options: StackOptions = {}) {
  const { clock = new ManualClock(T0 * 1000), mirror = false, notifyInterval = 0 } = options;
  const { log, ...recorded } = recordingLog();
  const store = options.stateDir ? new StateStore(options.stateDir, clock, log) : undefined;
  const saved = await store?.open();
  const credentials = async () => options.credentials ?? {};
  const sourceOptions = { clock, timeout: 120, connection: {}, credentials, mirror };
  const inputs = async (names: string[], changes = {}, savedSlurm = undefined) => ({
    policy: { ...POLICY, ...(mirror && { maxDrop: undefined }), ...options, ...changes },
    sources: parseLocations(names),
    open: options.open ?? ((location) => openSource(location, sourceOptions)),
    slurm: await RuleWatcher.load(parseLocations(options.slurm ?? []), sourceOptions, savedSlurm),
  });
  const routes = options.routes && new RouteWatch(parseLocations([options.routes])[0], sourceOptions, undefined);
  const cache = await Cache.start(
    await inputs(sources, {}, saved?.state?.slurm),
    { clock, log, history: 86_400, mirror, store, routes },
    saved,
  );
  const timers = { refresh: 3600, retry: 600, expire: 7200 };
  const server = new RtrServer(snapshotsOf(cache, clock), { clock, log, timers, notifyInterval });
  const stop = () => cache.stop().then(() => server.close());
  onTestFinished(stop);
  const { port } = await server.listen({ transport: 'tcp', host: '127.0.0.1', port: 0 }, { handshake: tcpHandshake });
  const context = {
    cache,
    server,
    clock,
    log,
    routerMetrics: options.routerMetrics ?? 0,
    adminToken: () => options.adminToken,
  };
  const http = await startHttp({ host: '127.0.0.1', port: 0 }, context);
  onTestFinished(() => http.close());
  const tried = () =>
    cache.status.sources.filter(({ up }) => up !== undefined).length >= (options.tried ?? sources.length);
  await vi.waitUntil(tried, { timeout: 50_000, interval: 5 });
  await cache.update();

  const request = (path: string, init?: RequestInit) => fetch(http.url + path, init);
  const json = async (path: string, init?: RequestInit) => (await request(path, init)).json();
  const refresh = (urgency: 'poll' | 'force' = 'force') => cache.refresh(urgency);
  return {
    ...recorded,
    clock,
    cache,
    server,
    port,
    url: `tcp://127.0.0.1:${port}`,
    http: http.url,
    request,
    json,
    refresh,
    stop,
    /** As SIGHUP. */
    reload: async (names: string[], changes = {}) =>
      cache.configure(await inputs(names, changes)).then(() => refresh()),
    size: async () => {
      const lines = await served(port);
      return Array.isArray(lines) ? lines.length : lines;
    },
    connect: () => connectRouter(port),
    served: () => served(port),
    status: () => json('/api/v1/status'),
    /** Replaces a file, and waits until routers have whatever follows from that. */
    write: (path: string, content: unknown) => replaceFile(path, content) && refresh(),
    /** Waits for whatever the cache's own timers set off. */
    pass: (seconds: number) => {
      clock.advance(seconds * 1000);
      return settled(cache);
    },
    /** The value of the one series that begins like this. */
    metric: async (series: string) => {
      const lines = (await (await request('/metrics')).text())
        .split('\n')
        .filter((line) => line.startsWith(series) && /^[ {,}]/.test(line.slice(series.length)));
      return lines.length === 1 ? Number(lines[0].split(' ').at(-1)) : lines;
    },
  };
}
