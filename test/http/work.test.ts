// Work for HTTP clients is bounded, and ends when they hang up.
import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { heavyWork } from '../../src/http/work.ts';
import { manyVrps } from '../support/model.ts';
import { dated, fileOf, startStack } from '../support/stack.ts';
import { settle } from '../transport/links.ts';

/** While `endless` is set, the passes over a table that requests make never finish. `steps` counts their steps. */
const passes = vi.hoisted(() => ({ endless: false, steps: 0 }));
vi.mock('../../src/runtime/slices.ts', async (original) => {
  const real = await original<typeof import('../../src/runtime/slices.ts')>();
  function* inSteps(...args: Parameters<typeof real.inSteps>) {
    while (passes.endless) yield void passes.steps++;
    yield* real.inSteps(...args);
  }
  return { ...real, inSteps };
});

test.each([
  '/api/v1/changes?prefix=10.0.0.0/8',
  '/api/v1/why?prefix=10.0.0.0/24&asn=7',
  '/api/v1/held?asn=7',
  '/api/v1/rollback?serial=EARLIER',
  '/api/v1/validity/7/10.0.0.0/24',
  '/api/v1/validity/7/10.0.0.0/24?serial=EARLIER',
  '/rpki.json?serial=EARLIER',
  '/rpki.json?select-asn=7',
])('the work on %s ends when its clients hang up, and the next one is answered', async (template) => {
  const file = fileOf(dated(manyVrps(300)));
  const stack = await startStack([file]);
  await stack.write(file, dated(manyVrps(310)));
  await stack.write(file, dated(manyVrps(10)));
  await stack.cache.idle();
  const path = template.replace('EARLIER', String(stack.cache.status.latest?.history[0].from));
  Object.assign(passes, { endless: true, steps: 0 });
  onTestFinished(() => void Object.assign(passes, { endless: false }));
  const clients = Array.from({ length: 10 }, () => connect(Number(new URL(stack.http).port), '127.0.0.1'));
  for (const client of clients) client.on('error', () => {}).write(`GET ${path} HTTP/1.1\r\nhost: x\r\n\r\n`);
  await expect.poll(() => passes.steps).toBeGreaterThan(0);
  expect([await stack.size(), (await stack.request('/api/v1/changes')).status]).toEqual([310, 200]);

  await Promise.all(clients.map((client) => once(client.destroy(), 'close')));
  const furtherSteps = async () => {
    const before = passes.steps;
    // This answer needs a turn in the same line, so work that is still wanted has had one too.
    await stack.request('/api/v1/events');
    await settle();
    return passes.steps - before;
  };
  await expect.poll(furtherSteps).toBe(0);
  passes.endless = false;
  expect([(await stack.request(path)).status, stack.messages('error')]).toEqual([200, []]);
});

test('HEAD on the changes leaves no work going on behind its answer', async () => {
  const file = fileOf(dated(manyVrps(10)));
  const stack = await startStack([file]);
  await stack.write(file, dated(manyVrps(11)));
  const described = vi.spyOn(stack.cache.status.impacts, 'of');
  const client = connect(Number(new URL(stack.http).port), '127.0.0.1');
  client.write('HEAD /api/v1/changes HTTP/1.1\r\nhost: x\r\n\r\n');
  client.write('GET /api/v1/changes HTTP/1.1\r\nhost: x\r\nconnection: close\r\n\r\n');
  const answers = (await client.toArray()).join('');
  expect([answers.match(/x-total-count: 1\r/g)?.length, described.mock.calls.length]).toEqual([2, 1]);
});

describe('heavy work', () => {
  test('runs four at a time, keeps 512 waiting, refuses more, and never begins for a client that has gone', async () => {
    const socket = { destroyed: false };
    const reply = { request: { socket }, raw: { headersSent: false }, header: vi.fn() };
    let begun = 0;
    const endless = function* () {
      for (begun++; ; ) yield;
    };
    const accepted = Promise.allSettled(Array.from({ length: 516 }, () => heavyWork(reply as never, endless())));
    await expect(heavyWork(reply as never, endless())).rejects.toMatchObject({ statusCode: 429 });
    await expect.poll(() => begun).toBe(4);
    socket.destroyed = true;
    expect(new Set((await accepted).map(({ status }) => status))).toEqual(new Set(['rejected']));
    expect([begun, reply.header.mock.calls]).toEqual([4, [['retry-after', 1]]]);
  });
});
