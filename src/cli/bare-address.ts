import { existsSync } from 'node:fs';
import { InputError } from '../runtime/errors.ts';

/** HOST:PORT without a scheme would be taken for a file that is missing. */
export function refuseBareAddress(source: string): void {
  if (!/^([\w.-]+|\[[\da-f:]+\]):\d+$/i.test(source) || existsSync(source)) return;
  throw new InputError('invalid-argument', `${source} is not a file; for a cache, write tcp://${source}`);
}
