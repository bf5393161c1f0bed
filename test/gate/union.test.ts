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

  test('a rejection keeps the withdrawals out', async () => {
    const union = await unionOf([FIRST, SECOND]);
    await union.undo(1, [...SECOND.slice(300), X]);
    for (const order of ['reject', 'release']) await union.post(order);
    await union.give(1, [...SECOND.slice(300), Y]);
    expect(await union.served()).toEqual(sorted([...FIRST, ...SECOND]));
  });

  test('records that belong to no source may expire together, and go when the freeze ends', async () => {
    const third = manyVrps(300, 4000);
    const soon = dated(third.slice(0, 150), 0, { expires: T0 + HOUR });
    // The fourth has been down since the start, which must not keep those records in.
    const union = await unionOf([
      FIRST,
      SECOND,
      { ...soon, roas: [...soon.roas, ...dated(third.slice(150)).roas] },
      '',
    ]);
    const { serial } = union.cache.status.latest;
    const rest = [union.paths[0], union.paths[1], union.paths[3]];
    await union.reload(rest);
    await union.reload([...rest, fileOf('')]);
    await union.post(`rollback?serial=${serial}`);
    await union.pass(2 * HOUR);
    expect([await union.size(), (await union.status()).state]).toEqual([2150, 'held']);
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
