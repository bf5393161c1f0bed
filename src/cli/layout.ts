// Reports for people, on 80 columns. Text from the cache is made printable here.

import { printable } from '../runtime/errors.ts';

const WIDTH = 80;
const LABEL_WIDTH = 12;

/** To the nearest unit that people would use. */
export function span(seconds: number): string {
  const whole = Math.round(Math.abs(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.round(whole / 60)} min`;
  return whole < 172_800 ? `${Math.round(whole / 3600)} h` : `${Math.round(whole / 86_400)} days`;
}

/** Such as "5 min ago" or "in 2 h". Both are ISO 8601 times. */
export function relative(time: string, now: string): string {
  const seconds = (Date.parse(time) - Date.parse(now)) / 1000;
  return seconds > 0 ? `in ${span(seconds)}` : `${span(seconds)} ago`;
}

/** Lines break at spaces only, so that a long path can still be copied. */
export function wrap(text: string, first = '', rest = ' '.repeat(first.length)): string {
  const lines = [first];
  let empty = true;
  for (const word of printable(text).split(' ')) {
    const last = lines.length - 1;
    if (empty) lines[last] += word;
    else if (lines[last].length + 1 + word.length <= WIDTH) lines[last] += ` ${word}`;
    else lines.push(rest + word);
    empty = false;
  }
  return `${lines.join('\n')}\n`;
}

/** A label, and beside it each text that is given as a paragraph of its own. */
export function field(label: string, ...texts: ReadonlyArray<string | false | null | undefined>): string {
  return texts
    .filter((text) => typeof text === 'string')
    .map((text, index) => wrap(text, (index === 0 ? label : '').padEnd(LABEL_WIDTH), ' '.repeat(LABEL_WIDTH + 2)))
    .join('');
}

/** Aligned columns, one line for each row. A column whose cells below the first are all numbers is aligned right. */
export function columns(rows: ReadonlyArray<readonly string[]>, indent = ''): string[] {
  const cells = rows.map((row) => row.map(printable));
  const layout = (cells[0] ?? []).map((_, column) => ({
    width: cells.reduce((most, row) => Math.max(most, row[column].length), 0),
    right: cells.slice(1).every((row) => /^[\d,]+$/.test(row[column])),
  }));
  const aligned = (cell: string, column: number): string =>
    layout[column].right ? cell.padStart(layout[column].width) : cell.padEnd(layout[column].width);
  return cells.map((row) => `${`${indent}${row.map(aligned).join('  ')}`.trimEnd()}\n`);
}
