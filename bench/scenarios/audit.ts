// `rtrelay audit` against RTRlib's rpki-rov. Both read the same list, and take their table from the same cache.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { run, spawnProgram } from '../../test/interop/program.ts';
import { takeTurns } from '../alternate.ts';
import { RTRELAY_MAIN } from '../caches.ts';
import type { Entrant, Section } from '../report.ts';
import type { Subject } from '../subject.ts';
import { listLine, writeDump, writeEach } from '../table/route-files.ts';
import type { Route } from '../table/routes.ts';
import { memoryIn } from '../usage.ts';
import { scaled } from '../workload.ts';

const PEERS = 10;
const RUN_LIMIT = 600_000;
const EXIT_STATUS = new URL('../exit-status.mjs', import.meta.url).href;
/** rpki-rov's codes for valid, invalid and not found. */
const ROV_STATES = ['0', '2', '1'];

/** Its table has loaded once it has answered one route. It writes to a file, so that no reader slows it. */
async function rpkiRov(port: number, probe: string, routes: Buffer, answers: string) {
  writeFileSync(answers, '');
  const child = spawnProgram('sh', ['-c', 'exec rpki-rov 127.0.0.1 "$0" >"$1" 2>/dev/null', String(port), answers]);
  const deadline = setTimeout(() => child.kill('SIGKILL'), RUN_LIMIT);
  const closed = once(child, 'close').finally(() => clearTimeout(deadline));
  child.stdin.write(probe);
  while (!readFileSync(answers).includes('\n')) {
    if ((child.exitCode ?? child.signalCode) !== null) throw new Error('rpki-rov stopped before it had a table');
    await sleep(20);
  }
  const started = performance.now();
  child.stdin.end(routes);
  await closed;
  const time = performance.now() - started;
  const states = Array.from(readFileSync(answers, 'latin1').matchAll(/\|(\d)$/gm), ([, state]) => state).slice(1);
  return { time, totals: ROV_STATES.map((code) => states.filter((state) => state === code).length) };
}

export async function audit(subject: Subject, rtrlib: Entrant, routes: Route[]): Promise<Section[]> {
  const { workload } = subject;
  const file = (name: string) => join(workload.directory, name);
  const list = writeEach(file('audit.txt'), routes, listLine);
  const single = writeEach(file('audit-one.txt'), routes.slice(0, 1), listLine);
  const { port } = await subject.serving();

  /** By rpki-rov, which therefore goes first. */
  let totals: number[] = [];
  const rov = async () => {
    const outcome = await rpkiRov(port, listLine(routes[0]), readFileSync(list), file('rpki-rov.txt'));
    totals = outcome.totals;
    return [outcome.time];
  };

  /** Milliseconds, and peak MB. Without `peers`, it is the audit of one route. */
  const command = async (input: string, peers?: number) => {
    const args = ['--import', EXIT_STATUS, RTRELAY_MAIN, 'audit', `tcp://127.0.0.1:${port}`, input, '--json'];
    const started = performance.now();
    const printed = await run(process.execPath, args, { env: { STATUS_FILE: file('status') }, timeout: RUN_LIMIT });
    const time = performance.now() - started;
    const { routes: read, valid, invalid, notFound } = JSON.parse(printed);
    if (read !== (peers ? peers * routes.length : 1)) throw new Error(`rtrelay audit read ${read} routes in ${input}`);
    const [found, expected] = [[valid, invalid, notFound], totals.map((total) => total * (peers ?? 1))];
    if (peers && String(found) !== String(expected)) {
      throw new Error(
        `rtrelay audit found ${found} routes valid, invalid and not found; by rpki-rov it is ${expected}`,
      );
    }
    return [time, memoryIn(readFileSync(file('status'), 'utf8'))[1]];
  };
  const fromPeers = (peers: number) => {
    const dump = writeDump(file(`rib-${peers}.mrt`), routes, peers);
    return () => command(dump, peers);
  };

  console.error('rpki-rov, rtrelay: audit');
  const runs = scaled(workload, 3);
  const [[theirs], [whole], [fixed]] = await takeTurns(runs, [rov, () => command(list, 1), () => command(single)]);
  const [one, many] = await takeTurns(runs, [fromPeers(1), fromPeers(PEERS)]);

  const [all, valid, invalid, notFound] = [routes.length, ...totals].map((total) => total.toLocaleString('en'));
  const rival: Entrant = { id: 'rtrlib', title: `rpki-rov (${rtrlib.title})` };
  // On a small table the difference is lost in noise.
  const net = whole > fixed ? whole - fixed : undefined;
  return [
    {
      title: 'Audit',
      notes: [
        `A list of ${all} routes. Both found ${valid} valid, ${invalid} invalid and ${notFound} not found.`,
        "rpki-rov's time starts once its table has loaded. It prints a line for each route; rtrelay prints a report.",
        "rtrelay's whole command includes starting Node and fetching the table over RTR.",
      ],
      entrants: [subject.cache, rival],
      rival,
      rows: [
        { label: 'audit, the whole command', unit: 'ms', target: 8, values: { rtrelay: whole, rtrlib: theirs } },
        {
          label: 'audit, less an audit of one route',
          unit: 'ms',
          values: { rtrelay: net, rtrlib: theirs },
        },
      ],
    },
    {
      title: 'Audit of many peers',
      notes: [`An MRT dump in which each peer has the same ${all} routes. Totals were checked against rpki-rov's.`],
      entrants: [
        { id: 'rtrelay', title: `${PEERS} peers` },
        { id: 'baseline', title: '1 peer' },
      ],
      rows: [
        { label: 'the whole command', unit: 'ms', values: { rtrelay: many[0], baseline: one[0] } },
        { label: 'peak resident memory', unit: 'MB', values: { rtrelay: many[1], baseline: one[1] } },
      ],
    },
  ];
}
