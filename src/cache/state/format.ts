// The state file, format 1. docs/restarts.md describes it; every later release must still read it.

import { createHash } from 'node:crypto';
import { endianness } from 'node:os';
import type { SnapshotData } from '../../publish/snapshot.ts';
import { InputError } from '../../runtime/errors.ts';
import { inSteps, type Steps } from '../../runtime/slices.ts';
import { type Family, prefixSlot } from '../../table/prefix.ts';
import {
  type AspaRecord,
  compareCustomers,
  compareKeys,
  isAsn,
  type KeyRecord,
  normalProviders,
  type Provenance,
  vrpFault,
} from '../../table/records.ts';
import { columnsOf, type Table } from '../../table/table.ts';
import { allocateRows, compareRows, maxLengthAt, prefixAt, type VrpSet } from '../../table/vrp-set.ts';
import type { SavedEdition } from '../edition.ts';

export interface SavedState {
  readonly snapshot: SnapshotData;
  /** Every configured source by its key, with its last good table if it had one. */
  readonly sources: ReadonlyMap<string, SavedEdition | undefined>;
}

const MAGIC = Buffer.from('RTRELAY\n');
const FORMAT = 1;
const CHECKSUM_BYTES = 32;
/** Hashed and written at a time. */
const PIECE_BYTES = 1024 * 1024;

/** Tables are given by their place in the file. */
interface Manifest {
  session: number;
  serial: number;
  table: number;
  history: Array<{ from: number; to: number; time: number; added: number; removed: number }>;
  sources: Array<{ key: string; edition?: Omit<SavedEdition, 'table'> & { table: number } }>;
  tables: number;
}

type TableHead = Pick<Table, 'trustAnchors' | 'routerKeys' | 'aspas'> & { ipv4: number; ipv6: number };

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function jsonBlock(value: Manifest | TableHead): Buffer[] {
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

function* blocksOf({ snapshot, sources }: SavedState): Iterable<Buffer> {
  const tables = new Map<Table, number>();
  const place = (table: Table): number => tables.get(table) ?? tables.set(table, tables.size).size - 1;
  const manifest: Manifest = {
    session: snapshot.session,
    serial: snapshot.serial,
    table: place(snapshot.table),
    history: snapshot.history.map(({ from, to, time, delta }) => ({
      from,
      to,
      time,
      added: place(delta.added),
      removed: place(delta.removed),
    })),
    sources: [...sources].map(([key, saved]) => ({
      key,
      edition: saved && {
        table: place(saved.table),
        timestamp: saved.timestamp,
        validUntil: saved.validUntil,
        position: saved.position,
      },
    })),
    tables: tables.size,
  };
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
export function* encodeState(state: SavedState): Iterable<Buffer> {
  const hash = createHash('sha256');
  for (const piece of piecesOf(blocksOf(state))) {
    hash.update(piece);
    yield piece;
  }
  yield hash.digest();
}

function check(sound: unknown, what: string): asserts sound {
  if (!sound) throw new InputError('syntax', `it is damaged: ${what}`);
}

const isTime = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value < 8e12;
const isSessionId = (value: unknown): boolean => isAsn(value) && value <= 0xffff;
const hasProvenance = (record: Provenance): boolean => isAsn(record?.expires) && typeof record.trustAnchor === 'string';

function isKey(key: KeyRecord): boolean {
  const hex = (text: string, least: number, most: number): boolean =>
    typeof text === 'string' &&
    /^[\dA-F]*$/.test(text) &&
    text.length % 2 === 0 &&
    text.length >= 2 * least &&
    text.length <= 2 * most;
  return hasProvenance(key) && isAsn(key.asn) && hex(key.ski, 20, 20) && hex(key.spki, 1, 65_503);
}

function isAspa(aspa: AspaRecord): boolean {
  if (!hasProvenance(aspa) || !isAsn(aspa.customer) || !Array.isArray(aspa.providers)) return false;
  const { providers } = aspa;
  return (
    providers.length > 0 &&
    providers.length <= 16_380 &&
    providers.every(isAsn) &&
    normalProviders(providers).join() === providers.join()
  );
}

function isSortedList<Item>(
  list: readonly Item[],
  sound: (item: Item) => boolean,
  compare: (a: Item, b: Item) => number,
): boolean {
  return (
    Array.isArray(list) &&
    list.every((item, index) => sound(item) && (index === 0 || compare(list[index - 1], item) < 0))
  );
}

/** The checksum finds accidents. This keeps a file from a faulty writer away from routers too. */
function* checkRows(set: VrpSet, anchors: number): Steps<void> {
  const { words, width } = set;
  const prefix = prefixSlot();
  yield* inSteps(0, set.size, (from, to) => {
    for (let row = from; row < to; row++) {
      check(
        vrpFault(prefixAt(set, row, prefix), maxLengthAt(set, row)) === undefined && set.anchors[row] < anchors,
        'a VRP is impossible',
      );
      check(row === 0 || compareRows(words, (row - 1) * width, words, row * width, width) < 0, 'VRPs are out of order');
    }
  });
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

  *state(): Steps<SavedState> {
    check(this.#bytes(MAGIC.length).equals(MAGIC), 'it does not begin as a state file does');
    const format = this.#bytes(4).readUInt32BE();
    if (format !== FORMAT)
      throw new InputError('unknown-format', `it has format ${format}, and this release reads format ${FORMAT}`);
    const { session, serial, table, history, sources, tables: count } = this.#json() as Manifest;
    check(isAsn(count), 'its manifest is incomplete');
    const tables: Table[] = [];
    while (tables.length < count) tables.push(yield* this.#table());
    const checksum = Buffer.alloc(CHECKSUM_BYTES);
    check(this.#left === 0, 'its length is wrong');
    this.#read(checksum);
    check(checksum.equals(this.#hash.digest()), 'its checksum does not match');

    const tableAt = (place: number): Table => {
      check(isAsn(place) && place < tables.length, 'a table is missing');
      return tables[place];
    };
    check(
      isSessionId(session) && isAsn(serial) && Array.isArray(history) && Array.isArray(sources),
      'its manifest is incomplete',
    );
    const changes = history.map((change, index) => {
      check(
        isAsn(change?.from) &&
          change.to === (history[index + 1]?.from ?? serial) &&
          typeof change.time === 'number' &&
          isTime(change.time / 1000),
        'its history has a gap',
      );
      return {
        from: change.from,
        to: change.to,
        time: change.time,
        delta: { added: tableAt(change.added), removed: tableAt(change.removed) },
      };
    });
    const editions = sources.map((source): [string, SavedEdition | undefined] => {
      check(typeof source?.key === 'string', 'a source has no name');
      if (!source.edition) return [source.key, undefined];
      const { timestamp, validUntil, position } = source.edition;
      check(isTime(timestamp) && (validUntil === undefined || isTime(validUntil)), 'a source has no date');
      check(
        position === undefined || (isSessionId(position?.sessionId) && isAsn(position.serial)),
        'a source has no serial',
      );
      return [
        source.key,
        {
          table: tableAt(source.edition.table),
          timestamp,
          validUntil,
          position: position && { sessionId: position.sessionId, serial: position.serial },
        },
      ];
    });
    return { snapshot: { session, serial, table: tableAt(table), history: changes }, sources: new Map(editions) };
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
      aspas: aspas.map(({ customer, providers, expires, trustAnchor }) => ({
        customer,
        providers,
        expires,
        trustAnchor,
      })),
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
export function decodeState(read: Read, size: number): Steps<SavedState> {
  return new Decoder(read, size).state();
}
