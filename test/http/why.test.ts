// What an operator asks of a running cache: why a route is dropped, who has gone, and which source is stuck.

import { expect, test } from 'vitest';
import { manyVrps } from '../support/model.ts';
import { errorReport } from '../support/router.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';

const roa = (prefix: string, asn: number, more = {}) => ({
  prefix,
  asn,
  maxLength: Number(prefix.split('/')[1]),
  ta: 'ripe',
  ...more,
});
const PROVIDER = roa('192.0.2.0/24', 1);
const CUSTOMER = roa('192.0.2.0/25', 2);

test('why names the update that made a route invalid, past later ones, and what a hold would make of it', async () => {
  const path = fileOf({ roas: [PROVIDER, CUSTOMER] });
  const stack = await startStack([path], { maxAge: undefined });
  await stack.pass(60);
  await stack.write(path, { roas: [PROVIDER] });
  const { serial } = stack.cache.status.latest;
  await stack.write(path, { roas: [PROVIDER, roa('192.0.0.0/16', 3, { expires: T0 + 9000 })] });
  await stack.json('/api/v1/freeze', { method: 'POST' });
  await stack.write(path, { roas: [PROVIDER, CUSTOMER] });
  expect(await stack.json('/api/v1/why?prefix=192.0.2.0/25&asn=AS2')).toMatchObject({
    state: 'invalid',
    reason: 'wrong-origin',
    vrps: [
      { prefix: '192.0.0.0/16', trustAnchor: 'ripe', expires: '2026-01-01T02:30:00Z', verdict: 'wrong-origin' },
      { prefix: '192.0.2.0/24', expires: null },
    ],
    since: {
      serial,
      time: '2026-01-01T00:01:00Z',
      cause: { kind: 'source', source: path },
      previousState: 'valid',
      withdrawn: [{ prefix: '192.0.2.0/25', asn: 2, verdict: 'match' }],
    },
    holds: [{ state: 'valid', announced: [{ asn: 2 }], withdrawn: [{ asn: 3 }] }],
  });
});

test('why shows what SLURM made and removed, and what has expired', async () => {
  const rules = slurmOf(
    { prefixFilters: [{ asn: 9 }, { prefix: '192.0.2.0/25' }] },
    { prefixAssertions: [{ asn: 4, prefix: '192.0.0.0/16' }] },
  );
  const slurm = fileOf(rules);
  const stack = await startStack([fileOf({ roas: [{ ...PROVIDER, expires: T0 + 5 }, CUSTOMER] })], {
    slurm: [slurm],
    maxAge: undefined,
  });
  await stack.pass(5);
  expect(await stack.json('/api/v1/why?prefix=192.0.2.0/25')).toMatchObject({
    state: null,
    vrps: [{ asn: 4, slurm: 'added' }],
    leftOut: [
      { asn: 1, expired: true },
      { asn: 2, slurm: 'removed', rule: `${slurm}: prefixFilters[1]: 192.0.2.0/25` },
    ],
    since: { cause: { kind: 'expiry' }, withdrawn: [{ asn: 1, expired: true }] },
  });
});

test('an address is never judged as a route, and an ASN alone finds its records', async () => {
  const stack = await startStack([
    fileOf(dated(['192.0.2.0/24-24 AS1', '2001:db8::/32-32 AS1', '10.0.0.0/8-8 AS2', 'aspa AS1 2'])),
  ]);
  const why = (query: string) => stack.json(`/api/v1/why?${query}`);
  expect([
    await why('prefix=192.0.2.1&asn=1'),
    await why('prefix=192.0.2.1/32&asn=1'),
    await why('asn=1'),
  ]).toMatchObject([
    { prefix: '192.0.2.1', state: null, vrps: [{ prefix: '192.0.2.0/24' }], since: null },
    { state: 'invalid', reason: 'too-long' },
    { vrps: [{ prefix: '192.0.2.0/24' }, { prefix: '2001:db8::/32' }], others: [{ customer: 1 }] },
  ]);
});

test('a hold gives each loss as a share, and can be searched', async () => {
  const [ripe, arin] = [dated(manyVrps(300)), dated(manyVrps(700, 300))].map(({ roas }, index) =>
    roas.map((one) => ({ ...one, ta: ['ripe', 'arin'][index] })),
  );
  const path = fileOf({ roas: [...ripe, ...arin] });
  const stack = await startStack([path], { maxAge: undefined });
  await stack.write(path, { roas: [...arin, PROVIDER] });
  const [{ id, losses }] = (await stack.status()).holds;
  expect(losses).toEqual([
    { of: 'table', name: 'records', lost: 300, total: 1000 },
    { of: 'trust-anchor', name: 'ripe', lost: 300, total: 300 },
    { of: 'kind', name: 'IPv4 VRPs', lost: 300, total: 1000 },
  ]);
  const held = (query: string) => stack.json(`/api/v1/held?id=${id}&${query}`);
  expect([await held(`prefix=${ripe[7].prefix}`), await held('list=announced')]).toMatchObject([
    [{ prefix: ripe[7].prefix }],
    [{ asn: 1 }],
  ]);
});

test('a router that has gone is listed for a day with the reason, but not by default, and not once it is back', async () => {
  const stack = await startStack([fileOf(dated(manyVrps(1)))], { maxAge: undefined });
  const gone = () => stack.json('/api/v1/routers?show=gone');
  const tool = await stack.connect();
  await tool.reset();
  tool.socket.end();
  await expect.poll(gone).toMatchObject([{ gone: { reason: 'the router closed the connection' } }]);
  expect(await stack.metric('rtrelay_routers_gone')).toBe(0);

  const router = await stack.connect();
  await router.since(await router.reset());
  expect(await gone()).toEqual([]);
  router.send(errorReport(1, 1, 'out of memory'));
  await expect.poll(gone).toMatchObject([
    {
      address: '127.0.0.1',
      gone: { time: '2026-01-01T00:00:00Z', reason: expect.stringMatching(/^the router sent .*out of memory/) },
    },
  ]);
  await stack.pass(86_399);
  expect([await stack.json('/api/v1/routers'), await stack.metric('rtrelay_routers_gone')]).toEqual([[], 1]);
  await stack.pass(1);
  expect(await gone()).toEqual([]);
});

test('the difference of a stuck source grows old, and that of one which is just behind does not', async () => {
  const paths = [0, 1, 2].map(() => fileOf(dated(manyVrps(100))));
  const stack = await startStack(paths, { maxLag: undefined });
  for (let step = 1; step <= 12; step++) {
    await stack.pass(600);
    await stack.write(paths[1], dated(manyVrps(100, step - 1), step * 600));
    await stack.write(paths[0], dated([...manyVrps(100, step), 'aspa AS1 2'], step * 600));
  }
  expect((await stack.status()).sources.map(({ difference }) => difference)).toEqual([
    { missing: 0, extra: 0, since: null },
    { missing: 1, extra: 1, since: '2026-01-01T02:00:00Z' },
    { missing: 12, extra: 12, since: '2026-01-01T00:10:00Z' },
  ]);
  const metric = (name: string) => stack.metric(`rtrelay_source_differing_${name}{source="${paths[2]}"}`);
  expect([await metric('records'), await metric('since_timestamp_seconds')]).toEqual([24, T0 + 600]);
});

test('in a union, a source is not blamed for what is not its part', async () => {
  const paths = [
    { roas: [PROVIDER] },
    { roas: [roa('172.20.0.0/16', 5, { ta: 'dn42' })] },
    { aspas: [{ customer_asid: 1, providers: [2] }] },
  ];
  const stack = await startStack(paths.map(fileOf), { combine: 'union', maxAge: undefined });
  expect((await stack.status()).sources.map(({ difference }) => difference.since)).toEqual([null, null, null]);
});
