// The prefix table against RTRlib's. Each runs alone in a process, on the same VRPs and the same parsed routes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../test/interop/program.ts';
import { takeTurns } from '../alternate.ts';
import type { Entrant, Section } from '../report.ts';
import { median } from '../scenario.ts';
import type { Subject } from '../subject.ts';
import { formatPrefix, vrpsOf } from '../table/records.ts';
import { writeEach } from '../table/route-files.ts';
import type { Route } from '../table/routes.ts';
import { scaled, type Workload } from '../workload.ts';

/** What both programs print. Totals are of valid, invalid and not found routes. */
interface Outcome {
  size: number;
  bytes: number;
  passes: Array<{ nanoseconds: number; totals: number[] }>;
}

type Rtrlib = Entrant & { program: string };

const SOURCES = join(import.meta.dirname, '../lookup');
const PASSES = 5;
const RUN_LIMIT = 1_800_000;

export async function buildRtrlib(directory: string): Promise<Rtrlib> {
  const program = join(directory, 'rtrlib');
  await run('cc', ['-O2', '-Wall', '-o', program, join(SOURCES, 'rtrlib.c'), '-lrtr']).catch((error) => {
    throw new Error(
      `lookup and audit need cc and librtr-dev; install them, or leave these out with --only\n${error.message}`,
    );
  });
  return { id: 'rtrlib', title: `RTRlib ${await run(program, [])}`, program };
}

const line = (record: Route & { maxLength?: number }) =>
  `${formatPrefix(record)} ${record.maxLength ?? 0} ${record.asn}\n`;

function writeInput({ directory, responseFile }: Workload, routes: Route[]) {
  const vrps = vrpsOf(readFileSync(responseFile));
  const routeFile = writeEach(join(directory, 'routes.txt'), routes, line);
  return { size: vrps.length, vrpFile: writeEach(join(directory, 'vrps.txt'), vrps, line), routeFile };
}

/** `subject` is the cache that the client syncs from. */
export async function lookup(subject: Subject, rtrlib: Rtrlib, routes: Route[]): Promise<Section> {
  const count = routes.length;
  const { size, vrpFile, routeFile } = writeInput(subject.workload, routes);
  let agreed: number[] | undefined;

  const measure = async (title: string, command: string, args: string[]) => {
    console.error(`${title}: lookup`);
    const printed = await run(command, [...args, routeFile, String(count), String(PASSES)], { timeout: RUN_LIMIT });
    const outcome: Outcome = JSON.parse(printed);
    if (outcome.size !== size) throw new Error(`${title} holds ${outcome.size} VRPs, but the export has ${size}`);
    for (const { totals } of outcome.passes) {
      agreed ??= totals;
      if (String(totals) === String(agreed)) continue;
      throw new Error(`${title} found ${totals} routes valid, invalid and not found, but RTRlib found ${agreed}`);
    }
    return [median(outcome.passes.map((pass) => pass.nanoseconds)) / count, outcome.bytes / size];
  };
  const library = (title: string, source: string) =>
    measure(title, process.execPath, ['--expose-gc', join(SOURCES, 'rtrelay.mjs'), source]);

  const { port } = await subject.serving();
  const results = await takeTurns(scaled(subject.workload, 3), [
    () => measure(rtrlib.title, rtrlib.program, [vrpFile]),
    () => library('rtrelay after single adds', vrpFile),
    () => library('rtrelay after a sync', `tcp://127.0.0.1:${port}`),
  ]);
  const [theirs, added, synced] = results.map(([time, bytes]) => ({ time, bytes }));

  const [all, valid, invalid, notFound] = [count, ...(agreed ?? [])].map((total) => total.toLocaleString('en'));
  const beside = (ours: typeof theirs, figure: keyof typeof theirs) => ({
    rtrelay: ours[figure],
    rtrlib: theirs[figure],
  });
  return {
    title: 'Prefix table',
    notes: [
      `${all} parsed routes in random order. Both found ${valid} valid, ${invalid} invalid and ${notFound} not found.`,
      "RTRlib's table is filled by pfx_table_add for every row. Bytes are those still allocated, not resident memory.",
    ],
    entrants: [subject.cache, rtrlib],
    rival: rtrlib,
    rows: [
      { label: 'one look-up, after a client sync', unit: 'ns', target: 10, values: beside(synced, 'time') },
      { label: 'one look-up, after single adds', unit: 'ns', values: beside(added, 'time') },
      { label: 'memory per VRP, after a client sync', unit: 'B', most: 40, values: beside(synced, 'bytes') },
      { label: 'memory per VRP, after single adds', unit: 'B', most: 40, values: beside(added, 'bytes') },
    ],
  };
}
