// The gate on a real table: it must notice a validator that stops, and raise no false alarm on one that works.

import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, type TestContext, test } from 'vitest';
import { Cache } from '../../src/cache/cache.ts';
import { readExport } from '../../src/formats/read.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { TableBuilder } from '../../src/table/builder.ts';
import { filterTable } from '../../src/table/filter.ts';
import { unite } from '../../src/table/merge.ts';
import { type Table, vrpCount } from '../../src/table/table.ts';
import { asnAt, lengthAt, maxLengthAt, prefixAt } from '../../src/table/vrp-set.ts';
import { recordingLog } from '../support/cache.ts';
import { ManualClock } from '../support/clock.ts';
import { publicData, replaceFile } from '../support/files.ts';
import { seededRandom, tableOf } from '../support/model.ts';
import { fileOf, POLICY, startStack } from '../support/stack.ts';
import { EXCEPTIONS } from './simulation/blocks.ts';

const HOUR = 3600;
const BUILT = Date.parse('2025-07-20T10:01:45Z');
/** Minutes between two exports of the generated week. CI takes few, since each costs a tenth of a second. */
const CHURN_MINUTES = Number(process.env.CHURN_MINUTES ?? 40);

const real = (context: TestContext, time: string) =>
  readFileSync(publicData(context, `tables/rpki-client-20250720T${time}Z.json.gz`));

test('the real update passes, and when the validator then stops, routers never get a table without RIPE', async (context) => {
  const path = fileOf(real(context, '093135'));
  const stack = await startStack([path], { clock: new ManualClock(BUILT + 60_000) });
  replaceFile(path, real(context, '100145'));
  await stack.refresh();
  expect([await stack.json('/api/v1/changes?recordLimit=0'), await stack.status()]).toMatchObject([
    [{ announcedCount: 9, withdrawnCount: 6 }],
    { state: 'ready', table: { vrps: 723_524 } },
  ]);
  const ripe = [];
  for (let hours = 1; hours <= 18; hours++) {
    await stack.pass(HOUR);
    const { table } = await stack.status();
    if (table) ripe.push(table.trustAnchors.find(({ name }) => name === 'ripe').ipv4);
  }
  expect([ripe.length, Math.min(...ripe) > ripe[0] / 2]).toEqual([17, true]);
  expect([await stack.served(), await stack.status()]).toMatchObject([
    'error 2',
    { state: 'stale', reason: expect.stringContaining('more than 20% of its records') },
  ]);
});

/** The later real table, with each edit applied in turn, and the checks that the last one fails. */
async function failedBy(context: TestContext, ...edits: Array<(table: Table) => Table>) {
  realTable ??= readExport([real(context, '100145')]);
  const { table } = await realTable;
  const source = Object.assign(new EventEmitter(), { refresh: async () => {}, stop() {} });
  const stack = await startStack(['validator'], { clock: new ManualClock(BUILT), open: () => source, tried: 0 });
  for (const edit of edits) {
    source.emit('report', {
      kind: 'read',
      content: { table: edit(table), skipped: 0, examples: [], warnings: [] },
      seconds: 0,
    });
    await stack.cache.idle();
  }
  return stack.cache.status.decision.holds.flatMap(({ harms }) => harms.map(({ check }) => check));
}

let realTable: ReturnType<typeof readExport> | undefined;
const whole = (table: Table) => table;
const where = (vrp) => (table: Table) =>
  runWhole(filterTable(table, { vrp: (set, row) => vrp(set, row, table), routerKey: () => true, aspa: () => true }));

const rewritten = (change: (set, row) => [maxLength: number, asn: number]) => (table: Table) => {
  const builder = new TableBuilder();
  const { ipv4 } = table;
  for (let row = 0; row < ipv4.size; row++)
    builder.addVrp(prefixAt(ipv4, row), ...change(ipv4, row), ipv4.expires[row], 0);
  return { ...table, ipv4: runWhole(builder.build()).ipv4 };
};

test.for(['afrinic', 'apnic', 'arin', 'lacnic', 'ripe'])('%s may return to the real table', async (name, context) => {
  const without = where((set, row, table) => table.trustAnchors[set.anchors[row]] !== name);
  expect([await failedBy(context, without, whole), await failedBy(context, whole, without)]).toEqual([
    [],
    expect.arrayContaining(['loss']),
  ]);
});

test.for([
  [
    'AS0 on every /8',
    'sweeping',
    (table: Table) =>
      runWhole(unite(table, tableOf(Array.from({ length: 223 }, (_, at) => `${at + 1}.0.0.0/8-8 AS0`)))),
  ],
  [
    'one origin in ten rewritten',
    'stranded',
    rewritten((set, row) => [maxLengthAt(set, row), asnAt(set, row) + (asnAt(set, row) % 10 === 1 ? 4e9 : 0)]),
  ],
  ['every max length cut', 'stranded', rewritten((set, row) => [lengthAt(set, row), asnAt(set, row)])],
] as const)('%s is held by %s', async ([, check, edit], context) => {
  expect(await failedBy(context, whole, edit)).toContain(check);
});

test('a week of ordinary churn causes no hold', { timeout: 600_000 }, async (context) => {
  const { table: all } = await readExport([real(context, '100145')]);
  const clock = new ManualClock(BUILT);
  const source = Object.assign(new EventEmitter(), { refresh: async () => {}, stop() {} });
  const slurm = Object.assign(new EventEmitter(), { state: { rules: EXCEPTIONS[0].rules }, stop() {} });
  const { log, messages } = recordingLog();
  const inputs = {
    policy: POLICY,
    sources: [{ key: 'validator', name: 'validator', kind: 'file' }],
    open: () => source,
    slurm,
  };
  const cache = await Cache.start(inputs, { clock, log, history: 86_400, mirror: false });
  onTestFinished(() => cache.stop());

  // Each hour 200 single VRPs come or go, which is seven times the real update's rate. Four times a day any one origin
  // withdraws all its VRPs, or brings them back. A working validator keeps every expiry as far ahead as it was.
  const random = seededRandom();
  const absent = { 4: new Uint8Array(all.ipv4.size), 6: new Uint8Array(all.ipv6.size) };
  const origins = [...new Set(Array.from({ length: all.ipv4.size }, (_, row) => asnAt(all.ipv4, row)))];
  const goneOrigins = new Set<number>();
  const anyRow = () => {
    const set = random(5) === 0 ? all.ipv6 : all.ipv4;
    return { set, row: random(set.size) };
  };
  const exportAt = (seconds: number): Table => {
    const vrp = (set, row) => absent[set.family][row] === 0 && !goneOrigins.has(asnAt(set, row));
    const kept = runWhole(filterTable(all, { vrp, routerKey: () => true, aspa: () => true }));
    const [ipv4, ipv6] = [kept.ipv4, kept.ipv6].map((set) => ({
      ...set,
      expires: set.expires.map((time) => time + seconds),
    }));
    const renewed = (record) => ({ ...record, expires: record.expires + seconds });
    return { ...kept, ipv4, ipv6, routerKeys: kept.routerKeys.map(renewed), aspas: kept.aspas.map(renewed) };
  };
  const states = new Set<string>();
  let exports = 0;
  for (let seconds = 0; seconds <= 7 * 24 * HOUR; seconds += CHURN_MINUTES * 60, exports++) {
    for (let count = 0; count < (200 * CHURN_MINUTES) / 60; count++) {
      const { set, row } = anyRow();
      absent[set.family][row] ^= 1;
    }
    if (random(360) < CHURN_MINUTES) {
      if (goneOrigins.size > 3) goneOrigins.delete([...goneOrigins][0]);
      else goneOrigins.add(origins[random(origins.length)]);
    }
    const content = { table: exportAt(seconds), generated: clock.now() / 1000, skipped: 0, examples: [], warnings: [] };
    source.emit('report', { kind: 'read', content, seconds: 0 });
    await cache.idle();
    states.add(cache.status.state);
    clock.advance(CHURN_MINUTES * 60_000);
  }
  expect([
    [...states],
    messages('warn'),
    cache.status.updates,
    vrpCount(cache.status.snapshot.table) < 723_524,
  ]).toEqual([['ready'], [], exports, true]);
});
