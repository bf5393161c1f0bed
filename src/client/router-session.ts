// The router's side of one RTR connection (RFC 8210 sections 7 and 8). It does no I/O: bytes go in, events come out.

import { decodeErrorReport, ErrorCode, type ErrorReport } from '../protocol/error-report.ts';
import { Framer } from '../protocol/framer.ts';
import {
  isVersion,
  MAX_PDU_BYTES,
  PduType,
  type Position,
  pduName,
  positionOf,
  resetQuery,
  serialQuery,
  type Timers,
  timersOf,
  type Version,
} from '../protocol/pdu.ts';
import { SessionMismatch } from './errors.ts';
import { Response } from './response.ts';

export type RouterEvent =
  | { kind: 'response'; response: Response; position: Position; timers: Timers | undefined }
  | { kind: 'cache-reset' }
  /** The cache has something that the router lacks. */
  | { kind: 'notify' }
  /** A Serial Query was answered in a lower version, in which its serial means nothing. */
  | { kind: 'lower-version' }
  | { kind: 'error-report'; report: ErrorReport; version: number };

const MALFORMED: ErrorReport = { code: ErrorCode.CorruptData, text: 'the Error Report itself was malformed' };

export class RouterSession {
  #version: Version;
  /** Whether the cache has answered in `version`. */
  #negotiated = false;
  readonly #maxRecords: number;
  readonly #lenient: boolean;
  readonly #input = new Framer();
  #awaiting: 'reset' | 'serial' | undefined;
  #response: Response | undefined;
  /** Undefined before the answer to a Reset Query, which may have any session ID. */
  #sessionId: number | undefined;
  #serial: number | undefined;
  /** The serial of a Serial Notify that has not been acted on. */
  #notified: number | undefined;

  constructor(version: Version, maxRecords: number, lenient = false) {
    this.#version = version;
    this.#maxRecords = maxRecords;
    this.#lenient = lenient;
  }

  get version(): Version {
    return this.#version;
  }

  /** Records so far in the response under way. */
  get received(): number {
    return this.#response?.size ?? 0;
  }

  /** A Serial Query from `position`, or without one a Reset Query. */
  query(position: Position | undefined): Buffer {
    this.#awaiting = position ? 'serial' : 'reset';
    this.#sessionId = position?.sessionId;
    this.#serial = this.#notified = undefined;
    return position ? serialQuery(this.#version, position) : resetQuery(this.#version);
  }

  receive(bytes: Uint8Array): void {
    this.#input.push(bytes);
  }

  /** The next event, if enough has arrived. Throws a `ProtocolError`, after which the session is over. */
  next(): RouterEvent | undefined {
    const input = this.#input;
    while (input.hasHeader) {
      if (input.type === PduType.ErrorReport) return this.#readErrorReport();
      if (!this.#negotiated && input.type === PduType.SerialNotify && input.length === 12) {
        // Whatever its version, it is ignored until negotiation is done.
        if (!input.hasBody) break;
        input.take();
        continue;
      }
      if (!this.#negotiated && !this.#negotiate(input.version)) return { kind: 'lower-version' };
      input.checkHeader(this.#version, 'cache');
      if (!input.hasBody) break;
      const event = this.#read();
      if (event) return event;
    }
    if (this.#awaiting || this.#notified === undefined || this.#notified === this.#serial) return undefined;
    this.#notified = undefined;
    return { kind: 'notify' };
  }

  /** An older cache may simply answer in its own version. False if that leaves the query meaningless. */
  #negotiate(version: number): boolean {
    if (version > this.#version || !isVersion(version)) {
      const text = `the answer to a version ${this.#version} query begins with version ${version}; check that this is an RTR cache, and that the transport is right`;
      throw this.#input.fault(ErrorCode.UnsupportedProtocolVersion, text);
    }
    const usable = version === this.#version || this.#awaiting === 'reset';
    this.#version = version;
    this.#negotiated = true;
    return usable;
  }

  #readErrorReport(): RouterEvent | undefined {
    const input = this.#input;
    const { version } = input;
    const endless = input.length > MAX_PDU_BYTES;
    if (!endless && !input.hasBody) return undefined;
    const report = (endless ? undefined : decodeErrorReport(input.take())) ?? MALFORMED;
    if (report.code === ErrorCode.NoDataAvailable && !this.#negotiated && version <= this.#version)
      this.#negotiate(version);
    this.#awaiting = this.#response = this.#sessionId = undefined;
    return { kind: 'error-report', report, version };
  }

  #read(): RouterEvent | undefined {
    const input = this.#input;
    const { type } = input;
    const response = this.#response;
    if (type === PduType.SerialNotify) {
      this.#notified = positionOf(this.#takeInSession()).serial;
    } else if (type === PduType.CacheResponse && this.#awaiting && !response) {
      this.#sessionId = this.#takeInSession().readUInt16BE(2);
      this.#response = new Response(this.#version, {
        maxRecords: this.#maxRecords,
        keepFaulty: this.#lenient,
        allowRepeats: this.#lenient && this.#awaiting === 'reset',
      });
    } else if (type === PduType.CacheReset && this.#awaiting === 'serial' && !response) {
      input.take();
      this.#awaiting = undefined;
      return { kind: 'cache-reset' };
    } else if (!response || type === PduType.CacheResponse || type === PduType.CacheReset) {
      throw input.fault(ErrorCode.CorruptData, `${pduName(type)} came out of turn`);
    } else if (type === PduType.EndOfData) {
      const pdu = this.#takeInSession();
      const position = positionOf(pdu);
      this.#serial = position.serial;
      this.#awaiting = this.#response = undefined;
      return { kind: 'response', response, position, timers: timersOf(pdu) };
    } else {
      response.add(input);
    }
    return undefined;
  }

  #takeInSession(): Buffer {
    const pdu = this.#input.take();
    if (this.#sessionId !== undefined && pdu.readUInt16BE(2) !== this.#sessionId)
      throw new SessionMismatch(this.#sessionId, pdu);
    return pdu;
  }
}
