// The entries of a JSON export's lists, under the member names that validators give them.

import { NEVER } from '../../table/records.ts';
import { type Collector, Entry } from '../collector.ts';
import { exportAsnColumn, memberFinder } from '../columns.ts';
import { BAD, Field, FieldKind } from '../field.ts';
import { CLOSE_ARRAY, CLOSE_OBJECT, type Cursor, Names, OPEN_ARRAY, OPEN_OBJECT } from './cursor.ts';
import { Layout } from './layout.ts';
import { isObject, type JsonObject } from './object.ts';
import type { Visitor } from './stream.ts';

const VRP_MEMBERS = new Names('asn', 'prefix', 'maxLength', 'ta', 'expires', 'notAfter', 'source');
const ASSERTION_MEMBERS = new Names('asn', 'prefix', 'maxPrefixLength');
/** In both of those. */
const MAX_LENGTH_MEMBER = 2;
const EMPTY = Field.of('');
const SOURCE_MEMBERS = new Names('tal', 'chainValidity', 'stale');
const VALIDITY_MEMBERS = new Names('notAfter');

/** Reads the members that entries of every kind share. */
class EntryScanner {
  readonly entry = new Entry();
  /** Whether the entry had a `source` list, which decides its values in a way that a `Layout` cannot. */
  sourced = false;
  /** In the order of `VRP_MEMBERS`. */
  readonly #fields = [
    this.entry.asn,
    this.entry.prefix,
    this.entry.maxLength,
    this.entry.trustAnchor,
    this.entry.expires,
    this.entry.expires,
  ];
  readonly #tal = new Field();
  readonly #notAfter = new Field();
  readonly #stale = new Field();

  readonly #findMembers = memberFinder();

  /** False if the value is no object. */
  scan(cursor: Cursor, names: Names): boolean {
    if (!enter(cursor, OPEN_OBJECT)) return false;
    this.entry.clear();
    this.sourced = false;
    for (let first = true; cursor.more(CLOSE_OBJECT, first); first = false) {
      const member = cursor.name(names);
      if (member < 0) cursor.skip();
      else if (member < this.#fields.length) cursor.field(this.#fields[member]);
      else this.#sources(cursor);
      if (member === MAX_LENGTH_MEMBER && this.entry.maxLength.kind === FieldKind.Absent)
        this.entry.maxLength.copy(EMPTY);
    }
    return true;
  }

  /** Whether the entry lacks something under the names that validators use. */
  get incomplete(): boolean {
    const { asn, prefix, maxLength } = this.entry;
    return asn.kind === FieldKind.Absent || prefix.kind === FieldKind.Absent || maxLength.kind === FieldKind.Absent;
  }

  /** Looks for what the entry lacks under the names that a CSV header may use. */
  complete(object: JsonObject): void {
    const found = this.#findMembers(Object.keys(object));
    const values = Object.values(object);
    const { entry } = this;
    const asn = exportAsnColumn(found);
    if (entry.asn.kind === FieldKind.Absent && typeof asn === 'number') entry.asn.copy(Field.of(values[asn]));
    for (const column of ['prefix', 'length', 'maxLength', 'trustAnchor', 'expires'] as const) {
      const index = found.columns[column];
      if (index < 0 || entry[column].kind !== FieldKind.Absent || found.repeated.includes(column)) continue;
      entry[column].copy(Field.of(values[index] ?? ''));
    }
  }

  /**
   * Routinator's jsonext lists each object that yields the entry. An object lasts until its chain expires or a
   * publication point on that chain goes stale, and the one that lasts longest counts.
   */
  #sources(cursor: Cursor): void {
    if (!enter(cursor, OPEN_ARRAY)) return;
    this.sourced = true;
    let latest = 0;
    for (let first = true; cursor.more(CLOSE_ARRAY, first); first = false) {
      if (!this.#source(cursor)) continue;
      const notAfter = this.#notAfter.time();
      const stale = this.#stale.time();
      const staleFirst = stale !== BAD && stale < notAfter;
      const expires = staleFirst ? stale : notAfter === BAD ? NEVER : notAfter;
      if (expires <= latest) continue;
      latest = expires;
      this.entry.expires.copy(staleFirst ? this.#stale : this.#notAfter);
      this.entry.trustAnchor.copy(this.#tal);
    }
  }

  #source(cursor: Cursor): boolean {
    if (!enter(cursor, OPEN_OBJECT)) return false;
    this.#tal.kind = this.#notAfter.kind = this.#stale.kind = FieldKind.Absent;
    for (let first = true; cursor.more(CLOSE_OBJECT, first); first = false) {
      const member = cursor.name(SOURCE_MEMBERS);
      if (member < 0) cursor.skip();
      else if (member === 0) cursor.field(this.#tal);
      else if (member === 1) this.#validity(cursor);
      else cursor.field(this.#stale);
    }
    return true;
  }

  #validity(cursor: Cursor): void {
    if (!enter(cursor, OPEN_OBJECT)) return;
    for (let first = true; cursor.more(CLOSE_OBJECT, first); first = false) {
      if (cursor.name(VALIDITY_MEMBERS) < 0) cursor.skip();
      else cursor.field(this.#notAfter);
    }
  }
}

/** Enters the value if it begins with `opener`, and otherwise passes it. */
function enter(cursor: Cursor, opener: number): boolean {
  const entered = cursor.peek() === opener;
  if (entered) cursor.open();
  else cursor.skip();
  return entered;
}

function member(object: JsonObject, ...names: string[]): unknown {
  for (const name of names) if (object[name] !== undefined && object[name] !== null) return object[name];
  return undefined;
}

const skiOf = (object: JsonObject): unknown => member(object, 'ski', 'SKI', 'keyIdentifier', 'subjectKeyIdentifier');
const customerOf = (object: JsonObject): unknown => member(object, 'customer_asid', 'customer', 'customerAsn');

function addRouterKey(collector: Collector, entry: Entry, object: JsonObject): void {
  const key = member(object, 'pubkey', 'routerPublicKey', 'spki', 'keyInfo', 'subjectPublicKeyInfo');
  const asns = member(object, 'asn', 'asns');
  const listed = Array.isArray(asns) && asns.length > 0 ? asns : [asns];
  collector.routerKey(entry, Field.of(skiOf(object)), Field.of(isObject(key) ? key.unSPKI : key), listed);
}

function addAspa(collector: Collector, entry: Entry, object: JsonObject): void {
  entry.asn.copy(Field.of(customerOf(object)));
  collector.aspa(entry, member(object, 'providers', 'providerAsns'));
}

/** What a list holds. In a mixed one, each entry's members tell. Assertions are the VRPs of a SLURM file. */
export type ListKind = 'vrps' | 'assertions' | 'routerKeys' | 'aspas' | 'mixed';

export function entryVisitor(collector: Collector, kind: ListKind): Visitor {
  const scanner = new EntryScanner();
  const { entry } = scanner;
  let layout: Layout | undefined;
  let misses = 0;
  const runOn = (cursor: Cursor, start: number): void => {
    if (layout?.run(cursor, collector)) misses = 0;
    // Learning costs as much as many entries, so in a file with no pattern it is tried ever more rarely.
    else if (Number.isInteger(Math.log2(++misses)) && !scanner.sourced)
      layout = Layout.of(entry, cursor, start) ?? layout;
  };
  const names = kind === 'assertions' ? ASSERTION_MEMBERS : VRP_MEMBERS;
  const onlyVrps = kind === 'vrps' || kind === 'assertions';
  const mayBeVrp = onlyVrps || kind === 'mixed';
  return (cursor) => {
    const start = cursor.at;
    if (!scanner.scan(cursor, names)) {
      if (onlyVrps) collector.skipVrp('it is not an object');
      else collector.skip('it is not an object');
    } else if (mayBeVrp && !scanner.incomplete) {
      collector.vrp(entry);
      runOn(cursor, start);
    } else {
      const object = cursor.parseFrom(start) as JsonObject;
      if (mayBeVrp) scanner.complete(object);
      if (kind === 'assertions' && entry.maxLength.kind === FieldKind.Absent) entry.maxLength.copy(EMPTY);
      if (onlyVrps || (mayBeVrp && entry.prefix.kind !== FieldKind.Absent)) collector.vrp(entry);
      else if (kind === 'routerKeys' || (kind === 'mixed' && skiOf(object) !== undefined))
        addRouterKey(collector, entry, object);
      else if (kind === 'aspas' || customerOf(object) !== undefined) addAspa(collector, entry, object);
      else collector.skip('it is not a VRP, a router key or an ASPA');
    }
    return undefined;
  };
}

/** FORT's ASPAs: an object with a member per customer. */
export function aspaMapVisitor(collector: Collector): Visitor {
  const entry = new Entry();
  return (cursor, customer) => {
    const providers = cursor.value();
    entry.asn.copy(Field.of(customer));
    collector.aspa(entry, providers);
    return undefined;
  };
}
