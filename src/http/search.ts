// Finding records by prefix and ASN.

import type { Sieve } from '../table/filter.ts';
import { covers, type Prefix, prefixSlot } from '../table/prefix.ts';
import { parseAsn } from '../table/records.ts';
import { asnAt, prefixAt } from '../table/vrp-set.ts';
import { parseNetwork } from '../transport/networks.ts';
import { text } from './routes/schemas.ts';

export interface Search {
  readonly prefix?: string;
  readonly asn?: string;
}

export const SEARCH = {
  'prefix?': text('only VRPs that cover this prefix or address, or lie inside it'),
  'asn?': text('only records that name this ASN'),
};

export function sieveOf(prefix: Prefix | undefined, asn: number | undefined): Sieve {
  const slot = prefixSlot();
  const overlaps = (other: Prefix): boolean => !prefix || covers(other, prefix) || covers(prefix, other);
  return {
    vrp: (set, row) =>
      (asn === undefined || asnAt(set, row) === asn) && (!prefix || overlaps(prefixAt(set, row, slot))),
    routerKey: (key) => !prefix && key.asn === asn,
    aspa: ({ customer, providers }) => !prefix && (customer === asn || providers.some((provider) => provider === asn)),
  };
}

/** Undefined if nothing is searched for. */
export function parseSearch({ prefix, asn }: Search): Sieve | undefined {
  return prefix || asn
    ? sieveOf(prefix ? parseNetwork(prefix) : undefined, asn ? parseAsn(asn) : undefined)
    : undefined;
}
