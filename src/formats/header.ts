// The header row of a table in text. It settles how the rows are split, and what their cells are.

import { type Column, type Columns, columnNamed, type FoundColumns, findColumns } from './columns.ts';
import { CsvRow, type Separator, SPACE } from './csv-row.ts';
import { Field } from './field.ts';

const DELIMITERS = [...Buffer.from(',;\t|')];
const LONGEST_NAME_WORDS = 3;

/** Columns that may be left empty, or hold spaces. */
const FREE_TEXT: ReadonlyArray<Column | undefined> = ['remark', 'trustAnchor', 'path'];

export class Header implements FoundColumns {
  readonly names: readonly string[];
  readonly columns: Columns;
  readonly repeated: readonly Column[];
  readonly separator: Separator;
  /** Cells, including any unnamed ones at the end. */
  readonly cells: number;
  /** Whether it has more columns than are read. */
  readonly overflows: boolean;
  /** Whether cells that are too many or too few can only be those of the last column. */
  readonly openEnded: boolean;

  constructor(names: readonly string[], separator: Separator, cells = names.length, overflows = false) {
    ({ columns: this.columns, repeated: this.repeated } = findColumns(names));
    this.names = names;
    this.separator = separator;
    this.cells = cells;
    this.overflows = overflows;
    // A shift before the prefix shows, since no other cell reads as one.
    const between = names.slice(this.columns.prefix + 1, -1).map(columnNamed);
    this.openEnded =
      FREE_TEXT.includes(columnNamed(names.at(-1) ?? '')) &&
      between.every((column) => column && !FREE_TEXT.includes(column));
  }

  get width(): number {
    return this.names.length;
  }

  /** Whether its columns are set apart by white space alone, so that an empty cell cannot be seen. */
  get spaced(): boolean {
    return this.separator.delimiter === SPACE;
  }

  /** False if the line ends inside a quoted cell. */
  split(row: CsvRow, bytes: Buffer, start: number, end: number): boolean {
    const { separator } = this;
    const whole = row.split(bytes, start, end, separator);
    // In aligned text, a wide cell can leave a single space before the next.
    if (separator.gap === 2 && row.count !== this.width) row.split(bytes, start, end, { ...separator, gap: 1 });
    return whole;
  }

  /** Why a row's cells cannot be matched with the columns, if so. */
  misfit({ filled }: CsvRow): string | undefined {
    const fits = this.spaced ? filled === this.width : filled <= this.cells;
    if (fits || (this.openEnded && filled >= this.width - 1)) return undefined;
    const advice = this.spaced ? '; separate the columns with commas or tabs' : '';
    return `it has ${filled} cells, and the header has ${this.width}${advice}`;
  }
}

/** Joins words that make one name, such as Peer AS. */
function joinNames(words: readonly string[]): string[] {
  const names: string[] = [];
  for (let at = 0; at < words.length; ) {
    const phrase = (count: number): string => words.slice(at, at + count).join(' ');
    let count = Math.min(LONGEST_NAME_WORDS, words.length - at);
    // No name begins with ASN or a sign, as "ASN Path" and "# Prefix" show.
    while (count > 1 && (!columnNamed(phrase(count)) || /^(asn|\W+)$/i.test(words[at]))) count--;
    names.push(phrase(count));
    at += count;
  }
  return names;
}

/** Each way in which a line could be a header of several columns, the likeliest first. */
export function* headersIn(line: Buffer): Iterable<Header> {
  const row = new CsvRow();
  const cell = new Field();
  const apostrophes = /(^|[\s,;|])'[^']*'($|[\s,;|])/.test(line.toString('latin1', 0, 1000)) && !line.includes('"');
  const quote = apostrophes ? 0x27 : 0x22;
  const separators: Separator[] = [
    ...DELIMITERS.map((delimiter) => ({ delimiter, quote, gap: 0 })),
    ...[2, 1].map((gap) => ({ delimiter: SPACE, quote, gap })),
  ];
  for (const separator of separators) {
    if (!row.split(line, 0, line.length, separator) || row.filled < 2) continue;
    const names = Array.from({ length: row.filled }, (_, index) => {
      row.read(cell, index);
      return cell.text();
    });
    if (separator.gap === 1) yield new Header(joinNames(names), separator, undefined, row.overflows);
    else yield new Header(names, separator, row.count, row.overflows);
  }
}

/** A line that holds nothing: empty cells, a rule or fence, or the count that a database prints last. */
export function isFiller(text: string): boolean {
  return /^[\s,;|"'`=+:-]*$|^\(\d+ rows?\)$/.test(text);
}

/** Whether a line begins with #, and not with what a spreadsheet puts in a cell that it cannot work out. */
export function isHashComment(bytes: Buffer, start: number, end: number): boolean {
  if (bytes[start] !== 0x23) return false;
  return !/^#(N\/A|NAME\?|[A-Z/0]+!|###+)[,;\t|]/.test(bytes.toString('latin1', start, Math.min(end, start + 32)));
}

/** Whether a line has a cell like a prefix, or an address followed by a length. It is then no title. */
export function holdsPrefix(text: string): boolean {
  return /(^|[\s,;|"'])(\d+\.[\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*)(\/\d+|["']? *[\s,;|] *["']?\d{1,3}[\s,;|"'])/i.test(
    text.slice(0, 1000).replace(/\b\d\d?:\d\d:\d\d\b|(?<![\d.])\d+\.\d+(\.\d+)?(?![\d./])/g, ''),
  );
}
