// The cache of `serve`: its settings go to the service, and what came of them to the log and to systemd.

import type { Logger } from 'pino';
import type { CacheStatus } from '../cache/status.ts';
import { systemClock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { Service } from '../service/service.ts';
import { sizeOf } from '../table/table.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import { passedSockets } from '../transport/passed-sockets.ts';
import { fixedConfigOf, liveConfigOf, type StayrtrOverrides } from './load-config.ts';
import { ReplacedTables } from './replaced-tables.ts';
import { keepingFixed, type Settings } from './settings.ts';
import { SystemdNotifier } from './systemd-notifier.ts';

function suggestion(address: Address, signed: boolean): string {
  const host = { '0.0.0.0': '127.0.0.1', '::': '::1' }[address.host] ?? address.host;
  const login = {
    tcp: signed ? ' --md5-key FILE' : '',
    ssh: ' --identity KEY --host-key SHA256:...',
    tls: ' --ca FILE',
  }[address.transport];
  return `rtrelay dump ${formatAddress({ ...address, host })}${login}`;
}

function statusLine({ state, reason: why, snapshot }: CacheStatus): string {
  const served = snapshot && `serving ${figure(sizeOf(snapshot.table))} records at serial ${snapshot.serial}`;
  return `${state}: ${[served, why].filter(Boolean).join('; ')}`;
}

export class RunningCache {
  readonly #log: Logger;
  readonly #overrides: StayrtrOverrides;
  readonly #systemd: SystemdNotifier;
  #settings: Settings;
  /** Undefined until it has started. */
  #service: Service | undefined;

  constructor(settings: Settings, overrides: StayrtrOverrides, log: Logger) {
    this.#log = log;
    this.#overrides = overrides;
    this.#systemd = new SystemdNotifier(process.env, log);
    this.#settings = settings;
  }

  async start(): Promise<void> {
    const [settings, overrides, log] = [this.#settings, this.#overrides, this.#log];
    for (const warning of settings.warnings) log.warn({}, warning);
    const fixed = { ...fixedConfigOf(settings, overrides), sockets: passedSockets(process.env) };
    const service = await Service.start(fixed, liveConfigOf(settings, overrides, log), systemClock, log);
    this.#service = service;
    const { reword = (text: string): string => text } = overrides;
    const showStatus = (): void => void this.#systemd.status(reword(statusLine(service.cache.status)));
    service.cache.on('status', showStatus);
    showStatus();
    const replaced = new ReplacedTables(systemClock);
    replaced.serving(service.cache.status.snapshot?.table);
    service.cache.on('status', () => replaced.serving(service.cache.status.snapshot?.table));
    // Not only once there is a table: systemd would kill a cache whose validator is still starting.
    void this.#systemd.ready();
    const next = service.cache.status.snapshot
      ? 'connect a router, or try'
      : 'there is no table yet, but once there is, try';
    log.info({}, `started; ${next}: ${suggestion(service.addresses[0], settings.md5Key.length > 0)}`);
  }

  /** Applies new settings whole or not at all. Either way every source is read again. */
  async reload(read: () => Promise<Settings>): Promise<void> {
    const [service, log] = [this.#service, this.#log];
    if (!service) return;
    void this.#systemd.reloading();
    try {
      const { settings, needRestart } = keepingFixed(this.#settings, await read());
      await service.reload(liveConfigOf(settings, this.#overrides, log));
      this.#settings = settings;
      log.level = settings.logLevel;
      if (needRestart.length > 0) log.warn({ needRestart }, `a restart is needed to change ${needRestart.join(', ')}`);
      log.info({}, 'reloaded the settings');
    } catch (error) {
      log.error({}, `could not reload, so the old settings stay: ${reason(error)}`);
      void service.cache.refresh('force');
    }
    void this.#systemd.ready();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#systemd.stopping(), this.#service?.stop()]);
  }
}
