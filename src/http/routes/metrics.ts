// Prometheus's text format. It is written here because loading a library would hold up routers at the first scrape.

import type { FastifyInstance } from 'fastify';
import { printable } from '../../runtime/errors.ts';
import type { HttpContext } from '../context.ts';
import type { MetricSpec } from '../metric-list.ts';

const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

const escaped = (text: string): string => text.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
const labelValue = (text: string): string => `"${escaped(printable(text)).replaceAll('"', '\\"')}"`;
const numeral = (value: number): string =>
  String(value)
    .replace(/^Infinity/, '+Inf')
    .replace('-Infinity', '-Inf');

async function metricText({ name, counter, help, labels, read }: MetricSpec, context: HttpContext): Promise<string> {
  const reading = await read(context);
  // Prometheus refuses a series that comes twice, and two names may print alike.
  const series = new Map<string, number>();
  for (const sample of typeof reading === 'object' ? reading : [[Number(reading ?? 0)] as const]) {
    const pairs = labels.map((label, index) => `${label}=${labelValue(String(sample[index]))}`);
    const key = pairs.length > 0 ? `${name}{${pairs.join(',')}}` : name;
    series.set(key, (series.get(key) ?? 0) + (sample[labels.length] as number));
  }
  const head = `# HELP ${name} ${escaped(help)}\n# TYPE ${name} ${counter ? 'counter' : 'gauge'}\n`;
  return head + [...series].map(([key, value]) => `${key} ${numeral(value)}\n`).join('');
}

export function addMetrics(
  app: FastifyInstance,
  context: HttpContext,
  specs: readonly MetricSpec[],
  path = '/metrics',
): void {
  /** Scrapes that overlap share one answer. */
  let scrape: Promise<string[]> | undefined;
  app.get(path, { schema: { summary: 'Metrics for Prometheus', mediaType: 'text/plain' } }, async (_, reply) => {
    scrape ??= Promise.all(specs.map((spec) => metricText(spec, context))).finally(() => {
      scrape = undefined;
    });
    return reply.type(CONTENT_TYPE).send((await scrape).join('\n'));
  });
}
