import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Position } from '../protocol/pdu.ts';
import { addToSerial } from '../protocol/serial.ts';
import type { Clock } from '../runtime/clock.ts';
import { runSliced } from '../runtime/slices.ts';
import { type Delta, diff, isEmptyDelta } from '../table/delta.ts';
import { bytesOf, type Table } from '../table/table.ts';
import { type Change, Snapshot, type SnapshotData, sessionOf } from './snapshot.ts';

export interface PublisherOptions {
  readonly clock: Clock;
  /** Seconds for which a replaced serial still gets a delta. */
  readonly history: number;
  /** The first session and serial. By default both are random, so that no earlier run's pair is issued again. */
  readonly start?: { readonly session: number; readonly serial: number };
}

const HISTORY_BYTES = 64 * 1024 * 1024;
const HISTORY_CHANGES = 10_000;

/** Gives each new table its serial, and keeps the history that leads to it. Calls to it must not overlap. */
export class Publisher extends EventEmitter<{
  snapshot: [];
  change: [change: Change, before: Table, after: Table];
  suspended: [];
}> {
  /** The newest snapshot, whether or not it is being served. */
  latest: Snapshot | undefined;
  /** Serials issued or adopted by this process. */
  updates = 0;
  /** When the serial was last set, in Unix milliseconds. */
  changedAt: number | undefined;
  readonly #options: PublisherOptions;
  readonly #sizes = new WeakMap<Change, number>();
  #serving = false;
  /** Serials after `latest`'s may have been announced by a run that never saved them. */
  #inherited = false;

  constructor(options: PublisherOptions) {
    super();
    this.#options = options;
  }

  /** What routers are answered from. Undefined means No Data. */
  get snapshot(): Snapshot | undefined {
    return this.#serving ? this.latest : undefined;
  }

  /** Continues an earlier run's session. Nothing is served until the next table is published. */
  restore(data: SnapshotData): void {
    this.latest = new Snapshot(data);
    this.changedAt = data.history.at(-1)?.time ?? this.#options.clock.now();
    this.#inherited = true;
  }

  /** Resolves once routers are answered from `table`. The same set of records keeps its serial. */
  async publish(table: Table): Promise<void> {
    const old = this.latest;
    if (!old)
      return this.#begin(this.#options.start ?? { session: randomInt(2 ** 16), serial: randomInt(2 ** 32) }, table);
    if (table === old.table && this.#serving) return;
    const delta = await runSliced(diff(old.table, table));
    const step = isEmptyDelta(delta) ? 0 : this.#inherited ? randomInt(2 ** 16, 2 ** 24) : 1;
    if (step > 0) this.#inherited = false;
    this.#continue(old, addToSerial(old.serial, step), table, delta);
  }

  /** As `publish`, but under the version 2 session ID and the serial that a leader gave the table. */
  async adopt({ sessionId, serial }: Position, table: Table): Promise<void> {
    const old = this.latest;
    const session = sessionOf(2, sessionId);
    if (old?.session !== session) return this.#begin({ session, serial }, table);
    if (table === old.table && serial === old.serial && this.#serving) return;
    const delta = await runSliced(diff(old.table, table));
    // A leader that reuses a serial for other data has no history worth keeping.
    if (serial === old.serial && !isEmptyDelta(delta)) this.#begin({ session, serial }, table);
    else this.#continue(old, serial, table, delta);
  }

  /** Answers No Data until the next table. The history stays, so routers that come back get a delta. */
  suspend(): void {
    if (!this.#serving) return;
    this.#serving = false;
    this.latest?.retire();
    this.emit('suspended');
  }

  #begin(start: { session: number; serial: number }, table: Table): void {
    this.updates++;
    this.changedAt = this.#options.clock.now();
    this.#swap({ ...start, table, history: [] });
  }

  /** With the same serial, expiry times and trust anchors may still have moved. */
  #continue(old: Snapshot, serial: number, table: Table, delta: Delta): void {
    const change =
      serial === old.serial ? undefined : { from: old.serial, to: serial, time: this.#options.clock.now(), delta };
    this.#swap({ session: old.session, serial, table, history: this.#trim(old.history.concat(change ?? [])) });
    if (!change) return;
    this.updates++;
    this.changedAt = change.time;
    this.emit('change', change, old.table, table);
  }

  #swap(data: SnapshotData): void {
    this.latest?.retire();
    this.latest = new Snapshot(data);
    this.#serving = true;
    this.emit('snapshot');
  }

  /** The newest change may be of any size: every router is about to ask for it. */
  #trim(history: readonly Change[]): Change[] {
    const oldest = this.#options.clock.now() - this.#options.history * 1000;
    let first = history.length;
    for (let bytes = 0; first > 0 && history.length - first < HISTORY_CHANGES; first--) {
      const change = history[first - 1];
      bytes += this.#sizeOf(change);
      if (change.time < oldest || (bytes > HISTORY_BYTES && first < history.length)) break;
    }
    return history.slice(first);
  }

  #sizeOf(change: Change): number {
    const size = this.#sizes.get(change) ?? bytesOf(change.delta.added) + bytesOf(change.delta.removed);
    this.#sizes.set(change, size);
    return size;
  }
}
