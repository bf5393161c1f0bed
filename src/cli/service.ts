// Wires the parts of a running cache together, and reloads and stops them.

import type { Logger } from 'pino';
import { Cache } from '../cache/cache.ts';
import { snapshotsOf } from '../cache/query-wait.ts';
import { RouteWatch } from '../cache/route-watch.ts';
import { StateStore } from '../cache/state/store.ts';
import type { HttpServer } from '../http/server.ts';
import { systemClock as clock, type Timer } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { RtrServer } from '../server/server.ts';
import { startSchedule } from '../sources/schedule.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import { planListeners } from './listeners.ts';
import { loadAdminToken, loadInputs, loadSecurities, loadSourceOptions, type StayrtrOverrides } from './load-config.ts';
import { keepingFixed, type Settings } from './settings.ts';

/** For responses under way at shutdown. Kubernetes waits 30 s, and systemd 90 s. */
const DRAIN_SECONDS = 10;

function suggestion(address: Address, signed: boolean): string {
  const host = { '0.0.0.0': '127.0.0.1', '::': '::1' }[address.host] ?? address.host;
  const login = {
    tcp: signed ? ' --md5-key FILE' : '',
    ssh: ' --identity KEY --host-key SHA256:...',
    tls: ' --ca FILE',
  }[address.transport];
  return `rtrelay dump ${formatAddress({ ...address, host })}${login}`;
}

export class Service {
  readonly #log: Logger;
  readonly #overrides: StayrtrOverrides;
  #settings: Settings;
  #adminToken: string | undefined;
  /** Undefined until the cache has started. */
  #running: { readonly cache: Cache; readonly server: RtrServer } | undefined;
  #schedule: Timer | undefined;
  #http: HttpServer | undefined;

  constructor(settings: Settings, overrides: StayrtrOverrides, log: Logger) {
    this.#log = log;
    this.#overrides = overrides;
    this.#settings = settings;
  }

  /** SLURM is loaded before any listener opens, so no answer can go out without it. */
  async start(): Promise<void> {
    const [settings, overrides, log] = [this.#settings, this.#overrides, this.#log];
    const { stateDir, history, mirror, notifyInterval, routerMetrics } = settings;
    for (const warning of settings.warnings) log.warn({}, warning);
    const listeners = await planListeners(settings);
    const sourceOptions = await loadSourceOptions(settings, overrides);
    const routes = settings.routes && new RouteWatch(settings.routes, sourceOptions, settings.localAs);
    const store = stateDir === undefined ? undefined : new StateStore(stateDir, clock, log);
    const saved = await store?.open();
    const inputs = await loadInputs(settings, overrides, sourceOptions, saved?.slurm);
    // Before any table is announced, so that a bad key is the only thing said.
    const securities = await loadSecurities(settings, overrides, log);
    this.#adminToken = await loadAdminToken(settings);
    const cache = await Cache.start(inputs, { clock, log, history, mirror, routes, store }, saved);
    const timers = { refresh: settings.rtrRefresh, retry: settings.rtrRetry, expire: settings.rtrExpire };
    const server = new RtrServer(snapshotsOf(cache, clock), {
      ...overrides.server,
      clock,
      log,
      timers,
      notifyInterval,
    });
    this.#running = { cache, server };
    server.configure(settings);
    const bound: Address[] = [];
    for (const [index, address] of listeners.listen.entries())
      bound.push(await server.listen(address, securities[index]));
    for (const listen of bound.map(formatAddress)) log.info({ listen }, `listening for routers on ${listen}`);
    await this.#startSchedule(cache);
    if (listeners.http) {
      const adminToken = (): string | undefined => this.#adminToken;
      const context = { cache, server, clock, log, routerMetrics, adminToken, stayrtr: overrides.routes };
      this.#http = await (await import('../http/server.ts')).startHttp(listeners.http, context, {
        listeners: bound,
        reword: overrides.reword,
      });
      log.info({ http: this.#http.url }, `the dashboard, API and metrics are at ${this.#http.url}/`);
    }
    log.info({}, `started; connect a router, or try: ${suggestion(bound[0], settings.md5Key.length > 0)}`);
  }

  /** Applies new settings whole or not at all. Either way every source is read again. */
  async reload(read: () => Promise<Settings>): Promise<void> {
    if (!this.#running) return;
    const { cache, server } = this.#running;
    const [overrides, log] = [this.#overrides, this.#log];
    try {
      const { settings, needRestart } = keepingFixed(this.#settings, await read());
      const securities = await loadSecurities(settings, overrides, log, true);
      const adminToken = await loadAdminToken(settings);
      const inputs = await loadInputs(settings, overrides, await loadSourceOptions(settings, overrides));
      this.#settings = settings;
      this.#adminToken = adminToken;
      log.level = settings.logLevel;
      await cache.configure(inputs);
      server.configure(settings, securities);
      await this.#startSchedule(cache);
      if (needRestart.length > 0) log.warn({ needRestart }, `a restart is needed to change ${needRestart.join(', ')}`);
      log.info({}, 'reloaded the settings');
    } catch (error) {
      log.error({}, `could not reload, so the old settings stay: ${reason(error)}`);
      void cache.refresh('force');
    }
  }

  async stop(): Promise<void> {
    this.#schedule?.cancel();
    const { cache, server } = this.#running ?? {};
    // The state directory is given up as soon as it can be, so that a successor need not wait for slow routers.
    await Promise.all([server?.shutDown(this.#settings.onShutdown, DRAIN_SECONDS), this.#http?.close(), cache?.stop()]);
  }

  async #startSchedule(cache: Cache): Promise<void> {
    this.#schedule?.cancel();
    this.#schedule = await startSchedule(this.#settings.refresh, clock, () => void cache.refresh('poll'));
  }
}
