import type { Measure, Row } from './report.ts';
import type { Subject } from './subject.ts';

/** Measures once, and gives one value for each measure. */
export type Trial = () => Promise<number[]>;

export interface Scenario {
  /** As given to `--only`. */
  name: string;
  measures: Measure[];
  /** How often each cache is measured, on a table of full size. */
  runs: number;
  /** Gives nothing if the scenario does not apply to the subject. */
  prepare(subject: Subject): Promise<Trial | undefined>;
}

/** A scenario that has no rival. Its labels depend on the size of the table, so it makes its own rows. */
export interface Solo {
  name: string;
  run(subject: Subject): Promise<Row[]>;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
