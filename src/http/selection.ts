// Routinator's `select-asn`, `select-prefix` and `include=more-specifics`. A record is given if any of them selects it.

import { locate } from '../runtime/errors.ts';
import type { Sieve } from '../table/filter.ts';
import { covers, type Prefix, parsePrefix, prefixSlot } from '../table/prefix.ts';
import { parseAsn } from '../table/records.ts';
import { asnAt, prefixAt } from '../table/vrp-set.ts';
import { type Schema, text } from './routes/schemas.ts';

export type Selection = Partial<Record<'select-asn' | 'select-prefix' | 'include', string | string[]>>;

const repeatable = (description: string): Schema => ({ type: ['string', 'array'], items: text(), description });

export const SELECTION = {
  'select-asn?': repeatable('the VRPs, router keys and ASPA of this ASN; may be repeated'),
  'select-prefix?': repeatable('the VRPs for this prefix and for those that cover it; may be repeated'),
  'include?': repeatable('more-specifics adds the VRPs inside each select-prefix'),
};

function valuesOf<Value>(asked: Selection, name: keyof Selection, parse: (text: string) => Value): Value[] {
  try {
    return [asked[name] ?? []].flat().map((value) => parse(value));
  } catch (error) {
    throw locate(error, name);
  }
}

/** In this order, the prefixes inside a prefix come straight after it. */
function compare(a: Prefix, b: Prefix): number {
  return (
    a.family - b.family ||
    (a.w0 >>> 0) - (b.w0 >>> 0) ||
    (a.w1 >>> 0) - (b.w1 >>> 0) ||
    (a.w2 >>> 0) - (b.w2 >>> 0) ||
    (a.w3 >>> 0) - (b.w3 >>> 0) ||
    a.length - b.length
  );
}

/** A binary search, since a URL has room for hundreds of prefixes and each VRP is tested. */
function prefixTest(prefixes: readonly Prefix[], moreSpecifics: boolean): (prefix: Prefix) => boolean {
  const sorted: Prefix[] = [];
  for (const prefix of prefixes.toSorted(compare)) {
    const last = sorted.at(-1);
    // With more-specifics, a prefix inside another selects nothing further.
    if (!(moreSpecifics && last && covers(last, prefix))) sorted.push(prefix);
  }
  return (prefix) => {
    let next = 0;
    for (let high = sorted.length; next < high; ) {
      const middle = (next + high) >>> 1;
      if (compare(sorted[middle], prefix) < 0) next = middle + 1;
      else high = middle;
    }
    if (next < sorted.length && covers(prefix, sorted[next])) return true;
    return moreSpecifics && next > 0 && covers(sorted[next - 1], prefix);
  };
}

/** Undefined if nothing is selected, which asks for everything. Other values of `include` are ignored. */
export function parseSelection(asked: Selection): Sieve | undefined {
  const asns = new Set(valuesOf(asked, 'select-asn', parseAsn));
  const prefixes = valuesOf(asked, 'select-prefix', parsePrefix);
  if (asns.size === 0 && prefixes.length === 0) return undefined;
  const included = valuesOf(asked, 'include', (value) => value.split(',')).flat();
  const selected = prefixTest(prefixes, included.includes('more-specifics'));
  const slot = prefixSlot();
  return {
    vrp: (set, row) => asns.has(asnAt(set, row)) || (prefixes.length > 0 && selected(prefixAt(set, row, slot))),
    routerKey: ({ asn }) => asns.has(asn),
    aspa: ({ customer }) => asns.has(customer),
  };
}
