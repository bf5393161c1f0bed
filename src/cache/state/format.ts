// The state file and the file of orders. Each is a manifest, the tables that it refers to, and a checksum.
// docs/state-file.md describes them.

import { createHash } from 'node:crypto';
import { endianness } from 'node:os';
import { InputError } from '../../runtime/errors.ts';
import type { Steps } from '../../runtime/slices.ts';
import type { Family } from '../../table/prefix.ts';
import { type AspaRecord, compareCustomers, compareKeys, isAsn } from '../../table/records.ts';
import { columnsOf, type Table } from '../../table/table.ts';
import { allocateRows, type VrpSet } from '../../table/vrp-set.ts';
import type { TableAt, Unchecked } from './fields.ts';
import { manifestOf, ordersManifestOf, ordersOf, type Place, stateOf } from './manifest.ts';
import { migrate } from './migration.ts';
import type { SavedOrders, SavedState } from './saved-state.ts';
import { check, checkRows, isAspa, isKey, isSortedList } from './soundness.ts';

const MAGIC = Buffer.from('RTRELAY\n');
const FORMAT = 3;
const CHECKSUM_BYTES = 32;
/** How much is hashed and written at a time. */
const PIECE_BYTES = 1024 * 1024;

type TableHead = Pick<Table, 'trustAnchors' | 'routerKeys' | 'aspas'> & { ipv4: number; ipv6: number };

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function jsonBlock(value: object): Buffer[] {
  const text = Buffer.from(JSON.stringify(value));
  return [word(text.length), text];
}

function viewOf(column: Uint32Array | Uint16Array): Buffer {
  return Buffer.from(column.buffer, column.byteOffset, column.byteLength);
}

/** Between this machine's byte order and the file's, in place. */
function swapIfNeeded(column: Uint32Array | Uint16Array): Buffer {
  const bytes = viewOf(column);
  return endianness() === 'LE' ? bytes : column instanceof Uint32Array ? bytes.swap32() : bytes.swap16();
}

function* blocksOf(describe: (place: Place) => object): Iterable<Buffer> {
  const tables = new Map<Table, number>();
  const place = (table: Table): number => tables.get(table) ?? tables.set(table, tables.size).size - 1;
  const manifest = { ...describe(place), tables: tables.size };
  yield* [MAGIC, word(FORMAT), ...jsonBlock(manifest)];
  for (const table of tables.keys()) {
    const { trustAnchors, routerKeys, aspas, ipv4, ipv6 } = table;
    yield* jsonBlock({ trustAnchors, routerKeys, aspas, ipv4: ipv4.size, ipv6: ipv6.size });
    for (const column of columnsOf(table)) yield swapIfNeeded(endianness() === 'LE' ? column : column.slice());
  }
}

/** Small blocks joined and large ones cut, so that each piece is a short piece of work. */
function* piecesOf(blocks: Iterable<Buffer>): Iterable<Buffer> {
  const small: Buffer[] = [];
  for (const block of blocks) {
    const large = block.length > 16 * 1024;
    if (!large) small.push(block);
    if (large || small.length >= 1024) yield Buffer.concat(small.splice(0));
    for (let at = 0; large && at < block.length; at += PIECE_BYTES) yield block.subarray(at, at + PIECE_BYTES);
  }
  yield Buffer.concat(small);
}

/** The columns are not copied, which is safe because tables never change. */
function* encode(describe: (place: Place) => object): Iterable<Buffer> {
  const hash = createHash('sha256');
  for (const piece of piecesOf(blocksOf(describe))) {
    hash.update(piece);
    yield piece;
  }
  yield hash.digest();
}

export function encodeState(state: SavedState): Iterable<Buffer> {
  return encode((place) => manifestOf(state, place));
}

export function encodeOrders(orders: SavedOrders): Iterable<Buffer> {
  return encode((place) => ordersManifestOf(orders, place));
}

function checkedMembers({ customer, providers, expires, trustAnchor, entries }: AspaRecord): AspaRecord {
  return { customer, providers, expires, trustAnchor, ...(entries && { entries: entries.map(checkedMembers) }) };
}

/** Fills all of `into` with the file's next bytes. */
export type Read = (into: Buffer) => void;

class Decoder {
  readonly #read: Read;
  readonly #hash = createHash('sha256');
  #left: number;

  constructor(read: Read, size: number) {
    this.#read = read;
    this.#left = size - CHECKSUM_BYTES;
  }

  *file(): Steps<{ format: number; manifest: Unchecked; tableAt: TableAt }> {
    check(this.#bytes(MAGIC.length).equals(MAGIC), 'it does not begin as a state file does');
    const format = this.#bytes(4).readUInt32BE();
    if (format < 1 || format > FORMAT)
      throw new InputError('unknown-format', `it has format ${format}, and this release reads formats 1 to ${FORMAT}`);
    const manifest: { tables?: unknown } = this.#json();
    const count = manifest.tables;
    check(isAsn(count), 'its manifest is incomplete');
    const tables: Table[] = [];
    while (tables.length < count) tables.push(yield* this.#table());
    const checksum = Buffer.alloc(CHECKSUM_BYTES);
    check(this.#left === 0, 'its length is wrong');
    this.#read(checksum);
    check(checksum.equals(this.#hash.digest()), 'its checksum does not match');

    const tableAt = (place: unknown): Table => {
      check(isAsn(place) && place < tables.length, 'a table is missing');
      return tables[place];
    };
    return { format, manifest, tableAt };
  }

  *#table(): Steps<Table> {
    const { trustAnchors, routerKeys, aspas, ipv4, ipv6 } = this.#json() as TableHead;
    check(
      Array.isArray(trustAnchors) && trustAnchors[0] === '' && trustAnchors.every((name) => typeof name === 'string'),
      'trust anchors are missing',
    );
    check(
      isSortedList(routerKeys, isKey, compareKeys) && isSortedList(aspas, isAspa, compareCustomers),
      'a router key or ASPA is impossible',
    );
    return {
      trustAnchors,
      // Only the members that were checked, since the rest would be saved again.
      routerKeys: routerKeys.map(({ asn, ski, spki, expires, trustAnchor }) => ({
        asn,
        ski,
        spki,
        expires,
        trustAnchor,
      })),
      aspas: aspas.map(checkedMembers),
      ipv4: yield* this.#set(4, ipv4, trustAnchors.length),
      ipv6: yield* this.#set(6, ipv6, trustAnchors.length),
    };
  }

  *#set(family: Family, size: number, anchors: number): Steps<VrpSet> {
    check(isAsn(size) && size * 18 <= this.#left, 'it is cut short');
    const set = allocateRows(family, size);
    for (const column of [set.words, set.expires, set.anchors]) {
      this.#fill(viewOf(column));
      swapIfNeeded(column);
    }
    yield* checkRows(set, anchors);
    return set;
  }

  #json(): object {
    const text = this.#bytes(this.#bytes(4).readUInt32BE());
    try {
      return Object(JSON.parse(text.toString()));
    } catch {
      throw new InputError('syntax', 'it is damaged: a block is not JSON');
    }
  }

  #bytes(size: number): Buffer {
    check(size <= this.#left, 'it is cut short');
    return this.#fill(Buffer.alloc(size));
  }

  #fill(into: Buffer): Buffer {
    check(into.length <= this.#left, 'it is cut short');
    this.#left -= into.length;
    this.#read(into);
    this.#hash.update(into);
    return into;
  }
}

/** Throws an `InputError` for a file that is damaged or of another format. */
export function* decodeState(read: Read, size: number): Steps<SavedState> {
  const { format, manifest, tableAt } = yield* new Decoder(read, size).file();
  return format < FORMAT ? yield* migrate(format, manifest, tableAt) : stateOf(manifest, tableAt);
}

/** As `decodeState`. */
export function* decodeOrders(read: Read, size: number): Steps<SavedOrders> {
  const { manifest, tableAt } = yield* new Decoder(read, size).file();
  return ordersOf(manifest, tableAt);
}
