// State that the released versions saved while they ran. The samples are never written again.

import { EventEmitter } from 'node:events';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../support/clock.ts';
import { fixture, temporaryDirectory } from '../support/files.ts';
import { manyVrps, sorted, tableOf } from '../support/model.ts';
import { fileOf, slurmOf, startStack } from '../support/stack.ts';

const [A, B] = ['/var/db/validators/a', '/var/db/validators/b'];
const [WRONG, NEWS, ASSERTED] = ['192.0.2.0/24-24 AS666', '198.51.100.0/24-24 AS2', '203.0.113.0/24-24 AS3'];
const RULES = slurmOf(
  { prefixFilters: [{ prefix: '10.0.0.0/24' }] },
  { prefixAssertions: [{ prefix: '203.0.113.0/24', asn: 3 }] },
);
/** Shortly after the samples were saved. */
const SAVED = 1_798_155_500;

const vrps = (from: number, to: number) => manyVrps(to - from, from);

/** With `restarts`, the state has also been through today's format. The sources give only what the test tells them to. */
async function open(sample: string, sources: string[], restarts: number, options = {}) {
  const stateDir = temporaryDirectory();
  copyFileSync(fixture(`state/${sample}`), join(stateDir, 'state'));
  const opened = new Map<string, EventEmitter>();
  const openSource = ({ key }) =>
    opened.set(key, Object.assign(new EventEmitter(), { refresh: async () => {}, stop() {} })).get(key);
  const clock = new ManualClock(SAVED * 1000);
  const start = () => startStack(sources, { stateDir, clock, open: openSource, tried: 0, ...options });
  if (restarts > 0) await (await start()).stop();
  const stack = await start();
  await stack.pass(10);
  return {
    ...stack,
    post: (order: string) => stack.json(`/api/v1/${order}`, { method: 'POST' }),
    holds: async () => (await stack.status()).holds.map(({ source, check, rejected }) => [source, check, rejected]),
    give(key: string, lines: string[]) {
      opened.get(key).emit('report', {
        kind: 'read',
        content: { table: tableOf(lines), skipped: 0, examples: [], warnings: [] },
        seconds: 0,
      });
      return stack.cache.idle();
    },
  };
}

describe.each([0, 1])('after %i further restarts', (restarts) => {
  test('format 1 has its session and history, and can be rolled back under other SLURM rules', async () => {
    const slurm = fileOf(RULES);
    const cache = await open('format-1-history', [A], restarts, { slurm: [slurm] });
    const { sessionIds, serial } = (await cache.status()).table;
    const answer = await (await cache.connect()).since({ session: sessionIds[1], serial: 189_992_021 });
    expect([serial, answer.changes, await cache.served()]).toEqual([
      189_992_022,
      [`+${WRONG}`],
      sorted([...vrps(10, 300), WRONG, ASSERTED]),
    ]);
    await cache.post('rollback?serial=189992020');
    expect(await cache.served()).toEqual(sorted([...vrps(1, 300), ASSERTED]));
    await cache.write(slurm, slurmOf());
    expect(await cache.served()).toEqual(sorted(vrps(1, 300)));
  });

  test('format 2 has its hold, and the rejection that covered it', async () => {
    const cache = await open('format-2-held', [A], restarts);
    for (const lines of [vrps(150, 300), vrps(10, 150)]) {
      await cache.give(A, lines);
      await cache.pass(7200);
      expect([await cache.served(), await cache.holds()]).toEqual([sorted(vrps(10, 300)), [[A, 'loss', true]]]);
    }
    await cache.post('rollback?serial=221093782');
    expect(await cache.served()).toEqual(sorted(vrps(0, 300)));
  });

  test.each([
    ['format-2-union', 2_729_736_795],
    ['format-3', 1_678_256_418],
  ])('%s has its freeze, rollback and rejection, and each source its own past', async (sample, rolledBackTo) => {
    const cache = await open(sample, [A, B], restarts, { combine: 'union', slurm: [fileOf(RULES)] });
    const good = [...vrps(5, 200), ...vrps(500, 700), ASSERTED];
    expect([await cache.served(), await cache.holds(), await cache.status()]).toMatchObject([
      sorted(good),
      [
        [A, 'frozen', false],
        [B, 'rejected', true],
      ],
      { freeze: { rolledBackTo }, warnings: [] },
    ]);
    await cache.post('release');
    expect(await cache.served()).toEqual(sorted([...good, NEWS]));
    for (const [serial, lines] of [
      [rolledBackTo + 1, [...vrps(5, 200), ...vrps(520, 700), WRONG, ASSERTED]],
      [rolledBackTo - 1, [...good, ...vrps(1, 5)]],
    ] as const) {
      await cache.post(`rollback?serial=${serial}`);
      expect(await cache.served()).toEqual(sorted(lines));
    }
    await cache.give(B, vrps(500, 700));
    expect(await cache.holds()).toEqual([[A, 'frozen', false]]);
  });
});
