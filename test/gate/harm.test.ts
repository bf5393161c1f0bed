// Each way in which a harmful table could reach routers, with the default options.

import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startCache } from '../support/cache.ts';
import { ManualClock } from '../support/clock.ts';
import { exportOf, keyLine, manyVrps } from '../support/model.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';
import { validator } from '../support/web.ts';

const HOUR = 3600;
const table = (count: number, at = 0, first = 0) => dated(manyVrps(count, first), at);
const IPV6 = Array.from({ length: 500 }, (_, index) => `2001:db8:${index + 1}::/48-48 AS64497`);
/** 3,800 VRPs of one registry and 200 of another. */
const [BIG, SMALL] = [manyVrps(3800), manyVrps(200, 5000)];
const TWO_REGISTRIES = {
  ...dated([]),
  roas: [...exportOf(BIG, { ta: 'ripe' }).roas, ...exportOf(SMALL, { ta: 'afrinic' }).roas],
};
const ONE_REGISTRY = dated(BIG, 0, { ta: 'ripe' });

async function single(content: unknown, options = {}) {
  const path = fileOf(content);
  const stack = await startStack([path], options);
  return { ...stack, path, replace: (next: unknown) => stack.write(path, next) };
}

const stateOf = async (stack, asn: number, prefix: string) =>
  (await stack.json(`/api/v1/validity/${asn}/${prefix}`)).validated_route.validity.state;

describe('a backup that is much smaller', () => {
  test('does not stand in for a primary that has halved', async () => {
    const [primary, backup] = [fileOf(table(4000)), fileOf(table(300))];
    const stack = await startStack([primary, backup]);
    await stack.write(primary, table(2000));
    expect([await stack.size(), await stack.status()]).toMatchObject([
      4000,
      {
        state: 'held',
        routersGet: `routers keep the last good table of ${primary}`,
        sources: [
          { active: true, records: 4000, held: { withdrawn: 2000, records: 2000 } },
          // The primary would pass against the backup's table, so that is what releasing the backup comes to.
          { active: false, held: { withdrawn: 2000, reason: expect.stringMatching(/withdraw 3,700 .* passes too$/) } },
        ],
      },
    ]);
    await stack.pass(HOUR);
    expect([await stack.size(), (await stack.status()).state]).toEqual([2000, 'ready']);
  });

  test.each([
    ['refuse', 'error 2', 'routers get No Data'],
    ['keep', 4000, 'routers get the stale table'],
  ] as const)('nor for one that has gone stale, with --on-stale %s', async (onStale, size, words) => {
    const stack = await startStack([fileOf(table(4000, -23 * HOUR)), fileOf(table(300))], { onStale });
    await stack.pass(HOUR);
    expect([await stack.size(), (await stack.status()).state, stack.messages('warn')]).toEqual([
      size,
      'stale',
      [expect.stringContaining('it would be held if it had to take over'), expect.stringContaining(words)],
    ]);
    await stack.json('/api/v1/release', { method: 'POST' });
    expect(await stack.size()).toBe(300);
  });
});

test('a halved primary never replaces a whole backup by waiting, and its wait begins only when that fails too', async () => {
  const [primary, backup] = [fileOf(table(4000)), fileOf(table(4001))];
  const stack = await startStack([primary, backup]);
  await stack.write(primary, table(2000));
  await stack.pass(5 * HOUR);
  expect([await stack.size(), (await stack.status()).holds, stack.messages('warn')]).toMatchObject([
    4001,
    [{ releaseAt: null }],
    [expect.stringContaining(`routers get the table of ${backup}`)],
  ]);
  await stack.write(backup, table(10));
  await stack.pass(HOUR - 1);
  expect(await stack.size()).toBe(4001);
  await stack.pass(1);
  expect(await stack.size()).toBe(2000);
});

describe('a trust anchor that vanishes from the primary and from an RTR cache', () => {
  test.each([
    ['failover', 'the primary'],
    ['failover', 'the cache'],
    ['union', 'the primary'],
    ['union', 'the cache'],
  ] as const)('is kept with %s, when %s loses it first', async (combine, first) => {
    const [primary, upstream] = [fileOf(TWO_REGISTRIES), await startCache([...BIG, ...SMALL])];
    const stack = await startStack([primary, upstream.url], { combine });
    const losses = [() => stack.write(primary, ONE_REGISTRY), () => upstream.publish(BIG).then(() => stack.refresh())];
    for (const lose of first === 'the cache' ? losses.toReversed() : losses) await lose();
    expect(await stack.status()).toMatchObject({
      state: 'held',
      reason: expect.stringContaining('200 of 200 records of the trust anchor "afrinic"'),
      table: { vrps: 4000, trustAnchors: [{ name: 'ripe' }, { name: 'afrinic', ipv4: 200 }] },
    });
  });

  test('keeps its metric series, at 0, once that is released', async () => {
    const stack = await single(TWO_REGISTRIES);
    await stack.replace(ONE_REGISTRY);
    await stack.json('/api/v1/release', { method: 'POST' });
    expect(await stack.metric('rtrelay_records{type="vrp",family="ipv4",trust_anchor="afrinic"')).toBe(0);
  });
});

describe('a union', () => {
  test.each([
    ['refuse', 'error 2'],
    ['keep', 4001],
  ] as const)('with one half stale is never half served: --on-stale %s gives %s', async (onStale, size) => {
    const [old, current] = [fileOf(table(2000, -23 * HOUR)), fileOf(table(2000, 0, 2000))];
    const stack = await startStack([old, current], { combine: 'union', onStale });
    await stack.pass(HOUR);
    await stack.write(current, table(2001, HOUR, 2000));
    expect([await stack.size(), await stack.status()]).toMatchObject([
      size,
      {
        state: 'stale',
        sources: [{ held: { withdrawn: 2000, reason: expect.stringMatching(/^leaving it out/) } }, { held: null }],
      },
    ]);
    await stack.write(old, table(2000, HOUR));
    expect([await stack.size(), (await stack.status()).state]).toEqual([4001, 'ready']);
  });

  test.each([2000, 0])('does not hold a member that falls to %i while the other has every record', async (left) => {
    const [first, second] = [fileOf(table(4000)), fileOf(table(4000))];
    const stack = await startStack([first, second], { combine: 'union' });
    await stack.write(first, table(left));
    expect([await stack.size(), (await stack.status()).state]).toEqual([4000, 'ready']);
    await stack.write(second, table(2000));
    expect([await stack.size(), (await stack.status()).state]).toEqual([4000, 'held']);
  });

  test("lets the other members' updates flow past a hold", async () => {
    const [first, second] = [fileOf(table(2000)), fileOf(table(2000, 0, 2000))];
    const stack = await startStack([first, second], { combine: 'union' });
    await stack.write(first, table(100));
    await stack.write(second, table(2005, 0, 2000));
    expect([
      await stack.size(),
      await stack.json(`/api/v1/release?source=${first}`, { method: 'POST' }),
      await stack.size(),
    ]).toEqual([4005, { released: [first] }, 2105]);
  });

  test('does not go stale with a member that has been empty for a day, if it can do without', async () => {
    const [first, second] = [fileOf(table(4001)), fileOf(table(4000))];
    const stack = await startStack([first, second], { combine: 'union' });
    await stack.pass(23 * HOUR);
    await stack.write(first, table(0, 23 * HOUR));
    await stack.write(second, table(4000, 23 * HOUR));
    expect([await stack.size(), (await stack.status()).state]).toEqual([4001, 'held']);
    await stack.pass(HOUR);
    expect([await stack.size(), (await stack.status()).state]).toEqual([4000, 'ready']);
  });
});

describe('loss', () => {
  test('in five steps of 15% is held from the second', async () => {
    const stack = await single(table(4000));
    const sizes = [];
    for (const size of [3400, 2890, 2457, 2088, 1775]) {
      await stack.pass(600);
      await stack.replace(table(size));
      sizes.push(await stack.size());
    }
    expect([sizes, stack.messages('warn')[0]]).toEqual([
      Array(5).fill(3400),
      expect.stringContaining('1,110 of 4,000 records (27.8%'),
    ]);
  });

  test('in steps is counted from one --hold-for ago, or from the last release', async () => {
    const stack = await single(table(4000));
    await stack.replace(table(3400));
    await stack.pass(HOUR - 1);
    await stack.replace(table(2890));
    expect(await stack.size()).toBe(3400);
    await stack.replace(table(3400));
    await stack.pass(1);
    await stack.replace(table(2890));
    await stack.replace(table(2457));
    expect(await stack.size()).toBe(2890);
    await stack.json('/api/v1/release', { method: 'POST' });
    await stack.replace(table(2088));
    expect(await stack.size()).toBe(2088);
  });

  test('does not inherit the wait of a smaller one by growing slowly', async () => {
    const stack = await single(table(4000));
    for (const size of [3000, 2550, 2170]) {
      await stack.replace(table(size));
      await stack.pass(1200);
    }
    expect(await stack.size()).toBe(4000);
  });

  test.each([
    ['IPv6 VRPs', IPV6],
    ['router keys', Array.from({ length: 100 }, (_, asn) => keyLine(asn))],
    ['ASPAs', Array.from({ length: 100 }, (_, asn) => `aspa AS${asn + 9} 1`)],
  ])('of all %s is held, though they are a small part', async (kind, lines) => {
    const stack = await single(dated([...manyVrps(4000), ...lines]));
    await stack.replace(table(4000));
    expect([await stack.size(), (await stack.status()).reason]).toEqual([
      4000 + lines.length,
      expect.stringContaining(`${kind} (100%`),
    ]);
  });

  test('is never released by time with --hold-for off', async () => {
    const stack = await single(table(4000), { holdFor: undefined });
    await stack.replace(table(2000));
    await stack.pass(20 * HOUR);
    expect([await stack.size(), (await stack.status()).holds[0].releaseAt]).toEqual([4000, null]);
  });
});

describe('a sweeping VRP', () => {
  test.each([
    ['0.0.0.0/0-0 AS0', 'held'],
    ['2.0.0.0/7-7 AS1', 'held'],
    ['2.0.0.0/8-8 AS1', 'ready'],
    ['2a00::/11-11 AS1', 'held'],
    ['2a00::/12-12 AS1', 'ready'],
  ])('%s leaves the state %s', async (line, state) => {
    const stack = await single(table(4000));
    await stack.replace(dated([...manyVrps(4000), line]));
    expect([(await stack.status()).state, await stateOf(stack, 5, '192.0.2.0/24')]).toEqual([state, 'not-found']);
  });

  test('is held in a first export too, but not in a small table', async () => {
    const sizeWith = async (count: number) => (await single(dated([...manyVrps(count), '0.0.0.0/0-0 AS0']))).size();
    expect([await sizeWith(98), await sizeWith(99)]).toEqual([99, 'error 2']);
  });

  test('is no longer held once SLURM filters it', async () => {
    const slurm = fileOf(slurmOf());
    const stack = await single(table(4000), { slurm: [slurm] });
    await stack.replace(dated([...manyVrps(4001), '0.0.0.0/0-0 AS0']));
    await stack.write(slurm, slurmOf({ prefixFilters: [{ asn: 0 }] }));
    expect([await stack.size(), (await stack.status()).state]).toEqual([4001, 'ready']);
  });
});

describe("customers' VRPs that vanish under their provider's", () => {
  const REST = [...manyVrps(30_000, 70_000), '10.0.0.0/8-8 AS1'];
  const customers = (count: number, origins: number, firstAsn = 100) =>
    manyVrps(count).map((line, index) => line.replace('64496', String(firstAsn + (index % origins))));

  test.each([
    ['5,000 of as many origins', customers(5000, 5000), [], {}, 'valid'],
    ['1,001 of 51 origins', customers(1001, 51), [], {}, 'valid'],
    ['1,000', customers(1000, 1000), [], {}, 'invalid'],
    ['5,000 of 50 origins', customers(5000, 50), [], {}, 'invalid'],
    ['5,000 that move to other origins', customers(5000, 5000), customers(5000, 5000, 9000), {}, 'valid'],
    ['5,000, with --max-stranded off', customers(5000, 5000), [], { maxStranded: undefined }, 'invalid'],
  ])('%s: held or not', async (_, gone, come, options, state) => {
    const stack = await single(dated([...REST, ...gone]), options);
    await stack.replace(dated([...REST, ...come]));
    expect(await stateOf(stack, 100, '10.0.0.0/24')).toBe(state);
  });

  test("are not held if the provider's goes too", async () => {
    const stack = await single(dated([...REST, ...customers(5000, 5000)]));
    await stack.replace(dated(REST.slice(0, -1)));
    expect(await stateOf(stack, 100, '10.0.0.0/24')).toBe('not-found');
  });
});

describe('an older export', () => {
  test('from a URL is ignored while the newer one is fresh, however often they alternate', async () => {
    const [current, copy] = [table(4000), table(3990, -20 * HOUR)];
    const { url, answer } = await validator(current);
    const stack = await startStack([url]);
    for (const body of [copy, current, copy]) {
      answer.body = body;
      await stack.refresh('poll');
    }
    expect([await stack.size(), await stack.metric('rtrelay_updates_total'), stack.messages('warn')[0]]).toEqual([
      4000,
      1,
      expect.stringContaining('ignored an export from 2025-12-31T04:00:00Z'),
    ]);
  });

  test('in a file is warned of, and judged as usual', async () => {
    const stack = await single(table(4000));
    await stack.replace(table(3990, -20 * HOUR));
    expect([await stack.size(), stack.messages('warn')]).toEqual([
      3990,
      [expect.stringContaining('older than the export that it replaces')],
    ]);
  });

  test('cannot be told at a URL with no date, which is warned of once', async () => {
    const stack = await startStack([(await validator(exportOf(manyVrps(5)))).url]);
    for (const urgency of ['poll', 'force', 'poll'] as const) await stack.refresh(urgency);
    expect(stack.messages('warn')).toEqual([expect.stringContaining('neither the export nor the server gives a date')]);
  });
});

test.each([
  ['yields to a current backup', -15 * HOUR, 4001, {}, 4001, 'degraded'],
  ['stays if the backup would not pass against it', -15 * HOUR, 300, {}, 4000, 'ready'],
  ['stays within --max-lag', -3 * HOUR, 4001, {}, 4000, 'ready'],
  ['stays with --max-lag off', -15 * HOUR, 4001, { maxLag: undefined }, 4000, 'ready'],
])('a primary that has frozen %s', async (_, at, backup, options, size, state) => {
  const stack = await startStack([fileOf(table(4000, at)), fileOf(table(backup))], options);
  expect([await stack.size(), (await stack.status()).state]).toEqual([size, state]);
});

describe('an upstream cache', () => {
  test.each([
    ['restart', 'refuse', 300],
    ['flush', 'refuse', 'error 2'],
    ['flush', 'keep', 'error 2'],
  ] as const)('that stops with --on-shutdown %s leaves, with --on-stale %s: %s', async (farewell, onStale, size) => {
    const upstream = await startCache(manyVrps(300));
    const stack = await startStack([upstream.url], { onStale });
    await upstream.server.shutDown(farewell, 10);
    await expect.poll(() => stack.metric('rtrelay_source_up')).toBe(0);
    expect([await stack.size(), (await stack.status()).ready]).toEqual([size, size === 300]);
  });

  test('that refuses stale data makes a chain of followers stale, until it has fresh data', async () => {
    const leader = await single(table(300, -23 * HOUR));
    const mirror = await startStack([leader.url], { mirror: true });
    const relay = await startStack([mirror.url]);
    await leader.pass(HOUR);
    for (const follower of [mirror, relay]) {
      await expect.poll(() => follower.refresh().then(follower.size)).toBe('error 2');
      expect(await follower.status()).toMatchObject({ state: 'stale', reason: expect.stringContaining('refuses') });
    }
    await leader.replace(table(301, HOUR));
    await expect.poll(relay.size).toBe(301);
  });

  test('that is only starting leaves its follower with the last table', async () => {
    const upstream = await startCache(manyVrps(300));
    const stack = await startStack([upstream.url]);
    upstream.server.close();
    await startCache(undefined, { port: upstream.port });
    await expect.poll(async () => stack.refresh().then(async () => (await stack.status()).reason)).toMatch(/No Data/);
    expect([await stack.size(), (await stack.status()).state]).toEqual([300, 'degraded']);
  });
});

describe('a clock that is set wrong and then right', () => {
  const step = (stack, hours: number) => {
    stack.clock.step(hours * HOUR * 1000);
    return stack.pass(1);
  };
  const expiring = (count: number) => ({
    ...dated([]),
    roas: [...table(4000 - count).roas, ...exportOf(manyVrps(count, 5000), { expires: T0 + 6 * HOUR }).roas],
  });

  test.each([
    [400, 3600],
    [2000, 'error 2'],
  ])('8 hours ahead: the %i records that seemed to expire come back', async (count, meanwhile) => {
    const stack = await single(expiring(count));
    await step(stack, 8);
    expect(await stack.size()).toBe(meanwhile);
    await step(stack, -8);
    expect([await stack.size(), (await stack.status()).state]).toEqual([4000, 'ready']);
  });

  test('3 days slow at the start: the export is fresh by its own date', async () => {
    const path = fileOf(table(4000));
    const stack = await startStack([path], { clock: new ManualClock((T0 - 72 * HOUR) * 1000) });
    rmSync(path);
    await step(stack, 72);
    expect([await stack.size(), await stack.metric('rtrelay_data_timestamp_seconds')]).toEqual([4000, T0]);
  });

  test('ahead while an export comes: that is served once it is seen not to be stale', async () => {
    const stack = await single(table(4000));
    await step(stack, 48);
    await stack.replace(table(4001, -5));
    await step(stack, -48);
    expect(await stack.size()).toBe(4001);
  });

  test('ahead: a hold neither runs out, nor passes because what it loses seems to have expired', async () => {
    const stack = await single({
      ...dated([]),
      roas: [...ONE_REGISTRY.roas, ...exportOf(SMALL, { ta: 'afrinic', expires: T0 + HOUR }).roas],
    });
    await stack.replace(ONE_REGISTRY);
    await step(stack, 8);
    await step(stack, -8);
    expect([await stack.size(), (await stack.status()).holds]).toMatchObject([
      4000,
      [{ releaseAt: '2026-01-01T01:00:00Z' }],
    ]);
  });

  test('ahead: the history is kept', async () => {
    const stack = await single(table(4000), { maxAge: undefined });
    const position = await (await stack.connect()).reset();
    await stack.replace(table(4001));
    await step(stack, 72);
    await stack.replace(table(4002));
    expect((await (await stack.connect()).since(position)).changes).toHaveLength(2);
  });
});

test('a time stamp from the future does not revive a dead source when its day comes', async () => {
  const stack = await single(table(5, 72 * HOUR));
  await stack.pass(73 * HOUR);
  expect(await stack.size()).toBe('error 2');
});

test('two entries for one ASPA customer expire separately', async () => {
  const aspas = [
    ['0', 300],
    ['6', 100],
    ['7', 200],
  ].flatMap(([providers, life]) => exportOf([`aspa AS5 ${providers}`], { expires: T0 + life }).aspas);
  const stack = await single({ ...table(1), aspas });
  const seen = [];
  for (const _ of [0, 1, 2, 3]) {
    seen.push((await stack.served()).slice(1));
    await stack.pass(100);
  }
  expect(seen).toEqual([['aspa AS5 6,7'], ['aspa AS5 7'], ['aspa AS5 0'], []]);
});

describe('SIGHUP', () => {
  test("changes the gate's limits, and judges a hold by them at once", async () => {
    const stack = await single(table(4000));
    await stack.replace(table(2000));
    await stack.reload([stack.path], { maxDrop: 50 });
    expect(await stack.size()).toBe(2000);
  });

  test('gives a source that stays its new name', async () => {
    const { url } = await validator(table(5));
    const stack = await startStack([`${url}/?a`]);
    await stack.reload([`${url}/?b`, `${url}/?a`]);
    expect(await stack.metric('rtrelay_source_records')).toEqual([
      `rtrelay_source_records{source="${url}/?..."} 5`,
      `rtrelay_source_records{source="${url}/?...#2"} 5`,
    ]);
  });

  test('holds the taking out of half a union, and shows that hold', async () => {
    const [stays, goes] = [fileOf(table(2000)), fileOf(table(2000, 0, 2000))];
    const stack = await startStack([stays, goes], { combine: 'union' });
    await stack.reload([stays]);
    expect([await stack.size(), await stack.metric(`rtrelay_source_held{source="${goes}"`)]).toEqual([4000, 1]);
    await stack.json(`/api/v1/release?source=${goes}`, { method: 'POST' });
    expect(await stack.size()).toBe(2000);
  });
});
