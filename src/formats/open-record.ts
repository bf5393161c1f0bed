import type { InputError } from '../runtime/errors.ts';
import type { CsvRow } from './csv-row.ts';
import { refusal } from './export.ts';
import type { Header } from './header.ts';
import { MAX_LINE_BYTES } from './lines.ts';

export function rowTooLong(line: number): InputError {
  const problem = `a row is longer than the limit of ${MAX_LINE_BYTES / 1024} KiB, or a quote is never closed`;
  return refusal('limit', `line ${line}`, problem);
}

/** A CSV record so far, when a quoted cell holds a line break. */
export class OpenRecord {
  /** Where it began. */
  readonly line: number;
  #parts: Buffer[];
  #size: number;

  constructor(first: Buffer, line: number) {
    this.line = line;
    this.#parts = [Buffer.from(first)];
    this.#size = first.length;
  }

  /** Gives the whole record, split into `row`, if this line completes it. */
  add(line: Buffer, header: Header, row: CsvRow): Buffer | undefined {
    this.#parts.push(Buffer.from('\n'), Buffer.from(line));
    this.#size += line.length + 1;
    if (this.#size > MAX_LINE_BYTES) throw rowTooLong(this.line);
    // Only a quote that is not doubled can close the cell.
    const quote = String.fromCharCode(header.separator.quote);
    if (
      !line
        .toString('latin1')
        .replaceAll(quote + quote, '')
        .includes(quote)
    )
      return undefined;
    const record = Buffer.concat(this.#parts);
    this.#parts = [record];
    return header.split(row, record, 0, record.length) ? record : undefined;
  }

  neverClosed(): InputError {
    return refusal('truncated', `line ${this.line}`, 'a quoted cell is never closed; the file may be cut short');
  }
}
