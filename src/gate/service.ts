// What routers get, once the gate has settled which sources' tables it is made from.

import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Conditions, candidateOf, tablesOf } from './candidate.ts';
import type { Run } from './memory.ts';
import type { GatePolicy } from './policy.ts';
import type { ServedMember } from './situation.ts';

/** `refused` is No Data because what there is has gone stale, and `nothing` is No Data for want of any table. */
export type Service = 'fresh' | 'stale' | 'empty' | 'refused' | 'nothing';

const WHEN_STALE = { refuse: 'refused', keep: 'stale', withdraw: 'empty' } as const;

export function serviceOf(
  served: readonly ServedMember[],
  anyStaleOffer: boolean,
  run: Run | undefined,
  { onStale }: GatePolicy,
  now: Now,
): Service {
  if (served.length > 0 && served.every(({ freshness }) => freshness.fresh)) return 'fresh';
  if (served.length === 0 && !anyStaleOffer) return 'nothing';
  const serving = run?.candidate !== undefined;
  if (serving && served.every(({ freshness }) => now.wall < freshness.servedUntil)) return 'stale';
  const nothingToKeep = served.length === 0 || served.some(({ member }) => member.dated.revoked === 'gone');
  return onStale === 'keep' && nothingToKeep ? 'refused' : WHEN_STALE[onStale];
}

/** When the next batch of expiries is due, in seconds from now. */
export function untilExpiryBatch(
  { candidate, lastExpiryBatch }: Run,
  { expiryInterval }: GatePolicy,
  now: Now,
): number {
  const nextExpiry = candidate?.nextExpiry ?? Number.POSITIVE_INFINITY;
  return Math.max(nextExpiry - now.wall, lastExpiryBatch + expiryInterval - now.steady);
}

/** Makes the served table afresh, unless the only change is that records have expired and their batch is not due. */
export function* nextRun(
  run: Run | undefined,
  served: readonly ServedMember[],
  unchanged: boolean,
  conditions: Conditions,
  now: Now,
): Steps<Run> {
  const { policy, rules } = conditions;
  const same = unchanged && run?.candidate?.rules === rules && run.policy === policy && run.madeAt <= now.wall;
  if (same && untilExpiryBatch(run, policy, now) > 0) return run;
  return {
    candidate: yield* candidateOf(tablesOf(served.map(({ member }) => member)), conditions),
    policy,
    madeAt: now.wall,
    lastExpiryBatch: same ? now.steady : (run?.lastExpiryBatch ?? Number.NEGATIVE_INFINITY),
  };
}
