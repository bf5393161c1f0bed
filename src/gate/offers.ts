// The table that each source offers. That is its latest, unless the one before is plainly the better one.

import { isoTime } from '../runtime/iso-time.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import type { DatedTable } from '../sources/dated-table.ts';
import type { Revocation } from '../sources/source.ts';
import type { SourceState } from '../sources/source-state.ts';
import { type Member, memberOf } from './candidate.ts';
import { type Freshness, freshnessOf } from './freshness.ts';
import type { GatePolicy } from './policy.ts';

/** Why a source's latest table is not the one that it offers. */
export interface Ignored {
  readonly cause: 'stale' | 'older';
  readonly message: string;
}

export interface Offer {
  readonly source: SourceState;
  readonly member: Member;
  readonly freshness: Freshness;
  readonly ignored?: Ignored;
}

export function withRevocation(dated: DatedTable, revoked: Revocation | undefined): DatedTable {
  return !revoked || dated.revoked === revoked ? dated : { ...dated, revoked };
}

function whyIgnored({ location }: SourceState, latest: Freshness, earlier: Freshness): Ignored | undefined {
  const older = latest.timestamp < earlier.timestamp;
  // Stale data is taken only where there is nothing better, for --on-stale to decide on.
  if (latest.problem) return earlier.fresh || older ? { cause: 'stale', message: latest.problem } : undefined;
  // An older file was put there by the operator, so it is taken. An older answer from a URL comes from a proxy or a
  // second validator, so it is not.
  if (location.kind !== 'url' || !older || !earlier.fresh || earlier.undated) return undefined;
  return {
    cause: 'older',
    message: `ignored an export from ${isoTime(latest.timestamp)}, which is older than the one that it gave before; look for a proxy, or for two validators behind one name`,
  };
}

/** `earlier` is what the source offered at the last decision. */
export function* offerOf(
  source: SourceState,
  earlier: DatedTable | undefined,
  served: readonly Member[],
  policy: GatePolicy,
  now: Now,
): Steps<Offer | undefined> {
  const { latest, location, revoked } = source;
  const ignored =
    latest && earlier && latest !== earlier
      ? whyIgnored(source, yield* freshnessOf(latest, policy, now), yield* freshnessOf(earlier, policy, now))
      : undefined;
  const dated = latest && !ignored ? latest : earlier && withRevocation(earlier, revoked);
  if (!dated) return undefined;
  const member = yield* memberOf(location.key, location.name, dated, served);
  return { source, member, freshness: yield* freshnessOf(dated, policy, now), ignored };
}
