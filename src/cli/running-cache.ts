// The cache of `serve`: its settings go to the service, and what came of them to the log.

import type { Logger } from 'pino';
import { systemClock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { Service } from '../service/service.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import { fixedConfigOf, liveConfigOf, type StayrtrOverrides } from './load-config.ts';
import { keepingFixed, type Settings } from './settings.ts';

function suggestion(address: Address, signed: boolean): string {
  const host = { '0.0.0.0': '127.0.0.1', '::': '::1' }[address.host] ?? address.host;
  const login = {
    tcp: signed ? ' --md5-key FILE' : '',
    ssh: ' --identity KEY --host-key SHA256:...',
    tls: ' --ca FILE',
  }[address.transport];
  return `rtrelay dump ${formatAddress({ ...address, host })}${login}`;
}

export class RunningCache {
  readonly #log: Logger;
  readonly #overrides: StayrtrOverrides;
  #settings: Settings;
  /** Undefined until it has started. */
  #service: Service | undefined;

  constructor(settings: Settings, overrides: StayrtrOverrides, log: Logger) {
    this.#log = log;
    this.#overrides = overrides;
    this.#settings = settings;
  }

  async start(): Promise<void> {
    const [settings, overrides, log] = [this.#settings, this.#overrides, this.#log];
    for (const warning of settings.warnings) log.warn({}, warning);
    const fixed = fixedConfigOf(settings, overrides);
    const service = await Service.start(fixed, liveConfigOf(settings, overrides, log), systemClock, log);
    this.#service = service;
    log.info({}, `started; connect a router, or try: ${suggestion(service.addresses[0], settings.md5Key.length > 0)}`);
  }

  /** Applies new settings whole or not at all. Either way every source is read again. */
  async reload(read: () => Promise<Settings>): Promise<void> {
    const [service, log] = [this.#service, this.#log];
    if (!service) return;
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
  }

  async stop(): Promise<void> {
    await this.#service?.stop();
  }
}
