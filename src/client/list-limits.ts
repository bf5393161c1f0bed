// Limits on the router keys and ASPAs that a cache may send.

import { InputError } from '../runtime/errors.ts';
import { checkLimit } from '../table/builder.ts';
import type { Table } from '../table/table.ts';

/** Router keys and ASPAs may be up to 64 KiB each, so their number alone is no bound. */
const LIST_BYTES = 64 * 1024 * 1024;

export function checkListBytes(bytes: number): void {
  if (bytes > LIST_BYTES) throw new InputError('limit', 'the router keys and ASPAs exceed the limit of 64 MiB');
}

/** A table that deltas have built up has the same limits as one that came in a single response. */
export function checkLists({ routerKeys, aspas }: Table): void {
  checkLimit('router keys', routerKeys.length);
  checkLimit('ASPAs', aspas.length);
  const keyBytes = routerKeys.reduce((sum, { spki }) => sum + 32 + spki.length / 2, 0);
  checkListBytes(aspas.reduce((sum, { providers }) => sum + 12 + 4 * providers.length, keyBytes));
}
