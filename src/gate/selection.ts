// What failover and union have in common: they are shown the situation, and say what passes and what does not.

import type { Member } from './candidate.ts';
import type { Harm } from './checks.ts';
import type { Move } from './judges.ts';

export interface HeldMove extends Move {
  readonly harms: readonly Harm[];
}

export interface Selection {
  /** Undefined if routers are to keep what they have. */
  readonly passed?: readonly Member[];
  readonly held: readonly HeldMove[];
  /** Some candidate has the verdict "wait". */
  readonly waiting: boolean;
  /** A working source passes, so that there is no need for time to release a hold. */
  readonly covered?: boolean;
  /** Why a source with a fresh table is not a candidate, or comes after later ones, by its key. */
  readonly setAside: ReadonlyMap<string, string>;
}
