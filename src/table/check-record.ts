// Records that a program hands to the library, checked and put in normal form.

import { quote, refuse } from '../runtime/errors.ts';
import type { ParsedVrp } from './editable-table.ts';
import { parsePrefix } from './prefix.ts';
import {
  type Aspa,
  type AspaRecord,
  isAsn,
  type KeyRecord,
  MAX_ASN,
  NO_PROVENANCE,
  normalProviders,
  type RouterKey,
  type Vrp,
  vrpFault,
} from './records.ts';

export function checkAsn(asn: number): number {
  return isAsn(asn)
    ? asn
    : refuse(`the ${typeof asn} ${quote(String(asn))} is not an ASN; give a number from 0 to ${MAX_ASN}`);
}

export function checkVrp({ prefix: text, maxLength, asn }: Vrp): ParsedVrp {
  const prefix = parsePrefix(text);
  const fault = Number.isInteger(maxLength) ? vrpFault(prefix, maxLength) : 'the max length is not a whole number';
  return fault ? refuse(`${text} max ${maxLength}: ${fault}`) : { prefix, maxLength, asn: checkAsn(asn) };
}

export function checkRouterKey({ asn, ski, spki }: RouterKey): KeyRecord {
  if (!/^[\da-f]{40}$/i.test(ski) || !/^([\da-f]{2})+$/i.test(spki))
    refuse('a router key needs a 20-byte ski and an spki, both in hex');
  return { asn: checkAsn(asn), ski: ski.toUpperCase(), spki: spki.toUpperCase(), ...NO_PROVENANCE };
}

export function checkAspa({ customer, providers }: Aspa): AspaRecord {
  if (!providers?.length) refuse(`the ASPA of AS${customer} needs a provider; give [0] for none`);
  return { customer: checkAsn(customer), providers: normalProviders(providers.map(checkAsn)), ...NO_PROVENANCE };
}
