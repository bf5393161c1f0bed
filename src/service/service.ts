// Wires the parts of a running cache together, and reloads and stops them. `serve` and `RtrCache` both run this one.

import { Cache, type Inputs } from '../cache/cache.ts';
import { snapshotsOf } from '../cache/query-wait.ts';
import { RouteWatch } from '../cache/route-watch.ts';
import { StateStore } from '../cache/state/store.ts';
import type { Slurm } from '../formats/slurm.ts';
import type { HttpServer } from '../http/server.ts';
import type { Clock, Timer } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { RtrServer } from '../server/server.ts';
import { RuleWatcher } from '../slurm/rule-watcher.ts';
import { openSource, type SourceOptions } from '../sources/open-source.ts';
import { startSchedule } from '../sources/schedule.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import type { ListenEndpoint } from '../transport/listen.ts';
import type { FixedConfig, LiveConfig } from './config.ts';
import { KeyRing } from './key-ring.ts';
import { type ListenerPlan, planListeners } from './listeners.ts';
import type { RunningBmp } from './start-bmp.ts';
import { Waits } from './waits.ts';
import { WatchedKeys } from './watched-keys.ts';

/** For responses under way at shutdown. Kubernetes waits 30 s, and systemd 90 s. */
const DRAIN_SECONDS = 10;

/** A configuration with its keys read. */
interface Loaded {
  readonly config: LiveConfig;
  readonly keys: KeyRing;
  readonly sourceOptions: WatchedKeys<SourceOptions>;
}

/** What is started before the service itself. */
interface Parts {
  readonly cache: Cache;
  readonly bmp: RunningBmp | undefined;
}

/** The result's `slurm` is already watching its files, so stop it if the result is not used. */
async function loadInputs(
  { policy, sources, open, slurm: files, freezeSlurm }: LiveConfig,
  sourceOptions: SourceOptions,
  savedSlurm?: ReadonlyMap<string, Slurm>,
): Promise<Inputs> {
  const slurm = await RuleWatcher.load(files, sourceOptions, savedSlurm);
  if (freezeSlurm) slurm.stop();
  return { policy, sources, open: open ?? ((location) => openSource(location, sourceOptions)), slurm };
}

export class Service {
  readonly cache: Cache;
  readonly server: RtrServer;
  readonly #bmp: RunningBmp | undefined;
  readonly #fixed: FixedConfig;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #waits: Waits;
  readonly #addresses: Address[] = [];
  #loaded: Loaded;
  #schedule: Timer | undefined;
  #http: HttpServer | undefined;
  #stopping: Promise<void> | undefined;

  private constructor({ cache, bmp }: Parts, fixed: FixedConfig, loaded: Loaded, clock: Clock, log: Log) {
    const { timers, notifyInterval, stayrtr } = fixed;
    this.cache = cache;
    this.#bmp = bmp;
    this.#fixed = fixed;
    this.#loaded = loaded;
    this.#clock = clock;
    this.#log = log;
    this.#waits = new Waits(clock);
    const options = { ...stayrtr?.server, clock, log, timers, notifyInterval };
    this.server = new RtrServer(snapshotsOf(cache, this.#waits), options);
    this.server.configure(loaded.config.admission);
  }

  /** SLURM is loaded before any listener opens, so no answer can go out without it. A failure leaves nothing running. */
  static async start(fixed: FixedConfig, config: LiveConfig, clock: Clock, log: Log): Promise<Service> {
    const { stateDir, history, mirror } = fixed;
    const listeners = await planListeners(fixed);
    const sourceOptions = await WatchedKeys.load(config.sourceOptions, false);
    const routes = fixed.routes && new RouteWatch(fixed.routes, sourceOptions.value, fixed.localAs);
    const store = stateDir === undefined ? undefined : new StateStore(stateDir, clock, log);
    let inputs: Inputs | undefined;
    let bmp: RunningBmp | undefined;
    let service: Service | undefined;
    try {
      const opened = await store?.open();
      inputs = await loadInputs(config, sourceOptions.value, opened?.state?.slurm);
      // Before any table is announced, so that a bad key is the only thing said.
      const keys = await KeyRing.load(config, false);
      if (fixed.bmp) {
        const { startBmp } = await import('./start-bmp.ts');
        const rtrClients = (): Array<{ address: string; serial?: number }> =>
          service?.server.routers.map(({ peer, position }) => ({ address: peer.host, serial: position?.serial })) ?? [];
        bmp = await startBmp(
          { listen: fixed.bmp, allow: fixed.bmpAllow, vrfs: fixed.bmpVrf, clock, log, rtrClients },
          opened?.state !== undefined,
        );
      }
      const cache = await Cache.start(inputs, { clock, log, history, mirror, routes, live: bmp?.live, store }, opened);
      service = new Service({ cache, bmp }, fixed, { config, keys, sourceOptions }, clock, log);
      await service.#open(listeners);
      return service;
    } catch (error) {
      for (const part of [routes, inputs?.slurm]) part?.stop();
      await (service ? service.stop() : Promise.all([store?.close(), bmp?.stop()]));
      throw error;
    }
  }

  /** Of the listeners for routers, in order, with the ports that were bound. */
  get addresses(): readonly Address[] {
    return this.#addresses;
  }

  get httpUrl(): string | undefined {
    return this.#http?.url;
  }

  /** Applies a configuration whole, and reads every source again. If it rejects, nothing has changed. */
  async reload(config: LiveConfig): Promise<void> {
    const keys = await KeyRing.load(config, true);
    const sourceOptions = await WatchedKeys.load(config.sourceOptions, true);
    const inputs = await loadInputs(config, sourceOptions.value);
    if (this.#stopping) return inputs.slurm.stop();
    this.#unwatch();
    this.#loaded = { config, keys, sourceOptions };
    this.#admit();
    this.#watch();
    await this.cache.configure(inputs);
    await this.#startSchedule();
  }

  stop(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  async #stop(): Promise<void> {
    this.#schedule?.cancel();
    this.#unwatch();
    const draining = this.server.shutDown(this.#loaded.config.onShutdown, DRAIN_SECONDS);
    this.#waits.end();
    // The state directory is given up as soon as it can be, so that a successor need not wait for slow routers.
    // The station goes last, or a decision under way would find no live routes.
    await Promise.all([draining, this.#http?.close(), this.cache.stop().finally(() => this.#bmp?.stop())]);
  }

  async #open({ listen: addresses, http }: ListenerPlan): Promise<void> {
    for (const address of addresses)
      this.#addresses.push(await this.server.listen(address, this.#loaded.keys.securityOf(address)));
    for (const listen of this.#addresses.map(formatAddress))
      this.#log.info({ listen }, `listening for routers on ${listen}`);
    await this.#startSchedule();
    if (http) await this.#startHttp(http);
    this.#watch();
  }

  async #startHttp(endpoint: ListenEndpoint): Promise<void> {
    const { cache, server } = this;
    const { routerMetrics, stayrtr } = this.#fixed;
    const [clock, log, first] = [this.#clock, this.#log, this.#loaded.keys.httpTls];
    const adminToken = (): string | undefined => this.#loaded.keys.adminToken;
    const context = {
      cache,
      server,
      bmp: this.#bmp?.live,
      clock,
      log,
      routerMetrics,
      adminToken,
      stayrtr: stayrtr?.routes,
    };
    this.#http = await (await import('../http/server.ts')).startHttp(endpoint, context, {
      tls: first && (() => this.#loaded.keys.httpTls ?? first),
      listeners: this.#addresses,
      reword: stayrtr?.reword,
    });
    log.info({ http: this.#http.url }, `the dashboard, API and metrics are at ${this.#http.url}/`);
  }

  async #startSchedule(): Promise<void> {
    const poll = (): void => void this.cache.refresh('poll');
    const schedule = await startSchedule(this.#loaded.config.refresh, this.#clock, poll);
    this.#schedule?.cancel();
    this.#schedule = schedule;
    if (this.#stopping) schedule.cancel();
  }

  /** Routers that could not connect with the present keys and settings are dropped. */
  #admit(): void {
    const { config, keys } = this.#loaded;
    this.server.configure(
      config.admission,
      this.#addresses.map((address) => keys.securityOf(address)),
    );
  }

  #watch(): void {
    const { keys, sourceOptions } = this.#loaded;
    keys.on('change', () => this.#admit()).watch(this.#clock, this.#log);
    sourceOptions.on('change', () => void this.#reopenSources()).watch(this.#clock, this.#log);
  }

  #unwatch(): void {
    this.#loaded.keys.stop();
    this.#loaded.sourceOptions.stop();
  }

  /** An upstream cache is given its keys when it is opened. The rules in use stand in for a broken SLURM file. */
  async #reopenSources(): Promise<void> {
    const { config, sourceOptions } = this.#loaded;
    const { value } = sourceOptions;
    const rules = new Map(this.cache.status.slurm.rules.files.map((file) => [file.key ?? file.name, file]));
    try {
      const inputs = await loadInputs(config, value, rules);
      if (this.#stopping || this.#loaded.sourceOptions.value !== value) inputs.slurm.stop();
      else await this.cache.configure(inputs);
    } catch (error) {
      this.#log.error({}, `could not give the sources their new keys: ${reason(error)}; mend that, and reload`);
    }
  }
}
