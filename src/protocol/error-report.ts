import { quote, RtrelayError } from '../runtime/errors.ts';
import { newPdu, PduType, type Version } from './pdu.ts';

/** 8210bis section 12. */
export const ErrorCode = {
  CorruptData: 0,
  InternalError: 1,
  NoDataAvailable: 2,
  InvalidRequest: 3,
  UnsupportedProtocolVersion: 4,
  UnsupportedPduType: 5,
  WithdrawalOfUnknownRecord: 6,
  DuplicateAnnouncement: 7,
  UnexpectedProtocolVersion: 8,
  AspaProviderListError: 9,
  TransportFailure: 10,
  OrderingError: 11,
  CacheRestart: 12,
  CacheShutdown: 13,
} as const;

/** Indexed by code. */
export const ERROR_NAMES: readonly string[] = [
  'Corrupt Data',
  'Internal Error',
  'No Data Available',
  'Invalid Request',
  'Unsupported Protocol Version',
  'Unsupported PDU Type',
  'Withdrawal of Unknown Record',
  'Duplicate Announcement Received',
  'Unexpected Protocol Version',
  'ASPA Provider List Error',
  'Transport Failure',
  'Ordering Error',
  'Cache Restart',
  'Cache Shutdown',
];

const HIGHEST_CODE: Record<Version, number> = {
  0: ErrorCode.DuplicateAnnouncement,
  1: ErrorCode.UnexpectedProtocolVersion,
  2: ErrorCode.CacheShutdown,
};

export function versionDefines(version: Version, code: number): boolean {
  return code <= HIGHEST_CODE[version];
}

export function isFatal(version: number, code: number): boolean {
  if (code === ErrorCode.NoDataAvailable) return false;
  return version < 2 || (code !== ErrorCode.UnsupportedProtocolVersion && code !== ErrorCode.CacheRestart);
}

/** The text of No Data from a cache that refuses stale data. An rtrelay that follows it looks for these very words. */
export const STALE_DATA_TEXT = 'the data is stale, and this cache refuses to serve it';

export interface ErrorReport {
  readonly code: number;
  readonly text: string;
  /** The start of the PDU that caused it, if one did. */
  readonly pdu?: Uint8Array;
}

/** The peer broke the protocol. */
export class ProtocolError extends RtrelayError<'protocol'> {
  /** The RTR error code that the peer is sent. */
  readonly errorCode: number;
  /** @internal */
  readonly report: ErrorReport;

  constructor(errorCode: number, text: string, pdu?: Uint8Array) {
    super('protocol', text);
    this.errorCode = errorCode;
    this.report = { code: errorCode, text, pdu: pdu && Uint8Array.from(pdu.subarray(0, MAX_QUOTE_BYTES)) };
  }
}

// Together these keep a report under 848 bytes, the most that BIRD 2.0 reads.
const MAX_QUOTE_BYTES = 512;
const MAX_TEXT_BYTES = 256;

/** A code that `version` lacks goes out as Corrupt Data. */
export function encodeErrorReport(version: Version, { code, text, pdu }: ErrorReport): Buffer {
  const quoted = pdu?.subarray(0, MAX_QUOTE_BYTES) ?? new Uint8Array();
  const utf8 = new Uint8Array(MAX_TEXT_BYTES);
  const { written } = new TextEncoder().encodeInto(text, utf8);
  const known = versionDefines(version, code) ? code : ErrorCode.CorruptData;
  const report = newPdu(version, PduType.ErrorReport, known, 16 + quoted.length + written);
  report.writeUInt32BE(quoted.length, 8);
  report.set(quoted, 12);
  report.writeUInt32BE(written, 12 + quoted.length);
  report.set(utf8.subarray(0, written), 16 + quoted.length);
  return report;
}

/** Undefined if the inner lengths do not add up. */
export function decodeErrorReport(report: Buffer): ErrorReport | undefined {
  if (report.length < 16) return undefined;
  const textAt = 16 + report.readUInt32BE(8);
  if (textAt > report.length || textAt + report.readUInt32BE(textAt - 4) !== report.length) return undefined;
  // Some programs count the terminator of a C string.
  const text = report.toString('utf8', textAt, textAt + 4 * MAX_TEXT_BYTES).replace(/\0$/, '');
  const pdu = Uint8Array.from(report.subarray(12, Math.min(textAt - 4, 12 + MAX_QUOTE_BYTES)));
  return { code: report.readUInt16BE(2), text, pdu };
}

export function describeErrorReport({ code, text }: ErrorReport): string {
  return `error ${code} (${ERROR_NAMES[code] ?? 'unassigned'})${text ? `: ${quote(text, 200)}` : ''}`;
}
