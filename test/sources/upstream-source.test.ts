import { describe, expect, test } from 'vitest';
import { OPEN_ADMISSION } from '../../src/server/admission.ts';
import { startCache } from '../support/cache.ts';
import { rtrelay } from '../support/command.ts';
import {
  cacheReset,
  cacheResponse,
  endOfData,
  fakeCache,
  response,
  serialNotify,
  vrpPdu,
} from '../support/fake-cache.ts';
import { linesOfJson } from '../support/model.ts';
import { errorReport, resetQuery, serialQuery, word } from '../support/router.ts';
import { startStack } from '../support/stack.ts';

const A = '192.0.2.0/24-24 AS1';
const GOOD = vrpPdu(2, '+', 1);

const aspa = (customer: number, providers: number[], flags = 1) =>
  `020b0${flags}00 ${[12 + 4 * providers.length, customer, ...providers].map((value) => word(value)).join(' ')} `;
const key = (size: number, flags = 1) =>
  `02090${flags}00 ${word(32 + size)} ${'ab'.repeat(20)} 00000001 ${'cd'.repeat(size)} `;
const hostBits = (asn: number, flags = 1) => `02040000 00000014 0${flags}181800 c0000201 ${word(asn)} `;
const upTo = (count: number, first: number) => Array.from({ length: count }, (_, index) => first + index);
const whole = (pdus: string, serial = 1) => cacheResponse(2) + pdus + endOfData(2, serial);

/** A cache whose one source is played by hand. */
async function relay(mirror = false) {
  const upstream = await fakeCache();
  const stack = await startStack([upstream.url], { tried: 0, mirror });
  const link = await upstream.accept();
  const reported = () => stack.cache.status.sources[0].reported;
  const reports = () => Object.values(reported().failures).reduce((sum, count) => sum + count, reported().successes);
  /** Sends an answer, and waits until routers get what follows from it. */
  const answer = async (pdus: string, over = link) => {
    const before = reports();
    over.send(pdus);
    await expect.poll(reports).toBe(before + 1);
  };
  const update = async (pdus: string, serial: number) => {
    link.send(serialNotify(2, serial));
    const query = await link.query();
    await answer(whole(pdus, serial));
    return query;
  };
  return { ...stack, upstream, link, reported, answer, update };
}

describe('records are cleaned as those of a file are', () => {
  test.each([
    ['AS0 beside a provider', aspa(5, [0, 6]), ['aspa AS5 6']],
    ['providers out of order, repeated, and the customer itself', aspa(5, [7, 6, 7, 5]), ['aspa AS5 6,7']],
  ])('%s', async (_, pdus, kept) => {
    const { answer, served, reported } = await relay();
    await answer(whole(GOOD + pdus));
    expect([await served(), reported().skipped]).toEqual([[A, ...kept], 0]);
  });

  test.each([
    ['a key of 2,000 bytes', key(2000), 'has 2000 bytes; the limit is 816'],
    ['no provider', aspa(5, []), 'AS5 lists no provider'],
    ['AS0 as the customer', aspa(0, [6]), 'AS0 cannot be the customer'],
    ['10,001 providers', aspa(5, upTo(10_001, 6)), 'has 10001 providers'],
    ['host bits', hostBits(2), '192.0.2.1/24 max 24 AS2'],
    ['a length of 255', '02040000 00000014 01ffff00 c0000200 00000002 ', 'max length is above 32'],
    ['a short IPv6 max length', `02060000 00000020 01201f00 20010db8 ${'00'.repeat(12)} 00000002 `, '2001:db8::/32'],
  ])('%s is left out and counted', async (_, pdus, why) => {
    const { answer, served, reported, messages } = await relay();
    await answer(whole(GOOD + pdus));
    expect([await served(), reported().skipped]).toEqual([[A], 1]);
    expect(messages('warn')).toEqual([expect.stringContaining(why)]);
  });

  test('one that was left out can be withdrawn, and a bad ASPA replaces the good one', async () => {
    const { answer, update, served, reported } = await relay();
    await answer(whole(GOOD + hostBits(2) + key(2000) + aspa(5, [6]) + aspa(8, [])));
    expect([await served(), reported().skipped]).toEqual([[A, 'aspa AS5 6'], 3]);
    const changes = hostBits(2, 0) + key(2000, 0) + aspa(8, [], 0) + aspa(5, []);
    expect(await update(changes, 2)).toBe(serialQuery(2, 7, 1));
    expect([await served(), reported().skipped]).toEqual([[A], 1]);
  });

  test('over 1% of bad ones keep the last good table, until a delta mends that', async () => {
    const { answer, update, size, reported } = await relay();
    const [good, bad] = [upTo(990, 1).map((asn) => vrpPdu(2, '+', asn)), upTo(10, 1).map((asn) => hostBits(asn))];
    await answer(whole([...good, ...bad].join('')));
    expect(await size()).toBe(990);
    await update(hostBits(11) + vrpPdu(2, '+', 991), 2);
    expect([await size(), reported().failure?.message]).toEqual([990, expect.stringMatching(/^11 of 1002 entries/)]);
    await update(hostBits(11, 0), 3);
    expect(await size()).toBe(991);
  });

  test('a repeat in a full answer counts once, and that cache is then not asked for a delta', async () => {
    const { answer, update, served } = await relay();
    await answer(whole(GOOD + GOOD + GOOD + key(91) + key(91)));
    expect(await served()).toEqual([A, expect.stringMatching(/^key/)]);
    expect([await update(GOOD, 2), await update('', 3), await served()]).toEqual([
      resetQuery(2),
      serialQuery(2, 7, 2),
      [A],
    ]);
  });

  test('a delta that does not fit the table is still refused', async () => {
    const { answer, update, served, reported } = await relay();
    await answer(whole(GOOD));
    await update(vrpPdu(2, '+', 2) + GOOD, 2);
    expect([await served(), reported().failure?.message]).toEqual([[A], expect.stringContaining('announced twice')]);
  });

  test('also by the commands that read a source once', async () => {
    const upstream = await fakeCache();
    const dumping = rtrelay(['dump', upstream.url]);
    (await upstream.accept()).send(whole(GOOD + aspa(5, [0, 6]) + key(2000)));
    const { code, stdout, stderr } = await dumping;
    expect([code, linesOfJson(stdout), stderr]).toEqual([0, [A, 'aspa AS5 6'], expect.stringContaining('skipped 1')]);
  });

  test.each([
    ['a key of 2,000 bytes', key(2000)],
    ['AS0 beside a provider', aspa(5, [0, 6])],
  ])("but a mirror does not serve its leader's serial with %s cleaned away", async (_, pdus) => {
    const { answer, update, connect, reported } = await relay(true);
    await answer(whole(GOOD));
    await update(vrpPdu(2, '+', 2) + pdus, 2);
    expect(await (await connect()).reset(2)).toMatchObject({ serial: 1, changes: [`+${A}`] });
    expect(reported().up).toBe(false);
  });
});

describe('after a step down', () => {
  async function steppedDown() {
    const context = await relay();
    context.link.send(errorReport(1, 4));
    const link = await context.upstream.accept();
    await context.answer(response(1, 1, [1]), link);
    const reconnect = async () => {
      link.socket.destroy();
      await expect.poll(() => context.reported().up).toBe(false);
      await context.pass(1.25);
      return context.upstream.accept();
    };
    return { ...context, link, reconnect };
  }

  test('the next connection offers version 2 again, and so gets ASPAs', async () => {
    const { reconnect, answer, served, messages, reported } = await steppedDown();
    expect(messages('warn')).toEqual([expect.stringContaining('only RTR version 1, which has no ASPAs')]);
    const next = await reconnect();
    await answer(whole(GOOD + aspa(5, [6])), next);
    expect([next.opening, await served(), reported().warnings]).toEqual([resetQuery(2), [A, 'aspa AS5 6'], []]);
  });

  test('a cache that still refuses it is asked only for a delta', async () => {
    const { reconnect, upstream } = await steppedDown();
    (await reconnect()).send(errorReport(1, 4));
    expect((await upstream.accept()).opening).toBe(serialQuery(1, 7, 1));
  });

  test('Cache Reset starts again from version 2', async () => {
    const { link, upstream } = await steppedDown();
    link.send(serialNotify(1, 2));
    await link.query();
    link.send(cacheReset(1));
    expect((await upstream.accept()).opening).toBe(resetQuery(2));
  });
});

test('a mirror recovers by itself once its leader allows version 2', async () => {
  const leader = await startCache([A, 'aspa AS5 6']);
  leader.server.configure({ ...OPEN_ADMISSION, maxVersion: [{ version: 1 }] });
  const mirror = await startStack([leader.url], { mirror: true });
  expect([await mirror.served(), leader.server.statistics.queries.reset]).toEqual(['error 2', 0]);
  leader.server.configure(OPEN_ADMISSION);
  await mirror.pass(11);
  await expect.poll(mirror.served).toEqual([A, 'aspa AS5 6']);
});

test('a mirror refuses a leader that simply answers in version 1', async () => {
  const { answer, served, reported } = await relay(true);
  await answer(response(1, 1, [1]));
  expect([await served(), reported().failure?.message]).toEqual(['error 2', expect.stringContaining('version 2')]);
});
