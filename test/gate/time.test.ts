import { rmSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { exportOf, keyLine, manyVrps } from '../support/model.ts';
import { dated, fileOf, startStack, T0 } from '../support/stack.ts';

const [A, B, C] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2', '203.0.113.0/24-24 AS3'];
const DAY = 86_400;

describe('staleness', () => {
  test('takes effect on the second with the file gone, closes sessions, and ends with fresh data and a delta', async () => {
    const path = fileOf(dated([A], -100));
    const stack = await startStack([path]);
    const router = await stack.connect();
    const first = await router.reset();
    rmSync(path);
    await stack.pass(DAY - 100.001);
    expect([await stack.served(), (await stack.request('/readyz')).status]).toEqual([[A], 200]);
    await stack.pass(0.001);
    expect([await router.remaining(), await stack.served(), await stack.metric('rtrelay_ready')]).toEqual([
      [],
      'error 2',
      0,
    ]);
    expect(await stack.json('/readyz')).toEqual({ error: expect.stringMatching(/stale.*--max-age off/) });
    expect([(await stack.request('/rpki.json')).status, (await stack.status()).state]).toEqual([503, 'stale']);
    await stack.write(path, dated([A, B], DAY - 100));
    expect((await (await stack.connect()).since(first)).changes).toEqual([`+${B}`]);
  });

  test.each([
    ['keep', [A]],
    ['withdraw', []],
  ] as const)('with --on-stale %s sessions stay, and the cache is not ready', async (onStale, expected) => {
    const path = fileOf(dated([A]));
    const stack = await startStack([path], { onStale });
    const router = await stack.connect();
    await router.reset();
    await stack.pass(DAY);
    expect([
      (await router.reset()).changes.length,
      await stack.served(),
      (await stack.request('/readyz')).status,
    ]).toEqual([expected.length, expected, 503]);
    await stack.write(path, dated([A], DAY));
    expect([await stack.served(), (await stack.status()).state]).toEqual([[A], 'ready']);
  });

  test.each([
    ['no time stamp', {}],
    ['one in the future', { generated: T0 + 10 * DAY }],
  ])("with %s, age counts from the file's time", async (_, metadata) => {
    const path = fileOf({ metadata, ...exportOf([A]) });
    utimesSync(path, T0 - 500, T0 - 500);
    expect(await (await startStack([path])).metric('rtrelay_data_timestamp_seconds')).toBe(T0 - 500);
  });

  test('a whole-file valid is honoured', async () => {
    const stack = await startStack([fileOf({ ...exportOf([A]), metadata: { generated: T0, valid: T0 + 50 } })], {
      maxAge: undefined,
    });
    await stack.pass(49);
    expect(await stack.served()).toEqual([A]);
    await stack.pass(1);
    expect(await stack.served()).toBe('error 2');
  });

  test.each([
    [dated([A], -DAY), '--max-age off', { maxAge: undefined }],
    [dated([A], 0, { expires: T0 }), '--ignore-expiry', { ignoreExpiry: true }],
    [dated([A], -DAY, { expires: T0 }), '--max-age off --ignore-expiry', { maxAge: undefined, ignoreExpiry: true }],
  ])('an export that is stale already names the flags that would serve it: %#', async (content, flags, policy) => {
    const stack = await startStack([fileOf(content)]);
    expect([await stack.served(), stack.messages('error')[0]]).toEqual([
      'error 2',
      expect.stringMatching(new RegExp(`anyway with ${flags}$`)),
    ]);
    expect(await (await startStack([fileOf(content)], policy)).served()).toEqual([A]);
  });

  test('a stale export does not replace a fresh one', async () => {
    const path = fileOf(dated([A]));
    const stack = await startStack([path]);
    await stack.write(path, dated([B], -2 * DAY));
    expect([
      await stack.served(),
      await stack.metric(`rtrelay_source_failures_total{source="${path}",cause="stale"`),
    ]).toEqual([[A], 1]);
  });
});

describe('expiry', () => {
  const expiring = (...entries: Array<[line: string, at: number]>) => {
    const parts = entries.map(([line, at]) => exportOf([line], { expires: T0 + at }));
    return {
      metadata: { generated: T0 },
      roas: parts.flatMap((part) => part.roas),
      bgpsec_keys: parts.flatMap((part) => part.bgpsec_keys),
      aspas: parts.flatMap((part) => part.aspas),
    };
  };

  test('withdraws records without a reload, in batches, and of duplicates the latest counts', async () => {
    const stack = await startStack([
      fileOf(
        expiring([A, 10], [B, 20], [keyLine(4), 30], ['aspa AS5 6', 40], [C, 5], [C, 500], ['10.0.0.0/8-8 AS9', 0]),
      ),
    ]);
    const router = await stack.connect();
    const first = await router.reset(2);
    expect([first.changes.length, await stack.metric('rtrelay_records_expiring{within="1h"')]).toEqual([5, 5]);
    await stack.pass(9);
    expect((await router.since(first, 2)).changes).toEqual([]);
    await stack.pass(1);
    const second = await router.since(first, 2);
    await stack.pass(59);
    expect([second.changes, (await router.since(second, 2)).changes]).toEqual([[`-${A}`], []]);
    await stack.pass(1);
    expect(await router.since(second, 2)).toMatchObject({
      serial: (second.serial + 1) >>> 0,
      changes: [`-${B}`, `-${keyLine(4)}`, '-aspa AS5'],
    });
    await stack.pass(430);
    expect([await stack.served(), (await stack.status()).state]).toEqual([[], 'stale']);
    await stack.pass(130);
    expect(await stack.served()).toBe('error 2');
  });

  test('an export that only renews expiry keeps the serial, and the records', async () => {
    const path = fileOf(expiring([A, 10], [B, 1000]));
    const stack = await startStack([path]);
    const serial = await stack.metric('rtrelay_serial');
    await stack.write(path, expiring([A, 1000], [B, 1000]));
    await stack.pass(100);
    expect([await stack.served(), await stack.metric('rtrelay_serial')]).toEqual([[A, B], serial]);
  });
});

test.each([0, 3, -3])('a loss is not taken for expiry after a jump ahead and a step of %i s', async (seconds) => {
  const lasting = dated(manyVrps(1000), 0, { ta: 'ripe' });
  const expiring = dated(manyVrps(150, 2000), 0, { ta: 'afrinic', expires: T0 + 7200 });
  const path = fileOf({ ...lasting, roas: [...lasting.roas, ...expiring.roas] });
  const stack = await startStack([path]);
  for (const step of [10_800, seconds]) {
    stack.clock.step(step * 1000);
    await stack.pass(60);
  }
  await stack.write(path, lasting);
  stack.clock.step(-(10_800 + seconds) * 1000);
  await stack.pass(120);
  expect(await stack.size()).toBe(1150);
});
