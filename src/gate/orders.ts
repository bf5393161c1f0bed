// What an operator can tell the gate. An order is an input to one decision, and what lasts of it is in the memory.

import type { Member } from './candidate.ts';

export type Order =
  | { readonly kind: 'release'; readonly id: string }
  | { readonly kind: 'reject'; readonly ids: readonly string[] }
  /** Without `seconds` it lasts until it is ended. */
  | { readonly kind: 'freeze'; readonly seconds?: number }
  | { readonly kind: 'unfreeze' }
  /** `members` stand for the table of `serial`, and replace all that are served. */
  | { readonly kind: 'rollback'; readonly serial: number; readonly members: readonly Member[] };

/** The key of the member that a rollback makes. No source has it. */
export const ROLLBACK_KEY = 'rollback';

/** Its moments are in steady time (see runtime/now.ts). */
export interface Freeze {
  readonly since: number;
  readonly until?: number;
  /** The serial of the last rollback during this freeze. */
  readonly rolledBackTo?: number;
}

export function nextFreeze(earlier: Freeze | undefined, order: Order | undefined, now: number): Freeze | undefined {
  const freeze = earlier?.until !== undefined && now >= earlier.until ? undefined : earlier;
  const since = freeze?.since ?? now;
  switch (order?.kind) {
    case 'freeze':
      return { ...freeze, since, until: order.seconds === undefined ? undefined : now + order.seconds };
    case 'rollback':
      return { since, rolledBackTo: order.serial };
    case 'unfreeze':
      return undefined;
    default:
      return freeze;
  }
}
