// The fast path. A validator prints every VRP with one format string, so the text between the values never changes.
// Once an entry has been read in full, those after it are matched against that text, eight bytes at a time. Swapping
// a value for plain digits or plain characters cannot change the JSON around it, so a match needs no other check.
// Anything else, a bad entry included, is left to the full reader.

import { prefixSlot, scanPrefixAt } from '../../table/prefix.ts';
import { MAX_ASN, NEVER } from '../../table/records.ts';
import type { Collector, Entry } from '../collector.ts';
import { Field, FieldKind } from '../field.ts';
import { type Cursor, PLAIN } from './cursor.ts';

// What follows a piece of fixed text. The first three are numbers, and index `#numbers`.
const ASN = 0;
const MAX_LENGTH = 1;
const EXPIRES = 2;
const PREFIX = 3;
const TRUST_ANCHOR = 4;
const NOTHING = 5;

const LONGEST_ENTRY = 1024;
/** The largest number, before its last digit and in it. */
const MOST = { tens: Math.floor(MAX_ASN / 10), last: MAX_ASN % 10 };

export class Layout {
  /** For each piece of fixed text: its length, and what follows it. */
  readonly #pieces: Int32Array;
  /**
   * The pieces' bytes in order: eight to a double with the last overlapping, or one each if a piece is shorter than
   * that. Equal doubles are equal bytes, since JSON text never makes a zero.
   */
  readonly #text: Float64Array;
  readonly #newlines: number;
  /** As signed integers, which V8 passes without boxing. */
  readonly #numbers = Int32Array.of(0, 0, 0);
  readonly #prefix = prefixSlot();
  readonly #field = new Field();
  /** The last trust anchor as it was written, and its number. */
  #name: Buffer = Buffer.alloc(0);
  #anchor = 0;

  private constructor(pieces: ReadonlyArray<{ text: Buffer; next: number }>) {
    const doubles = (text: Buffer): number[] =>
      Array.from({ length: Math.ceil(text.length / 8) }, (_, index) =>
        text.readDoubleLE(Math.min(8 * index, text.length - 8)),
      );
    this.#pieces = Int32Array.from(pieces.flatMap(({ text, next }) => [text.length, next]));
    this.#text = Float64Array.from(pieces.flatMap(({ text }) => (text.length < 8 ? [...text] : doubles(text))));
    this.#newlines = pieces.reduce((sum, { text }) => sum + text.filter((byte) => byte === 0x0a).length, 0);
  }

  /** The layout of the VRP that was just read, from `start` up to the cursor, if it is a plain one and more follow. */
  static of(entry: Entry, { bytes, at: end }: Cursor, start: number): Layout | undefined {
    const [separator] = /^[ \t\r\n]*,[ \t\r\n]*/.exec(bytes.toString('latin1', end, end + 64)) ?? [];
    if (!separator || end - start > LONGEST_ENTRY) return undefined;
    const values: Array<{ kind: number; from: number; to: number }> = [];
    for (const [kind, field] of [
      entry.asn,
      entry.maxLength,
      entry.expires,
      entry.prefix,
      entry.trustAnchor,
    ].entries()) {
      if (field.kind === FieldKind.Absent && (kind === EXPIRES || kind === TRUST_ANCHOR)) continue;
      const [, lead] = (kind === ASN ? /^(AS|)\d+$/ : /^()\d+$/).exec(field.text()) ?? [];
      const plain = kind >= PREFIX ? field.kind === FieldKind.Text : lead !== undefined;
      // A value with escapes was decoded into a buffer of its own.
      if (!plain || field.bytes !== bytes) return undefined;
      values.push({ kind, from: field.start + (lead?.length ?? 0), to: field.end });
    }
    values.sort((a, b) => a.from - b.from).push({ kind: NOTHING, from: end, to: end });
    const opening = Buffer.concat([Buffer.from(separator), bytes.subarray(start, values[0].from)]);
    return new Layout(
      values.map(({ kind, from }, index) => ({
        text: index > 0 ? bytes.subarray(values[index - 1].to, from) : opening,
        next: kind,
      })),
    );
  }

  /** Takes the entries after the cursor for as long as they match, and returns how many did. */
  run(cursor: Cursor, collector: Collector): number {
    const { bytes, view, end } = cursor;
    const numbers = this.#numbers;
    let count = 0;
    for (; ; count++) {
      const next = this.#match(bytes, view, cursor.at, end, collector);
      // Programs written in Go put 0 for no expiry.
      const expires = numbers[EXPIRES] || NEVER | 0;
      if (next < 0 || !collector.goodVrp(this.#prefix, numbers[MAX_LENGTH], numbers[ASN], expires, this.#anchor)) break;
      cursor.at = next;
    }
    cursor.line += count * this.#newlines;
    if (count > 0 && this.#newlines > 0) cursor.lineStart = bytes.lastIndexOf(0x0a, cursor.at - 1) + 1;
    return count;
  }

  /** Reads the values of the entry that follows `start`. Returns where it ends, or -1. */
  #match(bytes: Buffer, view: DataView, start: number, end: number, collector: Collector): number {
    const pieces = this.#pieces;
    const text = this.#text;
    let at = start;
    let expected = 0;
    for (let piece = 0; at >= 0 && piece < pieces.length; piece += 2) {
      const after = at + pieces[piece];
      if (after > end) return -1;
      if (after - at < 8) {
        for (; at < after; at++) if (bytes[at] !== text[expected++]) return -1;
      } else {
        for (; at < after - 8; at += 8) if (view.getFloat64(at, true) !== text[expected++]) return -1;
        if (view.getFloat64(after - 8, true) !== text[expected++]) return -1;
      }
      const kind = pieces[piece + 1];
      if (kind < PREFIX) at = this.#number(bytes, view, after, kind);
      else if (kind === PREFIX) at = scanPrefixAt(bytes, after, end, this.#prefix);
      else at = kind === NOTHING ? after : this.#trustAnchor(bytes, after, collector);
    }
    return at;
  }

  #number(bytes: Buffer, view: DataView, start: number, kind: number): number {
    let at = start;
    let value = 0;
    // Four digits at a time. A digit becomes a byte below ten, which adding 0x76 leaves below 0x80.
    for (; at - start < 8; at += 4) {
      const four = view.getInt32(at, true) ^ 0x30303030;
      if (((four | ((four + 0x76767676) | 0)) & 0x80808080) !== 0) break;
      const pairs = (Math.imul(four, 10) + (four >> 8)) | 0;
      value = (Math.imul(value, 10_000) + (pairs & 255) * 100 + ((pairs >> 16) & 255)) | 0;
    }
    for (let digit = bytes[at] - 0x30; digit >>> 0 <= 9; digit = bytes[++at] - 0x30) {
      // Tested first, since V8 would compile everything again at the first number that needs all 32 bits.
      if (value < 0 || value > (digit > MOST.last ? MOST.tens - 1 : MOST.tens)) return -1;
      value = (Math.imul(value, 10) + digit) | 0;
    }
    this.#numbers[kind] = value;
    return at === start || (bytes[start] === 0x30 && at - start > 1) ? -1 : at;
  }

  #trustAnchor(bytes: Buffer, start: number, collector: Collector): number {
    const name = this.#name;
    let at = start;
    while (at - start < name.length && bytes[at] === name[at - start]) at++;
    if (at - start === name.length && PLAIN[bytes[at]] === 0) return at;
    while (PLAIN[bytes[at]] === 1) at++;
    return this.#otherTrustAnchor(bytes, start, at, collector);
  }

  #otherTrustAnchor(bytes: Buffer, start: number, end: number, collector: Collector): number {
    const field = this.#field;
    field.setText(bytes, start, end);
    // Only the full reader may add a name: this one could be cut short by the window's end.
    const known = collector.knownAnchor(field);
    if (!known || field.end - field.start !== end - start) return -1;
    this.#name = known.bytes;
    this.#anchor = known.anchor;
    return end;
  }
}
