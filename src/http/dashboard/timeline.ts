// The arithmetic of the plots: updates gathered into periods, and round numbers for the axes.

import type { Change } from '../answers.ts';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The length of a period and the distance between labels, for ever longer histories. */
const GRAINS = [
  [MINUTE, 15 * MINUTE],
  [2 * MINUTE, 30 * MINUTE],
  [5 * MINUTE, 2 * HOUR],
  [10 * MINUTE, 3 * HOUR],
  [30 * MINUTE, 6 * HOUR],
  [HOUR, DAY],
  [3 * HOUR, 2 * DAY],
];
const MOST_PERIODS = 72;
const LEAST_SPAN = 30 * MINUTE;
/** The share of the plot that shows the size before the first update. */
const LEAD = 0.05;

export interface Period {
  /** Unix milliseconds. */
  readonly start: number;
  updates: number;
  announced: number;
  withdrawn: number;
  /** At its end. */
  records: number;
}

export interface Timeline {
  readonly start: number;
  readonly end: number;
  readonly now: number;
  /** Of each period. */
  readonly length: number;
  readonly periods: readonly Period[];
  /** Times to label. */
  readonly ticks: readonly number[];
  /** The size before the first update, and then after each. */
  readonly sizes: ReadonlyArray<{ readonly time: number; readonly records: number }>;
}

function multiples(step: number, from: number, to: number): number[] {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** `changes` has at least one update, the newest first. */
export function timelineOf(changes: readonly Change[], cacheTime: string): Timeline {
  // A clock can step back, but a plot cannot.
  let now = Number.NEGATIVE_INFINITY;
  const updates = changes.toReversed().map((change) => {
    now = Math.max(now, Date.parse(change.time));
    return { ...change, time: now };
  });
  now = Math.max(now, Date.parse(cacheTime));
  const span = Math.max((now - updates[0].time) / (1 - LEAD), LEAST_SPAN);
  const before = { time: updates[0].time - LEAD * span, records: updates[0].previousRecords };
  const days = Math.ceil(span / MOST_PERIODS / DAY) * DAY;
  const [length, labelled] = GRAINS.find(([one]) => span <= one * MOST_PERIODS) ?? [
    days,
    days * Math.ceil(span / days / 4),
  ];
  const start = Math.floor((now - span) / length) * length;
  const periods = multiples(length, start, now).map(
    (time): Period => ({ start: time, updates: 0, announced: 0, withdrawn: 0, records: before.records }),
  );
  for (const { time, announcedCount, withdrawnCount, records } of updates) {
    const period = periods[Math.floor((time - start) / length)];
    period.updates++;
    period.announced += announcedCount;
    period.withdrawn += withdrawnCount;
    period.records = records;
  }
  for (const [index, period] of periods.entries()) {
    if (index > 0 && period.updates === 0) period.records = periods[index - 1].records;
  }
  const end = start + periods.length * length;
  return { start, end, now, length, periods, sizes: [before, ...updates], ticks: multiples(labelled, start, end) };
}

/** The least of 1, 2, 5, 10, 20 and so on that reaches `value`. */
export function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/** A few round, whole values that enclose a range of counts, the highest first. */
export function levelsAround(least: number, most: number): number[] {
  const step = roundUp((most - least) / 3);
  const margin = least === most ? step : 0;
  const lowest = Math.max(0, Math.floor(least / step) * step - margin);
  return multiples(step, lowest, Math.ceil(most / step) * step + margin).reverse();
}
