// Reads JSON tokens (RFC 8259) from a window of bytes, without making strings or objects.
//
// The window is followed by zero bytes. No token can hold one, so loops need no test for the window's end: they stop
// on it as on any wrong byte, and `fail` then tells the two apart.

import { type InputErrorCode, quote } from '../../runtime/errors.ts';
import { refusal } from '../export.ts';
import { decodeText, type Field, FieldKind } from '../field.ts';

const MAX_DEPTH = 512;
/** Zero bytes needed after the window: `Names` compares a whole name before it checks for the end. */
export const PADDING = 32;

/** Thrown when the window ends inside a token. The reader tries again with more bytes. */
export const INCOMPLETE = Symbol('incomplete');

const QUOTE = 0x22;
const COMMA = 0x2c;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const MINUS = 0x2d;
const ZERO = 0x30;

const byteSet = (characters: string): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => (characters.includes(String.fromCharCode(byte)) ? 1 : 0));

/** Bytes that stand for themselves inside a string. */
export const PLAIN = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte >= 0x20 && byte !== QUOTE && byte !== BACKSLASH ? 1 : 0,
);
const ESCAPE = byteSet('"\\/bfnrt');
const HEX = byteSet('0123456789abcdefABCDEF');

const isDigit = (byte: number): boolean => (byte - ZERO) >>> 0 <= 9;

/** Member names to look for, compared four bytes at a time, quotes included. */
export class Names {
  readonly list: readonly string[];
  /** Per name: its length with quotes, then its bytes as words. The last word overlaps the one before. */
  readonly #words: Int32Array;

  constructor(...list: string[]) {
    this.list = list;
    this.#words = new Int32Array(list.length * 8);
    for (const [index, name] of list.entries()) {
      const bytes = Buffer.from(`"${name}"`);
      this.#words[index * 8] = bytes.length;
      for (let at = 0; at < bytes.length; at += 4) {
        this.#words[index * 8 + 1 + at / 4] = bytes.readInt32LE(Math.min(at, bytes.length - 4));
      }
    }
  }

  /** The index of the name that stands at `at` with no escapes, or -1. */
  match(view: DataView, at: number): number {
    const words = this.#words;
    const first = view.getInt32(at, true);
    for (let base = 0; base < words.length; base += 8) {
      if (words[base + 1] !== first) continue;
      const length = words[base];
      let offset = 4;
      while (
        offset < length &&
        view.getInt32(at + Math.min(offset, length - 4), true) === words[base + 1 + (offset >> 2)]
      )
        offset += 4;
      if (offset >= length) return base >> 3;
    }
    return -1;
  }

  quotedLength(index: number): number {
    return this.#words[index * 8];
  }
}

export class Cursor {
  bytes: Buffer = Buffer.alloc(PADDING);
  view: DataView = new DataView(this.bytes.buffer);
  at = 0;
  end = 0;
  /** No bytes will follow the window. */
  final = false;
  /** Containers open around `at`. */
  depth = 0;
  line = 1;
  /** Where the current line began. Negative if that was before the window. */
  lineStart = 0;

  /** Passes white space and returns the next byte, or 0 at the window's end. */
  peek(): number {
    const { bytes } = this;
    let { at } = this;
    let byte = bytes[at];
    while (byte <= 0x20) {
      if (byte === 0x0a) {
        this.line++;
        this.lineStart = at + 1;
      } else if (byte !== 0x20 && byte !== 0x09 && byte !== 0x0d) break;
      byte = bytes[++at];
    }
    this.at = at;
    return byte;
  }

  place(): string {
    return `line ${this.line}, column ${this.at - this.lineStart + 1}`;
  }

  refuse(code: InputErrorCode, problem: string): never {
    throw refusal(code, this.place(), problem);
  }

  fail(expected: string, at = this.at): never {
    this.at = at;
    if (at < this.end) {
      const found = quote(this.bytes.toString('utf8', at, Math.min(at + 12, this.end)).split(/(?<=.)[\r\n]/s)[0]);
      this.refuse('syntax', `not valid JSON: expected ${expected} but found ${found}`);
    }
    if (!this.final) throw INCOMPLETE;
    this.refuse('truncated', 'the JSON is cut short; check that its writer finished and that the disk is not full');
  }

  /** Enters the object or array at the cursor. */
  open(): void {
    if (this.depth === MAX_DEPTH) this.refuse('limit', `the JSON is nested deeper than the limit of ${MAX_DEPTH}`);
    this.depth++;
    this.at++;
  }

  /** Moves on to a container's next item, or leaves the container and returns false. */
  more(closer: number, first: boolean): boolean {
    const byte = this.peek();
    if (byte === closer) {
      this.depth--;
      this.at++;
      return false;
    }
    if (first) return true;
    if (byte !== COMMA) this.fail(`',' or '${String.fromCharCode(closer)}'`);
    this.at++;
    return true;
  }

  /** Reads a member's name and colon. Returns the name's index in `names`, or -1. */
  name(names: Names): number {
    if (this.peek() !== QUOTE) this.fail('a member name in double quotes');
    const start = this.at;
    let index = names.match(this.view, start);
    if (index >= 0) this.at += names.quotedLength(index);
    else if (this.#string()) index = names.list.indexOf(this.parseFrom(start) as string);
    this.#colon();
    return index;
  }

  /** Reads a member's name and colon. */
  anyName(): string {
    if (this.peek() !== QUOTE) this.fail('a member name in double quotes');
    const name = this.value() as string;
    this.#colon();
    return name;
  }

  /** Reads any value into `field`. Null counts as absent. */
  field(field: Field): void {
    const byte = this.peek();
    const start = this.at;
    if (byte === QUOTE) {
      if (this.#string()) {
        const text = Buffer.from(this.parseFrom(start) as string);
        field.setText(text, 0, text.length);
      } else {
        field.setText(this.bytes, start + 1, this.at - 1);
      }
      return;
    }
    if (isDigit(byte) || byte === MINUS) {
      field.number = this.#number();
      field.kind = FieldKind.Number;
    } else {
      this.skip();
      field.kind = byte === 0x6e ? FieldKind.Absent : FieldKind.Other;
    }
    field.bytes = this.bytes;
    field.start = start;
    field.end = this.at;
  }

  /** Reads any value as `JSON.parse` does. For what is rare. */
  value(): unknown {
    this.peek();
    const start = this.at;
    this.skip();
    return this.parseFrom(start);
  }

  /** Checks and passes any value. */
  skip(): void {
    const byte = this.peek();
    if (byte === QUOTE) this.#string();
    else if (isDigit(byte) || byte === MINUS) this.#number();
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.#container(byte === OPEN_OBJECT);
    else this.#literal(byte === 0x74 ? 'true' : byte === 0x66 ? 'false' : 'null');
  }

  #container(object: boolean): void {
    this.open();
    for (let first = true; this.more(object ? CLOSE_OBJECT : CLOSE_ARRAY, first); first = false) {
      if (object) this.name(NO_NAMES);
      this.skip();
    }
  }

  /** The value that began at `start` and has just been passed. */
  parseFrom(start: number): unknown {
    return JSON.parse(decodeText(this.bytes.subarray(start, this.at)));
  }

  #colon(): void {
    if (this.peek() !== COLON) this.fail("':'");
    this.at++;
  }

  #literal(word: string): void {
    let matched = 0;
    while (matched < word.length && this.bytes[this.at + matched] === word.charCodeAt(matched)) matched++;
    if (matched < word.length) this.fail('a value', this.at + matched === this.end ? this.end : this.at);
    this.at += matched;
  }

  /** Returns whether the string has escapes. */
  #string(): boolean {
    const { bytes } = this;
    let at = this.at + 1;
    for (let escaped = false; ; escaped = true) {
      while (PLAIN[bytes[at]] === 1) at++;
      if (bytes[at] === QUOTE) {
        this.at = at + 1;
        return escaped;
      }
      if (bytes[at] !== BACKSLASH) this.fail('a closing quote', at);
      at = this.#escape(at + 1);
    }
  }

  #escape(at: number): number {
    if (ESCAPE[this.bytes[at]] === 1) return at + 1;
    if (this.bytes[at] !== 0x75) this.fail('an escape such as \\n or \\u00e9', at);
    for (let digit = at + 1; digit <= at + 4; digit++)
      if (HEX[this.bytes[digit]] === 0) this.fail('a hex digit', digit);
    return at + 5;
  }

  #number(): number {
    const { bytes } = this;
    const start = this.at;
    let at = start;
    let value = 0;
    for (let byte = bytes[at]; isDigit(byte); byte = bytes[++at]) value = value * 10 + (byte - ZERO);
    const next = bytes[at];
    const plain =
      at > start &&
      at - start < 16 &&
      next !== 0x2e &&
      (next | 0x20) !== 0x65 &&
      (bytes[start] !== ZERO || at === start + 1);
    if (!plain) {
      at = this.#fullNumber(start);
      value = Number(bytes.toString('latin1', start, at));
    }
    if (at === this.end && !this.final) throw INCOMPLETE;
    this.at = at;
    return value;
  }

  #fullNumber(start: number): number {
    const { bytes } = this;
    let at = bytes[start] === MINUS ? start + 1 : start;
    at = bytes[at] === ZERO ? at + 1 : this.#digits(at);
    if (bytes[at] === 0x2e) at = this.#digits(at + 1);
    if ((bytes[at] | 0x20) === 0x65)
      at = this.#digits(bytes[at + 1] === 0x2b || bytes[at + 1] === MINUS ? at + 2 : at + 1);
    return at;
  }

  #digits(start: number): number {
    let at = start;
    while (isDigit(this.bytes[at])) at++;
    if (at === start) this.fail('a digit', at);
    return at;
  }
}

const NO_NAMES = new Names();
