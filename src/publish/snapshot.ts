import { Payload } from '../protocol/payload.ts';
import type { Position, Version } from '../protocol/pdu.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { compose, type Delta, NO_CHANGE, undoDelta } from '../table/delta.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';

export const CAUSES = ['source', 'failover', 'slurm', 'expiry', 'stale', 'settings', 'release', 'rollback'] as const;

/** Why an update was published. */
export interface Cause {
  readonly kind: (typeof CAUSES)[number];
  /** The same for people, such as "an update from /var/db/rpki-client/json". */
  readonly text: string;
  /** The name of the source that it came from, if it came from exactly one. */
  readonly source?: string;
}

/** One update. Serials are explicit, because they do not always step by one. */
export interface Change {
  readonly from: number;
  readonly to: number;
  /** When it was published, in Unix milliseconds. */
  readonly time: number;
  readonly delta: Delta;
  /** The rest is unknown for an update that was saved in format 1. */
  readonly cause?: Cause;
  /** When `from` was published, in Unix milliseconds. */
  readonly fromTime?: number;
  /** What the age of the data of `from` counted from, in Unix seconds. */
  readonly fromTimestamp?: number;
}

export interface SnapshotData {
  /** The session ID of version 0. The other versions' follow from it. */
  readonly session: number;
  readonly serial: number;
  readonly table: Table;
  /** Oldest first. Each change starts where the one before it ends, and the last ends at `serial`. */
  readonly history: readonly Change[];
  /** Serials that may stand for more than one table, because a mirror's leader has issued one of them twice. */
  readonly reused?: readonly number[];
}

/** The inverse of `Snapshot.position`. */
export function sessionOf(version: Version, sessionId: number): number {
  return (sessionId - version) & 0xffff;
}

/** Routers cluster on a few serials, so few net changes are worth keeping. */
const REMEMBERED_SERIALS = 4;

/** Everything that routers are answered from, at one serial. A response under way keeps the one it began with. */
export class Snapshot implements SnapshotData {
  readonly session: number;
  readonly serial: number;
  readonly table: Table;
  readonly history: readonly Change[];
  readonly reused: readonly number[] | undefined;
  /** The answer to a Reset Query. */
  readonly full: Payload;
  readonly #sinceSerial = new Map<number, Promise<Payload>>();
  #composing: Promise<unknown> = Promise.resolve();

  constructor({ session, serial, table, history, reused }: SnapshotData) {
    this.session = session;
    this.serial = serial;
    this.table = table;
    this.history = history;
    this.reused = reused;
    this.full = new Payload({ added: table, removed: EMPTY_TABLE });
  }

  /** Its serial comes of a release or a rollback, which somebody is waiting to see take effect. */
  get urgent(): boolean {
    const kind = this.history.at(-1)?.cause?.kind;
    return kind === 'release' || kind === 'rollback';
  }

  /** Versions must not share a session ID (RFC 8210 section 5.1). */
  position(version: Version): Position {
    return { sessionId: (this.session + version) & 0xffff, serial: this.serial };
  }

  knows(serial: number): boolean {
    return serial === this.serial || this.history.some((change) => change.from === serial);
  }

  /** The updates since a serial that it `knows`, the oldest first. */
  changesSince(serial: number): Change[] {
    if (serial === this.serial) return [];
    const first = this.history.findLastIndex((change) => change.from === serial);
    if (first < 0) throw new RangeError(`serial ${serial} is not in the history`);
    return this.history.slice(first);
  }

  deltasSince(serial: number): Delta[] {
    return this.changesSince(serial).map((change) => change.delta);
  }

  /** The table of a serial that it `knows`. Records that are still served have their present expiry. */
  *tableAt(serial: number): Steps<Table> {
    return serial === this.serial ? this.table : yield* undoDelta(this.table, yield* compose(this.deltasSince(serial)));
  }

  /** The net change since a serial that it `knows`. */
  async since(serial: number): Promise<Payload> {
    if (serial === this.serial) return UNCHANGED;
    const payload = this.#sinceSerial.get(serial) ?? this.#compose(serial);
    this.#sinceSerial.delete(serial);
    this.#sinceSerial.set(serial, payload);
    if (this.#sinceSerial.size > REMEMBERED_SERIALS) {
      const [[oldest, forgotten]] = this.#sinceSerial;
      this.#sinceSerial.delete(oldest);
      stopSharing(forgotten);
    }
    return payload;
  }

  /** Called when a newer snapshot takes over. */
  retire(): void {
    this.full.stopSharing();
    for (const payload of this.#sinceSerial.values()) stopSharing(payload);
    this.#sinceSerial.clear();
  }

  async #compose(serial: number): Promise<Payload> {
    const deltas = this.deltasSince(serial);
    if (deltas.length === 1) return new Payload(deltas[0]);
    // One at a time, so that a crowd at different serials does not multiply the working memory.
    const net = this.#composing.then(() => runSliced(compose(deltas)));
    this.#composing = net.then(ignore, ignore);
    return new Payload(await net);
  }
}

const UNCHANGED = new Payload(NO_CHANGE);

function ignore(): void {}

function stopSharing(payload: Promise<Payload>): void {
  payload.then((ready) => ready.stopSharing(), ignore);
}
