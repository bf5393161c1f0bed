import type { FastifyInstance } from 'fastify';
// Loaded with the server, since loading it at the first scrape would hold up routers.
import { Counter, Gauge, Registry } from 'prom-client';
import { printable } from '../../runtime/errors.ts';
import type { HttpContext } from '../context.ts';
import type { MetricSpec } from '../metric.ts';

function createRegistry(specs: readonly MetricSpec[], context: HttpContext): Registry {
  const registry = new Registry();
  for (const { name, counter, help, labels, read } of specs) {
    const collect = async (): Promise<void> => {
      const reading = await read(context);
      metric.reset();
      for (const sample of typeof reading === 'object' ? reading : [[Number(reading ?? 0)] as const]) {
        const values = Object.fromEntries(labels.map((label, index) => [label, printable(String(sample[index]))]));
        metric.inc(values, sample[labels.length] as number);
      }
    };
    const config = { name, help, labelNames: labels, registers: [registry], collect };
    const metric = counter ? new Counter(config) : new Gauge(config);
  }
  return registry;
}

export function addMetrics(
  app: FastifyInstance,
  context: HttpContext,
  specs: readonly MetricSpec[],
  path = '/metrics',
): void {
  const registry = createRegistry(specs, context);
  /** Scrapes that overlap share one answer. */
  let scrape: Promise<string> | undefined;
  app.get(path, { schema: { summary: 'Metrics for Prometheus', mediaType: 'text/plain' } }, async (_, reply) => {
    scrape ??= registry.metrics().finally(() => {
      scrape = undefined;
    });
    return reply.type(registry.contentType).send(await scrape);
  });
}
