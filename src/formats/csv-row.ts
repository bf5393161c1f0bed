import { type Field, FieldKind } from './field.ts';

export const SPACE = 0x20;
const TAB = 0x09;

export const MAX_COLUMNS = 256;

export interface Separator {
  readonly delimiter: number;
  readonly quote: number;
  /** If the delimiter is a space: how many in a row end a cell. A tab always does. Otherwise 0. */
  readonly gap: number;
}

/** The cells of one CSV record (RFC 4180), found in place. Refilled for each record. */
export class CsvRow {
  /** Cells, up to the last that holds anything. */
  filled = 0;
  /** All cells. */
  count = 0;
  /** Whether the last cell ended with a closing quote. */
  endsQuoted = false;
  /** Whether anything stands past the last column that is read. Spreadsheets may add any number of empty ones. */
  overflows = false;
  readonly #starts = new Int32Array(MAX_COLUMNS);
  readonly #ends = new Int32Array(MAX_COLUMNS);
  /** 1 for a cell with doubled quotes. */
  readonly #escaped = new Uint8Array(MAX_COLUMNS);
  #bytes: Buffer = Buffer.alloc(0);
  #quote = 0;

  /** False if the line ends inside a quoted cell. */
  split(bytes: Buffer, start: number, end: number, { delimiter, quote, gap }: Separator): boolean {
    this.#bytes = bytes;
    this.#quote = quote;
    this.count = this.filled = 0;
    if (gap > 0) return this.#splitAtGaps(start, end, gap);
    let at = start;
    for (; at <= end && this.count < MAX_COLUMNS; at++) {
      const cell = this.count++;
      while (at < end && bytes[at] === SPACE) at++;
      this.endsQuoted = at < end && bytes[at] === quote;
      this.#escaped[cell] = 0;
      this.#starts[cell] = this.endsQuoted ? at + 1 : at;
      const close = this.endsQuoted ? this.#closingQuote(at + 1, end, cell) : at;
      if (close < 0) return false;
      let junk = false;
      for (at = this.endsQuoted ? close + 1 : at; at < end && bytes[at] !== delimiter; at++) junk ||= bytes[at] > SPACE;
      // Text after a closing quote stays in the cell, so that "2"4 is not read as 2.
      this.#ends[cell] = this.endsQuoted && !junk ? close : at;
      if (this.#ends[cell] > this.#starts[cell]) this.filled = this.count;
    }
    while (at < end && (bytes[at] === delimiter || bytes[at] === quote || bytes[at] === SPACE)) at++;
    this.overflows = at < end;
    return true;
  }

  /** Reads cells `first` to `last` as one. A cell that the row lacks is absent. */
  read(field: Field, first: number, last = first): void {
    if (first < 0 || last >= this.count) {
      field.kind = FieldKind.Absent;
    } else if (this.#escaped[first] === 1) {
      const quote = String.fromCharCode(this.#quote);
      const text = Buffer.from(
        this.#bytes.toString('latin1', this.#starts[first], this.#ends[last]).replaceAll(quote + quote, quote),
        'latin1',
      );
      field.setText(text, 0, text.length);
    } else {
      field.setText(this.#bytes, this.#starts[first], this.#ends[last]);
    }
  }

  /** A quote that is not closed is a plain character here, and a later # begins a comment. */
  #splitAtGaps(start: number, end: number, gap: number): true {
    const bytes = this.#bytes;
    const blank = (at: number): boolean => at >= end || bytes[at] === SPACE || bytes[at] === TAB;
    let at = start;
    for (;;) {
      while (at < end && blank(at)) at++;
      if (this.count > 0 && bytes[at] === 0x23) at = end;
      if (at >= end || this.count === MAX_COLUMNS) break;
      const cell = this.count++;
      this.#escaped[cell] = 0;
      const close = bytes[at] === this.#quote ? this.#closingQuote(at + 1, end, cell) : -1;
      this.endsQuoted = close >= 0 && blank(close + 1);
      this.#starts[cell] = this.endsQuoted ? at + 1 : at;
      if (this.endsQuoted) at = close + 1;
      else while (!(blank(at) && (gap === 1 || bytes[at] === TAB || blank(at + 1)))) at++;
      this.#ends[cell] = this.endsQuoted ? close : at;
    }
    this.filled = this.count;
    this.overflows = at < end;
    return true;
  }

  #closingQuote(from: number, end: number, cell: number): number {
    const bytes = this.#bytes;
    const quote = this.#quote;
    for (let at = from; at < end; at++) {
      if (bytes[at] !== quote) continue;
      if (at + 1 === end || bytes[at + 1] !== quote) return at;
      this.#escaped[cell] = 1;
      at++;
    }
    return -1;
  }
}
