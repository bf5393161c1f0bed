// Every distinct prefix and origin that any view holds, stored and judged once. Peers mostly share them, so a view needs
// only to point here. The pairs of one prefix form a chain.

import { pastLimit } from '../routes/bmp/fields.ts';
import { enlarged, PREFIX_WORDS, RowIndex, writePrefixKey } from '../routes/bmp/row-index.ts';
import { type OriginIndex, Verdict } from '../table/origin.ts';
import { type Prefix, type PrefixSlot, prefixSlot } from '../table/prefix.ts';
import type { Limits } from './settings.ts';

/** Routes with different marks get different pairs. */
export const Mark = {
  NoOrigin: 1,
  Blackhole: 2,
  /** It began in the router's own AS. */
  Originated: 4,
  /** One of our own announcements, in Adj-RIB-Out. */
  Announced: 8,
  /** Two bits: 0, or 1 more than the state in its RFC 8097 community. */
  Tag: 48,
} as const;
export const TAG_SHIFT = 4;

/** The two counts of a pair's live paths. */
export const Use = { Accepted: 4, Chosen: 5 } as const;

const Word = { Prefix: 0, Origin: 1, Next: 2, Routes: 3, Since: 6, Bits: 7 } as const;
const WIDTH = 8;
// In `Word.Bits`, above the marks.
const LABEL_SHIFT = 8;
const VERDICT_SHIFT = 16;
const TURNED = 1 << 24;
const MOST_LABELS = 30;

export const isInvalid = (verdict: number): boolean => verdict !== Verdict.Match && verdict !== Verdict.NotCovered;

/** Some pairs, both as a list and as a test. */
export interface Selection {
  readonly pairs: readonly number[];
  has(pair: number): boolean;
}

/** Prefixes and pairs are named by IDs above 0, which last as long as some route has them. */
export class PairTable {
  readonly #limits: Limits;
  /** Each with its first pair. */
  readonly #prefixes = new RowIndex(PREFIX_WORDS, 1);
  readonly #slot = prefixSlot();
  #words: Int32Array = new Int32Array(16 * WIDTH);
  #end = 1;
  #free = 0;
  #size = 0;
  #routes = 0;
  #liveChanges = 0;
  #index: OriginIndex | undefined;
  #generation = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get size(): number {
    return this.#size;
  }

  /** Every pair's ID is below this. */
  get end(): number {
    return this.#end;
  }

  /** Rises whenever a count of live paths changes. */
  get liveChanges(): number {
    return this.#liveChanges;
  }

  /** The table that the verdicts are by. */
  get index(): OriginIndex | undefined {
    return this.#index;
  }

  /** The prefix's ID, or 0. */
  findPrefix(prefix: Prefix): number {
    writePrefixKey(this.#prefixes.key, 0, prefix);
    return this.#prefixes.find();
  }

  /** Brings what `acquire` will read for these prefixes into the processor's cache. It overwrites `scratch`. */
  warm(keys: Int32Array, stride: number, count: number, scratch: Int32Array): void {
    const words = this.#words;
    this.#prefixes.guess(keys, stride, count, scratch);
    for (let at = 0; at < count; at++) scratch[at] = this.first(scratch[at]);
    for (let at = 0; at < count; at++)
      scratch[at] = words[scratch[at] * WIDTH] ^ words[scratch[at] * WIDTH + Word.Bits];
  }

  /** Counts one more route with this pair. `origin` is a signed word. Changes nothing if it throws. */
  acquire(prefix: Prefix, origin: number, marks: number): number {
    const words = this.#words;
    const prefixId = this.findPrefix(prefix);
    let pair = prefixId && this.first(prefixId);
    while (pair && (words[pair * WIDTH + Word.Origin] !== origin || (words[pair * WIDTH + Word.Bits] & 255) !== marks))
      pair = words[pair * WIDTH + Word.Next];
    pair ||= this.#add(prefix, prefixId, origin, marks);
    this.#words[pair * WIDTH + Word.Routes]++;
    this.#routes++;
    return pair;
  }

  /** Called once a route is in place, so that replacing one never counts as more. */
  checkRoutes(): void {
    if (this.#routes > this.#limits.routes) throw pastLimit(this.#limits.routes, 'routes');
  }

  release(pair: number): void {
    const words = this.#words;
    this.#routes--;
    if (--words[pair * WIDTH + Word.Routes] > 0) return;
    const prefixId = this.prefixId(pair);
    const next = this.next(pair);
    let before = this.first(prefixId);
    if (before !== pair) {
      while (this.next(before) !== pair) before = this.next(before);
      words[before * WIDTH + Word.Next] = next;
    } else if (next) this.#prefixes.setValue(prefixId, 0, next);
    else this.#prefixes.remove(prefixId);
    words[pair * WIDTH + Word.Next] = this.#free;
    this.#free = pair;
    this.#size--;
  }

  use(pair: number, use: number, change: number): void {
    this.#words[pair * WIDTH + use] += change;
    this.#liveChanges++;
  }

  /** A path that is both accepted and chosen is one route, not two. */
  liveRoutes(pair: number): number {
    return Math.max(this.#words[pair * WIDTH + Use.Accepted], this.#words[pair * WIDTH + Use.Chosen]);
  }

  first(prefixId: number): number {
    return this.#prefixes.value(prefixId, 0);
  }

  next(pair: number): number {
    return this.#words[pair * WIDTH + Word.Next];
  }

  prefixId(pair: number): number {
    return this.#words[pair * WIDTH + Word.Prefix];
  }

  /** Without `into`, the result lasts until the next call. */
  prefix(pair: number, into: PrefixSlot = this.#slot): Prefix {
    return this.#prefixes.prefixAt(this.prefixId(pair), into);
  }

  /** 0 where there is none. */
  origin(pair: number): number {
    return this.#words[pair * WIDTH + Word.Origin] >>> 0;
  }

  marks(pair: number): number {
    return this.#words[pair * WIDTH + Word.Bits] & 255;
  }

  /** A small number that no other pair of its prefix has, or 0 if none was left. */
  label(pair: number): number {
    return (this.#words[pair * WIDTH + Word.Bits] >> LABEL_SHIFT) & 255;
  }

  withLabel(prefixId: number, label: number): number {
    let pair = this.first(prefixId);
    while (pair && this.label(pair) !== label) pair = this.next(pair);
    return pair;
  }

  verdict(pair: number): number {
    return (this.#words[pair * WIDTH + Word.Bits] >> VERDICT_SHIFT) & 255;
  }

  /** For an invalid pair, the first generation of the table under which it is known to have been so. */
  invalidSince(pair: number): number {
    return this.#words[pair * WIDTH + Word.Since];
  }

  /** Whether an update made it invalid, rather than it arriving so. */
  hasTurned(pair: number): boolean {
    return (this.#words[pair * WIDTH + Word.Bits] & TURNED) !== 0;
  }

  select(has: (pair: number) => boolean): Selection {
    const words = this.#words;
    const pairs: number[] = [];
    for (let pair = 1; pair < this.#end; pair++)
      if (words[pair * WIDTH + Word.Routes] > 0 && has(pair)) pairs.push(pair);
    return { pairs, has };
  }

  /** Judges every pair by a new table. Gives those whose verdict has changed, and every pair's old verdict. */
  judgeBy(index: OriginIndex, generation: number): { changed: Selection; before: Uint8Array } {
    const words = this.#words;
    const before = new Uint8Array(this.#end);
    const turned = this.#index ? TURNED : 0;
    this.#index = index;
    this.#generation = generation;
    const { pairs } = this.select((pair) => {
      const [old, verdict] = [this.verdict(pair), index.judge(this.prefix(pair), this.origin(pair))];
      before[pair] = old;
      if (verdict === old) return false;
      const at = pair * WIDTH;
      words[at + Word.Bits] += (verdict - old) << VERDICT_SHIFT;
      if (isInvalid(old)) return true;
      words[at + Word.Since] = generation;
      words[at + Word.Bits] |= turned;
      return true;
    });
    return { changed: { pairs, has: (pair) => before[pair] !== this.verdict(pair) }, before };
  }

  #add(prefix: Prefix, knownId: number, origin: number, marks: number): number {
    const { pairs, originsPerPrefix } = this.#limits;
    if (this.#size >= pairs) throw pastLimit(pairs, 'distinct prefixes and origins');
    let taken = 1;
    for (let other = knownId && this.first(knownId), count = 1; other; other = this.next(other), count++) {
      if (count >= originsPerPrefix) throw pastLimit(originsPerPrefix, 'origins of one prefix');
      taken |= 1 << this.label(other);
    }
    const lowestFree = 31 - Math.clz32(~taken & (taken + 1));
    const label = lowestFree > MOST_LABELS ? 0 : lowestFree;
    const verdict = this.#index?.judge(prefix, origin >>> 0) ?? Verdict.NotCovered;

    const prefixId = knownId || this.#prefixes.add();
    const pair = this.#free || this.#end++;
    if (pair === this.#free) this.#free = this.next(pair);
    else if (pair * WIDTH === this.#words.length) this.#words = enlarged(this.#words);
    const words = this.#words;
    const at = pair * WIDTH;
    words[at + Word.Prefix] = prefixId;
    words[at + Word.Origin] = origin;
    words[at + Word.Next] = this.first(prefixId);
    words[at + Word.Since] = this.#generation;
    words[at + Word.Bits] = marks | (label << LABEL_SHIFT) | (verdict << VERDICT_SHIFT);
    this.#prefixes.setValue(prefixId, 0, pair);
    this.#size++;
    return pair;
  }
}
