// Random histories of the gate against a naive model. HISTORIES sets how many are run, EVENTS their length, and
// TEST_SEED the first.

import { expect, test } from 'vitest';
import { SEED } from '../support/model.ts';
import { runHistory } from './simulation/history.ts';

const HISTORIES = Number(process.env.HISTORIES ?? 300);

async function simulate(count: number, weaken = {}) {
  const counts: Record<string, number> = {};
  for (let index = 0; index < count; index++) await runHistory(SEED.seed + index, counts, weaken);
  return counts;
}

test(`${HISTORIES} histories keep to the rules`, { timeout: 120_000 + HISTORIES * 500 }, async ({ annotate }) => {
  const counts = await simulate(HISTORIES);
  await annotate(
    Object.entries(counts)
      .sort()
      .map(([event, count]) => `${event}: ${count}`)
      .join('\n'),
  );
  const expected = [
    ...['empty', 'loss', 'loss-in-steps', 'stranded', 'sweeping', 'routes', 'rejected', 'frozen'].map(
      (check) => `held: ${check}`,
    ),
    ...['ready', 'degraded', 'held', 'stale', 'no-data'].map((state) => `state: ${state}`),
    ...['released by time', 'released by operator', 'a source yields', 'updates', 'rollbacks', 'rollbacks in shares'],
  ];
  expect(expected.filter((event) => !counts[event])).toEqual([]);
});

test.each([
  { maxDrop: 60 },
  { maxStranded: undefined },
  { maxNewlyInvalid: undefined },
  { maxLag: undefined },
  { holdFor: 1800 },
  { maxAge: undefined },
])('the model notices a gate that is weakened by %o', (weaken) =>
  expect(simulate(300, weaken)).rejects.toThrow(/^history \d+/),
);
