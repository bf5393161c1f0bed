import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startCache } from '../support/cache.ts';
import { keyLine, manyVrps } from '../support/model.ts';
import { dated, fileOf, startStack, T0 } from '../support/stack.ts';

const D = '10.0.0.0/8-8 AS9';
const [A, B, C] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2', '203.0.113.0/24-24 AS3'];

describe('failover', () => {
  test('serves the first that is fresh, and returns to a better one, in one session', async () => {
    const [first, second] = [fileOf(dated([A, C], -50)), fileOf(dated([B, C]))];
    const stack = await startStack([first, second], { maxAge: 100 });
    const router = await stack.connect();
    const start = await router.reset();
    await stack.pass(50);
    expect((await router.since(start)).changes).toEqual([`+${B}`, `-${A}`]);
    expect(await stack.status()).toMatchObject({
      state: 'degraded',
      sources: [{ active: false, fresh: false }, { active: true }],
    });
    await stack.write(first, dated([A, C], 50));
    expect((await router.since(start)).changes).toEqual([]);
  });

  test('passes over a held source, unless all are held', async () => {
    const [first, second] = [fileOf(dated(manyVrps(500))), fileOf(dated(manyVrps(501)))];
    const stack = await startStack([first, second]);
    await stack.write(first, dated([A]));
    expect(await stack.served()).toHaveLength(501);
    await stack.write(second, dated([A]));
    expect(await stack.served()).toHaveLength(501);
    await stack.write(first, dated(manyVrps(499)));
    expect(await stack.served()).toHaveLength(499);
  });

  test('stops calling a source lagging when expiry has changed how it compares', async () => {
    const all = manyVrps(1000);
    const lasting = dated(all.slice(150), -14_400);
    const expiring = dated(all.slice(0, 150), -14_400, { expires: T0 + 600 });
    // The newer one lacks 18% of the older one's records, and then 21% of those that have not expired.
    const stack = await startStack([
      fileOf({ ...lasting, roas: [...lasting.roas, ...expiring.roas] }),
      fileOf(dated(all.slice(0, 820))),
    ]);
    const lagging = () => stack.cache.status.decision.setAside.size;
    const before = lagging();
    await stack.pass(700);
    expect([before, lagging()]).toEqual([1, 0]);
  });

  test('does not return to a source that was down and comes up half loaded', async () => {
    const [first, second] = [fileOf(''), fileOf(dated(manyVrps(500)))];
    const stack = await startStack([first, second]);
    await stack.write(first, dated(manyVrps(200)));
    expect([(await stack.served())?.length, (await stack.status()).reason]).toEqual([
      500,
      expect.stringContaining('would withdraw 300 of 500'),
    ]);
    await stack.write(first, dated(manyVrps(499)));
    expect(await stack.served()).toHaveLength(499);
  });

  test('leaves a source whose validator has stopped once much of it has expired, and judges its return by the one in use', async () => {
    const decaying = {
      ...dated([]),
      roas: [...dated(manyVrps(100)).roas, ...dated(manyVrps(900, 100), 0, { expires: T0 + 10 }).roas],
    };
    const [first, second] = [fileOf(decaying), fileOf(dated(manyVrps(1001)))];
    const stack = await startStack([first, second]);
    expect(await stack.served()).toHaveLength(1000);
    await stack.pass(10);
    expect(await stack.served()).toHaveLength(1001);
    await stack.write(first, dated(manyVrps(270), 10));
    expect([(await stack.served())?.length, (await stack.status()).state]).toEqual([1001, 'held']);
  });

  test('with --on-stale keep, stays with the newest', async () => {
    const stack = await startStack([fileOf(dated([A], -50)), fileOf(dated([B]))], { maxAge: 100, onStale: 'keep' });
    await stack.pass(200);
    expect(await stack.served()).toEqual([B]);
  });
});

test('union merges the fresh ones, each record once, with its latest expiry', async () => {
  const first = fileOf(dated([A, C, 'aspa AS5 0'], -50, { expires: T0 + 10_000 }));
  const stack = await startStack(
    [first, fileOf(dated([B, C, 'aspa AS5 6'], 0, { expires: T0 + 10 })), fileOf(dated([keyLine(4), D]))],
    { combine: 'union', maxAge: 100 },
  );
  expect(await stack.served()).toEqual([D, A, B, C, 'aspa AS5 6', keyLine(4)]);
  await stack.pass(10);
  expect(await stack.served()).toEqual([D, A, C, 'aspa AS5 0', keyLine(4)]);
  rmSync(first);
  await stack.pass(40);
  expect(await stack.served()).toEqual([D, keyLine(4)]);
});

test('a union of files for VRPs, keys and ASPAs is fresh only with its VRPs, and the others may be empty', async () => {
  const roas = fileOf('');
  const stack = await startStack([roas, fileOf({ aspa: { 5: [6] } }), fileOf({ 'router-keys': [] })], {
    combine: 'union',
    maxAge: 100,
  });
  expect(await stack.served()).toBe('error 2');
  await stack.write(roas, dated([A], -50));
  expect([await stack.served(), (await stack.status()).state]).toEqual([[A, 'aspa AS5 6'], 'ready']);
  await stack.pass(50);
  expect(await stack.served()).toBe('error 2');
});

describe('an upstream cache', () => {
  test('is followed under our own session, and guarded like any source', async () => {
    const upstream = await startCache(manyVrps(300), { notifyInterval: 0 });
    const stack = await startStack([upstream.url]);
    await upstream.publish(manyVrps(301));
    await expect.poll(stack.served).toHaveLength(301);
    await upstream.publish(manyVrps(1));
    await stack.refresh();
    expect([(await stack.served())?.length, (await stack.status()).state]).toEqual([301, 'held']);
    expect(upstream.server.statistics.queries.reset).toBe(1);
  });

  test.each([
    ['--max-age', 1000, 1000],
    ['its Expire', 86_400, 7200],
  ])('ages from its last End of Data, until %s', async (_, maxAge, lasts) => {
    const upstream = await startCache([A]);
    const stack = await startStack([upstream.url], { maxAge });
    await stack.pass(500);
    await stack.refresh('poll');
    upstream.server.close();
    await expect.poll(() => stack.metric('rtrelay_source_up')).toBe(0);
    await stack.pass(lasts - 1);
    expect(await stack.served()).toEqual([A]);
    await stack.pass(1);
    expect(await stack.served()).toBe('error 2');
  });
});
