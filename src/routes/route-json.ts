// Routes in JSON documents of any size: FRR's `show bgp json`, and lists of objects that each hold a route.

import { columnNamed } from '../formats/columns.ts';
import { MAX_COLUMNS } from '../formats/csv-row.ts';
import { Field } from '../formats/field.ts';
import { type Cursor, OPEN_ARRAY, OPEN_OBJECT } from '../formats/json/cursor.ts';
import { isObject, type JsonObject } from '../formats/json/object.ts';
import { ignore, JsonStream, type Visitor } from '../formats/json/stream.ts';
import { quote } from '../runtime/errors.ts';
import { prefixSlot } from '../table/prefix.ts';
import type { RouteEvents, RouteReader } from './route.ts';
import { notRoutesButVrps, RouteMaker } from './route-maker.ts';
import { RouteObjects } from './route-objects.ts';
import { asnIn, pathIn } from './route-values.ts';

const ROUTE_LISTS = /^(routes|prefixes|announcements|rib|data|results)$/i;
/** FRR's names for the tables that hold no plain unicast routes. */
const OTHER_TABLES = /^(ipv[46](multicast|vpn|encap|flowspec|labeledunicast)|l2vpnevpn|routeDistinguishers)$/i;

export class RouteJsonReader implements RouteReader {
  readonly #events: RouteEvents;
  readonly #maker: RouteMaker;
  readonly #objects: RouteObjects;
  // vtysh prints a document for each command that it is given.
  readonly #stream = new JsonStream((cursor) => this.#document(cursor), { several: true });
  /** The plain members at the top of the document, which may itself be one route. */
  readonly #top = new Map<string, unknown>();
  #topPlace = '';
  /** The AS of the router that printed the table. */
  #localAs: number | undefined;

  constructor(events: RouteEvents) {
    this.#events = events;
    this.#maker = new RouteMaker(events);
    this.#objects = new RouteObjects(this.#maker);
  }

  write(chunk: Uint8Array): void {
    this.#stream.write(chunk);
  }

  end(): void {
    this.#stream.end();
    this.#endDocument();
  }

  #report(problem: string | undefined, place?: string): undefined {
    if (problem !== undefined) this.#events.badLine(`${place ?? this.#stream.place()}: ${problem}`);
  }

  #document(cursor: Cursor): Visitor | undefined {
    const byte = cursor.peek();
    if (byte !== OPEN_OBJECT && byte !== OPEN_ARRAY) cursor.fail('an object or a list');
    this.#endDocument();
    this.#topPlace = this.#stream.place();
    return byte === OPEN_ARRAY ? this.#listed : this.#topMember;
  }

  #endDocument(): void {
    if ([...this.#top.keys()].some((name) => columnNamed(name) === 'prefix'))
      this.#report(this.#objects.read(Object.fromEntries(this.#top)), this.#topPlace);
    this.#top.clear();
    this.#localAs = undefined;
  }

  readonly #listed: Visitor = (cursor) => this.#report(this.#objects.read(cursor.value()));

  readonly #topMember: Visitor = (cursor, name) => {
    const byte = cursor.peek();
    const prefix = this.#top.get('prefix');
    // FRR's answer about one prefix.
    if (name === 'paths' && byte === OPEN_ARRAY && typeof prefix === 'string') {
      this.#top.clear();
      return (inner) => this.#frrPath(prefix, inner.value());
    }
    const nested = byte === OPEN_OBJECT || (byte === OPEN_ARRAY && columnNamed(name) !== 'path');
    if (nested || !columnNamed(name) || this.#top.size === MAX_COLUMNS) return this.#member(cursor, name);
    this.#top.set(name, cursor.value());
    return undefined;
  };

  readonly #member: Visitor = (cursor, name) => {
    const byte = cursor.peek();
    if (name.includes('/') && Field.of(name).prefix(prefixSlot())) return this.#frrPrefix(cursor, name);
    if (name === 'roas' || name === 'locallyAddedAssertions') throw notRoutesButVrps();
    if (name === 'localAS') {
      const asn = asnIn(Field.of(cursor.value()).text());
      this.#localAs = asn > 0 ? asn : undefined;
      return undefined;
    }
    if (byte === OPEN_ARRAY && ROUTE_LISTS.test(name)) return this.#listed;
    if (byte !== OPEN_OBJECT) return ignore(cursor, name);
    return OTHER_TABLES.test(name) ? this.#skipping(name) : this.#member;
  };

  #skipping(table: string): Visitor {
    const member: Visitor = (cursor, name) => {
      const isPrefix = /[/[]/.test(name);
      const inner = ignore(cursor, name);
      if (isPrefix) this.#events.skipped(`${table} prefixes`);
      return isPrefix || !inner ? inner : member;
    };
    return member;
  }

  /** A list of paths, or with `detail` an object that holds one, or for one neighbour a single path. */
  #frrPrefix(cursor: Cursor, prefix: string): Visitor | undefined {
    if (cursor.peek() === OPEN_ARRAY) return (inner) => this.#frrPath(prefix, inner.value());
    const value = cursor.value();
    for (const path of isObject(value) && Array.isArray(value.paths) ? value.paths : [value])
      this.#frrPath(prefix, path);
    return undefined;
  }

  #frrPath(prefix: string, entry: unknown): undefined {
    const members: JsonObject = isObject(entry) ? entry : {};
    const { path: brief, aspath, peerId, peer, advertisedTo, prefix: heading } = members;
    const text: unknown = brief ?? (isObject(aspath) ? aspath.string : aspath);
    // With `detail`, some releases put facts about the prefix before its paths.
    if (text === undefined && (advertisedTo !== undefined || heading === prefix)) return undefined;
    const path = typeof text === 'string' ? pathIn(text) : undefined;
    if (!path || !Field.of(prefix).prefix(this.#maker.route.prefix))
      return this.#report(`${quote(prefix)} has no path that can be read, as FRR's show bgp json would give`);
    const address: unknown = peerId ?? (isObject(peer) ? peer.peerId : undefined);
    const known = typeof address === 'string' && !/^(\(unspec\)|0\.0\.0\.0|::)$/.test(address);
    return this.#report(
      this.#maker.withPath(path, known ? address : undefined, undefined, this.#events.localAs ?? this.#localAs),
    );
  }
}
