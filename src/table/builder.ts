import { InputError } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Prefix } from './prefix.ts';
import { type AspaRecord, compareCustomers, compareKeys, joinAspas, type KeyRecord, lastToExpire } from './records.ts';
import type { Table } from './table.ts';
import { toVrpSet } from './to-vrp-set.ts';
import { VrpBuffer } from './vrp-set.ts';

/** Per table. The global RPKI has about a million VRPs, a few thousand ASPAs and a handful of keys. */
export const RECORD_LIMITS = {
  VRPs: 20_000_000,
  'router keys': 250_000,
  ASPAs: 250_000,
  'ASPA providers': 4_000_000,
  'trust anchors': 1000,
} as const;

export function checkLimit(what: keyof typeof RECORD_LIMITS, count: number): void {
  if (count <= RECORD_LIMITS[what]) return;
  throw new InputError('limit', `more than ${figure(RECORD_LIMITS[what])} ${what}, which is the limit`);
}

/** Sorts `items` and makes one of each run that `compare` finds equal. */
function distinct<Item>(items: Item[], compare: (a: Item, b: Item) => number, join: (run: Item[]) => Item): Item[] {
  items.sort(compare);
  const result: Item[] = [];
  for (let start = 0, end = 1; start < items.length; end++) {
    if (end < items.length && compare(items[start], items[end]) === 0) continue;
    result.push(end - start === 1 ? items[start] : join(items.slice(start, end)));
    start = end;
  }
  return result;
}

/** Collects records that are in normal form, in any order, duplicates included. */
export class TableBuilder {
  readonly #ipv4 = new VrpBuffer(4);
  readonly #ipv6 = new VrpBuffer(6);
  readonly #routerKeys: KeyRecord[] = [];
  readonly #aspas: AspaRecord[] = [];
  readonly #anchors = new Map([['', 0]]);
  #providers = 0;

  get size(): number {
    return this.#ipv4.size + this.#ipv6.size + this.#routerKeys.length + this.#aspas.length;
  }

  /** The number that `addVrp` takes for a trust anchor. */
  anchor(name: string): number {
    const known = this.#anchors.get(name);
    if (known !== undefined) return known;
    const anchor = this.#anchors.size;
    checkLimit('trust anchors', anchor);
    this.#anchors.set(name, anchor);
    return anchor;
  }

  addVrp(prefix: Prefix, maxLength: number, asn: number, expires: number, anchor: number): void {
    const count = this.#ipv4.size + this.#ipv6.size;
    if (count === RECORD_LIMITS.VRPs) checkLimit('VRPs', count + 1);
    (prefix.family === 4 ? this.#ipv4 : this.#ipv6).add(prefix, maxLength, asn, expires, anchor);
  }

  addRouterKey(key: KeyRecord): void {
    this.anchor(key.trustAnchor);
    checkLimit('router keys', this.#routerKeys.push(key));
  }

  addAspa(aspa: AspaRecord): void {
    this.anchor(aspa.trustAnchor);
    this.#providers += aspa.providers.length;
    checkLimit('ASPA providers', this.#providers);
    checkLimit('ASPAs', this.#aspas.push(aspa));
  }

  /** The builder must not be used afterwards. */
  *build(): Steps<Table> {
    return {
      ipv4: yield* toVrpSet(this.#ipv4),
      ipv6: yield* toVrpSet(this.#ipv6),
      routerKeys: distinct(this.#routerKeys, compareKeys, (run) => run.reduce(lastToExpire)),
      aspas: distinct(this.#aspas, compareCustomers, joinAspas),
      trustAnchors: [...this.#anchors.keys()],
    };
  }
}
