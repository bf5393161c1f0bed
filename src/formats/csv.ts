// Exports in rows of text. A header row settles the columns; only rtrclient's two layouts are read without one.

import { type InputError, type InputErrorCode, quote } from '../runtime/errors.ts';
import { addressBits, prefixSlot } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import { Collector, Entry } from './collector.ts';
import { exportAsnColumn } from './columns.ts';
import { CsvRow, MAX_COLUMNS } from './csv-row.ts';
import { type Export, type ExportReader, refusal } from './export.ts';
import { decodeText, Field } from './field.ts';
import { Header, headersIn, holdsPrefix, isFiller, isHashComment } from './header.ts';
import { LineSplitter } from './lines.ts';
import { OpenRecord, rowTooLong } from './open-record.ts';

const TITLE_LINES = 100;
const NEEDED = 'a header that names the ASN, IP Prefix and Max Length columns';

const RTRCLIENT_NAMES = ['prefix', 'minlen', 'maxlen', 'asn'];
/** `192.0.2.0, 24, 28, 64496`. The address and the two lengths leave it one reading. */
const RTRCLIENT_CSV = /^"?[\da-f]*[.:][\da-f.:]+"?([,;\t|])(?: *"?\d{1,3}"? *\1){2} *"?-?\d+"?$/i;
/** `192.0.2.0/24-28 AS 64496` */
const RTRCLIENT_TEXT = /^\s*([\da-f.:]+)\/(\d+)-(\d+)\s+AS\s*(\S+)\s*$/i;

/** The first bytes of the lines that are worth testing with `isFiller`. */
const RULE_STARTS = Uint8Array.from({ length: 256 }, (_, byte) => Number('-=+|(`'.includes(String.fromCharCode(byte))));

/** As spreadsheets write one, with the day or the month first. */
const LOCAL_DATE = /^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/;

/** What keeps a row of names from being an export's header. Undefined if it is one, or nothing like one. */
function lackOf(header: Header): string | undefined {
  const { prefix, maxLength } = header.columns;
  if (prefix < 0) return undefined;
  if (exportAsnColumn(header) === 'none') return maxLength < 0 ? undefined : 'the header has no ASN column; add one';
  return maxLength < 0 ? 'the header has no Max Length column; add one' : undefined;
}

export function isExportHeader(header: Header): boolean {
  const { prefix, maxLength, ski, publicKey } = header.columns;
  return exportAsnColumn(header) !== 'none' && (prefix >= 0 ? maxLength : Math.min(ski, publicKey)) >= 0;
}

export class CsvReader implements ExportReader {
  readonly #lines = new LineSplitter({
    line: (bytes, start, end) => this.#line(bytes, start, end),
    tooLong: () => {
      throw this.#header ? rowTooLong(this.#open?.line ?? this.#lines.number) : this.#noExport();
    },
  });
  readonly #collector = new Collector(() => `line ${this.#lines.number}`);
  readonly #row = new CsvRow();
  readonly #entry = new Entry();
  readonly #ski = new Field();
  readonly #publicKey = new Field();
  #header: Header | undefined;
  #headerText: Buffer = Buffer.alloc(0);
  #asnColumn = -1;
  /** The rows are in rtrclient's default layout, which has no delimiter. */
  #rtrclientText = false;
  #titles = 0;
  #firstLine: string | undefined;
  /** For a line that was nearly a header, in case no whole one follows. */
  #nearMiss: InputError | undefined;
  #open: OpenRecord | undefined;
  /** The line being read has no line ending. */
  #last = false;
  #sawExpiry = false;

  write(chunk: Uint8Array): void {
    this.#lines.write(chunk);
  }

  end(): Export {
    this.#last = true;
    this.#lines.end();
    if (!this.#header) throw this.#noExport();
    if (this.#open) throw this.#open.neverClosed();
    return Collector.finish([this.#collector], { supplement: this.#header.columns.prefix < 0 });
  }

  #refusal(code: InputErrorCode, problem: string): InputError {
    return refusal(code, `line ${this.#lines.number}`, problem);
  }

  #noExport(): InputError {
    const start = this.#firstLine === undefined ? '' : `; it begins ${quote(this.#firstLine, 60)}`;
    const problem = `this is not a validator's export: it is not JSON, CCR or a router's ROA configuration, nor CSV with ${NEEDED}${start}`;
    return this.#nearMiss ?? refusal('unknown-format', 'line 1, column 1', problem);
  }

  #checkWidth({ overflows }: CsvRow | Header): void {
    if (overflows) throw this.#refusal('limit', `a row has more than the limit of ${MAX_COLUMNS} columns`);
  }

  #line(bytes: Buffer, start: number, end: number): void {
    const header = this.#header;
    if (!header) this.#beforeHeader(Buffer.from(bytes.subarray(start, end)));
    else if (this.#open) this.#continue(this.#open, bytes.subarray(start, end), header);
    else if (start === end || isHashComment(bytes, start, end)) return;
    else if (this.#rtrclientText) this.#rtrclientLine(bytes.toString('latin1', start, end), header);
    else if (header.split(this.#row, bytes, start, end)) this.#record(bytes, start, end, header);
    else this.#open = new OpenRecord(bytes.subarray(start, end), this.#lines.number);
  }

  #continue(open: OpenRecord, line: Buffer, header: Header): void {
    const record = open.add(line, header, this.#row);
    if (!record) return;
    this.#open = undefined;
    this.#record(record, 0, record.length, header);
  }

  #beforeHeader(line: Buffer): void {
    const text = decodeText(line).trim();
    if (isFiller(text)) return;
    this.#firstLine ??= text;
    this.#rtrclientText = RTRCLIENT_TEXT.test(text);
    const delimiter = this.#rtrclientText ? ',' : RTRCLIENT_CSV.exec(text)?.[1];
    if (delimiter && (this.#rtrclientText || !this.#nearMiss)) {
      this.#use(new Header(RTRCLIENT_NAMES, { delimiter: delimiter.charCodeAt(0), quote: 0x22, gap: 0 }));
      this.#line(line, 0, line.length);
      return;
    }
    for (const header of headersIn(line)) {
      const lack = lackOf(header);
      if (lack) this.#nearMiss = this.#refusal('unknown-format', lack);
      // A comment may speak of the columns without being the header.
      if (!isExportHeader(header) || (header.spaced && text.startsWith('#'))) continue;
      if (this.#last) throw this.#cutShort();
      this.#headerText = line;
      this.#use(header);
      return;
    }
    // Passing over it as a title would lose a record.
    if (holdsPrefix(text) && !text.startsWith('#')) {
      const problem = `a prefix comes before ${NEEDED}; add one, or mend its names`;
      throw this.#nearMiss ?? this.#refusal('unknown-format', problem);
    }
    if (++this.#titles > TITLE_LINES) throw this.#noExport();
  }

  #use(header: Header): void {
    this.#checkWidth(header);
    const asn = exportAsnColumn(header);
    const taken = ['prefix', 'maxLength', 'trustAnchor', 'expires', 'ski', 'publicKey'] as const;
    const twice = asn === 'several' ? 'asn' : taken.find((column) => header.repeated.includes(column));
    if (twice || typeof asn !== 'number')
      throw this.#refusal('unknown-format', `the header has more than one column for ${twice}; remove all but one`);
    this.#header = header;
    this.#asnColumn = asn;
  }

  #rtrclientLine(text: string, header: Header): void {
    if (isFiller(text)) return;
    const cells = Buffer.from(RTRCLIENT_TEXT.exec(text)?.slice(1).join() ?? '');
    if (cells.length > 0 && header.split(this.#row, cells, 0, cells.length))
      this.#record(cells, 0, cells.length, header);
    else if (this.#last) throw this.#cutShort();
    else this.#collector.skipVrp(`${quote(text)} is not like 192.0.2.0/24-28 AS 64496`);
  }

  /** Files that were joined repeat their header. */
  #isHeaderAgain(bytes: Buffer, start: number, end: number): boolean {
    const text = this.#headerText;
    return end - start === text.length && bytes[start + 2] === text[2] && text.compare(bytes, start, end) === 0;
  }

  #record(bytes: Buffer, start: number, end: number, header: Header): void {
    const row = this.#row;
    const entry = this.#entry;
    const { columns, width } = header;
    this.#checkWidth(row);
    if (row.filled === 0 || this.#isHeaderAgain(bytes, start, end)) return;
    if ((RULE_STARTS[bytes[start]] === 1 || this.#last) && isFiller(bytes.toString('latin1', start, end))) return;
    // Validators escape nothing, so extra cells belong to a trust anchor's name.
    const extra = Math.max(0, row.filled - width);
    const shifted = (column: number): number =>
      column > columns.trustAnchor && columns.trustAnchor >= 0 ? column + extra : column;
    row.read(entry.asn, shifted(this.#asnColumn));
    row.read(entry.prefix, shifted(columns.prefix));
    row.read(entry.length, shifted(columns.length));
    row.read(entry.maxLength, shifted(columns.maxLength));
    row.read(entry.expires, shifted(columns.expires));
    row.read(entry.trustAnchor, columns.trustAnchor, columns.trustAnchor + extra);
    if (this.#last && this.#mayBeCut(header)) throw this.#cutShort();
    this.#sawExpiry ||= columns.expires >= 0 && entry.expires.time() !== NEVER;
    const taken = this.#collector.size;
    const misfit = row.filled === width ? undefined : this.#misfit(header);
    if (misfit) {
      this.#collector.skip(misfit);
    } else if (columns.prefix >= 0) {
      this.#collector.vrp(entry);
    } else {
      row.read(this.#ski, shifted(columns.ski));
      row.read(this.#publicKey, shifted(columns.publicKey));
      this.#collector.routerKey(entry, this.#ski, this.#publicKey);
    }
    if (this.#collector.size > taken) return;
    if (this.#last) throw this.#cutShort();
    if (LOCAL_DATE.test(entry.expires.text())) {
      const problem = `the date ${quote(entry.expires.text())} may have its day or its month first; write dates like 2026-01-02 03:04:05, or remove that column`;
      throw this.#refusal('bad-entries', problem);
    }
  }

  #misfit(header: Header): string | undefined {
    const { filled } = this.#row;
    const { columns, width, spaced } = header;
    // Were the name further left, a stray cell at the end of the row would be taken for the ASN or the prefix.
    const { trustAnchor, prefix, length, maxLength } = columns;
    if (filled > width && trustAnchor > Math.max(this.#asnColumn, prefix, length, maxLength)) return undefined;
    if (spaced) return filled === width - 1 && columns.expires === filled ? undefined : header.misfit(this.#row);
    return filled > width ? `it has ${filled} cells, and the header has ${width}` : undefined;
  }

  /** People often save a file without its last line ending, so that alone is no fault. A doubtful last cell is. */
  #mayBeCut({ columns, width }: Header): boolean {
    const row = this.#row;
    const entry = this.#entry;
    if (row.count < width) return true;
    if (row.endsQuoted || row.count > width) return false;
    const prefix = prefixSlot();
    entry.prefix.prefix(prefix, entry.length);
    const couldGoOn = (length: number): boolean => length > 0 && length * 10 <= addressBits(prefix.family);
    switch (width - 1) {
      case this.#asnColumn:
        return true;
      case columns.prefix:
      case columns.length:
        return couldGoOn(prefix.length);
      case columns.maxLength:
        return entry.maxLength.isEmpty || couldGoOn(entry.maxLength.integer());
      case columns.expires:
        return row.filled < width ? this.#sawExpiry : entry.expires.time() < 1e9;
      case columns.trustAnchor:
        return this.#collector.beginsAnchor(entry.trustAnchor.text());
      case columns.publicKey:
        row.read(this.#publicKey, columns.publicKey);
        return this.#publicKey.text().length < 122;
      default:
        return false;
    }
  }

  #cutShort(): InputError {
    return this.#refusal(
      'truncated',
      'the last line has no line ending and looks cut short; if it is whole, end it with a line break',
    );
  }
}
