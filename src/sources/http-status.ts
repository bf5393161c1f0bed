// What an HTTP status other than 200 means for a source.

import { STATUS_CODES } from 'node:http';
import { TransportError, type TransportErrorCode } from '../runtime/errors.ts';
import { RetryLater } from './retry-later.ts';

/** A mistaken header must not stop updates until the data is stale. */
const LONGEST_RETRY_AFTER = 3600;

type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** Retry-After is seconds or a date (RFC 9110 section 10.2.3). A date is read against the server's own clock. */
function retryAfter(headers: Headers): number | undefined {
  const [text = '', date = ''] = [headers['retry-after'], headers.date].map((value) => [value].flat()[0]?.trim());
  const seconds = /^\d+$/.test(text) ? Number(text) : (Date.parse(text) - (Date.parse(date) || Date.now())) / 1000;
  return seconds > 0 ? Math.min(Math.ceil(seconds), LONGEST_RETRY_AFTER) : undefined;
}

function meaningOf(status: number): [code: TransportErrorCode, advice: string] {
  if (status === 204 || status === 503) return ['not-ready', ': it is not ready yet'];
  if (status === 401 || status === 403) return ['authentication', '; check --bearer-token-file or --cert'];
  if (status === 407) return ['authentication', "; check the proxy's user and password"];
  if (status === 429) return ['http', ': it wants to be asked less often'];
  if (status === 408 || status >= 500) return ['http', ': the trouble is there, or at a proxy on the way'];
  return ['http', '; check the address'];
}

export function statusFault(status: number, headers: Headers): TransportError {
  const [code, advice] = meaningOf(status);
  const message = `the server answered ${status} ${STATUS_CODES[status] ?? ''}`.trim() + advice;
  const seconds = retryAfter(headers);
  return seconds === undefined ? new TransportError(code, message) : new RetryLater(code, message, seconds);
}
