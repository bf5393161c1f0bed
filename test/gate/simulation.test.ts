// Random histories of the cache, watched by a checker of the eight laws. HISTORIES sets how many are run, EVENTS their
// length, and TEST_SEED the first.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SEED } from '../support/model.ts';
import { runHistory } from './simulation/history.ts';
import type { Weakening } from './simulation/subject.ts';

const HISTORIES = Number(process.env.HISTORIES ?? 400);
const EVENTS = Number(process.env.EVENTS ?? 30);

async function simulate(count: number, weakening?: Weakening) {
  const counts: Record<string, number> = {};
  for (let index = 0; index < count; index++) await runHistory(SEED.seed + index, EVENTS, counts, weakening);
  return counts;
}

test(`${HISTORIES} histories keep the laws`, { timeout: 120_000 + HISTORIES * 500 }, async ({ annotate }) => {
  const counts = await simulate(HISTORIES);
  await annotate(
    Object.entries(counts)
      .sort()
      .map(([event, count]) => `${event}: ${count}`)
      .join('\n'),
  );
  // A law that is never put to the test would be kept too.
  const expected = [
    ...['empty', 'loss', 'loss-in-steps', 'stranded', 'sweeping', 'routes', 'rejected', 'frozen'].map(
      (check) => `held: ${check}`,
    ),
    ...['ready', 'degraded', 'held', 'stale', 'no-data'].map((state) => `state: ${state}`),
    ...['release', 'reject', 'freeze', 'unfreeze', 'rollback', 'rollback to the present', 'settings', 'kill'],
    ...['time releases', 'a cure passes', 'ASPAs give way', 'a freeze holds', 'a rejection stands', 'a mirror follows'],
    ...['a backup is unfit', 'an older export is ignored', 'a local change is warned of'],
  ];
  expect(expected.filter((event) => !counts[event])).toEqual([]);
});

const nothing = { kind: 'reject', ids: [] };

test.each<[number, string, Weakening]>([
  [1, 'allows a loss of 60%', { settings: { maxDrop: 60 } }],
  [1, 'does not count stranded VRPs', { settings: { maxStranded: undefined } }],
  [1, 'does not look at routes', { settings: { maxNewlyInvalid: undefined } }],
  [2, 'forgets its timers', { saved: (state) => ({ ...state, timers: [] }) }],
  [2, 'forgets its freeze', { saved: (state) => ({ ...state, orders: { rejections: [] } }) }],
  [3, 'ends a freeze early', { order: (order) => (order.kind === 'freeze' ? { ...order, seconds: 30 } : order) }],
  [4, 'ignores a rejection', { order: (order) => (order.kind === 'reject' ? nothing : order) }],
  [5, 'ignores a release', { order: (order) => (order.kind === 'release' ? nothing : order) }],
  [6, 'waits half an hour', { settings: { holdFor: 1800 } }],
  [6, 'waits for ever', { settings: { holdFor: undefined } }],
  [7, 'gives up a table after ten minutes', { settings: { maxAge: 600 } }],
  [8, 'has no warnings', { view: (view) => ({ ...view, warnings: [] }) }],
])('the checker names law %i when the cache %s', (law, _, weakening) =>
  expect(simulate(400, weakening)).rejects.toThrow(new RegExp(`^history \\d+: law ${law} is broken`)),
);

test('the checker imports nothing of the product', () => {
  const read = (name: string) => readFileSync(join(import.meta.dirname, 'simulation', name), 'utf8');
  const files = readdirSync(join(import.meta.dirname, 'simulation'));
  expect([
    files.filter((name) => read(name).includes('src/gate/')),
    ['checker.ts', 'harm.ts'].filter((name) => read(name).includes('src/')),
  ]).toEqual([[], []]);
});
