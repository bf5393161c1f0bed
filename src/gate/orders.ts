// What an operator can tell the gate. An order is an input to one decision, and what lasts of it is a standing order.
// Moments are in steady time (see runtime/now.ts).

import type { Delta } from '../table/delta.ts';
import type { Member } from './candidate.ts';

export type Order =
  | { readonly kind: 'release' | 'reject'; readonly ids: readonly string[] }
  /** Without `seconds` it lasts until it is ended. */
  | { readonly kind: 'freeze'; readonly seconds?: number }
  | { readonly kind: 'unfreeze' }
  /** `members` are the readings that the table of `serial` was made from. */
  | { readonly kind: 'rollback'; readonly serial: number; readonly members: readonly Member[] };

export interface Freeze {
  readonly since: number;
  readonly until?: number;
  /** The serial of the last rollback during this freeze. */
  readonly rolledBackTo?: number;
  /** How many there have been, so that a second one to the same serial is saved too. */
  readonly rollbacks?: number;
}

/** Changes to the sources' records that are to stay out. */
export interface Rejection {
  /** The ID of the hold that was rejected. */
  readonly id: string;
  readonly changes: Delta;
  /** Since when no source has given it. */
  readonly stoppedAt?: number;
}

export interface StandingOrders {
  readonly freeze?: Freeze;
  readonly rejections: readonly Rejection[];
}

export const NO_ORDERS: StandingOrders = { rejections: [] };

export function nextFreeze(earlier: Freeze | undefined, order: Order | undefined, now: number): Freeze | undefined {
  const freeze = earlier?.until !== undefined && now >= earlier.until ? undefined : earlier;
  const since = freeze?.since ?? now;
  switch (order?.kind) {
    case 'freeze':
      return { ...freeze, since, until: order.seconds === undefined ? undefined : now + order.seconds };
    case 'rollback':
      return { since, rolledBackTo: order.serial, rollbacks: (freeze?.rollbacks ?? 0) + 1 };
    case 'unfreeze':
      return undefined;
    default:
      return freeze;
  }
}
