import { TransportError, type TransportErrorCode } from '../runtime/errors.ts';

/** The server has said when to come back. */
export class RetryLater extends TransportError {
  readonly seconds: number;

  constructor(code: TransportErrorCode, message: string, seconds: number) {
    super(code, message);
    this.name = 'TransportError';
    this.seconds = seconds;
  }
}
