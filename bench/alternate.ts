import { median } from './scenario.ts';

/**
 * The median of each contestant over `runs` runs. They take turns, and another goes first in each round, so a machine
 * whose speed drifts treats all alike.
 */
export async function alternate<Name extends string>(
  runs: number,
  contestants: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => Promise<number>>(contestants).map(([name, run]) => ({
    name,
    run,
    values: [] as number[],
  }));
  for (let round = 0; round < runs; round++) {
    for (const place of entries.keys()) {
      const { run, values } = entries[(round + place) % entries.length];
      values.push(await run());
    }
  }
  return Object.fromEntries(entries.map(({ name, values }) => [name, median(values)])) as Record<Name, number>;
}
