// A union whose members change: sources that are replaced or taken out, and rollbacks.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../support/clock.ts';
import { temporaryDirectory } from '../support/files.ts';
import { manyVrps, sorted } from '../support/model.ts';
import { dated, fileOf, startStack, T0 } from '../support/stack.ts';

const HOUR = 3600;
const [FIRST, SECOND] = [manyVrps(1000), manyVrps(1000, 2000)];
const [X, Y] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];
const SWEEPING = '0.0.0.0/0-32 AS0';

/** A text stands for a file that cannot be read. */
async function unionOf(tables: Array<string[] | string | object>, options = {}) {
  const paths = tables.map((table) => fileOf(Array.isArray(table) ? dated(table) : table));
  const stack = await startStack(paths, { combine: 'union', ...options });
  const post = (order: string) => stack.json(`/api/v1/${order}`, { method: 'POST' });
  const give = (index: number, lines: string[]) =>
    stack.write(paths[index], dated(lines, stack.clock.now() / 1000 - T0));
  return {
    ...stack,
    paths,
    post,
    give,
    holds: () => stack.cache.status.decision.holds.map(({ name, reason }) => [name, reason]),
    /** Lets one source give an update, and rolls that back. */
    async undo(index: number, lines: string[]) {
      const { serial } = stack.cache.status.latest;
      await give(index, lines);
      await post(`rollback?serial=${serial}`);
    },
  };
}

describe('a source that is replaced', () => {
  test.each([200, 1000])('by an empty export keeps its %i records, however long that lasts', async (count) => {
    const union = await unionOf([FIRST, SECOND.slice(0, count)]);
    const successor = fileOf(dated([]));
    await union.reload([union.paths[0], successor]);
    await union.pass(2 * HOUR);
    expect([await union.size(), union.holds()]).toEqual([1000 + count, [[successor, 'the export is empty']]]);
  });

  test('by two keeps its records if the empty one comes first', async () => {
    const union = await unionOf([FIRST, SECOND.slice(0, 200)]);
    const [late, empty] = [fileOf(''), fileOf(dated([]))];
    await union.reload([union.paths[0], late, empty]);
    await union.write(late, dated(SECOND.slice(0, 100)));
    await union.pass(2 * HOUR);
    expect([await union.size(), union.holds()]).toEqual([
      1200,
      [
        [late, 'it joins the union together with another source, whose export has no VRPs'],
        [empty, 'the export is empty'],
      ],
    ]);
  });

  const ASPAS = [{ customer_asid: 5, providers: [6] }];

  test.each([
    ['[]', '[]'],
    ['one with only an ASPA', { ...dated([]), aspas: ASPAS }],
    ['a stale one', dated(SECOND.slice(0, 200), -48 * HOUR)],
  ])('by %s keeps its records', async (_, content) => {
    const union = await unionOf([FIRST, SECOND.slice(0, 200)]);
    await union.reload([union.paths[0], fileOf(content)]);
    await union.pass(2 * HOUR);
    expect(await union.size()).toBe(1200);
  });

  test('gives way to its successor although a source that was never served is held', async () => {
    const union = await unionOf([FIRST, [Y, SWEEPING], SECOND]);
    await union.reload([...union.paths.slice(0, 2), fileOf(dated([...SECOND.slice(1), X]))]);
    expect([await union.served(), union.holds().map(([name]) => name)]).toEqual([
      sorted([...FIRST, ...SECOND.slice(1), X]),
      [union.paths[1]],
    ]);
  });

  test('goes on waiting for its successor, with any that is taken out meanwhile, and after a rollback', async () => {
    const union = await unionOf([FIRST, SECOND.slice(0, 200), [X]]);
    const successor = fileOf('');
    await union.reload([union.paths[0], successor, union.paths[2]]);
    await union.reload([union.paths[0], successor]);
    await union.undo(0, [...FIRST, Y]);
    await union.give(0, FIRST);
    await union.post('release');
    expect(await union.served()).toEqual(sorted([...FIRST, ...SECOND.slice(0, 200), X]));
  });

  test('keeps its records if it is put back while it is down', async () => {
    const union = await unionOf([FIRST, SECOND.slice(0, 200)]);
    await union.reload([union.paths[0], fileOf('')]);
    rmSync(union.paths[1]);
    await union.reload(union.paths);
    expect(await union.size()).toBe(1200);
  });

  test('by two says why one waits for the other, which can then be taken out', async () => {
    const union = await unionOf([FIRST]);
    const successor = fileOf(dated([...FIRST, X]));
    await union.reload([successor, fileOf('')]);
    expect([await union.size(), (await union.status()).sources[0].error]).toEqual([
      1000,
      expect.stringContaining('it joins the union once'),
    ]);
    await union.reload([successor]);
    expect(await union.size()).toBe(1001);
  });

  test('by two is not released by an ID from before one of them changed', async () => {
    const union = await unionOf([FIRST, SECOND]);
    const successors = [fileOf(dated(SECOND.slice(0, 200))), fileOf(dated(SECOND.slice(800)))];
    await union.reload([union.paths[0], ...successors]);
    const [{ id }] = union.cache.status.decision.holds;
    await union.write(successors[1], dated([SWEEPING]));
    expect([await union.post(`release?id=${id}`), await union.size()]).toEqual([
      { error: expect.stringContaining('is not held') },
      2000,
    ]);
  });

  test('by two stays while one of them is rejected and not mended', async () => {
    const union = await unionOf([FIRST, SECOND]);
    const successors = [fileOf(dated(SECOND)), fileOf(dated([SWEEPING]))];
    await union.reload([union.paths[0], ...successors]);
    await union.post(`reject?id=${union.cache.status.decision.holds[1].id}`);
    await union.write(successors[1], dated(['0.0.0.0/1-32 AS0']));
    await union.pass(2 * HOUR);
    expect(await union.served()).toEqual(sorted([...FIRST, ...SECOND]));
  });

  test('is still known to be replaced after a restart', async () => {
    const options = {
      stateDir: join(temporaryDirectory(), 'state'),
      clock: new ManualClock(T0 * 1000),
      combine: 'union',
    };
    const earlier = await unionOf([FIRST, SECOND.slice(0, 200)], options);
    const paths = [earlier.paths[0], fileOf(dated([]))];
    await earlier.reload(paths);
    await earlier.stop();
    expect(await (await startStack(paths, options)).size()).toBe(1200);
  });

  async function restartedWith(...successors: string[]) {
    const stateDir = join(temporaryDirectory(), 'state');
    const options = { stateDir, clock: new ManualClock(T0 * 1000), combine: 'union' };
    const earlier = await unionOf([FIRST, SECOND], options);
    await earlier.stop();
    return startStack([earlier.paths[0], ...successors], options);
  }

  test('by an empty export keeps its records across a restart', async () => {
    const stack = await restartedWith(fileOf(dated([])));
    await stack.pass(2 * HOUR);
    expect(await stack.size()).toBe(2000);
  });

  test('by two is not released by time while one of them is failing', async () => {
    const successors = [fileOf(dated(SECOND.slice(0, 100))), fileOf(dated(SECOND.slice(900)))];
    const stack = await restartedWith(...successors);
    rmSync(successors[1]);
    await stack.refresh();
    await stack.pass(2 * HOUR);
    expect(await stack.size()).toBe(2000);
    await stack.write(successors[1], dated(SECOND.slice(900)));
    expect(await stack.size()).toBe(1200);
  });
});

describe('a source that is taken out', () => {
  test('leaves although another member is held', async () => {
    const union = await unionOf([FIRST, SECOND, [X]]);
    await union.give(1, SECOND.slice(0, 100));
    await union.reload(union.paths.slice(0, 2));
    expect(await union.served()).toEqual(sorted([...FIRST, ...SECOND]));
  });

  test('leaves although a source that was never served is held', async () => {
    const union = await unionOf([FIRST, [Y, SWEEPING], [X]]);
    await union.reload(union.paths.slice(0, 2));
    expect(await union.served()).toEqual(sorted(FIRST));
  });

  test('leaves although another member has been down since the start', async () => {
    const union = await unionOf([FIRST, '', [X]]);
    await union.reload(union.paths.slice(0, 2));
    expect(await union.served()).toEqual(sorted(FIRST));
  });
});

describe('after a rollback', () => {
  test.each([200, 1000])('a member of %i records that has emptied is held for good', async (count) => {
    const union = await unionOf([FIRST, SECOND.slice(0, count)]);
    await union.undo(0, [...FIRST, X]);
    await union.give(1, []);
    await union.give(0, FIRST);
    await union.post('release');
    await union.pass(2 * HOUR);
    expect([await union.size(), union.holds()]).toEqual([1000 + count, [[union.paths[1], 'the export is empty']]]);
  });

  test("a halved member is named and, while failing, not released; the other's withdrawals flow", async () => {
    const union = await unionOf([FIRST, SECOND]);
    await union.undo(0, [...FIRST, X]);
    await union.give(1, SECOND.slice(0, 300));
    await union.give(0, FIRST.slice(1));
    await union.post('release');
    rmSync(union.paths[1]);
    await union.refresh();
    await union.pass(2 * HOUR);
    expect([await union.size(), union.holds()]).toEqual([
      1999,
      [[union.paths[1], expect.stringContaining('withdraw')]],
    ]);
  });

  test('the holds show the withdrawals that were undone, under their source', async () => {
    const union = await unionOf([FIRST, SECOND]);
    await union.undo(1, SECOND.slice(300));
    await union.give(0, [...FIRST, X]);
    expect(union.holds()).toEqual([
      [union.paths[0], 'it would change the frozen table (1 announced, 0 withdrawn)'],
      [union.paths[1], 'it would change the frozen table (0 announced, 300 withdrawn)'],
    ]);
  });

  test('withdrawals that passed at the end of a freeze are shown under their source too', async () => {
    const union = await unionOf([FIRST, SECOND]);
    const { serial } = union.cache.status.latest;
    await union.post('freeze');
    await union.give(1, SECOND.slice(300));
    for (const order of ['release', `rollback?serial=${serial}`]) await union.post(order);
    expect(union.holds()).toEqual([[union.paths[1], expect.stringContaining('300 withdrawn')]]);
  });

  test('a rejection keeps the withdrawals out', async () => {
    const union = await unionOf([FIRST, SECOND]);
    await union.undo(1, [...SECOND.slice(300), X]);
    for (const order of ['reject', 'release']) await union.post(order);
    await union.give(1, [...SECOND.slice(300), Y]);
    expect(await union.served()).toEqual(sorted([...FIRST, ...SECOND]));
  });

  test('a held member keeps its providers in an ASPA that the union has joined', async () => {
    const withAspa = (lines: string[], provider: number) => ({
      ...dated(lines),
      aspas: [{ customer_asid: 5, providers: [provider] }],
    });
    const union = await unionOf([withAspa(FIRST, 6), withAspa(SECOND, 7)]);
    await union.give(1, []);
    const { serial } = union.cache.status.latest;
    await union.write(union.paths[0], withAspa([...FIRST, X], 6));
    await union.post(`rollback?serial=${serial}`);
    await union.write(union.paths[0], withAspa(FIRST, 6));
    await union.post('release');
    expect(await union.served()).toContain('aspa AS5 6,7');
  });

  test('withdrawals that two sources made in one update are not blamed on the first', async () => {
    const union = await unionOf([FIRST, SECOND]);
    const { serial } = union.cache.status.latest;
    await union.give(0, FIRST.slice(450));
    await union.give(1, SECOND.slice(500));
    await union.reload(union.paths, { maxDrop: 60 });
    await union.post(`rollback?serial=${serial}`);
    await union.give(0, FIRST);
    expect(union.holds()).toEqual([[union.paths[1], expect.stringContaining('500 withdrawn')]]);
  });

  test('a member that was always empty holds nothing', async () => {
    const union = await unionOf([FIRST, [], [X]]);
    const { serial } = union.cache.status.latest;
    await union.reload(union.paths.slice(0, 2));
    for (const order of [`rollback?serial=${serial}`, 'release']) await union.post(order);
    expect([await union.size(), union.holds()]).toEqual([1000, []]);
  });

  test("a file's records do not go stale by the Expire timer of an upstream member", async () => {
    const upstream = await startStack([fileOf(dated(SECOND))]);
    const path = fileOf(dated(FIRST));
    const stack = await startStack([path, upstream.url], { combine: 'union' });
    const { serial } = stack.cache.status.latest;
    await stack.write(path, dated([...FIRST, X]));
    for (const order of [`rollback?serial=${serial}`, 'reject', 'release'])
      await stack.json(`/api/v1/${order}`, { method: 'POST' });
    for (let round = 0; round < 5; round++) await stack.pass(1800).then(() => stack.refresh());
    expect(await stack.size()).toBe(2000);
  });

  test('a source that has been taken out comes back with its records, and goes when the freeze ends', async () => {
    const third = manyVrps(300, 4000);
    const soon = dated(third.slice(0, 50), 0, { expires: T0 + HOUR });
    // The fourth has been down since the start, which must not keep those records in.
    const union = await unionOf([FIRST, SECOND, { ...soon, roas: [...soon.roas, ...dated(third.slice(50)).roas] }, '']);
    const { serial } = union.cache.status.latest;
    const rest = [union.paths[0], union.paths[1], union.paths[3]];
    await union.reload(rest);
    await union.post(`rollback?serial=${serial}`);
    await union.pass(2 * HOUR);
    expect([await union.size(), (await union.status()).state]).toEqual([2250, 'held']);
    await union.post('release');
    expect(await union.size()).toBe(2000);
  });
});

test('with --max-drop off, ASPAs are not served alone once the VRPs are stale', async () => {
  const aspas = [{ customer_asid: 5, providers: [6] }];
  const union = await unionOf([FIRST, { aspas }], { maxDrop: undefined, maxAge: 1000 });
  await union.pass(900);
  await union.write(union.paths[1], { metadata: { generated: T0 + 900 }, aspas });
  await union.write(union.paths[0], '[]');
  await union.pass(200);
  expect(await union.served()).toBe('error 2');
});
