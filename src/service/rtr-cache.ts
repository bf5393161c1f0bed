// The cache as a library. Its types are public, so they name nothing of the parts behind it.

import { EventEmitter } from 'node:events';
import { Operator } from '../cache/operator.ts';
import { OrderError } from '../cache/order-error.ts';
import { outside } from '../client/waiting.ts';
import type { Hold } from '../gate/holds.ts';
import { START_SECONDS } from '../gate/policy.ts';
import { atMost, systemClock } from '../runtime/clock.ts';
import { InputError, TransportError } from '../runtime/errors.ts';
import { silentLog } from '../runtime/log.ts';
import { runSliced } from '../runtime/slices.ts';
import { copyRecords, tableOfRecords } from '../table/from-records.ts';
import type { RtrRecord } from '../table/records.ts';
import { EMPTY_TABLE, vrpCount } from '../table/table.ts';
import { formatAddress } from '../transport/address.ts';
import { type CacheOptions, checkCacheOptions } from './cache-options.ts';
import { libraryConfig } from './library-config.ts';
import { PublishedSource } from './published-source.ts';
import { Service } from './service.ts';

/** A table that routers are not given, because it looks like a fault. */
export interface HeldTable {
  /** For `release`. */
  readonly id: string;
  readonly source: string;
  readonly reason: string;
}

export type PublishResult =
  { readonly outcome: 'published'; readonly serial: number } | ({ readonly outcome: 'held' } & HeldTable);

export interface CacheStatus {
  readonly state: 'ready' | 'degraded' | 'held' | 'stale' | 'no-data';
  /** Why the state is not `ready`. */
  readonly reason: string | undefined;
  /** Undefined while routers get No Data. */
  readonly serial: number | undefined;
  /** How many of each kind of record routers get. */
  readonly vrps: number;
  readonly routerKeys: number;
  readonly aspas: number;
  /** How many are connected. */
  readonly routers: number;
  readonly holds: readonly HeldTable[];
}

export interface CacheEvents {
  /** Routers get a new table. */
  update: [serial: number];
  held: [held: HeldTable];
  state: [state: CacheStatus['state'], reason: string | undefined];
}

const MOST_WAITING_TABLES = 1000;

function heldTableOf({ id, name, reason }: Hold): HeldTable {
  return { id, source: name, reason };
}

/** Resolves when one of its sources is being served or every source has been tried, or when that has taken too long. */
function firstReading({ cache }: Service): Promise<void> {
  let check = (): void => {};
  const settled = new Promise<void>((resolve) => {
    check = () => {
      const { sources } = cache.status;
      if (sources.some(({ active }) => active) || sources.every(({ up }) => up !== undefined)) resolve();
    };
  });
  cache.on('status', check);
  check();
  return atMost(settled, START_SECONDS * 1000, systemClock).then(() => void cache.off('status', check));
}

/** An RTR cache inside a program. It serves its sources or, without any, the tables that it is given. */
export class RtrCache extends EventEmitter<CacheEvents> {
  /** The URL of each listener, in the order given, with the port that was bound. */
  readonly addresses: readonly string[];
  /** Where metrics, the API and the dashboard are, with the option `http`. */
  readonly httpUrl: string | undefined;
  readonly #service: Service;
  readonly #published: PublishedSource | undefined;
  /** What the events so far have told. */
  #told: CacheStatus;
  #lastPublish: Promise<unknown> = Promise.resolve();
  #waitingTables = 0;
  #closed = false;

  private constructor(service: Service, published: PublishedSource | undefined) {
    super();
    this.addresses = service.addresses.map(formatAddress);
    this.httpUrl = service.httpUrl;
    this.#service = service;
    this.#published = published;
    this.#told = this.status();
    service.cache.on('status', () => this.#tell());
  }

  /** Resolves once it listens and, for up to 10 s, has read its sources. If it rejects, nothing is left running. */
  static async start(options: CacheOptions): Promise<RtrCache> {
    checkCacheOptions(options);
    const log = options.logger ?? silentLog;
    const published = options.sources?.length ? undefined : new PublishedSource();
    const service = await Service.start(...libraryConfig(options, published, systemClock, log), systemClock, log);
    if (!published) await firstReading(service);
    return new RtrCache(service, published);
  }

  /**
   * Replaces the whole table, and resolves once routers can get it or it is held. Calls take effect in order. If one
   * record cannot be right it rejects with an `InputError`, and nothing changes.
   */
  async publish(records: Iterable<RtrRecord>): Promise<PublishResult> {
    const source = this.#published;
    if (!source) throw new InputError('invalid-argument', 'a cache with sources takes no table from publish');
    if (typeof records !== 'object' || typeof records?.[Symbol.iterator] !== 'function')
      throw new InputError('invalid-argument', 'publish takes an array of records, or another iterable');
    if (this.#waitingTables >= MOST_WAITING_TABLES)
      throw new InputError('limit', `${MOST_WAITING_TABLES} tables are waiting; await each publish before the next`);
    const own = copyRecords(records);
    this.#waitingTables++;
    const result = this.#lastPublish.then(() => this.#publish(source, own)).finally(() => this.#waitingTables--);
    this.#lastPublish = result.catch(() => {});
    return result;
  }

  /** Lets a held table through, and resolves once routers can get it. Rejects if that table is no longer held. */
  async release(id: string): Promise<void> {
    this.#checkOpen();
    await new Operator(this.#service.cache).release({ id: String(id) }).catch((error) => {
      this.#checkOpen();
      throw error instanceof OrderError ? new InputError('invalid-argument', error.message) : error;
    });
  }

  status(): CacheStatus {
    const { state, reason, snapshot, decision } = this.#service.cache.status;
    const table = snapshot?.table ?? EMPTY_TABLE;
    return {
      state,
      reason,
      serial: snapshot?.serial,
      vrps: vrpCount(table),
      routerKeys: table.routerKeys.length,
      aspas: table.aspas.length,
      routers: this.#service.server.routers.length,
      holds: decision.holds.map(heldTableOf),
    };
  }

  /** Stops listening, gives responses under way up to 10 s, and leaves nothing running. */
  close(): Promise<void> {
    this.#closed = true;
    return this.#service.stop();
  }

  #checkOpen(): void {
    if (this.#closed) throw new TransportError('closed', 'the cache was closed');
  }

  async #publish(source: PublishedSource, records: Iterable<RtrRecord>): Promise<PublishResult> {
    const { cache } = this.#service;
    this.#checkOpen();
    const began = systemClock.elapsed();
    const table = await runSliced(tableOfRecords(records));
    source.give(table, (systemClock.elapsed() - began) / 1000);
    await cache.update();
    const { decision, snapshot, reason } = cache.status;
    const isThis = ({ dated }: Hold['members'][number]): boolean => dated.table === table;
    const hold = decision.holds.find(({ members }) => members.some(isThis));
    if (hold) return { outcome: 'held', ...heldTableOf(hold) };
    if (snapshot && decision.memory.served.some(isThis)) return { outcome: 'published', serial: snapshot.serial };
    this.#checkOpen();
    throw new TransportError('not-ready', `the table is not being served: ${reason}`);
  }

  #tell(): void {
    const [before, now] = [this.#told, this.status()];
    const { state, reason, serial, holds } = now;
    this.#told = now;
    if (serial !== undefined && serial !== before.serial) outside(() => this.emit('update', serial));
    for (const held of holds)
      if (!before.holds.some(({ id }) => id === held.id)) outside(() => this.emit('held', held));
    if (state !== before.state) outside(() => this.emit('state', state, reason));
  }
}
