import { describe, expect, test } from 'vitest';
import { OPEN_ADMISSION } from '../../src/server/admission.ts';
import { START, startCache } from '../support/cache.ts';
import { temporaryDirectory } from '../support/files.ts';
import { keyLine } from '../support/model.ts';
import { hex } from '../support/router.ts';
import { startStack } from '../support/stack.ts';

const [A, B, C] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2', '203.0.113.0/24-24 AS3'];
const at = (serial: number) => ({ session: 0x1234, serial });

async function mirrored(lines: string[]) {
  const leader = await startCache(lines);
  return { leader, mirror: await startStack([leader.url], { mirror: true, maxDrop: undefined }) };
}

test.each([0, 1, 2])("answers with its leader's very bytes in version %i", async (version) => {
  const { leader, mirror } = await mirrored([A, keyLine(4), 'aspa AS5 6']);
  await leader.publish([B, 'aspa AS5 7']);
  await expect.poll(() => mirror.metric('rtrelay_serial')).toBe(43);
  const answers = async (cache: typeof leader | typeof mirror) => {
    const router = await cache.connect();
    return [
      await router.since({ session: START.session + version, serial: 42 }, version),
      await router.reset(version),
    ].flatMap(({ pdus }) => pdus.map(hex));
  };
  expect(await answers(mirror)).toEqual(await answers(leader));
});

test('asks its leader before answering a newer serial, and resets one that it never saw', async () => {
  const { leader, mirror } = await mirrored([A]);
  await leader.publish([A, B]);
  await expect.poll(() => mirror.metric('rtrelay_serial')).toBe(43);
  // The leader's next notify is a minute away.
  await leader.publish([C]);
  await leader.publish([B]);
  expect(await (await mirror.connect()).since(at(45))).toMatchObject({ kind: 'response', serial: 45, changes: [] });
  expect((await (await mirror.connect()).since(at(43))).changes).toEqual([`-${A}`]);
  for (const serial of [44, 46]) expect((await (await mirror.connect()).since(at(serial))).kind).toBe('cache-reset');
});

test('takes a new serial even if the records are the same again', async () => {
  const { leader, mirror } = await mirrored([A]);
  await leader.publish([B]);
  await expect.poll(() => mirror.metric('rtrelay_serial')).toBe(43);
  await leader.publish([C]);
  await leader.publish([B]);
  await mirror.refresh();
  expect(await (await mirror.connect()).since(at(43))).toMatchObject({ serial: 45, changes: [] });
});

test('serves on while the leader is away, and follows its new session without an error to routers', async () => {
  const { leader, mirror } = await mirrored([A]);
  const router = await mirror.connect();
  await router.reset();
  leader.server.close();
  await expect.poll(() => mirror.metric('rtrelay_source_up')).toBe(0);
  expect([await mirror.served(), (await (await mirror.connect()).since(at(43))).kind]).toEqual([[A], 'cache-reset']);
  await startCache([B], { port: leader.port, start: { session: 99, serial: 42 } });
  await mirror.refresh();
  expect(await router.since(at(42))).toMatchObject({ kind: 'cache-reset', notifies: [42] });
  expect(await router.reset()).toMatchObject({ session: 100, serial: 42, changes: [`+${B}`] });
});

test('asks a leader that has just come back before it moves a router backwards', async () => {
  const { leader, mirror } = await mirrored([A]);
  leader.server.close();
  await expect.poll(() => mirror.metric('rtrelay_source_up')).toBe(0);
  await (await startCache([A], { port: leader.port })).publish([A, B]);
  expect([(await (await mirror.connect()).since(at(43))).kind, await mirror.served()]).toEqual(['response', [A, B]]);
});

test('refuses a leader that gives it less than version 2', async () => {
  const leader = await startCache([A]);
  leader.server.configure({ ...OPEN_ADMISSION, maxVersion: [{ version: 1 }] });
  const mirror = await startStack([leader.url], { mirror: true });
  expect([await mirror.served(), (await mirror.status()).reason]).toEqual([
    'error 2',
    expect.stringContaining('needs RTR version 2'),
  ]);
});

describe('a leader that uses a serial for another table', () => {
  test.each([42, 43])('is warned of, and serial %i gets Cache Reset from then on', async (serial) => {
    const stateDir = temporaryDirectory();
    const leader = await startCache([A]);
    const mirror = await startStack([leader.url], { mirror: true, stateDir });
    await leader.publish([B]);
    await mirror.refresh();
    const connected = await mirror.connect();
    await connected.reset();
    leader.server.close();
    const forgetful = await startCache([C], { port: leader.port, start: { ...START, serial } });
    await mirror.reload([leader.url]);
    expect(mirror.messages('warn')).toContainEqual(
      expect.stringContaining(`has used serial ${serial} for two different tables`),
    );
    expect(await connected.since(at(43))).toMatchObject({ kind: 'cache-reset', notifies: [serial] });
    expect([(await connected.reset()).changes, (await connected.since(at(serial))).changes]).toEqual([[`+${C}`], []]);

    await forgetful.publish([A, C]);
    await mirror.refresh();
    expect((await connected.since(at(serial))).changes).toEqual([`+${A}`]);
    await mirror.stop();
    const again = await startStack([leader.url], { mirror: true, stateDir });
    for (const old of [42, 43]) expect((await (await again.connect()).since(at(old))).kind).toBe('cache-reset');
  });
});

describe('in a chain of mirrors', () => {
  async function chain() {
    const leader = await startCache([A]);
    const first = await startStack([leader.url], { mirror: true });
    await leader.publish([B]);
    await expect.poll(() => first.metric('rtrelay_serial')).toBe(43);
    // The leader's next notify is a minute away.
    await leader.publish([C]);
    return { leader, first };
  }

  test.each([0, 1, 2])("a version %i router at the leader's serial is not moved backwards", async (version) => {
    const { first } = await chain();
    const third = await startStack([(await startStack([first.url], { mirror: true })).url], { mirror: true });
    const answer = await (await third.connect()).since({ session: START.session + version, serial: 44 }, version);
    expect(answer).toMatchObject({ kind: 'response', serial: 44, changes: [] });
  });

  test('nor by a mirror that has itself been moved backwards', async () => {
    const [{ leader, first }, stateDir] = [await chain(), temporaryDirectory()];
    await (await startStack([leader.url], { mirror: true, stateDir })).stop();
    const second = await startStack([first.url], { mirror: true, stateDir });
    expect(await (await second.connect()).since(at(44))).toMatchObject({ serial: 44, changes: [] });
  });
});
