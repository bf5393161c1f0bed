// Records to payload PDUs, in the order of 8210bis section 11.2.

import { type Delta, withdrawals } from '../table/delta.ts';
import type { RouterKey } from '../table/records.ts';
import { bytesOf, type Table } from '../table/table.ts';
import type { VrpRows } from '../table/vrp-set.ts';
import { ANNOUNCE, aspaPdu, newPdu, PduType, type Version, versionHas, WITHDRAW } from './pdu.ts';

/** Large enough to make a write's overhead vanish, small enough to encode in a fraction of a millisecond. */
const CHUNK_BYTES = 256 * 1024;

/** `count` PDUs, beginning with the `first`. Withdrawals run through the rows backwards. */
export function prefixPdus(rows: VrpRows, first: number, count: number, version: Version, flags: number): Uint8Array {
  const { words, width } = rows;
  const length = 8 + 4 * width;
  const header = (version << 24) | ((rows.family === 4 ? PduType.Ipv4Prefix : PduType.Ipv6Prefix) << 16);
  const bytes = Buffer.allocUnsafe(count * length);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const stride = flags === ANNOUNCE ? width : -width;
  let from = (flags === ANNOUNCE ? first : rows.size - 1 - first) * width;
  for (let at = 0; at < count * length; at += length, from += stride) {
    const lengths = words[from + width - 2];
    view.setUint32(at, header);
    view.setUint32(at + 4, length);
    view.setUint32(at + 8, (flags << 24) | ((lengths & 255) << 16) | (lengths & 0xff00));
    for (let word = 0; word < width - 2; word++) view.setUint32(at + 12 + 4 * word, words[from + word]);
    view.setUint32(at + length - 4, words[from + width - 1]);
  }
  return bytes;
}

export function routerKeyPdu({ ski, asn, spki }: RouterKey, version: Version, flags: number): Buffer {
  const pdu = newPdu(version, PduType.RouterKey, flags << 8, 32 + spki.length / 2);
  pdu.write(ski, 8, 'hex');
  pdu.writeUInt32BE(asn, 28);
  pdu.write(spki, 32, 'hex');
  return pdu;
}

interface Encoder {
  /** The chunk has at least this many. */
  readonly leastBytes: number;
  encode(): Uint8Array;
}

/** An ASPA withdrawal. */
const SHORTEST_PDU = 12;

function* prefixChunks(rows: VrpRows, version: Version, flags: number): Generator<Encoder> {
  const length = 8 + 4 * rows.width;
  const perChunk = Math.floor(CHUNK_BYTES / length);
  for (let first = 0; first < rows.size; first += perChunk) {
    const count = Math.min(perChunk, rows.size - first);
    yield { leastBytes: count * length, encode: () => prefixPdus(rows, first, count, version, flags) };
  }
}

function* listChunks<Item>(items: readonly Item[], encode: (item: Item) => Buffer): Generator<Encoder> {
  const perChunk = 512;
  for (let first = 0; first < items.length; first += perChunk) {
    const end = Math.min(items.length, first + perChunk);
    yield {
      leastBytes: (end - first) * SHORTEST_PDU,
      encode: () => Buffer.concat(items.slice(first, end).map(encode)),
    };
  }
}

/** `table` without the kinds of record that `version` lacks. */
export function carriedBy(version: Version, table: Table): Table {
  const routerKeys = versionHas(version, PduType.RouterKey) ? table.routerKeys : [];
  return { ...table, routerKeys, aspas: versionHas(version, PduType.Aspa) ? table.aspas : [] };
}

function* chunksOf(delta: Delta, version: Version): Generator<Encoder> {
  const added = carriedBy(version, delta.added);
  const removed = carriedBy(version, withdrawals(delta));
  yield* prefixChunks(added.ipv4, version, ANNOUNCE);
  yield* prefixChunks(removed.ipv4, version, WITHDRAW);
  yield* prefixChunks(added.ipv6, version, ANNOUNCE);
  yield* prefixChunks(removed.ipv6, version, WITHDRAW);
  yield* listChunks(added.routerKeys, (key) => routerKeyPdu(key, version, ANNOUNCE));
  yield* listChunks(removed.routerKeys, (key) => routerKeyPdu(key, version, WITHDRAW));
  yield* listChunks(added.aspas, (aspa) => aspaPdu(aspa.customer, aspa.providers, ANNOUNCE));
  yield* listChunks(removed.aspas, (aspa) => aspaPdu(aspa.customer, [], WITHDRAW));
}

/**
 * What goes between Cache Response and End of Data. A chunk is encoded when the first router reaches it and is then
 * shared with all others, so a version that nobody speaks costs nothing.
 */
export class Payload {
  /** Memory held by the records, not counting encoded chunks. */
  readonly bytes: number;
  readonly #delta: Delta;
  readonly #encoders: Encoder[][] = [];
  #encoded: Uint8Array[][] | undefined = [[], [], []];

  constructor(delta: Delta) {
    this.#delta = delta;
    this.bytes = bytesOf(delta.added) + bytesOf(delta.removed);
  }

  chunkCount(version: Version): number {
    return this.#encodersOf(version).length;
  }

  chunk(version: Version, index: number): Uint8Array {
    const chunk = this.#encoded?.[version][index] ?? this.#encodersOf(version)[index].encode();
    if (this.#encoded) this.#encoded[version][index] = chunk;
    return chunk;
  }

  /** A lower bound on what comes after a chunk, which encodes nothing. */
  leastBytesAfter(version: Version, index: number): number {
    return this.#encodersOf(version)[index + 1]?.leastBytes ?? 0;
  }

  /** For when no new router will ask. Those still downloading then hold the records alone, not their encodings. */
  stopSharing(): void {
    this.#encoded = undefined;
  }

  #encodersOf(version: Version): Encoder[] {
    this.#encoders[version] ??= [...chunksOf(this.#delta, version)];
    return this.#encoders[version];
  }
}
