// One value of an entry, left where it lies in the read buffer, and its readings as number, prefix or time.

import { quote } from '../runtime/errors.ts';
import { addressBits, type PrefixSlot, scanAddress, scanPrefix } from '../table/prefix.ts';
import { MAX_ASN, NEVER } from '../table/records.ts';

export const FieldKind = { Absent: 0, Text: 1, Number: 2, Other: 3 } as const;

/** What the numeric readings return for a value that is not of their kind. */
export const BAD = -1;

const SPACE = 0x20;
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** UTF-8 where it is that, otherwise a Western code page. Only names and messages are read this way. */
export function decodeText(bytes: Buffer): string {
  try {
    return utf8.decode(bytes);
  } catch {
    return bytes.toString('latin1');
  }
}

/** Cuts between characters, and copies: a slice of a string would keep all of it in memory. */
export function shortened(text: string, length: number): string {
  return text.length <= length ? text : Field.of(text.slice(0, length).replace(/\p{Cs}$/u, '')).text();
}

export class Field {
  kind: number = FieldKind.Absent;
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** Set for the kind Number. */
  number = Number.NaN;

  /** From a value that `JSON.parse` made. */
  static of(value: unknown): Field {
    const field = new Field();
    if (value === undefined || value === null) return field;
    const bytes = Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));
    field.setText(bytes, 0, bytes.length);
    if (typeof value === 'number') field.number = value;
    if (typeof value !== 'string') field.kind = typeof value === 'number' ? FieldKind.Number : FieldKind.Other;
    return field;
  }

  /** Leaves out white space at either end. */
  setText(bytes: Buffer, start: number, end: number): void {
    this.kind = FieldKind.Text;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    while (this.start < this.end && bytes[this.start] <= SPACE) this.start++;
    while (this.end > this.start && bytes[this.end - 1] <= SPACE) this.end--;
  }

  copy({ kind, bytes, start, end, number }: Field): void {
    this.kind = kind;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.number = number;
  }

  /** It is there, and holds nothing. */
  get isEmpty(): boolean {
    return this.kind === FieldKind.Text && this.start === this.end;
  }

  text(): string {
    return this.kind === FieldKind.Absent ? '' : decodeText(this.bytes.subarray(this.start, this.end));
  }

  /** For a message about a value that is not `expected`. */
  complaint(name: string, expected: string): string {
    return this.kind === FieldKind.Absent
      ? `it has no ${name}`
      : `the ${name} ${quote(this.text())} is not ${expected}`;
  }

  /** A whole number from 0, written as one or as text. */
  integer(): number {
    if (this.kind === FieldKind.Number) return Number.isInteger(this.number) && this.number >= 0 ? this.number : BAD;
    if (this.kind !== FieldKind.Text) return BAD;
    // Tools that read a column as floating point write 24 back as 24.0.
    let end = this.end;
    while (end > this.start && this.bytes[end - 1] === 0x30) end--;
    return this.#digits(this.start, end > this.start && this.bytes[end - 1] === 0x2e ? end - 1 : this.end);
  }

  /** 64496, "64496" or "AS64496". */
  asn(): number {
    const { bytes, start, end } = this;
    const lettered =
      this.kind === FieldKind.Text &&
      end - start > 2 &&
      (bytes[start] | SPACE) === 0x61 &&
      (bytes[start + 1] | SPACE) === 0x73;
    const asn = lettered ? this.#digits(start + (bytes[start + 2] === SPACE ? 3 : 2), end) : this.integer();
    return asn <= MAX_ASN ? asn : BAD;
  }

  /** As `asn`, but a negative number is one of 2^31 or more that was printed as a signed integer. */
  signedAsn(): number {
    if (this.kind !== FieldKind.Text || this.bytes[this.start] !== 0x2d) return this.asn();
    const size = this.#digits(this.start + 1, this.end);
    return size > 0 && size <= 2 ** 31 ? 2 ** 32 - size : BAD;
  }

  /** ADDRESS/LENGTH, or an address whose `length` stands apart. */
  prefix(into: PrefixSlot, length?: Field): boolean {
    if (this.kind !== FieldKind.Text) return false;
    if (scanPrefix(this.bytes, this.start, this.end, into)) return true;
    if (!length || !scanAddress(this.bytes, this.start, this.end, into)) return false;
    into.length = length.#slashed();
    return into.length !== BAD && into.length <= addressBits(into.family);
  }

  /** 24 or /24. */
  #slashed(): number {
    const slash = this.kind === FieldKind.Text && this.bytes[this.start] === 0x2f;
    return slash ? this.#digits(this.start + 1, this.end) : this.integer();
  }

  /** Unix seconds from a number or from ISO 8601, taken as UTC without a zone. No time at all is `NEVER`. */
  time(): number {
    if (this.kind === FieldKind.Absent || this.start === this.end) return NEVER;
    let seconds = this.kind === FieldKind.Number ? Math.floor(this.number) : this.integer();
    if (seconds === BAD && this.kind === FieldKind.Text) {
      if (this.end - this.start === 3 && this.text().toUpperCase() === 'N/A') return NEVER;
      seconds = this.#isoTime();
      if (seconds === BAD) seconds = this.#spreadsheetTime();
    }
    // Programs written in Go put 0 for a time that is not set.
    if (seconds === 0) return NEVER;
    return seconds > 0 ? Math.min(seconds, NEVER) : BAD;
  }

  #digits(start: number, end: number): number {
    let value = start < end ? 0 : BAD;
    for (let at = start; at < end; at++) {
      const digit = this.bytes[at] - 0x30;
      if (digit >>> 0 > 9) return BAD;
      value = value * 10 + digit;
    }
    return value;
  }

  /** With the year first, as 2026/1/2 3:04. */
  #spreadsheetTime(): number {
    const [, ...parts] = /^(\d{4})[/-](\d\d?)[/-](\d\d?)[ T](\d\d?):(\d\d)(?::(\d\d))?$/.exec(this.text()) ?? [];
    const [year, month, day, hour, minute, second] = parts.map((part = '0') => part.padStart(2, '0'));
    return year ? Field.of(`${year}-${month}-${day}T${hour}:${minute}:${second}`).#isoTime() : BAD;
  }

  #isoTime(): number {
    const { bytes, start, end } = this;
    if (end - start < 19 || bytes[start + 4] !== 0x2d || bytes[start + 7] !== 0x2d) return BAD;
    if (bytes[start + 13] !== 0x3a || bytes[start + 16] !== 0x3a) return BAD;
    const year = this.#digits(start, start + 4);
    const month = this.#digits(start + 5, start + 7);
    const day = this.#digits(start + 8, start + 10);
    const hour = this.#digits(start + 11, start + 13);
    const minute = this.#digits(start + 14, start + 16);
    const second = this.#digits(start + 17, start + 19);
    if (year < 1970 || month < 1 || month > 12 || day < 1 || day > 31) return BAD;
    if (day > 28 && Date.UTC(year, month - 1, day) >= Date.UTC(year, month)) return BAD;
    if (hour >>> 0 > 23 || minute >>> 0 > 59 || second >>> 0 > 60) return BAD;
    const seconds = Date.UTC(year, month - 1, day, hour, minute, second) / 1000;
    if (end - start === 19 || (end - start === 20 && bytes[end - 1] === 0x5a)) return seconds;
    const zone = /^(?:[.,]\d+)? ?(?:Z|UTC|([+-])([01]\d|2[0-3]):?([0-5]\d)?)?$/i.exec(
      bytes.toString('latin1', start + 19, end),
    );
    if (!zone) return BAD;
    return seconds - (zone[1] === '-' ? -60 : 60) * (Number(zone[2] ?? 0) * 60 + Number(zone[3] ?? 0));
  }
}
