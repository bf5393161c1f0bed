// Turns what a cache sends on one connection into answers, and judges every PDU on the way. It does no I/O.

import { isUtf8 } from 'node:buffer';
import {
  decodeErrorReport,
  describeErrorReport,
  ErrorCode,
  type ErrorReport,
  versionDefines,
} from '../../protocol/error-report.ts';
import { Framer } from '../../protocol/framer.ts';
import {
  isVersion,
  MAX_PDU_BYTES,
  PDU_RULES,
  PduType,
  type Position,
  pduName,
  positionOf,
  TIMER_RANGES,
  type Timers,
  timersOf,
  versionHas,
} from '../../protocol/pdu.ts';
import { InputError } from '../../runtime/errors.ts';
import type { Findings } from './findings.ts';
import { RecordLog, type Records } from './record-log.ts';
import type { RuleId } from './rules.ts';

export type Answer =
  | { kind: 'response'; position: Position; records: Records }
  /** A response that is not read any further. */
  | { kind: 'cache-response' }
  | { kind: 'cache-reset' }
  | { kind: 'error'; version: number; report: ErrorReport }
  /** The first PDU of the connection was neither an Error Report nor in the version asked for. */
  | { kind: 'other-version'; version: number }
  /** The stream cannot be followed any further. The fault has been recorded. */
  | { kind: 'broken'; fault: string }
  | { kind: 'closed' }
  | { kind: 'silent'; seconds: number };

/** What a Cache Response would begin: a full table, an update of a session, or something not worth downloading. */
export type Expected = 'table' | Position | 'nothing';

const NOTIFY_GAP_MS = 60_000;
/** The network may bring two notifies closer together than they were sent. */
const NOTIFY_SLACK_MS = 5000;

export function describeAnswer(answer: Answer): string {
  switch (answer.kind) {
    case 'response':
    case 'cache-response':
      return 'sent Cache Response';
    case 'cache-reset':
      return 'sent Cache Reset';
    case 'error':
      return `sent a version ${answer.version} report of ${describeErrorReport(answer.report)}`;
    case 'other-version':
      return `answered in version ${answer.version}`;
    case 'broken':
      return `broke the protocol: ${answer.fault}`;
    case 'closed':
      return 'closed the connection';
    case 'silent':
      return `sent no answer within ${answer.seconds} s`;
  }
}

/** Whether the cache reports trouble of its own, which says nothing about the PDU that it was sent. */
export function isOutage(answer: Answer): boolean {
  const codes: number[] = [
    ErrorCode.InternalError,
    ErrorCode.NoDataAvailable,
    ErrorCode.CacheRestart,
    ErrorCode.CacheShutdown,
  ];
  return answer.kind === 'error' && codes.includes(answer.report.code);
}

export class AnswerReader {
  #asked = false;
  readonly #findings: Findings;
  readonly #maxRecords: number;
  readonly #input = new Framer();
  #negotiated = false;
  #response: { sessionId: number; log: RecordLog } | undefined;
  #notifiedAt: number | undefined;

  constructor(findings: Findings, maxRecords: number) {
    this.#findings = findings;
    this.#maxRecords = maxRecords;
  }

  /** Records so far, if a response is under way. */
  get received(): number | undefined {
    return this.#response?.log.size;
  }

  /** Call it when anything is sent to the cache. Until then, the cache should send nothing. */
  noteQuery(): void {
    this.#asked = true;
  }

  receive(bytes: Uint8Array): void {
    this.#input.push(bytes);
  }

  /** The next answer, if all of it has arrived. `now` is in milliseconds. */
  next(expected: Expected, now: number): Answer | undefined {
    const input = this.#input;
    while (input.hasHeader) {
      const refusal = this.#checkHeader();
      if (refusal || !input.hasBody) return refusal;
      const { type, length } = input;
      const payload =
        type === PduType.Ipv4Prefix ||
        type === PduType.Ipv6Prefix ||
        type === PduType.RouterKey ||
        type === PduType.Aspa;
      if (payload && this.#response) {
        if (versionHas(this.#findings.version, type)) this.#response.log.add(input);
        else this.#findings.fail('pdu-type', `version ${this.#findings.version} has no ${pduName(type)}`);
        input.skip(length);
      } else {
        const answer = this.#read(input.take(), expected, now);
        if (answer) return answer;
      }
    }
    return undefined;
  }

  #checkHeader(): Answer | undefined {
    const { version, type, length } = this.#input;
    const findings = this.#findings;
    const rule = PDU_RULES[type];
    if (!this.#negotiated && type !== PduType.ErrorReport && type !== PduType.SerialNotify) {
      if (version !== findings.version) return { kind: 'other-version', version };
      this.#negotiated = true;
    }
    if (!rule || rule.sender === 'router') return this.#broken('pdu-type', `it sent ${pduName(type)}`);
    if (!rule.fits(length, findings.version)) {
      if (findings.version < 2 && length > MAX_PDU_BYTES && rule.fits(MAX_PDU_BYTES, findings.version)) {
        // Only version 2 forbids this.
        throw new InputError('limit', `${rule.name} is longer than the limit of ${MAX_PDU_BYTES} bytes`);
      }
      const fault = `${rule.name} has the length ${length}`;
      // After any other wrong length, what follows would only bring false findings.
      if (type !== PduType.EndOfData || (length !== 12 && length !== 24)) return this.#broken('pdu-length', fault);
      if (this.#input.hasBody) findings.fail('pdu-length', fault);
    }
    if (this.#negotiated && version !== findings.version && this.#input.hasBody) {
      findings.fail('pdu-version', `${rule.name} has version ${version}`);
    }
    return undefined;
  }

  #read(pdu: Buffer, expected: Expected, now: number): Answer | undefined {
    const type = pdu[1];
    if (type === PduType.ErrorReport) return this.#readErrorReport(pdu);
    if (type === PduType.SerialNotify) {
      this.#readNotify(now);
      return undefined;
    }
    if (type === PduType.EndOfData && this.#response) return this.#end(pdu, this.#response);
    if (!this.#response && this.#asked) {
      if (type === PduType.CacheResponse) return this.#begin(pdu, expected);
      if (type === PduType.CacheReset && expected !== 'table') {
        if (pdu.readUInt16BE(2) !== 0) this.#findings.fail('zero-fields', 'Cache Reset');
        return { kind: 'cache-reset' };
      }
      // RFC 6810 section 5.3 can be read as allowing End of Data alone when nothing has changed.
      if (type === PduType.EndOfData && this.#findings.version === 0 && expected !== 'table') {
        return this.#begin(pdu, expected) ?? this.#read(pdu, expected, now);
      }
    }
    const place = this.#response ? 'inside a response' : 'with no Cache Response before it';
    return this.#broken('sequence', `${pduName(type)} came ${place}`);
  }

  #begin(pdu: Buffer, expected: Expected): Answer | undefined {
    if (expected === 'nothing') return { kind: 'cache-response' };
    const sessionId = pdu.readUInt16BE(2);
    if (expected !== 'table') {
      const fault = `a query in session ${expected.sessionId} was answered in session ${sessionId}`;
      this.#findings.judge('session-kept', sessionId === expected.sessionId, fault);
    }
    this.#response = { sessionId, log: new RecordLog(expected === 'table', this.#findings, this.#maxRecords) };
    return undefined;
  }

  #end(pdu: Buffer, { sessionId, log }: { sessionId: number; log: RecordLog }): Answer {
    const findings = this.#findings;
    const end = positionOf(pdu);
    this.#response = undefined;
    findings.pass('pdu-version', 'pdu-type', 'pdu-length', 'sequence', 'zero-fields');
    findings.judge(
      'session-end',
      end.sessionId === sessionId,
      `it began in ${sessionId} and ended in ${end.sessionId}`,
    );
    const timers = timersOf(pdu);
    if (timers) this.#checkTimers(timers);
    else findings.skip('End of Data has no timers', 'timer-range', 'timer-expire');
    return { kind: 'response', position: { sessionId, serial: end.serial }, records: log.finish() };
  }

  #checkTimers(timers: Timers): void {
    const { refresh, retry, expire } = timers;
    for (const name of ['refresh', 'retry', 'expire'] as const) {
      const [least, most] = TIMER_RANGES[name];
      const value = timers[name];
      this.#findings.judge(
        'timer-range',
        value >= least && value <= most,
        `${name} is ${value} s, outside ${least} to ${most}`,
      );
    }
    const fault = `expire is ${expire} s, with refresh ${refresh} s and retry ${retry} s`;
    this.#findings.judge('timer-expire', expire > Math.max(refresh, retry), fault);
  }

  #readNotify(now: number): void {
    if (!this.#asked) this.#findings.fail('notify-early', 'one came before the first query');
    if (this.#notifiedAt !== undefined) {
      const gap = now - this.#notifiedAt;
      this.#findings.judge('notify-rate', gap >= NOTIFY_GAP_MS - NOTIFY_SLACK_MS, `two came ${gap} ms apart`);
    }
    this.#notifiedAt = now;
  }

  #readErrorReport(pdu: Buffer): Answer {
    const findings = this.#findings;
    const [version] = pdu;
    const code = pdu.readUInt16BE(2);
    const report = decodeErrorReport(pdu);
    if (report)
      findings.judge(
        'error-format',
        isUtf8(pdu.subarray(16 + pdu.readUInt32BE(8))),
        `the text of error ${code} is not UTF-8`,
      );
    else findings.fail('error-format', `the lengths inside error ${code} do not add up`);
    if (isVersion(version))
      findings.judge('error-code', versionDefines(version, code), `version ${version} has no error ${code}`);
    return { kind: 'error', version, report: report ?? { code, text: '' } };
  }

  #broken(rule: RuleId, fault: string): Answer {
    this.#findings.fail(rule, fault);
    return { kind: 'broken', fault };
  }
}
