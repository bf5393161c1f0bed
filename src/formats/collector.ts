// Judges the entries of an export, whatever its format: good ones go into a table, and bad ones are counted.

import { InputError, quote } from '../runtime/errors.ts';
import { runWhole } from '../runtime/slices.ts';
import { checkLimit, TableBuilder } from '../table/builder.ts';
import { unite } from '../table/merge.ts';
import { formatPrefix, type Prefix, prefixSlot } from '../table/prefix.ts';
import {
  MAX_ASN,
  MAX_SPKI_BYTES,
  normalProviders,
  P256_SPKI_BYTES,
  type Provenance,
  SKI_BYTES,
  toHex,
  vrpFault,
} from '../table/records.ts';
import { capProviders, EMPTY_TABLE, sizeOf, type Table, vrpCount } from '../table/table.ts';
import type { Export } from './export.ts';
import { BAD, decodeText, Field, FieldKind, shortened } from './field.ts';
import { decodeBase64, decodeSki } from './key-text.ts';

/** The values of one entry. Readers refill the same one for every VRP. */
export class Entry {
  readonly asn = new Field();
  readonly prefix = new Field();
  /** Where `prefix` is only the address. */
  readonly length = new Field();
  readonly maxLength = new Field();
  readonly trustAnchor = new Field();
  readonly expires = new Field();

  clear(): void {
    this.asn.kind =
      this.prefix.kind =
      this.length.kind =
      this.maxLength.kind =
      this.trustAnchor.kind =
      this.expires.kind =
        FieldKind.Absent;
  }
}

/** A trust anchor's name as it was written, and its number. */
interface Spelling {
  readonly bytes: Buffer;
  readonly anchor: number;
}

const EXAMPLES = 5;
const TRUST_ANCHOR_BYTES = 256;
/** What writers put for a trust anchor that they do not know. RTRTR and Routinator write N/A. */
const NO_NAME = /^\s*(unknown|n\/?a|none|null|[-?]*)\s*$/i;
/** A file is refused when at least this many entries, and more than this share of them, are bad. */
const TOO_MANY_BAD = { count: 10, share: 0.01 };
/** No file within the record limits passes with more, so there is no need to read on. */
const HOPELESS = 250_000;

const AN_ASN = `a number from 0 to ${MAX_ASN}`;
const A_TIME = 'Unix seconds or a time like 2026-01-02T03:04:05Z';

export class Collector {
  readonly #vrpsApart: number;
  readonly #builder = new TableBuilder();
  readonly #place: () => string;
  readonly #prefix = prefixSlot();
  /** Trust anchor names as bytes, by hash, so that no string is made per VRP. */
  readonly #anchors = new Map<number, Spelling[]>();
  #spellings = 0;
  /** Customers with a bad entry. What is left of their providers would make good paths invalid. */
  readonly #brokenCustomers = new Set<number>();
  readonly #examples: string[] = [];
  #skipped = 0;
  #firstBadVrp: string | undefined;

  /**
   * `place` says where the current entry is. `vrpsApart` counts good VRPs that the caller keeps itself, which matter
   * when bad entries are weighed.
   */
  constructor(place: () => string, vrpsApart = 0) {
    this.#vrpsApart = vrpsApart;
    this.#place = place;
  }

  /** Entries that were taken. */
  get size(): number {
    return this.#builder.size;
  }

  get skipped(): number {
    return this.#skipped;
  }

  /** Whether an entry that was meant for a VRP is among those. */
  get skippedVrp(): boolean {
    return this.#firstBadVrp !== undefined;
  }

  /** Whether `name` is new, and the start of a trust anchor's name that is not. */
  beginsAnchor(name: string): boolean {
    const known = [...this.#anchors.values()].flat().map(({ bytes }) => decodeText(bytes));
    return !known.includes(name) && known.some((other) => other.startsWith(name));
  }

  skip(why: string): void {
    if (this.#examples.length < EXAMPLES) this.#examples.push(`${this.#place()}: ${why}`);
    if (++this.#skipped > HOPELESS) throw tooManyBad(`more than ${HOPELESS}`, this.#examples);
  }

  skipVrp(why: string): void {
    this.#firstBadVrp ??= `${this.#place()}: ${why}`;
    this.skip(why);
  }

  vrp(entry: Entry): void {
    const whole = entry.prefix.prefix(this.#prefix);
    const isPrefix = whole || entry.prefix.prefix(this.#prefix, entry.length);
    // rtrclient is what gives the length apart, and it prints an ASN as a signed number.
    const asn = whole ? entry.asn.asn() : entry.asn.signedAsn();
    // A ROA need not have a max length (RFC 9582 section 4.3.2.2).
    const maxLength = entry.maxLength.isEmpty ? this.#prefix.length : entry.maxLength.integer();
    const expires = entry.expires.time();
    if (!isPrefix) this.skipVrp(entry.prefix.complaint('prefix', 'ADDRESS/LENGTH'));
    else if (asn === BAD) this.skipVrp(entry.asn.complaint('ASN', AN_ASN));
    else if (maxLength === BAD) this.skipVrp(entry.maxLength.complaint('max length', 'a whole number'));
    else if (expires === BAD) this.skipVrp(entry.expires.complaint('expiry', A_TIME));
    else this.decodedVrp(this.#prefix, maxLength, asn, expires, this.#anchor(entry.trustAnchor));
  }

  decodedVrp(prefix: Prefix, maxLength: number, asn: number, expires: number, anchor: number): void {
    const fault = vrpFault(prefix, maxLength);
    if (fault) this.skipVrp(`${formatPrefix(prefix)} max ${maxLength} AS${asn}: ${fault}`);
    else this.#builder.addVrp(prefix, maxLength, asn, expires, anchor);
  }

  /** Takes a VRP only if there is nothing wrong with it. */
  goodVrp(prefix: Prefix, maxLength: number, asn: number, expires: number, anchor: number): boolean {
    if (vrpFault(prefix, maxLength) !== undefined) return false;
    this.#builder.addVrp(prefix, maxLength, asn, expires, anchor);
    return true;
  }

  /** `asns` stands in for `entry.asn`. However many they are, the other values are read only once. */
  routerKey(entry: Entry, ski: Field, publicKey: Field, asns?: readonly unknown[]): void {
    const skiBytes = decodeSki(ski.text());
    const spki = publicKey.kind === FieldKind.Text ? decodeBase64(publicKey.text()) : undefined;
    const provenance = { expires: entry.expires.time(), trustAnchor: anchorName(entry.trustAnchor) };
    let fault: string | undefined;
    for (let index = 0; index < (asns?.length ?? 1); index++) {
      const field = asns ? Field.of(asns[index]) : entry.asn;
      const asn = field.asn();
      if (asn === BAD) {
        this.skip(field.complaint('ASN', AN_ASN));
      } else if (skiBytes && spki && provenance.expires !== BAD) {
        this.decodedRouterKey(asn, skiBytes, spki, provenance);
      } else {
        if (!skiBytes) fault ??= ski.complaint('SKI', `${SKI_BYTES} bytes in hex or base64`);
        fault ??= spki ? entry.expires.complaint('expiry', A_TIME) : publicKey.complaint('public key', 'base64');
        this.skip(fault);
      }
    }
  }

  decodedRouterKey(asn: number, ski: Uint8Array, spki: Uint8Array, provenance: Provenance): void {
    if (spki.length > MAX_SPKI_BYTES)
      this.skip(`the key of AS${asn} has ${spki.length} bytes; the limit is ${MAX_SPKI_BYTES}`);
    else this.#builder.addRouterKey({ asn, ski: toHex(ski), spki: toHex(spki), ...provenance });
  }

  /** `entry.asn` is the customer. */
  aspa(entry: Entry, list: unknown): void {
    const customer = entry.asn.asn();
    if (customer === BAD) {
      this.skip(entry.asn.complaint('customer', AN_ASN));
      return;
    }
    const asnOf = (provider: unknown): number =>
      typeof provider === 'number' && provider === provider >>> 0 ? provider : Field.of(provider).asn();
    const providers = Array.isArray(list) ? list.map(asnOf) : [];
    if (Array.isArray(list) && providers.includes(BAD)) {
      this.skip(
        `the ASPA of AS${customer} has the provider ${quote(String(JSON.stringify(list[providers.indexOf(BAD)])))}, which is not ${AN_ASN}`,
      );
      this.#brokenCustomers.add(customer);
    } else {
      this.decodedAspa(customer, providers, this.#provenance(entry));
    }
  }

  decodedAspa(customer: number, listed: readonly number[], provenance: Provenance | undefined): void {
    const providers = normalProviders(listed.filter((provider) => provider !== customer));
    if (!provenance) this.#brokenCustomers.add(customer);
    else if (customer === 0) this.skip('AS0 cannot be the customer of an ASPA');
    else if (providers.length === 0) this.skip(`the ASPA of AS${customer} lists no provider`);
    else this.#builder.addAspa({ customer, providers, ...provenance });
  }

  /** The export that these collectors hold between them. Throws if too much of it was bad. */
  static finish(collectors: readonly Collector[], about: Partial<Export> = {}): Export {
    const examples = collectors.flatMap((collector) => collector.#examples);
    let skipped = collectors.reduce((sum, collector) => sum + collector.#skipped, 0);
    const entries = collectors.reduce((sum, collector) => sum + collector.size + collector.#vrpsApart, skipped);
    if (skipped >= TOO_MANY_BAD.count && skipped > entries * TOO_MANY_BAD.share) {
      throw tooManyBad(`${skipped} of ${entries}`, examples);
    }
    let table: Table = EMPTY_TABLE;
    for (const collector of collectors) table = runWhole(unite(table, runWhole(collector.#builder.build())));
    // Each list is within the limits, but together they may not be.
    checkLimit('VRPs', vrpCount(table));
    checkLimit('router keys', table.routerKeys.length);
    checkLimit('ASPAs', table.aspas.length);
    checkLimit(
      'ASPA providers',
      table.aspas.reduce((sum, { providers }) => sum + providers.length, 0),
    );
    checkLimit('trust anchors', table.trustAnchors.length - 1);
    const broken = (customer: number): boolean =>
      collectors.some((collector) => collector.#brokenCustomers.has(customer));
    table = capProviders({ ...table, aspas: table.aspas.filter((aspa) => !broken(aspa.customer)) }, (why) => {
      skipped++;
      examples.push(why);
    });
    const apart = collectors.reduce((sum, collector) => sum + collector.#vrpsApart, 0);
    const lostVrps = vrpCount(table) + apart === 0 && collectors.find((collector) => collector.#firstBadVrp);
    if (lostVrps) throw noneReadable('VRPs', lostVrps.#firstBadVrp);
    if (skipped > 0 && sizeOf(table) + apart === 0) throw noneReadable('entries', examples[0]);
    const warnings = [...(about.warnings ?? []), ...keyWarnings(table)];
    return { ...about, table, skipped, examples: examples.slice(0, EXAMPLES), warnings };
  }

  #provenance(entry: Entry): Provenance | undefined {
    const expires = entry.expires.time();
    if (expires !== BAD) return { expires, trustAnchor: anchorName(entry.trustAnchor) };
    this.skip(entry.expires.complaint('expiry', A_TIME));
    return undefined;
  }

  /** The number of a trust anchor that an earlier VRP named, found without making a string. */
  knownAnchor(field: Field): Spelling | undefined {
    const candidates = this.#anchors.get(hashOf(field)) ?? [];
    for (const candidate of candidates) if (holds(field, candidate.bytes)) return candidate;
    return undefined;
  }

  #anchor(field: Field): number {
    if (field.kind !== FieldKind.Text) return 0;
    const known = this.knownAnchor(field);
    if (known) return known.anchor;
    const anchor = this.#builder.anchor(anchorName(field));
    if (field.end - field.start > TRUST_ANCHOR_BYTES) return anchor;
    checkLimit('trust anchors', ++this.#spellings);
    const spelling = { bytes: Buffer.from(field.bytes.subarray(field.start, field.end)), anchor };
    this.#anchors.set(hashOf(field), [...(this.#anchors.get(hashOf(field)) ?? []), spelling]);
    return anchor;
  }
}

function hashOf({ bytes, start, end }: Field): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + bytes[at]) | 0;
  return hash;
}

function holds({ bytes, start, end }: Field, name: Buffer): boolean {
  if (end - start !== name.length) return false;
  for (let at = start; at < end; at++) if (bytes[at] !== name[at - start]) return false;
  return true;
}

function anchorName(field: Field): string {
  const name = field.kind === FieldKind.Text ? shortened(field.text(), TRUST_ANCHOR_BYTES) : '';
  return NO_NAME.test(name) ? '' : name;
}

function tooManyBad(count: string, [example]: readonly string[]): InputError {
  return new InputError(
    'bad-entries',
    `${count} entries cannot be right, which is over 1%; check what wrote the export. The first is at ${example}`,
  );
}

/** What cannot be read must not pass for an empty table. */
function noneReadable(what: string, example: string | undefined): InputError {
  return new InputError(
    'bad-entries',
    `none of its ${what} can be right; check what wrote it. The first is at ${example}`,
  );
}

/** RTRlib 0.8, and so FRR, ends the session on a Router Key PDU of any other size. */
function keyWarnings({ routerKeys }: Table): string[] {
  const odd = routerKeys.find((key) => key.spki.length !== 2 * P256_SPKI_BYTES);
  return odd
    ? [
        `a router key of AS${odd.asn} is not a ${P256_SPKI_BYTES}-byte P-256 key; routers built on RTRlib refuse such keys`,
      ]
    : [];
}
