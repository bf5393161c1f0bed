// Routes in text, one per line: under a header, as JSON objects, or in a layout that needs no names.

import { CsvRow } from '../formats/csv-row.ts';
import { refusal } from '../formats/export.ts';
import { decodeText } from '../formats/field.ts';
import { holdsPrefix, isFiller, isHashComment } from '../formats/header.ts';
import { LineSplitter, MAX_LINE_BYTES } from '../formats/lines.ts';
import { OpenRecord } from '../formats/open-record.ts';
import { quote } from '../runtime/errors.ts';
import { AMBIGUOUS, BareLines, type RisEvidence } from './bare-lines.ts';
import type { RouteEvents, RouteReader } from './route.ts';
import { fittingHeader, type Heading, namesOtherColumns, type RouteHeader, wholeHeader } from './route-header.ts';
import { RouteMaker } from './route-maker.ts';
import { RouteObjects } from './route-objects.ts';
import { refuseRouterScreen } from './router-screens.ts';

const TITLE_LINES = 100;
/** So many of the last comments above the first row may be a header. */
const COMMENT_LINES = 10;
/** So many bad lines are tried as a new header. That is slow, and a file of rubbish has only such lines. */
const LATER_HEADERS = 1000;
const JSON_OBJECT = /^\{\s*"/;
/** Titles that say only what the list is need no header under them. */
const PLAIN_TITLE = /^sep=.$|^\D*(prefix|address|network)\D*$/i;

function isCommentText(text: string): boolean {
  if (text[0] !== '#') return /^;|^[\s"]*(#|%|\/\/)/.test(text);
  const start = Buffer.from(text.slice(0, 32));
  return isHashComment(start, 0, start.length);
}

export class RouteListReader implements RouteReader {
  readonly #events: RouteEvents;
  readonly #maker: RouteMaker;
  readonly #bare: BareLines;
  readonly #objects: RouteObjects;
  readonly #lines = new LineSplitter({
    line: (bytes, start, end) => this.#line(bytes, start, end),
    tooLong: () => this.#tooLong(),
  });
  readonly #row = new CsvRow();
  /** The lines above the first row, until that shows what they were. */
  #headings: Heading[] | undefined = [];
  #header: RouteHeader | undefined;
  #json = false;
  #ris: RisEvidence = 'none';
  #open: OpenRecord | undefined;
  #badLines = 0;

  constructor(events: RouteEvents) {
    this.#events = events;
    this.#maker = new RouteMaker(events);
    this.#bare = new BareLines(this.#maker, events);
    this.#objects = new RouteObjects(this.#maker);
  }

  write(chunk: Uint8Array): void {
    this.#lines.write(chunk);
  }

  end(): void {
    this.#lines.end();
    if (this.#open) throw this.#open.neverClosed();
    this.#closeHeadings();
  }

  #tooLong(): void {
    this.#closeHeadings();
    this.#events.badLine(`line ${this.#lines.number}: it is longer than the limit of ${MAX_LINE_BYTES / 1024} KiB`);
  }

  #line(bytes: Buffer, start: number, end: number): void {
    if (this.#headings && !this.#isFirstRow(bytes.subarray(start, end), this.#headings)) return;
    let problem: string | undefined;
    if (this.#header) problem = this.#underHeader(bytes, start, end, this.#header);
    else if (this.#json) problem = this.#objects.readLine(decodeText(bytes.subarray(start, end)));
    else problem = this.#bare.read(bytes, start, end, this.#ris);
    if (problem !== undefined) this.#notARoute(bytes.subarray(start, end), problem);
  }

  #isFirstRow(line: Buffer, headings: Heading[]): boolean {
    const { number } = this.#lines;
    const text = decodeText(line).trim();
    if (isFiller(text)) return false;
    const isComment = isCommentText(text);
    if (isComment && /^\W*%.*\b(RIS|rispeers|Routing Information Service)\b/.test(text)) this.#ris = 'banner';
    if (!isComment) refuseRouterScreen(text);
    this.#json = JSON_OBJECT.test(text);
    if (!isComment && (this.#json || holdsPrefix(text))) {
      for (const heading of this.#json ? [] : headings.toReversed()) this.#header ??= fittingHeader(heading, line);
      const above = headings.at(-1);
      if (!this.#header && !this.#json && above?.isComment && namesOtherColumns(above, line))
        this.#events.warning(
          `the comment ${quote(above.text)} names no origin, but a number in each row was taken for it`,
        );
      this.#closeHeadings();
      return true;
    }
    const header = isComment ? undefined : wholeHeader(line, number);
    if (header) {
      this.#header = header;
      this.#headings = undefined;
    } else {
      const comments = headings.filter((heading) => heading.isComment);
      if (comments.length === COMMENT_LINES) headings.splice(headings.indexOf(comments[0]), 1);
      if (headings.push({ number, text, isComment }) > TITLE_LINES) this.#closeHeadings();
    }
    return false;
  }

  /** Without a header under them, lines that are no comments were not titles but bad rows. */
  #closeHeadings(): void {
    const titles = this.#header ? [] : (this.#headings ?? []).filter(({ isComment }) => !isComment);
    this.#headings = undefined;
    for (const { number, text } of titles) {
      if (this.#ris === 'none' && !text.startsWith('sep=')) this.#ris = 'against';
      if (PLAIN_TITLE.test(text.slice(0, 200))) continue;
      const line = Buffer.from(text);
      const problem = this.#bare.read(line, 0, line.length, this.#ris);
      if (problem) this.#events.badLine(`line ${number}: ${quote(text)}: ${problem}`);
    }
  }

  #underHeader(bytes: Buffer, start: number, end: number, { header, columns, bare }: RouteHeader): string | undefined {
    const row = this.#row;
    let whole = true;
    if (this.#open) {
      if (!this.#open.add(bytes.subarray(start, end), header, row)) return undefined;
      this.#open = undefined;
    } else if (start === end || isHashComment(bytes, start, end)) {
      return undefined;
    } else if (bare === 'pair' && this.#bare.readPlain(bytes, start, end, header.width, 2)) {
      return undefined;
    } else {
      whole = header.split(row, bytes, start, end);
    }
    if (!whole && bare !== 'pair') {
      this.#open = new OpenRecord(bytes.subarray(start, end), this.#lines.number);
      return undefined;
    }
    const problem = whole ? (header.misfit(row) ?? this.#maker.fromCells(row, columns)) : 'a quote is never closed';
    const bgpdump = problem !== undefined && /^(TABLE_DUMP|BGP4MP)/.test(bytes.toString('latin1', start, start + 10));
    if (bgpdump) return this.#bare.read(bytes, start, end, 'against');
    if (problem === undefined || !bare) return problem;
    // A row in another layout is tried, but not one that merely lacks a cell.
    if (bytes[start] === header.separator.delimiter && bytes[start] !== 0x20) return problem;
    return this.#bare.read(bytes, start, end, bare === 'ris' ? 'banner' : 'against', header.width) && problem;
  }

  #notARoute(line: Buffer, problem: string): void {
    const { number } = this.#lines;
    const text = decodeText(line);
    const isData = holdsPrefix(text);
    if (isFiller(text.trim()) || (isCommentText(text) && !(isData && text[0] === ';'))) return;
    if (problem === AMBIGUOUS && !this.#maker.made)
      throw refusal('unknown-format', `line ${number}`, `${quote(text)}: ${problem}`);
    // Lists that were joined have a header each.
    const header = !isData && !this.#json && this.#badLines < LATER_HEADERS && wholeHeader(line, number);
    if (header) {
      this.#header = header;
      return;
    }
    this.#badLines++;
    this.#events.badLine(`line ${number}: ${quote(text)}: ${problem}`);
  }
}
