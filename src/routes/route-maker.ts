// Makes routes of the values that readers of text find, and reports them. Each method returns what is wrong, if anything.

import type { Columns } from '../formats/columns.ts';
import { Field, FieldKind } from '../formats/field.ts';
import { InputError, quote } from '../runtime/errors.ts';
import { formatPrefix, hasHostBits, truncate } from '../table/prefix.ts';
import { scanAsn } from '../table/records.ts';
import { type AsPath, isConfederation, originOf } from './as-path.ts';
import { Route, type RouteEvents } from './route.ts';
import { asnIn, hasThousands, isOriginCode, type Origin, originsIn, pathIn } from './route-values.ts';

/** The values of a row or of a JSON object. One that it lacks is read as absent. */
interface Cells {
  read(field: Field, index: number): void;
}

/** Far above what registries have handed out, yet where 64.496 and 64496.0 land. */
const UNASSIGNED = { from: 2 ** 19, to: 2 ** 32 - 2 ** 16 };
const COMMA = 0x2c;
const POINT = 0x2e;
const BAD_ASN = 'the ASN must be like 64496, AS64496 or 1.10, within 32 bits';

export function namesOrigin({ originAs, origin, asn, path }: Columns): boolean {
  return Math.max(originAs, origin, asn, path) >= 0;
}

export function notRoutesButVrps(): InputError {
  return new InputError(
    'unknown-format',
    'this is a list of VRPs, not of routes; the table comes first, then the routes',
  );
}

export class RouteMaker {
  readonly route = new Route();
  readonly #events: RouteEvents;
  readonly #cell = new Field();
  readonly #other = new Field();
  #made = false;
  #warned = false;

  constructor(events: RouteEvents) {
    this.#events = events;
  }

  /** Whether any route has been reported. */
  get made(): boolean {
    return this.#made;
  }

  /** For the prefix that has been read into `route`, with the origins that these bytes name. */
  withOrigin(bytes: Buffer, start: number, end: number): string | undefined {
    const { route } = this;
    const asn = scanAsn(bytes, start, end);
    const origins = asn < 0 ? originsIn(bytes.toString('latin1', start, end)) : undefined;
    if (asn < 0 && !origins) return BAD_ASN;
    if (hasHostBits(route.prefix)) return this.#hostBits();
    if (asn >= UNASSIGNED.from && asn < UNASSIGNED.to && !this.#warned)
      this.#checkAsdot(bytes.subarray(start, end), asn);
    route.path = route.peer = route.peerAs = undefined;
    if (origins) for (const origin of origins) this.#report(origin);
    else this.#report(asn);
    return undefined;
  }

  /** As `withOrigin`, for an ASN that was written in plain digits, or -1. It only says whether it made a route. */
  withPlainOrigin(asn: number): boolean {
    const { route } = this;
    if (asn < 0 || hasHostBits(route.prefix)) return false;
    route.path = route.peer = route.peerAs = undefined;
    this.#report(asn);
    return true;
  }

  /** For the prefix that has been read into `route`. `localAs` is the origin if the path gives none of its own. */
  withPath(path: AsPath, peer: string | undefined, peerAs: number | undefined, localAs?: number): string | undefined {
    const { route } = this;
    if (hasHostBits(route.prefix)) return this.#hostBits();
    route.path = path;
    route.peer = peer;
    route.peerAs = peerAs;
    this.#report(originOf(path, localAs ?? this.#events.localAs));
    return undefined;
  }

  fromCells(cells: Cells, columns: Columns): string | undefined {
    const cell = this.#cell;
    const other = this.#other;
    cells.read(cell, columns.prefix);
    cells.read(other, columns.length);
    if (!cell.prefix(this.route.prefix, other) && !this.#readAddressAndCidr(cells, columns))
      return cell.complaint('prefix', 'ADDRESS/LENGTH');
    const problem = this.#readOriginCell(cells, columns);
    if (problem) return problem;
    const stated = cell.kind !== FieldKind.Absent && !cell.isEmpty;
    cells.read(other, columns.path);
    const hasPath = other.kind !== FieldKind.Absent;
    if (hasPath) {
      const path = pathIn(other.text());
      if (!path) return other.complaint('path', 'like 64500 64496');
      const peer = this.#text(cells, columns.peer);
      const peerAs = this.#text(cells, columns.peerAs);
      // A list that has an origin column may leave the path out.
      const lacksPath = path.length === 0 && !peer && !peerAs && cell.kind !== FieldKind.Absent;
      if (!lacksPath) return this.#withPathCell(path, peer, peerAs, stated ? cell.text() : undefined);
    }
    if (stated) return this.#withOriginCell();
    // That is how `audit --list` and `validate --json` write a route whose origin matches nothing.
    const judged = /^(invalid|not-found)$/.test(this.#text(cells, columns.state) ?? '');
    if (judged) return this.withOrigin(Buffer.from('NONE'), 0, 4);
    return hasPath ? this.withPath([], undefined, undefined) : 'it has no origin';
  }

  /** `#cell` is what was taken for the prefix, and may be only its length. */
  #readAddressAndCidr(cells: Cells, { address, prefix }: Columns): boolean {
    if (address < 0 || address === prefix || !/^\d+$/.test(this.#cell.text())) return false;
    cells.read(this.#other, address);
    return this.#other.prefix(this.route.prefix, this.#cell);
  }

  /** Tables pass through spreadsheets and data frames, which have their own ways with numbers. */
  #withOriginCell(): string | undefined {
    const cell = this.#cell;
    const { bytes, start, end } = cell;
    if (bytes[end - 4] === COMMA && hasThousands(cell.text()))
      return `${quote(cell.text())} may be one ASN or a set; write an ASN without commas, and a set in braces`;
    // As asdot, these would be numbers that nobody has been given.
    const whole = bytes[end - 2] === POINT && cell.integer() >= UNASSIGNED.from / 2 ** 16;
    if (whole && cell.integer() <= 0xffff)
      this.#warnOnce(`read ${cell.text()} as AS${cell.integer()}, and not as asdot`);
    return this.withOrigin(bytes, start, whole ? end - 2 : end);
  }

  #text(cells: Cells, index: number): string | undefined {
    cells.read(this.#other, index);
    return (this.#other.kind !== FieldKind.Other && this.#other.text()) || undefined;
  }

  /** Into `#cell`. A column that is plainly named as the origin AS is the only one that counts. */
  #readOriginCell(cells: Cells, { originAs, origin, asn, path, nextHop }: Columns): string | undefined {
    const cell = this.#cell;
    cells.read(cell, originAs >= 0 ? originAs : origin >= 0 ? origin : asn);
    if (originAs >= 0 || origin < 0) return undefined;
    if (nextHop >= 0 && asn < 0 && path < 0 && /^[012]$/.test(cell.text()))
      return "its origin may be BGP's ORIGIN attribute; if it is an ASN, name that column origin_as";
    if (isOriginCode(cell) || (asn >= 0 && !originsIn(cell.text()))) return void cells.read(cell, asn);
    const second = this.#text(cells, asn);
    if (second === undefined || String(originsIn(second)) === String(originsIn(cell.text()))) return undefined;
    return 'its ASN and its origin differ; name the column that holds the origin origin_as';
  }

  #withPathCell(path: AsPath, peer?: string, peerAsText?: string, stated?: string): string | undefined {
    const peerAs = peerAsText === undefined ? undefined : asnIn(peerAsText);
    const origins: Origin[] | undefined = stated === undefined ? [] : originsIn(stated);
    if (peerAs === -1 || !origins) return BAD_ASN;
    const last = path.at(-1);
    if (!last || isConfederation(last)) return this.withPath(path, peer, peerAs, origins[0] ?? undefined);
    const origin = originOf(path, undefined);
    if (origin !== null && origins.some((one) => one !== origin))
      return `its path ends in AS${origin}, which is not its origin; rename or remove the column that is wrong`;
    return this.withPath(path, peer, peerAs);
  }

  #report(origin: Origin): void {
    this.route.origin = origin;
    this.#made = true;
    this.#events.route(this.route);
  }

  #hostBits(): string {
    const { prefix } = this.route;
    return `the address has bits set past its length; its network is ${formatPrefix(truncate(prefix, prefix.length))}`;
  }

  #warnOnce(message: string): void {
    if (!this.#warned) this.#events.warning(message);
    this.#warned = true;
  }

  #checkAsdot(word: Buffer, asn: number): void {
    if (!word.includes(POINT)) return;
    this.#warnOnce(
      `read ${word.toString('latin1')} as asdot, which is AS${asn}; if it is a plain number, write it without the point`,
    );
  }
}
