import { median, type Trial } from './scenario.ts';

/** A contestant that has used this many milliseconds sits out the remaining rounds. */
const BUDGET = 45_000;

/**
 * For each contestant, the median of each of its values over `runs` runs. They take turns, and another goes first in
 * each round, so a machine whose speed drifts treats all alike.
 */
export async function takeTurns(runs: number, trials: Trial[]): Promise<number[][]> {
  const contestants = trials.map((trial) => ({ trial, spent: 0, samples: [] as number[][] }));
  for (let round = 0; round < runs; round++) {
    for (const place of contestants.keys()) {
      const contestant = contestants[(round + place) % contestants.length];
      if (contestant.spent > BUDGET) continue;
      const started = performance.now();
      contestant.samples.push(await contestant.trial());
      contestant.spent += performance.now() - started;
    }
  }
  return contestants.map(({ samples }) => samples[0].map((_, at) => median(samples.map((sample) => sample[at]))));
}

/** `takeTurns` for named contestants that each give one value. */
export async function alternate<Name extends string>(
  runs: number,
  contestants: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => Promise<number>>(contestants);
  const values = await takeTurns(
    runs,
    entries.map(([, run]) => async () => [await run()]),
  );
  return Object.fromEntries(entries.map(([name], index) => [name, values[index][0]])) as Record<Name, number>;
}
