import { accessSync, constants, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { isInstalled } from '../test/interop/program.ts';
import { type Cache, limit, rtrelay, stayrtr } from './caches.ts';
import { compareCaches } from './compare.ts';
import { plot } from './plot.ts';
import { type Row, report, type Section } from './report.ts';
import type { Scenario, Solo } from './scenario.ts';
import { audit } from './scenarios/audit.ts';
import { BMP_PEERS, bmp } from './scenarios/bmp.ts';
import { FAIRNESS_CASES, fairness } from './scenarios/fairness.ts';
import { hard } from './scenarios/hard.ts';
import { churn, idle } from './scenarios/living.ts';
import { buildRtrlib, lookup } from './scenarios/lookup.ts';
import { memory } from './scenarios/memory.ts';
import { reload } from './scenarios/reload.ts';
import { restart } from './scenarios/restart.ts';
import { follow, stampede } from './scenarios/routers.ts';
import { scale } from './scenarios/scale.ts';
import { secure } from './scenarios/secure.ts';
import { start } from './scenarios/start.ts';
import { crowd, sync } from './scenarios/sync.ts';
import { Subject, stopAll, using } from './subject.ts';
import { writeExport } from './table/export.ts';
import type { TableOptions } from './table/generate.ts';
import { vrpsOf } from './table/records.ts';
import { generateRoutes } from './table/routes.ts';
import { generatedWorkload, givenWorkload, type Workload } from './workload.ts';

/** In the order in which they run. */
const SCENARIOS = [start, sync, memory, crowd, secure, reload, restart];
const SOLOS = [stampede, follow, idle, churn];
/** What `scale` repeats. */
const REPEATED = [start, sync, crowd, reload, restart];
const SCENARIO_NAMES = [...[...SCENARIOS, ...SOLOS].map(({ name }) => name), 'hard', 'scale', 'lookup', 'audit', 'bmp'];
SCENARIO_NAMES.push(...Object.keys(FAIRNESS_CASES));

const MOST_VRPS = 20_000_000;

interface Options extends TableOptions {
  export?: string;
  only?: string[];
  plot?: string;
  pmbmpd: boolean;
  pmbmpdPeers: number;
  stayrtr: boolean;
  write?: string;
}

const wholeNumber = (most: number) => (text: string) => {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
};

function chooseScenarios(list: string): string[] {
  const names = list.split(',');
  if (names.every((name) => SCENARIO_NAMES.includes(name))) return names;
  throw new InvalidArgumentError(`Choose from ${SCENARIO_NAMES.join(', ')}.`);
}

async function serving(caches: Cache[], scenarios: Scenario[], workload: Workload): Promise<Section> {
  const rows = await compareCaches(caches, scenarios, workload);
  const notes = [
    'The limit is a Node process that reads the finished response from a file and writes it from memory.',
    'The caches take turns. Every response was checked against the export.',
  ];
  return { title: 'Serving', notes, entrants: caches, rival: { id: 'stayrtr', title: 'StayRTR' }, rows };
}

async function measureAlone(solos: Solo[], subject: Subject): Promise<Section> {
  const rows: Row[] = [];
  for (const solo of solos) {
    console.error(`rtrelay: ${solo.name}`);
    rows.push(...(await solo.run(subject)));
  }
  const notes = [
    "All routers share one thread of the benchmark, so a crowd's time includes their reading and checking.",
    'Every router was checked to end with the table of the export.',
  ];
  return { title: 'Crowds and long runs', notes, entrants: [rtrelay], rows };
}

async function benchmark(options: Options): Promise<void> {
  const names = options.only ?? SCENARIO_NAMES;
  const scenarios = SCENARIOS.filter(({ name }) => names.includes(name));
  const caches = [rtrelay, limit, ...(options.stayrtr && scenarios.length > 0 ? [await stayrtr()] : [])];
  const directory = mkdtempSync(join(tmpdir(), 'rtrelay-bench-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => stopAll().finally(() => process.exit(2)));
  }
  // Before anything slow, so that a missing compiler is reported at once.
  const rtrlib = (names.includes('lookup') || names.includes('audit')) && (await buildRtrlib(directory));
  if (names.includes('audit') && !isInstalled('rpki-rov')) {
    throw new Error('audit needs rpki-rov; install rtr-tools, or leave it out with --only');
  }
  if (names.includes('bmp') && options.pmbmpd && !isInstalled('pmbmpd')) {
    throw new Error('bmp needs pmbmpd; install pmacct, or pass --no-pmbmpd');
  }
  if (options.plot) accessSync(dirname(options.plot), constants.W_OK);

  console.error('preparing the export');
  const workload = options.export ? givenWorkload(directory, options.export) : generatedWorkload(directory, options);
  const sections: Section[] = [];
  const add = async (measure: (subject: Subject) => Promise<Section>) =>
    sections.push(await using(new Subject(rtrelay, workload), measure));
  try {
    if (scenarios.length > 0) sections.push(await serving(caches, scenarios, workload));
    const measured = sections[0]?.rows ?? [];
    const solos = SOLOS.filter(({ name }) => names.includes(name));
    if (solos.length > 0) await add((subject) => measureAlone(solos, subject));
    if (names.some((name) => name in FAIRNESS_CASES)) await add((subject) => fairness(subject, names));
    if (names.includes('hard')) sections.push(await hard(workload));
    if (names.includes('scale')) {
      if (options.export || options.vrps > MOST_VRPS / 10) {
        console.error('not measured: scale needs a generated table of at most 2,000,000 VRPs');
      } else sections.push(await scale(workload, options, REPEATED, measured));
    }
    if (names.includes('bmp'))
      sections.push(
        ...(await using(new Subject(rtrelay, workload), (subject) =>
          bmp(subject, options.pmbmpd ? options.pmbmpdPeers : 0),
        )),
      );
    if (rtrlib) {
      // Last, since a million routes on the heap would slow the routers above.
      console.error('preparing the routes');
      const routes = [...generateRoutes(vrpsOf(readFileSync(workload.responseFile)))];
      if (names.includes('lookup')) await add((subject) => lookup(subject, rtrlib, routes));
      if (names.includes('audit'))
        sections.push(...(await using(new Subject(rtrelay, workload), (subject) => audit(subject, rtrlib, routes))));
    }
  } finally {
    // A late failure must not lose minutes of figures.
    if (sections.length > 0) console.log(report(workload, sections));
  }
  if (options.plot) writeFileSync(options.plot, plot(workload, sections));
}

const options = new Command('npm run bench --')
  .description('Measures rtrelay, StayRTR, RTRlib, pmbmpd and bare loopback on the same table.')
  .option('--vrps <count>', 'size of the generated table', wholeNumber(MOST_VRPS), 1_000_000)
  .option('--seed <number>', 'seed of the generated table', wholeNumber(2 ** 31), 1)
  .option('--changed', 'generate the variant that differs by 0.1%')
  .option('--write <file>', 'write the generated export and measure nothing')
  .addOption(
    new Option('--export <file>', "use this export (rpki-client's JSON, plain or gzip) and ignore its dates").conflicts(
      ['vrps', 'seed', 'changed', 'write'],
    ),
  )
  .option('--only <scenarios>', `some of ${SCENARIO_NAMES.join(',')}`, chooseScenarios)
  .option('--plot <file>', 'also draw rtrelay against its rivals and the limit, as SVG')
  .option(
    '--pmbmpd-peers <count>',
    'compare with pmbmpd on fewer peers, for a quick run',
    wholeNumber(BMP_PEERS),
    BMP_PEERS,
  )
  .option('--no-pmbmpd', 'measure the BMP station alone')
  .option('--no-stayrtr', 'leave StayRTR out, for a quick run')
  .parse()
  .opts<Options>();

// With this set, every Node.js process would begin by reading a bundle of certificates, which no scenario needs.
delete process.env.NODE_EXTRA_CA_CERTS;

try {
  if (options.write) writeExport(options.write, options);
  else await benchmark(options);
} catch (error) {
  console.error(`bench: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 2;
}
