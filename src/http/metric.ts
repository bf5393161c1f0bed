import type { HttpContext } from './context.ts';

/** The label values in order, then the value. */
export type Sample = readonly [...labels: string[], value: number];

export type Reading = number | boolean | undefined | readonly Sample[];

export interface MetricSpec {
  readonly name: string;
  /** Otherwise a gauge. */
  readonly counter: boolean;
  readonly labels: readonly string[];
  readonly help: string;
  /** Undefined is 0. */
  read(context: HttpContext): Reading | Promise<Reading>;
}

/** `name` may be followed by its labels, as in `records{type,family}`. */
export function metric(name: string, help: string, read: MetricSpec['read']): MetricSpec {
  const [bare, ...labels] = name.split(/[{,}]/).filter(Boolean);
  return { name: bare, counter: bare.endsWith('_total'), labels, help, read };
}
