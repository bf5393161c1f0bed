// The pieces that several sections are made of.

import type { RtrRecord } from '../answers.ts';
import { type Attributes, type Content, html, svg } from './dom.ts';
import { counted, dateTime, elapsed, number, sentence } from './format.ts';

/** Each tone has a shape of its own, so that none depends on colour. */
const SHAPES = {
  good: 'M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13M5.2 8.2l2 2 3.6-4',
  warn: 'M8 1.8 14.8 13.8H1.2ZM8 6.3v3.2M8 11.6v.1',
  bad: 'M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3ZM5.9 5.9l4.2 4.2M10.1 5.9l-4.2 4.2',
  idle: 'M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13M5.5 8h5',
};

export type Tone = keyof typeof SHAPES;

export function mark(tone: Tone, ...words: Content[]): Element {
  const icon = svg('svg', { viewBox: '0 0 16 16', 'aria-hidden': 'true' }, svg('path', { d: SHAPES[tone] }));
  return html('span', { class: `mark ${tone}` }, icon, html('span', {}, words));
}

export function note(...content: Content[]): Element {
  return html('p', { class: 'note' }, content);
}

/** Text from a file or a peer, kept from reordering the text around it. */
export function foreign(text: string): Element {
  return html('bdi', {}, text);
}

/** An error or a warning, as a paragraph. */
export function complaint(problem: unknown, tone: Tone = 'warn'): Element {
  return html('p', {}, mark(tone, foreign(sentence(problem))));
}

export function button(label: string, attributes: Attributes): Element {
  // With a key, a button that has the focus never turns into another when the page is drawn again.
  return html('button', { type: 'button', 'data-key': label, ...attributes }, label);
}

export function list(items: readonly Content[], attributes: Attributes = {}): Element {
  return html(
    'ul',
    attributes,
    items.map((item) => html('li', {}, item)),
  );
}

export function anchorName(name: string): Content {
  return name ? foreign(name) : html('i', {}, 'unnamed');
}

export function ago(time: string, now: string): Element {
  return html('time', { datetime: time, title: `${dateTime(time)} UTC` }, `${elapsed(time, now)} ago`);
}

export function disclosure(key: string, summary: Content, ...content: Content[]): Element {
  return html('details', { 'data-key': key }, html('summary', {}, summary), content);
}

/** Says so if a list has been cut short. */
export function shortfall(shown: number, total: number): Content {
  return shown < total && note(`The first ${number(shown)} of ${number(total)}.`);
}

export function recordText(record: RtrRecord): string {
  if ('prefix' in record) return `${record.prefix}-${record.maxLength} AS${record.asn}`;
  if ('ski' in record) return `Router key ${record.ski}, AS${record.asn}`;
  return `ASPA of AS${record.customer}, ${counted(record.providers.length, 'provider')}`;
}

export interface Column<Row> {
  readonly title: string;
  /** `wide` takes a whole line where a narrow screen stacks the cells. */
  readonly kind?: 'number' | 'wide';
  cell(row: Row): Content;
}

export function countColumn<Row>(title: string, count: (row: Row) => number): Column<Row> {
  return { title, kind: 'number', cell: (row) => number(count(row)) };
}

interface TableOptions<Row> {
  /** On a narrow screen each row becomes a block. */
  readonly stacks?: boolean;
  key?(row: Row): string;
}

export function table<Row>(
  label: string,
  rows: readonly Row[],
  columns: readonly Column<Row>[],
  { stacks, key }: TableOptions<Row> = {},
): Element {
  const heads = columns.map(({ title, kind }) => html('th', { scope: 'col', class: kind }, title));
  const line = (row: Row): Element =>
    html(
      'tr',
      { 'data-key': key?.(row) },
      columns.map(({ title, kind, cell }) => html('td', { class: kind, 'data-title': title }, cell(row))),
    );
  return html(
    'table',
    { 'aria-label': label, class: stacks ? 'stacks' : undefined },
    html('thead', {}, html('tr', {}, heads)),
    html('tbody', {}, rows.map(line)),
  );
}
