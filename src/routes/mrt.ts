// MRT table dumps: TABLE_DUMP and TABLE_DUMP_V2 (RFC 6396 section 4), with ADD-PATH (RFC 8050).

import { InputError, locate } from '../runtime/errors.ts';
import { addressBits, type Family, readBits } from '../table/prefix.ts';
import { originOf } from './as-path.ts';
import { AFI, type AsnBytes, addressAt, decodeAsPath, SAFI_UNICAST } from './bgp-attributes.ts';
import { Route, type RouteEvents, type RouteReader } from './route.ts';

const HEADER_BYTES = 12;
const MAX_RECORD_BYTES = 16 * 1024 * 1024;

const TABLE_DUMP = 12;
const TABLE_DUMP_V2 = 13;
const PEER_INDEX_TABLE = 1;

/** The unicast subtypes of TABLE_DUMP_V2. The generic ones name their family in the record. */
const RIB_SUBTYPES: Readonly<Record<number, { family?: Family; addPath: boolean } | undefined>> = {
  2: { family: 4, addPath: false },
  4: { family: 6, addPath: false },
  6: { addPath: false },
  8: { family: 4, addPath: true },
  10: { family: 6, addPath: true },
  12: { addPath: true },
};

const TYPE_NAMES: Readonly<Record<number, string | undefined>> = {
  11: 'OSPFv2',
  12: 'TABLE_DUMP',
  13: 'TABLE_DUMP_V2',
  16: 'BGP4MP',
  17: 'BGP4MP_ET',
  32: 'ISIS',
  33: 'ISIS_ET',
  48: 'OSPFv3',
  49: 'OSPFv3_ET',
};

/** From the first six bytes: a time stamp and a known type. Of text, only UTF-16 could look like that. */
export function looksLikeMrt(head: Buffer): boolean {
  const utf16 =
    head[2] === 0 && head[3] !== 0 && ((head[0] === 0xfe && head[1] === 0xff) || (head[0] === 0 && head[1] !== 0));
  return head.length >= 6 && !utf16 && TYPE_NAMES[head.readUInt16BE(4)] !== undefined;
}

export class MrtReader implements RouteReader {
  readonly #events: RouteEvents;
  readonly #route = new Route();
  #peers: Array<{ address: string; asn: number }> | undefined;
  /** The start of a record that is not whole yet. */
  #pending: Buffer[] = [];
  #pendingBytes = 0;
  #wanted = HEADER_BYTES;
  /** Of the current record, in the unpacked file. */
  #offset = 0;
  #bytes: Buffer = Buffer.alloc(0);
  #at = 0;
  #end = 0;

  constructor(events: RouteEvents) {
    this.#events = events;
  }

  write(chunk: Uint8Array): void {
    this.#pending.push(Buffer.from(chunk));
    this.#pendingBytes += chunk.length;
    if (this.#pendingBytes < this.#wanted) return;
    const bytes = Buffer.concat(this.#pending);
    let start = 0;
    try {
      for (this.#wanted = HEADER_BYTES; bytes.length - start >= HEADER_BYTES; this.#wanted = HEADER_BYTES) {
        this.#wanted += bytes.readUInt32BE(start + 8);
        if (this.#wanted > MAX_RECORD_BYTES)
          throw new InputError('limit', `a record is larger than the limit of ${MAX_RECORD_BYTES / 2 ** 20} MiB`);
        if (bytes.length - start < this.#wanted) break;
        this.#record(bytes, start, start + this.#wanted);
        start += this.#wanted;
        this.#offset += this.#wanted;
      }
    } catch (error) {
      throw locate(error, `the MRT record at offset ${this.#offset}`);
    }
    this.#pending = [bytes.subarray(start)];
    this.#pendingBytes = bytes.length - start;
  }

  end(): void {
    if (this.#pendingBytes === 0) return;
    throw new InputError(
      'truncated',
      `the MRT record at offset ${this.#offset} is cut short; check that the dump has finished`,
    );
  }

  #record(bytes: Buffer, start: number, end: number): void {
    const type = bytes.readUInt16BE(start + 4);
    const subtype = bytes.readUInt16BE(start + 6);
    const rib = type === TABLE_DUMP_V2 ? RIB_SUBTYPES[subtype] : undefined;
    const family = type === TABLE_DUMP ? AFI[subtype] : undefined;
    this.#bytes = bytes;
    this.#at = start + HEADER_BYTES;
    this.#end = end;
    if (rib) this.#rib(rib.family, rib.addPath);
    else if (family) this.#tableDump(family);
    else if (type === TABLE_DUMP_V2 && subtype === PEER_INDEX_TABLE) this.#peerIndex();
    // Unassigned types share one name, so that rubbish cannot make names without end.
    else
      this.#skip(
        TYPE_NAMES[type]
          ? `${TYPE_NAMES[type]} subtype ${subtype < 64 ? subtype : 'above 63'}`
          : 'MRT records of other types',
      );
    if (this.#at !== end) throw new InputError('syntax', 'it is longer than what it holds');
  }

  #skip(kind: string): void {
    this.#events.skipped(kind);
    this.#at = this.#end;
  }

  /** Returns where the bytes begin. */
  #take(size: number): number {
    if (this.#at + size > this.#end) throw new InputError('syntax', 'it is shorter than what it says it holds');
    this.#at += size;
    return this.#at - size;
  }

  #number(size: number): number {
    return this.#bytes.readUIntBE(this.#take(size), size);
  }

  #address(family: Family): string {
    return addressAt(this.#bytes, this.#take(addressBits(family) / 8), family);
  }

  #prefixLength(family: Family): number {
    const length = this.#number(1);
    if (length > addressBits(family))
      throw new InputError('syntax', `an IPv${family} prefix cannot be ${length} bits long`);
    return length;
  }

  #tableDump(family: Family): void {
    // View and sequence number.
    this.#take(4);
    const address = this.#take(addressBits(family) / 8);
    readBits(this.#bytes, address, family, this.#prefixLength(family), this.#route.prefix);
    // Status and time.
    this.#take(5);
    this.#entry({ address: this.#address(family), asn: this.#number(2) }, 2);
  }

  #peerIndex(): void {
    // The collector's ID, and the view's name.
    this.#take(4);
    this.#take(this.#number(2));
    this.#peers = Array.from({ length: this.#number(2) }, () => {
      const flags = this.#number(1);
      this.#take(4);
      return { address: this.#address(flags & 1 ? 6 : 4), asn: this.#number(flags & 2 ? 4 : 2) };
    });
  }

  #rib(fixedFamily: Family | undefined, addPath: boolean): void {
    // The sequence number.
    this.#take(4);
    const family = fixedFamily ?? AFI[this.#number(2)];
    if (!family || (!fixedFamily && this.#number(1) !== SAFI_UNICAST)) {
      this.#skip('RIB_GENERIC other than IP unicast');
      return;
    }
    const length = this.#prefixLength(family);
    readBits(this.#bytes, this.#take(Math.ceil(length / 8)), family, length, this.#route.prefix);
    for (let entries = this.#number(2); entries > 0; entries--) {
      const index = this.#number(2);
      const peer = this.#peers?.[index];
      if (!peer)
        throw new InputError(
          'syntax',
          this.#peers ? `the PEER_INDEX_TABLE has no peer ${index}` : 'no PEER_INDEX_TABLE comes before it',
        );
      // The time, and the path identifier.
      this.#take(addPath ? 8 : 4);
      this.#entry(peer, 4);
    }
  }

  #entry(peer: { address: string; asn: number }, asnBytes: AsnBytes): void {
    const route = this.#route;
    const start = this.#take(this.#number(2));
    route.path = decodeAsPath(this.#bytes, start, this.#at, asnBytes);
    route.origin = originOf(route.path, this.#events.localAs);
    route.peer = peer.address;
    route.peerAs = peer.asn;
    this.#events.route(route);
  }
}
