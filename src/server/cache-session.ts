// The cache's side of one RTR connection (RFC 8210 sections 7 and 8). It does no I/O: bytes go in, steps come out.

import {
  decodeErrorReport,
  ErrorCode,
  type ErrorReport,
  encodeErrorReport,
  isFatal,
  ProtocolError,
  STALE_DATA_TEXT,
} from '../protocol/error-report.ts';
import { Framer } from '../protocol/framer.ts';
import {
  cacheReset,
  cacheResponse,
  endOfData,
  HEADER_BYTES,
  isVersion,
  MAX_PDU_BYTES,
  PduType,
  type Position,
  positionOf,
  serialNotify,
  type Timers,
  type Version,
} from '../protocol/pdu.ts';
import type { Snapshot } from '../publish/snapshot.ts';

export type QueryType = 'reset' | 'serial';

export type Step =
  /** Send `head`, the full table or the change `since` a serial, then `tail`. */
  | {
      kind: 'respond';
      query: QueryType;
      version: Version;
      snapshot: Snapshot;
      since?: number;
      head: Buffer;
      tail: Buffer;
    }
  | { kind: 'cache-reset'; query: QueryType; pdu: Buffer }
  | { kind: 'send-error'; query?: QueryType; pdu: Buffer; report: ErrorReport; fatal: boolean }
  /** Never answered (RFC 8210 section 5.11). There is no report if it was malformed. */
  | { kind: 'got-error'; report: ErrorReport | undefined; fatal: boolean };

/** How often a router may ask in a version that is too high before it is dropped. */
const NEGOTIATION_TRIES = 8;
/** The longest PDU of an unknown version that is worth reading past. */
const FOREIGN_PDU_BYTES = 256;

export class CacheSession {
  readonly #lowest: Version;
  readonly #highest: Version;
  readonly #timers: Timers;
  readonly #input = new Framer();
  #version: Version | undefined;
  #refusals = 0;
  /** Set by the first Cache Response. From then on, a query with another session ID is an error. */
  #sessionId: number | undefined;
  /** The newest table that the router has been told of, in any way. */
  #told: (Position & Pick<Snapshot, 'reused'>) | undefined;
  /** Of the last End of Data, with the serials that were known to be reused by then. */
  #sent: Pick<Snapshot, 'serial' | 'reused'> | undefined;
  #over = false;

  constructor(lowest: Version, highest: Version, timers: Timers) {
    this.#lowest = lowest;
    this.#highest = highest;
    this.#timers = timers;
  }

  /** Undefined until negotiated. */
  get version(): Version | undefined {
    return this.#version;
  }

  get buffered(): number {
    return this.#input.buffered;
  }

  receive(bytes: Uint8Array): void {
    if (!this.#over) this.#input.push(bytes);
  }

  /** The next PDU, without taking it, if it is a whole query that may get an answer. */
  upcoming(): { version: Version; position: Position | undefined } | undefined {
    const input = this.#input;
    if (this.#over || !input.hasHeader || !input.hasBody) return undefined;
    const { version, type, length } = input;
    if (!this.#speaks(version)) return undefined;
    if (type === PduType.ResetQuery) return { version, position: undefined };
    return type === PduType.SerialQuery && length === 12 ? { version, position: positionOf(input.peek()) } : undefined;
  }

  /**
   * What to do about the next whole PDU, if there is one. Finish each step before asking for another. `stale` is why
   * there is no snapshot.
   */
  next(snapshot: Snapshot | undefined, stale = false): Step | undefined {
    if (this.#over || !this.#input.hasHeader) return undefined;
    let step: Step | undefined;
    try {
      step = this.#input.type === PduType.ErrorReport ? this.#readErrorReport() : this.#readQuery(snapshot, stale);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      step = this.#error(error.report, true);
    }
    this.#over = step !== undefined && 'fatal' in step && step.fatal;
    return step;
  }

  /** A Serial Notify, if the router has not yet heard of `snapshot`. None goes out before negotiation. */
  notify(snapshot: Snapshot): Buffer | undefined {
    if (this.#over || this.#version === undefined) return undefined;
    const position = snapshot.position(this.#version);
    const told = this.#told;
    if (position.serial === told?.serial && position.sessionId === told.sessionId && snapshot.reused === told.reused)
      return undefined;
    this.#told = { ...position, reused: snapshot.reused };
    // A router treats a new session ID in a notify as fatal. It learns of one through Cache Reset instead.
    return serialNotify(this.#version, { ...position, sessionId: this.#sessionId ?? position.sessionId });
  }

  #speaks(version: number): version is Version {
    return isVersion(version) && version >= this.#lowest && version <= this.#highest;
  }

  #readErrorReport(): Step | undefined {
    const input = this.#input;
    if (input.length > MAX_PDU_BYTES) return { kind: 'got-error', report: undefined, fatal: true };
    if (!input.hasBody) return undefined;
    const { version } = input;
    const report = decodeErrorReport(input.take());
    return { kind: 'got-error', report, fatal: !report || version !== this.#version || isFatal(version, report.code) };
  }

  #readQuery(snapshot: Snapshot | undefined, stale: boolean): Step | undefined {
    const input = this.#input;
    if (this.#version === undefined) {
      if (!this.#speaks(input.version)) return this.#refuseVersion();
      // The version is settled only by a whole query, but a faulty first PDU is still answered in its own.
      if (input.hasBody || input.type !== PduType.SerialQuery || input.length !== 12) this.#version = input.version;
      else return undefined;
    }
    const version = this.#version;
    input.checkHeader(version, 'router');
    return input.hasBody ? this.#answer(input.take(), version, snapshot, stale) : undefined;
  }

  /** The version stays open, since some routers ask again on the same connection. */
  #refuseVersion(): Step | undefined {
    const input = this.#input;
    const framed = input.length >= HEADER_BYTES && input.length <= FOREIGN_PDU_BYTES;
    if (framed && !input.hasBody) return undefined;
    const tooLow = input.version < this.#lowest;
    const text = `this cache speaks RTR ${tooLow ? 'only in' : 'up to'} version ${this.#highest}`;
    const report = { code: ErrorCode.UnsupportedProtocolVersion, text, pdu: input.take() };
    return this.#error(report, !framed || tooLow || ++this.#refusals === NEGOTIATION_TRIES);
  }

  #answer(pdu: Buffer, version: Version, snapshot: Snapshot | undefined, stale: boolean): Step {
    const asked = pdu[1] === PduType.SerialQuery ? positionOf(pdu) : undefined;
    const query = asked ? 'serial' : 'reset';
    if (asked && this.#sessionId !== undefined && asked.sessionId !== this.#sessionId) {
      throw new ProtocolError(
        ErrorCode.CorruptData,
        `the session ID is ${this.#sessionId}, not ${asked.sessionId}`,
        pdu,
      );
    }
    this.#told = snapshot && { ...snapshot.position(version), reused: snapshot.reused };
    if (!snapshot || !this.#told) {
      const text = stale ? STALE_DATA_TEXT : 'no data available yet';
      return this.#error({ code: ErrorCode.NoDataAvailable, text, pdu }, false, query);
    }
    const { sessionId } = this.#told;
    if (asked && (asked.sessionId !== sessionId || !this.#canContinue(snapshot, asked.serial))) {
      return { kind: 'cache-reset', query, pdu: cacheReset(version) };
    }
    this.#sessionId = sessionId;
    this.#sent = { serial: snapshot.serial, reused: snapshot.reused };
    const head = cacheResponse(version, sessionId);
    const tail = endOfData(version, this.#told, this.#timers);
    return { kind: 'respond', query, version, snapshot, since: asked?.serial, head, tail };
  }

  /** A serial that the leader used twice names a known table only if this connection was sent it after the reuse. */
  #canContinue(snapshot: Snapshot, serial: number): boolean {
    const certain = this.#sent?.serial === serial && this.#sent.reused === snapshot.reused;
    return snapshot.knows(serial) && (certain || !snapshot.reused?.includes(serial));
  }

  #error(report: ErrorReport, fatal: boolean, query?: QueryType): Step {
    return { kind: 'send-error', query, pdu: encodeErrorReport(this.#version ?? this.#highest, report), report, fatal };
  }
}
