import { InputError, quote } from '../runtime/errors.ts';
import { addressBits, hasHostBits, type Prefix } from './prefix.ts';

/** A validated ROA payload (RFC 6811 section 2). */
export interface Vrp {
  readonly prefix: string;
  readonly maxLength: number;
  readonly asn: number;
}

/** A BGPsec router key (RFC 8210 section 5.10). */
export interface RouterKey {
  readonly asn: number;
  /** The 20-byte subject key identifier, in upper-case hex. */
  readonly ski: string;
  /** The DER SubjectPublicKeyInfo, in upper-case hex. */
  readonly spki: string;
}

/** The providers that a customer AS has authorised, ascending. AS0 alone means that it has none. */
export interface Aspa {
  readonly customer: number;
  readonly providers: readonly number[];
}

export type RtrRecord = Vrp | RouterKey | Aspa;

/** Travels with a record but takes no part in its identity. */
export interface Provenance {
  /** Unix seconds, or `NEVER`. */
  readonly expires: number;
  /** Empty when unknown. */
  readonly trustAnchor: string;
}

export type KeyRecord = RouterKey & Provenance;
export interface AspaRecord extends Aspa, Provenance {
  /** What it was joined from, if those expire at different times. */
  readonly entries?: readonly AspaRecord[];
}

export const NEVER = 0xffff_ffff;
export const NO_PROVENANCE: Provenance = { expires: NEVER, trustAnchor: '' };

export const MAX_ASN = 0xffff_ffff;
export const SKI_BYTES = 20;
/** An ECDSA P-256 key, the only kind that BGPsec uses (RFC 8208 section 3.1). */
export const P256_SPKI_BYTES = 91;
/** Keeps a Router Key PDU within the 848 bytes that BIRD 2.0 reads. */
export const MAX_SPKI_BYTES = 816;
/** The cap of rpki-client and OpenBGPD. A PDU has room for 16,380. */
export const MAX_PROVIDERS = 10_000;

export function isAsn(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_ASN;
}

/** Reads 64496, AS64496 or the asdot form 1.10 (RFC 5396). Returns -1 for anything else. */
export function scanAsn(bytes: Uint8Array, start: number, end: number): number {
  let at = end - start > 2 && (bytes[start] | 0x20) === 0x61 && (bytes[start + 1] | 0x20) === 0x73 ? start + 2 : start;
  let high = -1;
  let value = -1;
  for (; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 <= 9) {
      value = Math.max(value, 0) * 10 + digit;
    } else {
      if (bytes[at] !== 0x2e || high >= 0 || value < 0) return -1;
      high = value;
      value = -1;
    }
  }
  if (high < 0) return value <= MAX_ASN ? value : -1;
  return value >= 0 && value <= 0xffff && high <= 0xffff ? high * 0x10000 + value : -1;
}

/** As `scanAsn`, but throws an `InputError`. */
export function parseAsn(text: string): number {
  const bytes = Buffer.from(text);
  const asn = scanAsn(bytes, 0, bytes.length);
  if (asn >= 0) return asn;
  throw new InputError('invalid-argument', `${quote(text)} is not an ASN; write 64496 or AS64496, within 32 bits`);
}

/** One line for people. */
export function describeRecord(record: RtrRecord): string {
  if ('prefix' in record) return `${record.prefix} max ${record.maxLength} AS${record.asn}`;
  if ('ski' in record) return `router key AS${record.asn} SKI ${record.ski}`;
  return `ASPA AS${record.customer} providers ${record.providers.map((asn) => `AS${asn}`).join(' ')}`;
}

/** Why no ROA can yield this VRP, if so. */
export function vrpFault(prefix: Prefix, maxLength: number): string | undefined {
  if (maxLength < prefix.length) return 'the max length is below the prefix length';
  if (maxLength > addressBits(prefix.family)) return `the max length is above ${addressBits(prefix.family)}`;
  return hasHostBits(prefix) ? 'the address has bits set past the prefix length' : undefined;
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex').toUpperCase();
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** The order of 8210bis section 11.2. Upper-case hex sorts as its bytes do. */
export function compareKeys(a: RouterKey, b: RouterKey): number {
  return compareText(a.ski, b.ski) || a.spki.length - b.spki.length || compareText(a.spki, b.spki) || a.asn - b.asn;
}

export function compareCustomers(a: Aspa, b: Aspa): number {
  return a.customer - b.customer;
}

export function sameProviders(a: Aspa, b: Aspa): boolean {
  return a.providers.length === b.providers.length && a.providers.every((asn, index) => asn === b.providers[index]);
}

/** Ascending, without repeats, and with AS0 only if it stands alone (8210bis section 5.12). */
export function normalProviders(providers: Iterable<number>): number[] {
  const sorted = [...new Set(providers)].sort((a, b) => a - b);
  return sorted.length > 1 && sorted[0] === 0 ? sorted.slice(1) : sorted;
}

/** Of duplicates, the one that expires last counts; on a tie, the first. A known trust anchor beats an unknown one. */
export function lastToExpire<Item extends Provenance>(a: Item, b: Item): Item {
  const [last, other] = b.expires > a.expires ? [b, a] : [a, b];
  return last.trustAnchor || !other.trustAnchor ? last : { ...last, trustAnchor: other.trustAnchor };
}

/** The single ASPA that routers get for several of one customer. */
export function joinAspas(aspas: readonly AspaRecord[]): AspaRecord {
  if (aspas.every((aspa) => !aspa.entries && sameProviders(aspa, aspas[0]))) return aspas.reduce(lastToExpire);
  // One entry for each list of providers, so that joining the same lists again and again adds none.
  const byProviders = new Map<string, AspaRecord>();
  for (const entry of aspas.flatMap((aspa) => aspa.entries ?? aspa)) {
    const list = entry.providers.join();
    byProviders.set(list, lastToExpire(byProviders.get(list) ?? entry, entry));
  }
  const entries = [...byProviders.values()];
  const providers = normalProviders(entries.flatMap((aspa) => aspa.providers));
  const joined = { ...entries.reduce(lastToExpire), providers };
  return entries.every(({ expires }) => expires === joined.expires) ? joined : { ...joined, entries };
}

/** Where `item` is, or belongs, in a sorted list. */
export function searchSorted<Item>(
  list: readonly Item[],
  item: Item,
  compare: (a: Item, b: Item) => number,
): { at: number; found?: Item } {
  let at = 0;
  for (let high = list.length; at < high; ) {
    const middle = (at + high) >>> 1;
    if (compare(list[middle], item) < 0) at = middle + 1;
    else high = middle;
  }
  return { at, found: at < list.length && compare(list[at], item) === 0 ? list[at] : undefined };
}
