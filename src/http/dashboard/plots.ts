// The table's size and its changes over time. Places are percentages, so a plot fits any width with no script.

import type { Change } from '../answers.ts';
import { byId, type Content, html, render, svg } from './dom.ts';
import { countColumn, disclosure, note, table } from './elements.ts';
import { counted, dateTime, duration, number } from './format.ts';
import { DAY, levelsAround, type Period, roundUp, type Timeline, timelineOf } from './timeline.ts';

const MONTH_DAY = new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric', timeZone: 'UTC' });
/** So that one record still shows beside thousands. */
const LEAST_BAR = 1;

const percent = (value: number): string => `${value.toFixed(2)}%`;

function across({ start, end }: Timeline, time: number): number {
  return (100 * (time - start)) / (end - start);
}

function periodText({ start, updates, announced, withdrawn, records }: Period): string {
  const changes = `${counted(updates, 'update')}: ${number(announced)} announced, ${number(withdrawn)} withdrawn`;
  return `From ${dateTime(start).slice(0, 16)} UTC\n${changes}\n${counted(records, 'record')}`;
}

/** `levels` label evenly spaced lines, from the top. */
function plot(timeline: Timeline, title: string, summary: string, levels: readonly string[], marks: Content): Element {
  const lines = levels.map((_, index) => {
    const y = percent((100 * index) / (levels.length - 1));
    return svg('line', { class: 'rule', x1: 0, x2: '100%', y1: y, y2: y });
  });
  const times = timeline.ticks
    .filter((time) => Math.abs(across(timeline, time) - 50) < 45)
    .map((time) => {
      const label = time % DAY === 0 ? MONTH_DAY.format(time) : dateTime(time).slice(11, 16);
      return svg('text', { x: percent(across(timeline, time)), y: '100%', dy: 20 }, label);
    });
  const width = percent(100 / timeline.periods.length);
  const tips = timeline.periods.map((period) => {
    const x = percent(across(timeline, period.start));
    return svg('rect', { class: 'tip', x, width, height: '100%' }, svg('title', {}, periodText(period)));
  });
  const axis = levels.map((level) => html('span', {}, level));
  return html(
    'figure',
    {},
    html('figcaption', {}, html('h3', {}, title), note(summary)),
    html(
      'div',
      { class: 'plot', role: 'img', 'aria-label': `${title}: ${summary}` },
      html('div', { class: 'axis' }, axis),
      svg(
        'svg',
        {},
        [lines, times, marks, tips].map((layer) => svg('g', {}, layer)),
      ),
    ),
  );
}

function sizePlot(timeline: Timeline): Element {
  const counts = timeline.sizes.map(({ records }) => records);
  const [least, most, last] = [Math.min(...counts), Math.max(...counts), counts[counts.length - 1]];
  const levels = levelsAround(least, most);
  const down = (records: number): number => (100 * (levels[0] - records)) / (levels[0] - levels[levels.length - 1]);
  const steps = timeline.sizes.map(({ time, records }, index) => {
    const [x, y] = [across(timeline, time).toFixed(2), down(records).toFixed(2)];
    return index === 0 ? `M${x} ${y}` : `H${x}V${y}`;
  });
  const present = across(timeline, timeline.now);
  const line = svg('path', { class: 'line', d: `${steps.join('')}H${present.toFixed(2)}` });
  const range = least === most ? '' : `; lowest ${number(least)}, highest ${number(most)}`;
  return plot(timeline, 'Records', `${number(last)} after the last update${range}`, levels.map(number), [
    svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' }, line),
    svg('circle', { cx: percent(present), cy: percent(down(last)), r: 3 }),
  ]);
}

function changePlot(timeline: Timeline): Element {
  const { periods, sizes, length } = timeline;
  const top = roundUp(Math.max(...periods.flatMap(({ announced, withdrawn }) => [announced, withdrawn])));
  const slot = 100 / periods.length;
  const bar = (period: Period, kind: 'announced' | 'withdrawn'): Content => {
    const height = Math.max(LEAST_BAR, (50 * period[kind]) / top);
    const [x, y] = [across(timeline, period.start) + 0.15 * slot, kind === 'announced' ? 50 - height : 50].map(percent);
    return period[kind] > 0 && svg('rect', { class: kind, x, y, width: percent(0.7 * slot), height: percent(height) });
  };
  const total = (kind: 'announced' | 'withdrawn'): string => number(periods.reduce((sum, one) => sum + one[kind], 0));
  return plot(
    timeline,
    `Changes per ${duration(length / 1000)}`,
    `${total('announced')} announced (+) and ${total('withdrawn')} withdrawn (−) in ${counted(sizes.length - 1, 'update')}`,
    [`+${number(top)}`, '0', `−${number(top)}`],
    periods.map((period) => [bar(period, 'announced'), bar(period, 'withdrawn')]),
  );
}

function plottedValues({ periods }: Timeline): Element {
  return table(
    'History',
    periods.filter(({ updates }) => updates > 0).reverse(),
    [
      { title: 'From (UTC)', kind: 'wide', cell: ({ start }) => dateTime(start).slice(0, 16) },
      countColumn('Updates', ({ updates }) => updates),
      countColumn('Announced', ({ announced }) => announced),
      countColumn('Withdrawn', ({ withdrawn }) => withdrawn),
      countColumn('Records', ({ records }) => records),
    ],
    { stacks: true, key: ({ start }) => String(start) },
  );
}

export function showPlots(changes: readonly Change[], now: string): void {
  const timeline = changes.length > 0 && timelineOf(changes, now);
  render(
    byId('plots'),
    timeline
      ? [
          html('div', { class: 'columns' }, sizePlot(timeline), changePlot(timeline)),
          disclosure('values', 'Show as a table', plottedValues(timeline)),
        ]
      : note('No updates in the history yet. The plots begin with the first.'),
  );
}
