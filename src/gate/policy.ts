import type { PrefixLimits } from './prefix-limits.ts';

/** The operator's settings for the gate. Durations are seconds, and undefined turns a limit off. */
export interface GatePolicy {
  readonly combine: 'failover' | 'union';
  readonly maxAge: number | undefined;
  readonly ignoreExpiry: boolean;
  readonly onStale: 'refuse' | 'keep' | 'withdraw';
  readonly maxLag: number | undefined;
  /** In percent. Without it, updates are not checked for emptiness, loss, stranding or sweeping VRPs. */
  readonly maxDrop: number | undefined;
  readonly maxStranded: number | undefined;
  readonly maxNewlyInvalid: number | undefined;
  readonly holdFor: number | undefined;
  /** The least time between two batches of expiries. */
  readonly expiryInterval: number;
  /** VRPs with a longer prefix are left out. */
  readonly maxPrefixLength?: PrefixLimits;
  /** Kinds of record to leave out, as empty lists. */
  readonly omit?: { readonly routerKeys?: []; readonly aspas?: [] };
}

/** Losses of fewer records always pass, and so does anything in a smaller table, so that labs are left alone. */
export const LEAST_RECORDS = 100;

/** The fewest records whose loss, out of `total`, is over the limit. */
export function leastExcessiveLoss(total: number, maxDrop: number): number {
  return Math.max(LEAST_RECORDS, Math.floor((total * maxDrop) / 100) + 1);
}

/** Seconds. */
export const DAY = 86_400;

/** How long a source that has not been tried yet can keep an update waiting, in seconds. */
export const START_SECONDS = 10;
