// What the first bytes of a text say about its format.

import { InputError } from '../runtime/errors.ts';
import { refusal } from './export.ts';

/** The format must show itself within this many bytes. */
export const SNIFF_BYTES = 16 * 1024;

/** The white space and comments that a text begins with. dn42's exports have some, as do files that people keep. */
export function preambleOf(text: string): string {
  return /^(?:[ \t\r\n]|\/\/.*|#.*|\/\*[\s\S]*?(?:\*\/|$))*/.exec(text)?.[0] ?? '';
}

/** Whether JSON follows the preamble. If so, that is blanked where it lies, which keeps lines and columns right. */
export function opensJson(head: Buffer): boolean {
  const text = head.toString('latin1');
  const preamble = preambleOf(text);
  const rest = text.slice(preamble.length);
  // The rest of an unfinished comment would be read as data.
  if (preamble.length === SNIFF_BYTES && /\S/.test(preamble)) {
    const problem = `it begins with more than the limit of ${SNIFF_BYTES / 1024} KiB of comments; remove them`;
    throw refusal('limit', 'line 1, column 1', problem);
  }
  if (rest === '' ? preamble.includes('#') : !'{['.includes(rest[0])) return false;
  head.write(preamble.replace(/[^\n]/g, ' '), 'latin1');
  return true;
}

/** Quoting such bytes in a message would tell nobody anything. */
export function refuseBinary(head: Buffer): void {
  const end = head.findIndex((byte) => byte === 0x0a || byte === 0x0d);
  const firstLine = head.subarray(0, end < 0 ? undefined : end);
  if (firstLine.some((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x1a)))
    throw new InputError('unknown-format', 'this is binary data in no format that is read here; check the path');
}
