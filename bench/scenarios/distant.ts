// Bounding what waits in the kernel must not slow a router that is far away.
import { join } from 'node:path';
import { launch, run } from '../../test/interop/program.ts';
import { alternate } from '../alternate.ts';
import { LIMIT_MAIN, RTRELAY_MAIN } from '../caches.ts';
import type { Row } from '../report.ts';
import { CACHE_HOST, canDelay, eventually, withSlowLink } from '../slow-link.ts';
import { inScratch, scaled, type Workload } from '../workload.ts';

const ROUND_TRIP = 100;
/** The namespace is new, so every port is free. */
const FIRST_PORT = 8323;

/** What Node.js is given to serve on a port. */
type Command = (port: number) => string[];

export const serveDistant =
  ({ exportFile }: Workload, main = RTRELAY_MAIN): Command =>
  (port) => [
    ...[main, 'serve', exportFile, '--listen', `tcp://${CACHE_HOST}:${port}`],
    ...['--http', 'off', '--state-dir', 'off', '--max-age', 'off', '--ignore-expiry'],
  ];

export const distantLimit =
  ({ responseFile }: Workload): Command =>
  (port) => [LIMIT_MAIN, responseFile, `${CACHE_HOST}:${port}`];

export function timeDistant(workload: Workload, runs: number, commands: Record<string, Command>) {
  const { summary, responseBytes } = workload;
  const reader = [process.execPath, '--import', 'tsx', join(import.meta.dirname, '../distant-router.ts'), CACHE_HOST];
  return inScratch(workload, (directory) =>
    withSlowLink(directory, ROUND_TRIP, async ({ cache, router }) => {
      // Else the kernel starts each connection with what it learnt from the one before.
      await run('nsenter', [...cache, 'sh', '-c', 'echo 1 >/proc/sys/net/ipv4/tcp_no_metrics_save']);
      const caches = Object.entries(commands).map(([name, command], index) => {
        const port = FIRST_PORT + index;
        const args = [...router, ...reader, String(port), JSON.stringify({ summary, responseBytes })];
        const time = async () => Number(await run('nsenter', args, { timeout: 600_000 }));
        return { name, time, program: launch('nsenter', [...cache, process.execPath, ...command(port)]) };
      });
      try {
        for (const { time } of caches) await eventually(time);
        return await alternate(runs, Object.fromEntries(caches.map(({ name, time }) => [name, time])));
      } finally {
        await Promise.all(caches.map(({ program }) => program.stop()));
      }
    }),
  );
}

export async function distant(workload: Workload): Promise<Row[]> {
  if (!canDelay()) {
    console.error('not measured: a distant router needs root, iproute2, vde-switch and vde-wirefilter');
    return [];
  }
  const commands = { rtrelay: serveDistant(workload), baseline: distantLimit(workload) };
  const values = await timeDistant(workload, scaled(workload, 5), commands);
  return [{ label: `one full sync at ${ROUND_TRIP} ms of round trip / the limit`, unit: 'ms', growth: 1.2, values }];
}
