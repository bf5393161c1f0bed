import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Position } from '../protocol/pdu.ts';
import { addToSerial } from '../protocol/serial.ts';
import type { Clock } from '../runtime/clock.ts';
import { runSliced } from '../runtime/slices.ts';
import { compose, type Delta, deltaBetween, isEmptyDelta } from '../table/delta.ts';
import { bytesOf, type Table } from '../table/table.ts';
import type { SnapshotProvider } from './provider.ts';
import { type Change, Snapshot, type SnapshotData, sessionOf } from './snapshot.ts';

export interface PublisherOptions {
  readonly clock: Clock;
  /** Seconds for which a replaced serial still gets a delta. */
  readonly history: number;
  /** The first session and serial. By default both are random, so that no earlier run's pair is issued again. */
  readonly start?: { readonly session: number; readonly serial: number };
}

export interface PublisherState {
  /** The newest snapshot, whether or not it is being served. */
  readonly latest?: Snapshot;
  /** What routers are answered from. Undefined means No Data. */
  readonly snapshot?: Snapshot;
  /** Serials issued or adopted by this process. */
  readonly updates: number;
  /** When the serial was last set, in Unix milliseconds. */
  readonly changedAt?: number;
}

/** What the history is to say of an update. */
export type Note = Pick<Change, 'cause' | 'fromTimestamp'>;

const HISTORY_BYTES = 64 * 1024 * 1024;
const HISTORY_CHANGES = 10_000;

/** Gives each new table its serial, and keeps the history that leads to it. Calls to it must not overlap. */
export class Publisher extends EventEmitter<{ snapshot: []; suspended: [] }> implements SnapshotProvider {
  readonly #options: PublisherOptions;
  readonly #sizes = new WeakMap<Change, number>();
  /** For the changes of this run, since a clock that is set must not empty the history. */
  readonly #elapsedAt = new WeakMap<Change, number>();
  #state: PublisherState = { updates: 0 };
  #stale = false;
  /**
   * After a restart. The last run may have announced serials that it never saved, so the next serial jumps past them.
   */
  #inherited = false;

  constructor(options: PublisherOptions) {
    super();
    this.#options = options;
  }

  get state(): PublisherState {
    return this.#state;
  }

  get snapshot(): Snapshot | undefined {
    return this.#state.snapshot;
  }

  get stale(): boolean {
    return this.#stale;
  }

  /** Continues an earlier run's session. Nothing is served until the next table is published. */
  restore(data: SnapshotData): void {
    const changedAt = data.history.at(-1)?.time ?? this.#options.clock.now();
    this.#state = { latest: new Snapshot(data), updates: 0, changedAt };
    this.#inherited = true;
  }

  /** Resolves once routers are answered from `table`. The same set of records keeps its serial. */
  async publish(table: Table, note: Note = {}): Promise<void> {
    const old = this.#state.latest;
    if (!old)
      return this.#begin(this.#options.start ?? { session: randomInt(2 ** 16), serial: randomInt(2 ** 32) }, table);
    if (table === this.snapshot?.table) return;
    const delta = await runSliced(deltaBetween(old.table, table));
    const step = isEmptyDelta(delta) ? 0 : this.#inherited ? randomInt(2 ** 16, 2 ** 24) : 1;
    if (step > 0) this.#inherited = false;
    this.#continue(old, addToSerial(old.serial, step), table, { ...note, delta });
  }

  /** As `publish`, but under the version 2 session ID and the serial that a leader gave the table. */
  async adopt({ sessionId, serial }: Position, table: Table, note: Note = {}): Promise<void> {
    const old = this.#state.latest;
    const session = sessionOf(2, sessionId);
    if (old?.session !== session) return this.#begin({ session, serial }, table);
    if (table === this.snapshot?.table && serial === old.serial) return;
    const delta = await runSliced(deltaBetween(old.table, table));
    const sinceThen = old.knows(serial) && (await runSliced(compose([...old.deltasSince(serial), delta])));
    if (!sinceThen || isEmptyDelta(sinceThen)) return this.#continue(old, serial, table, { ...note, delta });
    // A leader that has issued one serial twice may do the same with any other that routers have had.
    const reused = new Set([...(old.reused ?? []), ...old.history.map(({ from }) => from), old.serial]);
    reused.delete(serial);
    this.#begin({ session, serial, reused: [...reused, serial].slice(-HISTORY_CHANGES) }, table);
  }

  /** Answers No Data until the next table. The history stays, so routers that come back get a delta. */
  suspend(stale = false): void {
    const { snapshot } = this;
    this.#stale = stale;
    if (!snapshot) return;
    this.#state = { ...this.#state, snapshot: undefined };
    snapshot.retire();
    this.emit('suspended');
  }

  #begin(start: Omit<SnapshotData, 'table' | 'history'>, table: Table): void {
    this.#swap({ ...start, table, history: [] }, this.#options.clock.now());
  }

  /** With the same serial, expiry times and trust anchors may still have moved. */
  #continue(
    { session, serial: from, history, reused }: Snapshot,
    serial: number,
    table: Table,
    update: Note & { readonly delta: Delta },
  ): void {
    const { clock } = this.#options;
    const change =
      serial === from ? undefined : { from, to: serial, time: clock.now(), fromTime: this.#state.changedAt, ...update };
    if (change) this.#elapsedAt.set(change, clock.elapsed());
    this.#swap({ session, serial, table, history: this.#trim(history.concat(change ?? [])), reused }, change?.time);
  }

  /** `changedAt` is given for a new serial. */
  #swap(data: SnapshotData, changedAt: number | undefined): void {
    const old = this.#state;
    const snapshot = new Snapshot(data);
    old.latest?.retire();
    const updates = old.updates + (changedAt === undefined ? 0 : 1);
    this.#state = { latest: snapshot, snapshot, updates, changedAt: changedAt ?? old.changedAt };
    this.#stale = false;
    this.emit('snapshot');
  }

  /** The newest change may be of any size: every router is about to ask for it. */
  #trim(history: readonly Change[]): Change[] {
    let first = history.length;
    for (let bytes = 0; first > 0 && history.length - first < HISTORY_CHANGES; first--) {
      const change = history[first - 1];
      bytes += this.#sizeOf(change);
      if (this.#ageOf(change) > this.#options.history * 1000 || (bytes > HISTORY_BYTES && first < history.length))
        break;
    }
    return history.slice(first);
  }

  #ageOf(change: Change): number {
    const { clock } = this.#options;
    const elapsed = this.#elapsedAt.get(change);
    return elapsed === undefined ? clock.now() - change.time : clock.elapsed() - elapsed;
  }

  #sizeOf(change: Change): number {
    const size = this.#sizes.get(change) ?? bytesOf(change.delta.added) + bytesOf(change.delta.removed);
    this.#sizes.set(change, size);
    return size;
  }
}
