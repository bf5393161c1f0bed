// Wires the parts of a running cache together, and reloads and stops them.

import type { Logger } from 'pino';
import { Cache } from '../cache/cache.ts';
import { keepJournal } from '../cache/cache-log.ts';
import { type Edition, reviveEdition } from '../cache/edition.ts';
import { patience } from '../cache/patience.ts';
import type { RouteWatch } from '../cache/route-watch.ts';
import type { SavedState } from '../cache/state/format.ts';
import { StateStore } from '../cache/state/store.ts';
import type { HttpContext } from '../http/context.ts';
import type { HttpServer } from '../http/server.ts';
import { Publisher } from '../publish/publisher.ts';
import { systemClock as clock, type Timer } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { runWhole } from '../runtime/slices.ts';
import { RtrServer } from '../server/server.ts';
import { startSchedule } from '../sources/schedule.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import { loadAdminToken, loadInputs, loadSecurities, type StayrtrOverrides } from './load-config.ts';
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
  readonly #cache: Cache;
  readonly #server: RtrServer;
  readonly #store: StateStore | undefined;
  #settings: Settings;
  #adminToken: string | undefined;
  #schedule: Timer | undefined;
  #http: HttpServer | undefined;
  #routes: RouteWatch | undefined;

  constructor(settings: Settings, overrides: StayrtrOverrides, log: Logger) {
    const { mirror, maxDrop, notifyInterval, stateDir } = settings;
    const publisher = new Publisher({ clock, history: settings.history });
    const policy = {
      ...settings,
      ...overrides.policy,
      holdFor: settings.holdFor ?? Number.POSITIVE_INFINITY,
      maxDrop: mirror ? undefined : maxDrop,
      expiryInterval: notifyInterval,
    };
    const timers = { refresh: settings.rtrRefresh, retry: settings.rtrRetry, expire: settings.rtrExpire };
    this.#log = log;
    this.#overrides = overrides;
    this.#settings = settings;
    this.#cache = new Cache(publisher, { clock, log, policy });
    this.#server = new RtrServer(publisher, {
      ...overrides.server,
      clock,
      log,
      timers,
      notifyInterval,
      prepare: patience(this.#cache, clock),
    });
    this.#store = stateDir === undefined ? undefined : new StateStore(stateDir, clock, log);
    keepJournal(this.#cache, log);
    this.#cache.on('settled', () => this.#save());
  }

  /** SLURM is loaded before any listener opens, so no answer can go out without it. */
  async start(): Promise<void> {
    const settings = this.#settings;
    const log = this.#log;
    const inputs = await loadInputs(settings, this.#overrides, log);
    if (settings.routes) {
      const { RouteWatch } = await import('../cache/route-watch.ts');
      this.#routes = new RouteWatch(settings.routes, this.#cache, {
        ...settings,
        log,
        sourceOptions: inputs.sourceOptions,
      });
    }
    const saved = await this.#store?.open();
    // Before any table is announced, so that a bad key is the only thing said.
    const securities = await loadSecurities(settings, this.#overrides, log);
    this.#adminToken = await loadAdminToken(settings);
    await this.#cache.configure(inputs, this.#restore(saved));
    this.#server.configure(settings);
    const bound: Address[] = [];
    for (const [index, address] of settings.listen.entries())
      bound.push(await this.#server.listen(address, securities[index]));
    for (const listen of bound.map(formatAddress)) log.info({ listen }, `listening for routers on ${listen}`);
    await this.#startSchedule();
    if (settings.http) {
      this.#http = await (await import('../http/server.ts')).startHttp(settings.http, this.#parts());
      log.info({ http: this.#http.url }, `the dashboard, API and metrics are at ${this.#http.url}/`);
    }
    log.info({}, `started; connect a router, or try: ${suggestion(bound[0], settings.md5Key.length > 0)}`);
  }

  /** Applies new settings whole or not at all. Either way every source is read again. */
  async reload(read: () => Promise<Settings>): Promise<void> {
    const log = this.#log;
    void this.#routes?.refresh('force');
    try {
      const { settings, needRestart } = keepingFixed(this.#settings, await read());
      const securities = await loadSecurities(settings, this.#overrides, log, true);
      const adminToken = await loadAdminToken(settings);
      const inputs = await loadInputs(settings, this.#overrides, log);
      this.#settings = settings;
      this.#adminToken = adminToken;
      log.level = settings.logLevel;
      await this.#cache.configure(inputs);
      this.#server.configure(settings, securities);
      await this.#startSchedule();
      if (needRestart.length > 0) log.warn({ needRestart }, `a restart is needed to change ${needRestart.join(', ')}`);
      log.info({}, 'reloaded the settings');
    } catch (error) {
      log.error({}, `could not reload, so the old settings stay: ${reason(error)}`);
      void this.#cache.refresh('force');
    }
  }

  async stop(): Promise<void> {
    this.#schedule?.cancel();
    this.#routes?.stop();
    const drained = this.#server.shutDown(this.#settings.onShutdown, DRAIN_SECONDS);
    await Promise.all([this.#http?.close(), this.#cache.stop()]);
    this.#save();
    // The directory is given up as soon as it can be, so that a successor need not wait for slow routers.
    await this.#store?.close();
    await drained;
  }

  #parts(): HttpContext {
    return {
      cache: this.#cache,
      server: this.#server,
      store: this.#store,
      clock,
      log: this.#log,
      routerMetrics: this.#settings.routerMetrics,
      adminToken: () => this.#adminToken,
      routes: this.#routes,
      stayrtr: this.#overrides.routes,
    };
  }

  #restore(saved: SavedState | undefined): Map<string, Edition | undefined> | undefined {
    if (!saved) return undefined;
    const { snapshot, sources } = saved;
    this.#cache.publisher.restore(snapshot);
    this.#log.info(
      { serial: snapshot.serial },
      `restored the session at serial ${snapshot.serial}, with ${snapshot.history.length} earlier serials`,
    );
    return new Map(
      [...sources].map(([key, edition]) => [key, edition && runWhole(reviveEdition(edition, this.#cache.now))]),
    );
  }

  #save(): void {
    const { publisher, feeds } = this.#cache;
    if (!publisher.latest) return;
    this.#store?.update({
      snapshot: publisher.latest,
      sources: new Map(feeds.map(({ location, accepted }) => [location.key, accepted])),
    });
  }

  async #startSchedule(): Promise<void> {
    this.#schedule?.cancel();
    this.#schedule = await startSchedule(this.#settings.refresh, clock, this.#log, () => {
      for (const polled of [this.#cache, this.#routes]) void polled?.refresh('poll');
    });
  }
}
