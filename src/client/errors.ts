import { describeErrorReport, ErrorCode, type ErrorReport, ProtocolError } from '../protocol/error-report.ts';
import type { Version } from '../protocol/pdu.ts';
import { InputError, RtrelayError } from '../runtime/errors.ts';

/** The cache sent an Error Report. */
export class CacheError extends RtrelayError<'no-data' | 'error-report'> {
  /** The RTR error code. */
  readonly errorCode: number;

  constructor(report: ErrorReport) {
    const code = report.code === ErrorCode.NoDataAvailable ? 'no-data' : 'error-report';
    super(code, `the cache sent ${describeErrorReport(report)}`);
    this.errorCode = report.code;
  }
}

/** The cache speaks only versions below the lowest that will do. */
export class VersionRefused extends InputError {
  constructor(lowest: Version) {
    super('unknown-format', `the cache does not speak RTR version ${lowest}`);
  }
}

/** In every version this one means that the data must be flushed (RFC 8210 section 5.1). */
export class SessionMismatch extends ProtocolError {
  constructor(expected: number, pdu: Buffer) {
    super(ErrorCode.CorruptData, `the session ID changed from ${expected} to ${pdu.readUInt16BE(2)}`, pdu);
    this.name = 'ProtocolError';
  }
}
