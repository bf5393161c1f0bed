import { EventEmitter, once } from 'node:events';
import { Follower } from '../client/follower.ts';
import { DEFAULT_TIMEOUT } from '../client/options.ts';
import type { Version } from '../protocol/pdu.ts';
import type { Table } from '../table/table.ts';
import type { Address, Transport } from '../transport/address.ts';
import type { Credentials } from '../transport/credentials.ts';

/** A client for the self-test. It counts any error, downgrade or second full load as a failure. */
export class SelftestClient {
  readonly transport: Transport;
  readonly version: Version;
  readonly #follower: Follower;
  readonly #events = new EventEmitter<{ news: [] }>();
  #failure: Error | undefined;

  constructor(address: Address, version: Version, credentials: Credentials) {
    this.transport = address.transport;
    this.version = version;
    this.#follower = new Follower(
      address,
      { ...credentials, version },
      {
        synced: (sync) => {
          if (sync.version !== version) this.#failure ??= new Error(`the session fell back to version ${sync.version}`);
        },
        state: (state, error) => {
          if (state === 'no-incremental-update') this.#failure ??= new Error('the cache sent Cache Reset, not a delta');
          this.#failure ??= error;
          this.#events.emit('news');
        },
      },
    );
  }

  /** Waits, without polling, until the client has this serial. */
  async tableAt(serial: number | undefined): Promise<Table> {
    const signal = AbortSignal.timeout(DEFAULT_TIMEOUT * 1000);
    for (;;) {
      if (this.#failure) throw this.#failure;
      const { sync } = this.#follower;
      if (sync && sync.position.serial === serial) return sync.table;
      await once(this.#events, 'news', { signal }).catch(() => {
        this.#failure ??= new Error(`serial ${serial} did not arrive within ${DEFAULT_TIMEOUT} s`);
      });
    }
  }

  close(): Promise<void> {
    return this.#follower.close();
  }
}
