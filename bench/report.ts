import { readFileSync, statSync } from 'node:fs';
import { availableParallelism, cpus, machine, release, totalmem, type } from 'node:os';
import { join } from 'node:path';
import type { Cache } from './caches.ts';
import type { Workload } from './workload.ts';

/** Something measured: a column of a table. */
export interface Entrant {
  /** `baseline` is rtrelay on easier input. `bystander` is the wait of a router that is not being timed. */
  id: Cache['id'] | 'rtrlib' | 'pmbmpd' | 'baseline' | 'bystander';
  title: string;
}

/** One row of the report. Less is better. */
export interface Measure {
  label: string;
  unit: 'ns' | 'ms' | 'B' | 'MB' | '%';
  /** How many times better than its rival rtrelay is meant to be, on the default table. */
  target?: number;
  /** How many times the limit it may be. */
  nearLimit?: number;
  /** The most that it may be, in `unit`. */
  most?: number;
  /** How many times its baseline it may be. */
  growth?: number;
}

export type Row = Measure & { values: Partial<Record<Entrant['id'], number>> };

/** One table of the report. */
export interface Section {
  title: string;
  notes: string[];
  entrants: Entrant[];
  /** What the targets compare with. */
  rival?: Entrant;
  rows: Row[];
}

export function figure(value: number | undefined, unit: string): string {
  if (value === undefined || Number.isNaN(value)) return '-';
  const digits = value < 1 ? 2 : value < 100 ? 1 : 0;
  return value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits }) + unit;
}

/** NaN if either was not measured. */
const ratio = ({ values }: Row, of: Entrant['id'], to: Entrant['id']) => Number(values[of]) / Number(values[to]);

/** A target that could not be judged is neither met nor missed. */
function targetsOf(row: Row, rival?: Entrant): Array<{ text: string; missed: boolean }> {
  const { target, nearLimit, most, growth, unit, values } = row;
  return [
    target && rival ? [{ text: `${target}x`, missed: ratio(row, rival.id, 'rtrelay') < target }] : [],
    nearLimit ? [{ text: `${nearLimit}x limit`, missed: ratio(row, 'rtrelay', 'limit') > nearLimit }] : [],
    most ? [{ text: `at most ${most} ${unit}`, missed: Number(values.rtrelay) > most }] : [],
    growth ? [{ text: `at most ${growth}x`, missed: ratio(row, 'rtrelay', 'baseline') > growth }] : [],
  ].flat();
}

function markdownTable([head, ...body]: string[][]): string {
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((cells) => cells[column].length)));
  const pad = (cell: string, column: number) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]));
  const rule = widths.map((width, column) => (column === 0 ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`));
  return [head, rule, ...body].map((cells) => `| ${cells.map(pad).join(' | ')} |`).join('\n');
}

function table({ entrants, rival, rows }: Section): string {
  const columns: Array<[title: string, cell: (row: Row) => string]> = [['Measure', (row) => row.label]];
  const addRatio = (title: string, of: Entrant['id'], to: Entrant['id']) =>
    columns.push([title, (row) => figure(ratio(row, of, to), 'x')]);
  for (const { id, title } of entrants) {
    columns.push([title, (row) => figure(row.values[id], ` ${row.unit}`)]);
    if (id === 'baseline') addRatio('Ratio', 'rtrelay', id);
  }
  if (entrants.some(({ id }) => id === 'limit')) addRatio('rtrelay / limit', 'rtrelay', 'limit');
  if (rival) addRatio(`${rival.title.split(' ')[0]} / rtrelay`, rival.id, 'rtrelay');
  const targets = (row: Row) => targetsOf(row, rival).map(({ text, missed }) => (missed ? `MISSED ${text}` : text));
  if (rows.some((row) => targets(row).length > 0)) columns.push(['Target', (row) => targets(row).join(', ') || '-']);
  return markdownTable([columns.map(([title]) => title), ...rows.map((row) => columns.map(([, cell]) => cell(row)))]);
}

function verdict({ entrants, rival, rows }: Section): string | undefined {
  if (rows.every((row) => targetsOf(row, rival).length === 0)) return undefined;
  const missed = rows.filter((row) => targetsOf(row, rival).some(({ missed }) => missed)).map((row) => row.label);
  const judged = missed.length > 0 ? `Missed: ${missed.join('; ')}.` : 'No target was missed.';
  return !rival || entrants.some(({ id }) => id === rival.id)
    ? judged
    : `${judged} Those against ${rival.title} were not judged.`;
}

export const hardware = () =>
  `${availableParallelism()} cores (${cpus()[0]?.model}), ${figure(totalmem() / 1e9, ' GB')}`;

export function report(workload: Workload, sections: Section[]): string {
  const sizes = [statSync(workload.exportFile).size, workload.responseBytes].map((size) => figure(size / 1e6, ' MB'));
  const { version } = JSON.parse(readFileSync(join(import.meta.dirname, '../package.json'), 'utf8'));
  const rivals = sections.flatMap(({ entrants, rival }) => entrants.filter(({ id }) => id === rival?.id));
  const software = new Set([`rtrelay ${version}`, `Node ${process.version}`, ...rivals.map(({ title }) => title)]);
  const setting = [
    `- Command: \`${['npm run bench --', ...process.argv.slice(2)].join(' ').replace(/ --$/, '')}\``,
    `- Table: ${workload.description}; ${sizes[0]} of JSON, ${sizes[1]} of version 1 PDUs`,
    `- Hardware: ${hardware()}, ${type()} ${release()} on ${machine()}`,
    `- Versions: ${[...software].join(', ')}`,
  ];
  return [
    setting.join('\n'),
    'A figure is the median of up to 21 runs, or of fewer if they are slow. Targets are set for 1,000,000 VRPs.',
    ...sections.flatMap((section) => [
      `## ${section.title}`,
      section.notes.join('\n'),
      table(section),
      verdict(section),
    ]),
  ]
    .filter(Boolean)
    .join('\n\n');
}
