// What a policy does with each route. It looks at all routes together, so their order does not matter.

import { originAt, type Tally } from '../routes/pairs.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { type OriginState, stateOf } from '../table/origin.ts';
import { covers, prefixSlot } from '../table/prefix.ts';
import { compareRows, findVrp, lengthAt, prefixAt, type VrpSet } from '../table/vrp-set.ts';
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

/**
 * Walks the pairs from the lowest address, which is the last row. Prefixes of one length do not overlap, so of each
 * length only the latest valid or not-found one can cover the pair at hand.
 */
class CoverWalk {
  readonly #pairs: VrpSet;
  readonly #verdicts: Uint8Array;
  readonly #defaultCovers: boolean;
  /** By length, that prefix's row, or -1. */
  readonly #latest = new Int32Array(129).fill(-1);
  readonly #inner = prefixSlot();
  readonly #outer = prefixSlot();
  /** This row and those after it have been noted in `#latest`. */
  #noted: number;

  constructor(pairs: VrpSet, verdicts: Uint8Array, defaultCovers: boolean) {
    this.#pairs = pairs;
    this.#verdicts = verdicts;
    this.#defaultCovers = defaultCovers;
    this.#noted = pairs.size;
  }

  /** To be called for every row in turn, from the last. */
  coverOf(row: number): number {
    if (row < this.#noted) this.#noteNext();
    if (this.#isUsable(row)) return 0;
    const pairs = this.#pairs;
    const { words, width } = pairs;
    // Rows with the same address may cover this one and yet come later.
    while (this.#noted > 0 && compareRows(words, (this.#noted - 1) * width, words, row * width, width - 2) === 0)
      this.#noteNext();
    const inner = prefixAt(pairs, row, this.#inner);
    const origin = originAt(pairs, row);
    let cover = 0;
    for (let length = this.#defaultCovers || inner.length === 0 ? 0 : 1; length <= inner.length; length++) {
      const latest = this.#latest[length];
      if (latest < 0 || !covers(prefixAt(pairs, latest, this.#outer), inner)) continue;
      cover |= Cover.Any | (length === inner.length ? Cover.SamePrefix : 0);
      const same = origin === null ? -1 : findVrp(pairs, this.#outer, 0, origin);
      if (same >= 0 && this.#isUsable(same)) cover |= Cover.SameOrigin;
    }
    return cover;
  }

  #noteNext(): void {
    const row = --this.#noted;
    if (this.#isUsable(row)) this.#latest[lengthAt(this.#pairs, row)] = row;
  }

  #isUsable(row: number): boolean {
    return stateOf(this.#verdicts[row]) !== 'invalid';
  }
}

/** Each pair's `Cover`. */
export function* findCover(tally: Tally, verdicts: PerPair, defaultCovers: boolean): Steps<PerPair> {
  const cover = perPair(tally);
  for (const family of FAMILIES) {
    const [column, last] = [cover[family], tally[family].size - 1];
    const walk = new CoverWalk(tally[family], verdicts[family], defaultCovers);
    yield* inSteps(0, last + 1, (from, to) => {
      for (let row = last - from; row > last - to; row--) column[row] = walk.coverOf(row);
    });
  }
  return cover;
}
