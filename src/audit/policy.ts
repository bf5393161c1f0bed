// What a policy does with each route. It looks at all routes together, so their order does not matter.

import { originAt, type Tally } from '../routes/pairs.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { type OriginState, stateOf } from '../table/origin.ts';
import { prefixSlot } from '../table/prefix.ts';
import { VrpIndex } from '../table/vrp-index.ts';
import { lengthAt, prefixAt, VrpBuffer, type VrpSet } from '../table/vrp-set.ts';
import { FAMILIES, type PerPair, perPair } from './impact.ts';

/** The three route server modes of draft-ietf-sidrops-route-server-rpki-light, and draft-sriram-sidrops-drop-invalid-policy. */
export const POLICIES = ['tag', 'drop', 'prioritize', 'disr'] as const;
export type Policy = (typeof POLICIES)[number];

/** Bits. For an invalid pair: which valid or not-found routes reach its addresses. */
export const Cover = { Any: 1, SamePrefix: 2, SameOrigin: 4 } as const;

/** The state's number in the extended community of RFC 8097. */
const COMMUNITY_STATES: Record<OriginState, string> = { valid: '00', 'not-found': '01', invalid: '02' };

export function communityOf(state: OriginState): string {
  return `0x43000000000000${COMMUNITY_STATES[state]}`;
}

/**
 * Whether VRPs cover a route depends on its prefix alone, so no prefix has both valid and not-found routes, and the
 * second step of `prioritize` never has anything to remove.
 */
export function drops(policy: Policy, state: OriginState, cover: number): boolean {
  if (state !== 'invalid' || policy === 'tag') return false;
  return policy === 'drop' || (cover & (policy === 'disr' ? Cover.Any : Cover.SamePrefix)) !== 0;
}

function* findCoverIn(pairs: VrpSet, verdicts: Uint8Array, cover: Uint8Array, defaultCovers: boolean): Steps<void> {
  const usable = new VrpBuffer(pairs.family, pairs.size);
  yield* inSteps(0, pairs.size, (from, to) => {
    for (let row = from; row < to; row++) if (stateOf(verdicts[row]) !== 'invalid') usable.copy(pairs, row, 0);
  });
  const index = yield* VrpIndex.of(usable);
  const prefix = prefixSlot();
  yield* inSteps(0, pairs.size, (from, to) => {
    for (let row = from; row < to; row++) {
      if (stateOf(verdicts[row]) !== 'invalid') continue;
      const origin = originAt(pairs, row);
      prefixAt(pairs, row, prefix);
      for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix)) {
        const length = lengthAt(usable, run);
        if (length === 0 && prefix.length > 0 && !defaultCovers) continue;
        const sameOrigin = origin !== null && originAt(usable, run) !== null && index.findInRun(run, origin) >= 0;
        cover[row] |=
          Cover.Any | (length === prefix.length ? Cover.SamePrefix : 0) | (sameOrigin ? Cover.SameOrigin : 0);
      }
    }
  });
}

/** Each pair's `Cover`. */
export function* findCover(tally: Tally, verdicts: PerPair, defaultCovers: boolean): Steps<PerPair> {
  const cover = perPair(tally);
  for (const family of FAMILIES) yield* findCoverIn(tally[family], verdicts[family], cover[family], defaultCovers);
  return cover;
}
