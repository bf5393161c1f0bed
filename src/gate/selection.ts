// What failover and union have in common: they are shown the offers, and say what passes and what was passed over.

import type { Steps } from '../runtime/slices.ts';
import type { SourceState } from '../sources/source-state.ts';
import type { Member } from './candidate.ts';
import type { CheckContext, Harm } from './checks.ts';
import type { Freshness } from './freshness.ts';
import type { Offer } from './offers.ts';

export interface ServedMember {
  readonly member: Member;
  readonly freshness: Freshness;
}

export interface Situation {
  readonly context: CheckContext;
  /** In order of preference. */
  readonly sources: readonly SourceState[];
  /** Of those sources that have a table, in the same order. */
  readonly offers: readonly Offer[];
  /** What routers have. */
  readonly served: readonly ServedMember[];
  /** Nothing has been served since the process started. */
  readonly starting: boolean;
  /** Why routers must not get the table of these members, if so. Each of `changed` is checked for being empty. */
  judge(members: readonly Member[], changed?: readonly Member[]): Steps<Harm | undefined>;
}

export interface PassedOver {
  /** The source that is the cause. */
  readonly key: string;
  readonly name: string;
  /** The whole candidate. It lacks that source if what is held is leaving the source out of a union. */
  readonly members: readonly Member[];
  /** Those of them that are held: that source's, and in a union those of any sources that come in together with it. */
  readonly coming: readonly Member[];
  readonly harm: Harm;
}

export interface Selection {
  /** Undefined if routers are to keep what they have. */
  readonly passed?: readonly Member[];
  readonly passedOver: readonly PassedOver[];
  /** Another source has a fresh table that passes, so that there is no need for time to release a hold. */
  readonly covered?: boolean;
  /** The sources that yield to a more recent one, by key, with that one's name. */
  readonly lagging?: ReadonlyMap<string, string>;
  /** The keys of the sources that cannot join a union before all that came in with them have a fresh table. */
  readonly postponed?: readonly string[];
}

export function isConfigured(key: string, sources: readonly SourceState[]): boolean {
  return sources.some(({ location }) => location.key === key);
}

/** With --on-stale keep, a stale table may be served for want of a fresh one. */
export function staleOffers({ context, offers }: Situation): Offer[] {
  if (context.policy.onStale !== 'keep') return [];
  return offers.filter(({ freshness, member }) => !freshness.fresh && member.dated.revoked !== 'gone');
}
