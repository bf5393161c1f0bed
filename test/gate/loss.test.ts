import { expect, test } from 'vitest';
import { exportOf, manyVrps } from '../support/model.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';

const table = (count: number, first = 0) => dated(manyVrps(count, first));

async function guarded(content: unknown, options = {}) {
  const path = fileOf(content);
  const stack = await startStack([path], options);
  return {
    ...stack,
    path,
    held: () => stack.metric('rtrelay_source_held'),
    replace: (next: unknown) => stack.write(path, next),
  };
}

test('600,000 falling to 300,000 for a quarter of an hour never reaches a router', async () => {
  const csv = (count: number) =>
    `ASN,IP Prefix,Max Length\n${Array.from({ length: count }, (_, asn) => `${asn},10.0.0.0/8,8\n`).join('')}`;
  const stack = await guarded(csv(600_000));
  const { serial, sessionIds } = (await stack.status()).table;
  await stack.replace(csv(300_000));
  await stack.pass(900);
  expect(await stack.status()).toMatchObject({
    state: 'held',
    ready: true,
    table: { vrps: 600_000 },
    sources: [{ held: { withdrawn: 300_000, releaseAt: '2026-01-01T01:00:00Z' } }],
  });
  expect(stack.messages('warn')).toEqual([
    expect.stringContaining('it would withdraw 300,000 of 600,000 records (50%'),
  ]);
  await stack.replace(csv(600_001));
  expect(await (await stack.connect()).since({ session: sessionIds[1], serial })).toMatchObject({
    changes: ['+10.0.0.0/8-8 AS600000'],
  });
  expect([await stack.held(), await stack.metric('rtrelay_source_holds_total')]).toEqual([0, 1]);
});

test('full, 27%, full within six minutes makes no new serial, then or later', async () => {
  const stack = await guarded(table(1000));
  await stack.replace(table(270));
  await stack.pass(360);
  await stack.replace(table(1000));
  await stack.pass(7200);
  expect([await stack.size(), await stack.metric('rtrelay_updates_total')]).toEqual([1000, 1]);
});

test('one registry of 5% vanishing is held, and released on request', async () => {
  const big = exportOf(manyVrps(3800), { ta: 'ripe' }).roas;
  const stack = await guarded({
    ...dated([]),
    roas: [...big, ...exportOf(manyVrps(200, 5000), { ta: 'afrinic' }).roas],
  });
  await stack.replace({ ...dated([]), roas: big });
  expect((await stack.status()).sources[0].held).toMatchObject({
    reason: expect.stringContaining('200 of 200 records of the trust anchor "afrinic"'),
    trustAnchors: [{ name: 'afrinic', withdrawn: 200 }],
  });
  expect([await stack.size(), await stack.json('/api/v1/held?offset=199')]).toEqual([
    4000,
    [{ prefix: '10.20.79.0/24', maxLength: 24, asn: 64496 }],
  ]);
  expect(await stack.json('/api/v1/release', { method: 'POST' })).toEqual({ released: [stack.path] });
  expect([await stack.size(), await stack.json('/api/v1/release', { method: 'POST' })]).toEqual([
    3800,
    { released: [] },
  ]);
});

test.each([
  ['exactly the limit', table(1000), table(800), 0],
  ['one more', table(1000), table(799), 1],
  ['99 of a small table', table(100), table(1), 0],
  ['100 of it', table(101), table(1), 1],
  ['as many new as lost', table(1000), table(1000, 500), 1],
  ['a small table, wholly', table(2), table(0), 1],
  ['all VRPs of a small table', dated([...manyVrps(2), 'aspa AS1 2']), dated(['aspa AS1 2']), 1],
  [
    'only what had expired',
    { ...dated([]), roas: [...table(10).roas, ...exportOf(manyVrps(990, 10), { expires: T0 }).roas] },
    table(10),
    0,
  ],
  [
    'no provider, but lists that have grown',
    dated(Array.from({ length: 200 }, (_, asn) => `aspa AS${asn + 9} ${asn % 2}`)),
    dated(Array.from({ length: 200 }, (_, asn) => `aspa AS${asn + 9} 1,2`)),
    0,
  ],
  [
    'a provider of every ASPA',
    dated(Array.from({ length: 200 }, (_, asn) => `aspa AS${asn + 9} 1`)),
    dated(Array.from({ length: 200 }, (_, asn) => `aspa AS${asn + 9} 2`)),
    1,
  ],
])('losing %s: held %#', async (_, before, after, held) => {
  const stack = await guarded(before);
  await stack.replace(after);
  expect(await stack.held()).toBe(held);
});

test('a source that insists gets its way after --hold-for, counted from its last big loss', async () => {
  const stack = await guarded(table(1000));
  await stack.replace(table(700));
  await stack.pass(3000);
  await stack.replace(table(300));
  await stack.pass(3000);
  await stack.replace(table(301));
  await stack.pass(599);
  expect(await stack.size()).toBe(1000);
  await stack.pass(1);
  expect([await stack.size(), await stack.held()]).toEqual([301, 0]);
});

test('a source that is failing does not insist', async () => {
  const stack = await guarded(table(1000));
  await stack.replace(table(500));
  await stack.replace('{');
  await stack.pass(7200);
  expect(await stack.size()).toBe(1000);
  await stack.replace(table(500));
  await stack.pass(0);
  expect(await stack.size()).toBe(500);
});

test('an empty export is never released by time, even as the first', async () => {
  const stack = await guarded(table(0));
  expect(await stack.served()).toBe('error 2');
  await stack.replace(table(5));
  await stack.replace(table(0));
  await stack.pass(80_000);
  expect(await stack.served()).toHaveLength(5);
  await stack.json('/api/v1/release', { method: 'POST' });
  expect(await stack.served()).toEqual([]);
});

test('--max-drop off holds nothing', async () => {
  const stack = await guarded(table(1000), { maxDrop: undefined });
  await stack.replace(table(0));
  expect(await stack.size()).toBe(0);
});

test('expiry and SLURM edits are not held', async () => {
  const slurm = fileOf(slurmOf());
  const stack = await guarded(
    { ...dated([]), roas: [...table(512).roas, ...exportOf(manyVrps(128, 512), { expires: T0 + 5 }).roas] },
    { slurm: [slurm] },
  );
  await stack.pass(5);
  expect(await stack.size()).toBe(512);
  await stack.write(slurm, slurmOf({ prefixFilters: [{ prefix: '10.0.0.0/16' }] }));
  expect([await stack.size(), await stack.held()]).toEqual([256, 0]);
});
