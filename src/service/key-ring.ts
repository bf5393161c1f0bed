import { EventEmitter } from 'node:events';
import type { SecureContext } from 'node:tls';
import type { Clock } from '../runtime/clock.ts';
import type { Log } from '../runtime/log.ts';
import type { Security } from '../server/server.ts';
import type { Address, Transport } from '../transport/address.ts';
import type { LiveConfig } from './config.ts';
import { WatchedKeys } from './watched-keys.ts';

/**
 * The keys of every listener. Each kind is renewed by itself, so that a broken authorized_keys does not keep a renewed
 * certificate out. It emits `change` when those for routers are replaced.
 */
export class KeyRing extends EventEmitter<{ change: [] }> {
  readonly #securities = new Map<Transport, WatchedKeys<Security>>();
  #adminToken: WatchedKeys<string | undefined> | undefined;
  #httpTls: WatchedKeys<SecureContext> | undefined;

  /** Nothing is left running until `watch` is called. `again` says that the cache is running already. */
  static async load({ securities, adminToken, httpTls }: LiveConfig, again: boolean): Promise<KeyRing> {
    const ring = new KeyRing();
    for (const [transport, security] of securities) {
      const watched = await WatchedKeys.load(security, again);
      ring.#securities.set(transport, watched);
      watched.on('change', () => ring.emit('change'));
    }
    ring.#adminToken = adminToken && (await WatchedKeys.load(adminToken, again));
    ring.#httpTls = httpTls && (await WatchedKeys.load(httpTls, again));
    return ring;
  }

  get adminToken(): string | undefined {
    return this.#adminToken?.value;
  }

  get httpTls(): SecureContext | undefined {
    return this.#httpTls?.value;
  }

  securityOf({ transport }: Address): Security {
    const watched = this.#securities.get(transport);
    if (!watched) throw new Error(`no keys were given for ${transport}`);
    return watched.value;
  }

  watch(clock: Clock, log: Log): void {
    for (const watched of this.#all) watched?.watch(clock, log);
  }

  stop(): void {
    for (const watched of this.#all) watched?.stop();
  }

  get #all(): Array<Pick<WatchedKeys<unknown>, 'watch' | 'stop'> | undefined> {
    return [...this.#securities.values(), this.#adminToken, this.#httpTls];
  }
}
