// Finds the header of a list of routes among the lines above its first row.

import type { Columns } from '../formats/columns.ts';
import { CsvRow, MAX_COLUMNS } from '../formats/csv-row.ts';
import { refusal } from '../formats/export.ts';
import { Field } from '../formats/field.ts';
import { type Header, headersIn } from '../formats/header.ts';
import { quote } from '../runtime/errors.ts';
import { prefixSlot } from '../table/prefix.ts';
import { namesOrigin, notRoutesButVrps } from './route-maker.ts';

export interface RouteHeader {
  readonly header: Header;
  readonly columns: Columns;
  /**
   * Set if it names a layout that is also read without a header. Its rows may then be in any such layout, as those of
   * a list that people add to by hand are.
   */
  readonly bare: 'pair' | 'ris' | undefined;
}

/** A line above the first row. */
export interface Heading {
  readonly number: number;
  readonly text: string;
  readonly isComment: boolean;
}

const COMMENT_MARK = /^\s*(#+|%|;|\/\/)/;
const TAKEN = ['prefix', 'originAs', 'origin', 'asn', 'path'] as const;

function bareLayoutOf({ width }: Header, columns: Columns): RouteHeader['bare'] {
  const { prefix, length, path, peerAs } = columns;
  const origins = [columns.originAs, columns.origin, columns.asn].filter((column) => column >= 0);
  if (path >= 0 || peerAs >= 0 || origins.length !== 1 || width > 3) return undefined;
  if (width === 2 || (prefix === 0 && length === 1)) return 'pair';
  return origins[0] === 0 && prefix === 1 && length < 0 ? 'ris' : undefined;
}

function adopt(header: Header, line: number, prefix = header.columns.prefix): RouteHeader {
  if (header.columns.maxLength >= 0) throw notRoutesButVrps();
  if (header.overflows)
    throw refusal('limit', `line ${line}`, `a row has more than the limit of ${MAX_COLUMNS} columns`);
  // Beside a column that is plainly the origin AS, the vaguer names are not looked at.
  const unused: readonly string[] = header.columns.originAs >= 0 ? ['origin', 'asn'] : [];
  const twice = TAKEN.find((column) => header.repeated.includes(column) && !unused.includes(column));
  if (twice) {
    const problem = `the header has more than one column for the ${twice === 'prefix' || twice === 'path' ? twice : 'origin'}; rename all but one`;
    throw refusal('unknown-format', `line ${line}`, problem);
  }
  const columns = { ...header.columns, prefix };
  if (
    columns.peer >= 0 &&
    columns.asn === columns.peer + 1 &&
    Math.max(columns.peerAs, columns.path, columns.originAs) < 0
  )
    throw refusal(
      'unknown-format',
      `line ${line}`,
      "the AS after the peer's address may be the peer's; name it peer_as or origin_as",
    );
  return { header, columns, bare: bareLayoutOf(header, columns) };
}

/** If the line names a prefix and an origin, and so needs no row to show that it is a header. */
export function wholeHeader(line: Buffer, number: number): RouteHeader | undefined {
  for (const header of headersIn(line))
    if (header.columns.prefix >= 0 && namesOrigin(header.columns)) return adopt(header, number);
  return undefined;
}

/** Where the row has its prefix, if it has the cells that the header names. Otherwise -1. */
function prefixCellOf(line: Buffer, header: Header): number {
  const row = new CsvRow();
  const [cell, length] = [new Field(), new Field()];
  if (!header.split(row, line, 0, line.length) || row.filled > header.width || row.count < header.width) return -1;
  row.read(length, header.columns.length);
  const found = header.names.flatMap((_, index) => {
    row.read(cell, index);
    return cell.prefix(prefixSlot(), length) ? index : [];
  });
  if (header.columns.prefix >= 0) return found.includes(header.columns.prefix) ? header.columns.prefix : -1;
  return found.length === 1 ? found[0] : -1;
}

/**
 * A comment, or a line with names that are not all known, is the header if the first row has just its cells. Throws if
 * it then names no origin, since whatever number the row has must be something else.
 */
export function fittingHeader({ number, text, isComment }: Heading, row: Buffer): RouteHeader | undefined {
  // The mark of a comment may also be the name of an index, or the delimiter after one that has no name.
  const spellings = isComment ? [text.replace(COMMENT_MARK, ''), text] : [text];
  for (const header of spellings.flatMap((spelling) => [...headersIn(Buffer.from(spelling))])) {
    const { columns, names } = header;
    const prefix = prefixCellOf(row, header);
    if (prefix < 0 || names.some((name) => /^\d+$/.test(name))) continue;
    if (namesOrigin(columns) && (columns.prefix >= 0 || !isComment)) return adopt(header, number, prefix);
    if (columns.maxLength >= 0 && !isComment) throw notRoutesButVrps();
    const otherNumber = Math.max(columns.peerAs, columns.peer, columns.count) >= 0;
    if (isComment ? !(otherNumber && columns.prefix >= 0) : !(otherNumber || columns.prefix >= 0)) continue;
    const problem = `the header ${quote(text)} names no origin; call that column origin or ASN, or give the AS path`;
    throw refusal('unknown-format', `line ${number}`, problem);
  }
  return undefined;
}

/** Whether a comment that is not taken for the header still names the row's columns, and none of them the origin. */
export function namesOtherColumns({ text }: Heading, row: Buffer): boolean {
  return [...headersIn(Buffer.from(text.replace(COMMENT_MARK, '')))].some(
    (header) => !header.spaced && header.columns.prefix >= 0 && prefixCellOf(row, header) >= 0,
  );
}
