// Reject, freeze and rollback, through the API, as routers and the operator see them.

import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../support/clock.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { linesOfJson, manyVrps, sorted } from '../support/model.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';

const ALL = manyVrps(1000);
const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

/** A cache on one file. `restart` gives the same again, on the state that it saved. */
async function cacheOf(lines: string[], options = {}) {
  const path = fileOf(dated(lines));
  const shared = { stateDir: join(temporaryDirectory(), 'state'), clock: new ManualClock(T0 * 1000), ...options };
  const start = async () => {
    const stack = await startStack([path], shared);
    return {
      ...stack,
      path,
      stateDir: shared.stateDir,
      give: (next: string[], more = {}) => stack.write(path, dated(next, shared.clock.now() / 1000 - T0, more)),
      post: (order: string) => stack.json(`/api/v1/${order}`, { method: 'POST' }),
      serial: () => stack.cache.status.latest.serial,
      restart: () => stack.stop().then(start),
    };
  };
  return start();
}

describe('a rejection', () => {
  test('of a backup lasts for as long as that is not mended, even while it is not needed', async () => {
    const [primary, backup] = [fileOf(dated(ALL)), fileOf(dated(ALL))];
    const stack = await startStack([primary, backup]);
    const give = (path: string, lines: string[]) => stack.write(path, dated(lines, stack.clock.now() / 1000 - T0));
    await give(primary, []);
    await give(backup, ALL.slice(500));
    await stack.json('/api/v1/reject', { method: 'POST' });
    for (let round = 0; round < 3; round++) {
      await give(primary, ALL);
      await give(backup, ALL.slice(500));
      await stack.pass(10 * 3600);
    }
    await give(primary, []);
    await stack.pass(7200);
    expect(await stack.size()).toBe(1000);
  });

  test('keeps time from releasing the hold or a like one, across a restart, while a good export passes', async () => {
    let cache = await cacheOf(ALL);
    await cache.give(ALL.slice(0, 500));
    const [{ id }] = (await cache.status()).holds;
    expect(await cache.post(`reject?id=${id}`)).toEqual({
      rejected: [id],
      effect: 'Any table that has more than half of the changes at fault is held, and does not go through by itself.',
    });
    cache = await cache.restart();
    for (const lines of [ALL.slice(0, 500), ALL.slice(0, 480), ALL.slice(0, 749)]) {
      await cache.give(lines);
      await cache.pass(7200);
      expect([await cache.size(), (await cache.status()).holds]).toMatchObject([
        1000,
        [{ rejected: true, releaseAt: null }],
      ]);
    }
    await cache.give([...ALL, A]);
    expect([await cache.size(), (await cache.status()).state]).toEqual([1001, 'ready']);
  });

  test.each([
    ['the same loss soon after', ALL.slice(0, 500), 60, 1000],
    ['another loss', ALL.slice(500), 60, 500],
    ['the same loss a day after', ALL.slice(0, 500), 86_400, 500],
  ])('once the source is mended, and then has %s', async (_, lines, pause, size) => {
    const cache = await cacheOf(ALL, { maxAge: undefined });
    await cache.give(ALL.slice(0, 500));
    await cache.post('reject');
    await cache.give(ALL);
    await cache.pass(pause);
    await cache.give(lines);
    await cache.pass(3600);
    expect(await cache.size()).toBe(size);
  });

  test('covers the same loss from another source', async () => {
    const [primary, backup] = [fileOf(dated(ALL)), fileOf(dated(ALL))];
    const stack = await startStack([primary, backup]);
    await stack.write(primary, dated(ALL.slice(0, 500)));
    await stack.json('/api/v1/reject', { method: 'POST' });
    await stack.write(backup, dated(ALL.slice(0, 510)));
    await stack.pass(7200);
    expect(await stack.size()).toBe(1000);
  });

  test('outlasts the reference of a loss in steps, and can be overruled', async () => {
    const cache = await cacheOf(ALL);
    await cache.give(ALL.slice(0, 850));
    await cache.give(ALL.slice(0, 720));
    await cache.post('reject');
    await cache.pass(7200);
    const { holds } = await cache.status();
    expect([await cache.size(), holds]).toMatchObject([850, [{ rejected: true }]]);
    await cache.post(`release?id=${holds[0].id}`);
    expect([await cache.size(), (await cache.status()).state]).toEqual([720, 'ready']);
  });

  test('is not lifted by a later one', async () => {
    const cache = await cacheOf(ALL);
    for (const lines of [ALL.slice(0, 500), ALL.slice(500)]) await cache.give(lines).then(() => cache.post('reject'));
    await cache.give(ALL);
    await cache.give(ALL.slice(0, 500));
    await cache.pass(7200);
    expect(await cache.size()).toBe(1000);
  });

  test('cannot be got round by steps that each pass', async () => {
    const cache = await cacheOf(ALL);
    await cache.give(ALL.slice(0, 750));
    await cache.post('reject');
    await cache.give(ALL.slice(0, 875));
    await cache.pass(7200);
    await cache.give(ALL.slice(0, 874));
    await cache.pass(7200);
    expect([await cache.size(), (await cache.status()).holds]).toMatchObject([875, [{ check: 'rejected' }]]);
  });

  test('of a sweeping VRP lets the mended export through with its other changes', async () => {
    const cache = await cacheOf(ALL);
    await cache.give([...ALL, A, B, '0.0.0.0/0-0 AS0']);
    await cache.post('reject');
    await cache.give([...ALL, A, B]);
    expect(await cache.size()).toBe(1002);
  });
});

test.each(['release', 'reject'])('%s of an ID that is no longer held fails, and changes nothing', async (order) => {
  const cache = await cacheOf(ALL);
  await cache.give(ALL.slice(0, 700));
  const [{ id }] = (await cache.status()).holds;
  await cache.give(ALL.slice(0, 100));
  const response = await cache.request(`/api/v1/${order}?id=${id}`, { method: 'POST' });
  expect([response.status, await cache.size(), (await cache.status()).holds[0].rejected]).toEqual([404, 1000, false]);
});

describe('a freeze', () => {
  test('shows as held, holds any update for any time and across a restart, and ends on release', async () => {
    let cache = await cacheOf([A]);
    await cache.post('freeze');
    expect([(await cache.status()).state, await cache.metric('rtrelay_frozen')]).toEqual(['held', 1]);
    await cache.give([A, B]);
    await cache.pass(7200);
    cache = await cache.restart();
    expect(await cache.served()).toEqual([A]);
    expect(await cache.post('release')).toEqual({ released: [], unfrozen: true });
    expect([await cache.served(), (await cache.status()).state]).toEqual([[A, B], 'ready']);
  });

  test('ends by itself after its time, which a restart does not renew', async () => {
    let cache = await cacheOf([A]);
    await cache.post('freeze?for=10m');
    await cache.give([B]);
    await cache.pass(300);
    cache = await cache.restart();
    await cache.pass(299);
    expect(await cache.served()).toEqual([A]);
    await cache.pass(1);
    expect(await cache.served()).toEqual([B]);
  });

  test('that is ended lets nothing through that fails a check', async () => {
    const cache = await cacheOf(ALL);
    await cache.post('freeze');
    await cache.give(ALL.slice(0, 500));
    await cache.pass(7200);
    await cache.post('release');
    expect([await cache.size(), (await cache.status()).state]).toEqual([1000, 'held']);
  });

  test('that has just run out cannot be ended, so that no hold is released by mistake', async () => {
    const cache = await cacheOf(ALL);
    await cache.post('freeze?for=1m');
    await cache.give(ALL.slice(0, 500));
    await cache.pass(60);
    expect([await cache.post('release?only=freeze'), await cache.size()]).toEqual([
      { error: 'the table is not frozen any more' },
      1000,
    ]);
  });

  test('goes on after one hold is released by its ID', async () => {
    const cache = await cacheOf([A]);
    await cache.post('freeze');
    await cache.give([B]);
    await cache.post(`release?id=${(await cache.status()).holds[0].id}`);
    await cache.give([A]);
    expect(await cache.served()).toEqual([B]);
  });

  test('stops neither expiry nor staleness', async () => {
    const cache = await cacheOf([A]);
    const roas = [
      { prefix: '192.0.2.0/24', maxLength: 24, asn: 1 },
      { prefix: '198.51.100.0/24', maxLength: 24, asn: 2, expires: T0 + 600 },
    ];
    await cache.write(cache.path, { metadata: { generated: T0 }, roas });
    await cache.post('freeze');
    await cache.pass(600);
    expect(await cache.served()).toEqual([A]);
    await cache.give([B]);
    await cache.pass(86_400 - 600);
    expect([await cache.served(), (await cache.status()).state]).toEqual(['error 2', 'stale']);
  });

  test('warns only if neither file could be saved', async () => {
    const cache = await cacheOf([A]);
    const block = (file: string) => {
      rmSync(join(cache.stateDir, file));
      mkdirSync(join(cache.stateDir, file, 'in-the-way'), { recursive: true });
    };
    await cache.post('freeze');
    block('state');
    expect([(await cache.post('freeze?for=2h')).warning, (await cache.status()).warnings]).toEqual([undefined, []]);
    block('orders');
    expect((await cache.post('freeze?for=1h')).warning).toMatch(/^the order will not survive a restart/);
    expect((await cache.post('release')).warning).toMatch(/^the order will not survive a restart/);
    expect((await cache.status()).warnings).toMatchObject([
      { code: 'state-lost', text: expect.stringContaining('not saved') },
    ]);
    rmSync(join(cache.stateDir, 'orders'), { recursive: true });
    await cache.pass(60);
    await expect.poll(async () => (await cache.status()).warnings).toEqual([]);
  });
});

describe('a rollback', () => {
  test('gives routers and mirrors an exact delta under a new serial, and survives a restart', async () => {
    let cache = await cacheOf([A, 'aspa AS5 6']);
    const mirror = await startStack([cache.url], { mirror: true });
    const first = cache.serial();
    await cache.give([B, 'aspa AS5 7']);
    const router = await cache.connect();
    const bad = await router.reset(2);
    const answer = await cache.post(`rollback?serial=${first}`);
    expect([answer, await router.since(bad, 2)]).toMatchObject([
      { serial: first, newSerial: (first + 2) >>> 0, announced: 2, withdrawn: 1 },
      { serial: (first + 2) >>> 0, changes: [`+${A}`, `-${B}`, '+aspa AS5 6'] },
    ]);
    await expect.poll(() => mirror.refresh().then(mirror.served)).toEqual([A, 'aspa AS5 6']);
    cache = await cache.restart();
    expect([await cache.served(), (await cache.status()).freeze.rolledBackTo]).toEqual([[A, 'aspa AS5 6'], first]);
    await cache.post('release');
    expect(await cache.served()).toEqual([B, 'aspa AS5 7']);
  });

  test('takes a time, and its preview changes nothing', async () => {
    const cache = await cacheOf([A]);
    const first = cache.serial();
    for (const lines of [[B], [A, B]]) await cache.pass(600).then(() => cache.give(lines));
    await cache.pass(60);
    const serials = [];
    for (const time of [
      '21m',
      '15m',
      '2026-01-01T01:10:00%2B01:00',
      '2m',
      '1m',
      '22m',
      '2026-01-01T00:05:00',
      '2027-01-01T00:00Z',
    ]) {
      const response = await cache.request(`/api/v1/rollback?time=${time}`);
      serials.push(response.ok ? ((await response.json()).serial - first) >>> 0 : response.status);
    }
    expect([serials, (await cache.status()).state]).toEqual([[0, 0, 1, 1, 2, 404, 400, 400], 'ready']);
  });

  test('does not make old data young', async () => {
    const cache = await cacheOf([A]);
    const first = cache.serial();
    await cache.pass(80_000);
    await cache.give([B]);
    await cache.post(`rollback?serial=${first}`);
    await cache.pass(6400);
    expect(await cache.served()).toBe('error 2');
    await cache.post('release');
    expect(await cache.post(`rollback?serial=${first}`)).toEqual({ error: expect.stringMatching(/is too old$/) });
  });

  test("keeps the export's own deadline", async () => {
    const cache = await cacheOf([A]);
    await cache.write(cache.path, { ...dated([A]), metadata: { generated: T0, valid: T0 + 600 } });
    const first = cache.serial();
    await cache.give([B]);
    await cache.post(`rollback?serial=${first}`);
    await cache.pass(600);
    expect(await cache.served()).toBe('error 2');
  });

  test("is under today's SLURM rules, and says so, and later edits apply to it", async () => {
    const slurm = fileOf(slurmOf());
    const cache = await cacheOf([A, B], { slurm: [slurm] });
    const first = cache.serial();
    await cache.write(
      slurm,
      slurmOf({ prefixFilters: [{ asn: 1 }] }, { prefixAssertions: [{ asn: 3, prefix: '10.0.0.0/8' }] }),
    );
    await cache.give([A]);
    const { warnings } = await cache.post(`rollback?serial=${first}`);
    expect([await cache.served(), warnings]).toEqual([['10.0.0.0/8-8 AS3', B], [expect.stringContaining('SLURM')]]);
    await cache.write(slurm, slurmOf());
    expect(await cache.served()).toEqual([A, B]);
  });

  test('does not bring back what it undid when a filter for that is removed', async () => {
    const slurm = fileOf(slurmOf());
    const cache = await cacheOf([A], { slurm: [slurm] });
    const first = cache.serial();
    await cache.give([A, B, '10.0.0.0/8-8 AS3']);
    await cache.write(slurm, slurmOf({ prefixFilters: [{ asn: 2 }] }));
    await cache.post(`rollback?serial=${first}`);
    await cache.write(slurm, slurmOf());
    expect(await cache.served()).toEqual([A]);
  });

  test('is not followed by a backup that is hours older', async () => {
    const paths = [fileOf(dated(ALL)), fileOf(dated(ALL.slice(50), -36_000))];
    const stack = await startStack(paths);
    const post = (order: string) => stack.json(`/api/v1/${order}`, { method: 'POST' });
    const { serial } = stack.cache.status.latest;
    await stack.write(paths[0], dated([...ALL, A]));
    await post(`rollback?serial=${serial}`);
    await post(`reject?id=${stack.cache.status.decision.holds[0].id}`);
    await post('release');
    expect(await stack.served()).toEqual(sorted(ALL));
  });

  test('does not bring back an assertion that was deleted', async () => {
    const slurm = fileOf(
      slurmOf(
        {},
        {
          prefixAssertions: [{ asn: 3, prefix: '10.0.0.0/8' }],
          aspaAssertions: [{ customerAsn: 5, providerAsns: [9] }],
        },
      ),
    );
    const cache = await cacheOf([A], { slurm: [slurm] });
    const first = cache.serial();
    await cache.write(slurm, slurmOf());
    await cache.give([B]);
    await cache.post(`rollback?serial=${first}`);
    expect(await cache.served()).toEqual([A]);
  });

  test('with the bad export rejected, keeps that out after the freeze, and takes the mended one', async () => {
    const cache = await cacheOf(ALL);
    const first = cache.serial();
    await cache.give(ALL.slice(0, 900));
    for (const order of [`rollback?serial=${first}`, 'reject', 'release']) await cache.post(order);
    await cache.give([...ALL.slice(0, 900), A]);
    expect(await cache.size()).toBe(1000);
    await cache.give([...ALL, A]);
    expect([await cache.size(), (await cache.status()).state]).toEqual([1001, 'ready']);
  });

  test('in a union restores the whole, and release goes back to the members', async () => {
    const paths = [fileOf(dated(ALL)), fileOf(dated([A]))];
    const stack = await startStack(paths, { combine: 'union' });
    const { serial } = stack.cache.status.latest;
    await stack.write(paths[0], dated(ALL.slice(50)));
    await stack.json(`/api/v1/rollback?serial=${serial}`, { method: 'POST' });
    await stack.write(paths[1], dated([B]));
    expect(await stack.served()).toEqual(sorted([...ALL, A]));
    await stack.json('/api/v1/release', { method: 'POST' });
    expect([await stack.served(), (await stack.status()).state]).toEqual([sorted([...ALL.slice(50), B]), 'ready']);
  });
});

test.each(['reject', 'freeze', 'rollback?time=0s'])(
  '%s needs the token, and a mirror names its leader',
  async (order) => {
    const leader = await cacheOf([A], { adminToken: 'secret' });
    const mirror = await startStack([leader.url], { mirror: true });
    const post = (stack, headers = {}) => stack.request(`/api/v1/${order}`, { method: 'POST', headers });
    const refused = await post(mirror);
    expect([(await post(leader)).status, refused.status, await refused.json()]).toEqual([
      401,
      409,
      { error: `this cache is a mirror; give the order to its leader, ${leader.url}` },
    ]);
    expect((await post(leader, { authorization: 'Bearer secret' })).status).toBe(200);
  },
);

test('the Serial Notify for a rollback or a release does not wait for --notify-interval, but that for an update does', async () => {
  const cache = await cacheOf([A], { notifyInterval: 60 });
  const router = await cache.connect();
  const position = await router.reset();
  const notified = async () =>
    (await router.since(position)).notifies.map((serial) => (serial - position.serial) >>> 0);
  const seen = [];
  for (const step of [
    () => cache.give([B]),
    () => cache.give([A, B]),
    () => cache.post(`rollback?serial=${position.serial}`),
    () => cache.post('release'),
  ])
    seen.push(await step().then(notified));
  expect(seen).toEqual([[1], [], [3], [4]]);
});

test('past 32 rejections, another is refused', async () => {
  const cache = await cacheOf([A]);
  await cache.post('freeze');
  const answers = [];
  for (const line of manyVrps(33)) answers.push(await cache.give([A, line]).then(() => cache.post('reject')));
  expect(answers.slice(31)).toMatchObject([
    { rejected: [expect.any(String)] },
    { error: expect.stringMatching(/^32 rejections stand/) },
  ]);
});

test('earlier serials can be downloaded and asked about', async () => {
  const cache = await cacheOf([A]);
  const first = cache.serial();
  await cache.give([B]);
  const state = async (query: string) =>
    (await cache.json(`/api/v1/validity/AS1/192.0.2.0/24${query}`)).validated_route.validity.state;
  expect([
    linesOfJson(await cache.json(`/rpki.json?serial=${first}`)),
    await state(`?serial=${first}`),
    await state(''),
  ]).toEqual([[A], 'valid', 'not-found']);
  for (const route of ['/rpki.json', '/api/v1/validity/AS1/192.0.2.0/24'])
    expect((await cache.request(`${route}?serial=${(first + 9) >>> 0}`)).status).toBe(404);
});

test('every change has its cause, and the events tell the whole story once, across a restart', async () => {
  const slurm = fileOf(slurmOf());
  const [primary, backup] = [fileOf(dated(ALL)), fileOf(dated([...ALL, B]))];
  const options = { slurm: [slurm], stateDir: join(temporaryDirectory(), 'state'), clock: new ManualClock(T0 * 1000) };
  let stack = await startStack([primary, backup], options);
  const post = (order: string) => stack.json(`/api/v1/${order}`, { method: 'POST' });
  const { roas } = dated([...ALL, A]);
  await stack.write(primary, { metadata: { generated: T0 }, roas: roas.with(0, { ...roas[0], expires: T0 + 60 }) });
  await stack.write(slurm, slurmOf({ prefixFilters: [{ prefix: '192.0.2.0/24' }] }));
  await stack.pass(60);
  const { serial } = stack.cache.status.latest;
  await stack.write(primary, dated(ALL.slice(500)));
  await post('release');
  await post(`rollback?serial=${serial}`);
  replaceFile(backup, 'not an export');
  await stack.refresh();
  await stack.stop();
  stack = await startStack([primary, backup], options);
  await stack.write(backup, dated(ALL.slice(1)));

  const changes = await stack.json('/api/v1/changes');
  expect(changes.map(({ cause }) => cause.kind).reverse()).toEqual([
    'source',
    'slurm',
    'expiry',
    'failover',
    'release',
    'rollback',
  ]);
  const events = (await stack.json('/api/v1/events')).reverse().filter(({ kind }) => kind !== 'update');
  expect(events.map(({ kind, source, caller }) => [kind, source, caller].filter(Boolean).join(' '))).toEqual([
    `hold ${primary}`,
    `release ${primary} 127.0.0.1`,
    'rollback 127.0.0.1',
    `hold ${primary}`,
    `hold ${backup}`,
    `source-down ${backup}`,
    `source-up ${backup}`,
    `hold-ended ${backup}`,
  ]);
});

test('many updates push no order out of the events', async () => {
  const cache = await cacheOf([A], { stateDir: undefined, notifyInterval: 1, expiryInterval: 1 });
  for (const order of ['freeze', 'release']) await cache.post(order);
  const roas = dated(manyVrps(5000)).roas.map((roa, index) =>
    index < 600 ? { ...roa, expires: T0 + 1 + index } : roa,
  );
  await cache.write(cache.path, { roas });
  for (let second = 0; second < 600; second++) await cache.pass(1);
  const kinds = (await cache.json('/api/v1/events?limit=10000')).map(({ kind }) => kind);
  expect([kinds.length, kinds.slice(-2)]).toEqual([502, ['unfreeze', 'freeze']]);
});
