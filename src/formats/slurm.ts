// SLURM files: version 1 (RFC 8416) and version 2 (draft-ietf-sidrops-aspa-slurm).

import { InputError, quote } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { runWhole } from '../runtime/slices.ts';
import { TableBuilder } from '../table/builder.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import {
  MAX_PROVIDERS,
  NEVER,
  normalProviders,
  P256_SPKI_BYTES,
  SKI_BYTES,
  toHex,
  vrpFault,
} from '../table/records.ts';
import type { Table } from '../table/table.ts';
import type { Chunks } from './bytes.ts';
import { refusal } from './export.ts';
import { CLOSE_OBJECT, type Cursor, OPEN_ARRAY, OPEN_OBJECT } from './json/cursor.ts';
import { ignore, JsonStream, type Visitor } from './json/stream.ts';
import { decodeBase64, decodeSki } from './key-text.ts';
import { openText } from './read.ts';
import { SlurmEntry, show } from './slurm-entry.ts';
import { opensJson, refuseBinary } from './sniff.ts';

/** Removes the records of its kind that match every member it has. For ASPAs, `asn` is the customer. */
export interface Filter {
  readonly kind: 'prefix' | 'bgpsec' | 'aspa';
  /** Such as `prefixFilters[2]`. */
  readonly name: string;
  readonly comment?: string;
  readonly prefix?: Prefix;
  readonly asn?: number;
  readonly ski?: string;
}

/** Plain data, so it can cross threads. */
export interface Slurm {
  readonly filters: readonly Filter[];
  readonly assertions: Table;
  readonly warnings: readonly string[];
}

const MAX_SLURM_BYTES = 256 * 1024 * 1024;
const MAX_FILTERS = 100_000;
const WARNINGS = 10;

/** What assertions have in place of a trust anchor. */
export const SLURM_TRUST_ANCHOR = 'slurm';
const LOCAL = { expires: NEVER, trustAnchor: SLURM_TRUST_ANCHOR };

/** Each list, and the members of its entries. */
const SECTIONS: Readonly<Record<string, Readonly<Record<string, readonly string[]>>>> = {
  validationOutputFilters: {
    prefixFilters: ['prefix', 'asn'],
    bgpsecFilters: ['asn', 'SKI'],
    aspaFilters: ['customerAsn'],
  },
  locallyAddedAssertions: {
    prefixAssertions: ['prefix', 'asn', 'maxPrefixLength'],
    bgpsecAssertions: ['asn', 'SKI', 'routerPublicKey'],
    aspaAssertions: ['customerAsn', 'providerAsns'],
  },
};

/** Member by member, since `JSON.parse` would hide a repeat. Undefined for anything but an object. */
function readMembers(cursor: Cursor): Array<[name: string, value: unknown]> | undefined {
  if (cursor.peek() !== OPEN_OBJECT) return void cursor.skip();
  const members: Array<[string, unknown]> = [];
  cursor.open();
  while (cursor.more(CLOSE_OBJECT, members.length === 0)) members.push([cursor.anyName(), cursor.value()]);
  return members;
}

class SlurmReader {
  readonly stream = new JsonStream((cursor) => this.#expect(cursor, OPEN_OBJECT, 'a SLURM file', this.#top));
  readonly #filters: Filter[] = [];
  readonly #assertions = new TableBuilder();
  readonly #seen = new Set<string>();
  readonly #warnings: string[] = [];
  #warned = 0;
  #version: unknown;

  end(): Slurm {
    this.stream.end();
    const missing = ['slurmVersion', ...Object.keys(SECTIONS)].find((name) => !this.#seen.has(name));
    if (missing)
      throw new InputError('unknown-format', `it has no ${missing}, which a SLURM file needs (RFC 8416 section 3.2)`);
    if (this.#version !== 1 && this.#version !== 2)
      throw new InputError('unknown-format', `slurmVersion is ${show(this.#version)}; it must be 1 or 2`);
    for (const list of Object.values(SECTIONS).flatMap(Object.keys)) {
      const belongs = this.#version === 2 || !list.startsWith('aspa');
      if (belongs && !this.#seen.has(list)) this.#warn(`${list} is missing, and was taken as empty`);
      if (!belongs && this.#seen.has(list)) this.#warn(`${list} needs slurmVersion 2, but was applied`);
    }
    if (this.#warned > WARNINGS) this.#warnings.push(`and ${this.#warned - WARNINGS} more warnings`);
    return { filters: this.#filters, assertions: runWhole(this.#assertions.build()), warnings: this.#warnings };
  }

  readonly #warn = (message: string): void => {
    if (++this.#warned <= WARNINGS) this.#warnings.push(message);
  };

  #fault(problem: string): InputError {
    return refusal('syntax', this.stream.place(), problem);
  }

  #expect(cursor: Cursor, opener: number, what: string, visitor: Visitor): Visitor {
    if (cursor.peek() === opener) return visitor;
    throw this.#fault(`${what} must be a JSON ${opener === OPEN_ARRAY ? 'list' : 'object'}`);
  }

  /** A repeated member would silently replace the rules in the first. */
  #once(name: string): void {
    if (this.#seen.has(name)) throw this.#fault(`${name} appears twice; join the two`);
    this.#seen.add(name);
  }

  readonly #top: Visitor = (cursor, name) => {
    if (name === 'slurmVersion') {
      this.#version = cursor.value();
      this.#once(name);
      return undefined;
    }
    if (Object.hasOwn(SECTIONS, name)) {
      this.#once(name);
      return this.#expect(cursor, OPEN_OBJECT, name, (inner, list) => this.#list(inner, name, list));
    }
    if (/filter|assertion/i.test(name))
      throw this.#fault(`unknown member ${quote(name)}; rules belong in ${Object.keys(SECTIONS).join(' and ')}`);
    const visitor = ignore(cursor, name);
    this.#warn(`ignored the unknown member ${quote(name)}`);
    return visitor;
  };

  #list(cursor: Cursor, section: string, given: string): Visitor {
    // One example in the draft has the singular.
    const list = given === 'aspaFilter' ? 'aspaFilters' : given;
    const lists = SECTIONS[section];
    if (!Object.hasOwn(lists, list))
      throw this.#fault(`unknown member ${quote(given)} in ${section}; it may have ${Object.keys(lists).join(', ')}`);
    if (list !== given) this.#warn(`took ${given} for ${list}`);
    this.#once(list);
    let index = 0;
    return this.#expect(cursor, OPEN_ARRAY, list, (inner) => {
      const value = readMembers(inner);
      const entry = new SlurmEntry(`${list}[${index++}]`, this.stream.place(), value, lists[list], this.#warn);
      if (list.endsWith('Filters')) this.#filter(list.replace('Filters', '') as Filter['kind'], entry, lists[list]);
      else if (list === 'prefixAssertions') this.#prefixAssertion(entry);
      else if (list === 'bgpsecAssertions') this.#keyAssertion(entry);
      else this.#aspaAssertion(entry);
      return undefined;
    });
  }

  #filter(kind: Filter['kind'], entry: SlurmEntry, members: readonly string[]): void {
    if (!members.some((member) => entry.has(member)))
      throw entry.fault(`it needs ${members.join(' or ')}, or it would remove everything`);
    const asnMember = kind === 'aspa' ? 'customerAsn' : 'asn';
    const asn = entry.has(asnMember) ? entry.number(asnMember) : undefined;
    const prefix = entry.has('prefix') ? entry.prefix() : undefined;
    const ski = entry.has('SKI') ? this.#ski(entry) : undefined;
    // No key has such an SKI, so the whole filter matches nothing.
    if (entry.has('SKI') && !ski) return;
    if (this.#filters.push({ kind, name: entry.name, comment: entry.comment, prefix, asn, ski }) > MAX_FILTERS) {
      throw new InputError('limit', `more than ${figure(MAX_FILTERS)} filters, which is the limit`);
    }
  }

  #ski(entry: SlurmEntry): string | undefined {
    const text = entry.text('SKI');
    const ski = decodeSki(text);
    if (!ski) entry.warn(`left out, because the SKI ${quote(text)} is not ${SKI_BYTES} bytes of base64`);
    else if (!/^[\w-]{27}$/.test(text)) entry.warn('the SKI should be URL-safe base64 without padding');
    return ski && toHex(ski);
  }

  #prefixAssertion(entry: SlurmEntry): void {
    const prefix = entry.prefix();
    const maxLength = entry.has('maxPrefixLength') ? entry.number('maxPrefixLength', 128) : prefix.length;
    const fault = vrpFault(prefix, maxLength);
    if (fault) throw entry.fault(`${formatPrefix(prefix)} with maxPrefixLength ${maxLength}: ${fault}`);
    this.#assertions.addVrp(prefix, maxLength, entry.number('asn'), NEVER, this.#assertions.anchor(LOCAL.trustAnchor));
  }

  #keyAssertion(entry: SlurmEntry): void {
    const asn = entry.number('asn');
    const text = entry.text('routerPublicKey');
    const spki = decodeBase64(text);
    const ski = this.#ski(entry);
    if (!ski) return;
    // Routers built on RTRlib drop the whole session over a key of any other size.
    if (spki?.length === P256_SPKI_BYTES) this.#assertions.addRouterKey({ asn, ski, spki: toHex(spki), ...LOCAL });
    else entry.warn(`left out, because ${quote(text, 40)} is not a ${P256_SPKI_BYTES}-byte P-256 key in base64`);
  }

  #aspaAssertion(entry: SlurmEntry): void {
    const customer = entry.number('customerAsn');
    const listed = entry.asns('providerAsns');
    const providers = normalProviders(listed);
    if (customer === 0) throw entry.fault('customerAsn is 0, which cannot be a customer');
    if (listed.includes(customer)) throw entry.fault(`providerAsns lists the customer ${customer} itself`);
    if (providers.length > MAX_PROVIDERS) throw entry.fault(`it has more than the limit of ${MAX_PROVIDERS} providers`);
    if (providers.join() !== listed.join())
      entry.warn('providers should ascend, without repeats and without AS0 beside others');
    this.#assertions.addAspa({ customer, providers, ...LOCAL });
  }
}

/** Reads a whole SLURM file, or throws an `InputError` that names the entry and the value. */
export async function readSlurm(chunks: Chunks): Promise<Slurm> {
  const reader = new SlurmReader();
  const [head, whole] = await openText(chunks, MAX_SLURM_BYTES);
  if (!opensJson(head)) refuseBinary(head);
  for await (const chunk of whole) reader.stream.write(chunk);
  return reader.end();
}

export const loadable = { limit: MAX_SLURM_BYTES, read: readSlurm };
