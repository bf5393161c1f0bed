import { takeTurns } from './alternate.ts';
import type { Cache } from './caches.ts';
import type { Row } from './report.ts';
import type { Scenario, Trial } from './scenario.ts';
import { Subject } from './subject.ts';
import { scaled, type Workload } from './workload.ts';

async function runOn(subjects: Subject[], scenario: Scenario, runs: number): Promise<Row[]> {
  const trials: Trial[] = [];
  for (const subject of subjects) {
    const trial = await scenario.prepare(subject);
    await subject.rest();
    // Whatever one cache still has to do would slow the next.
    trials.push(trial ? () => trial().finally(() => subject.rest()) : async () => []);
  }
  const values = await takeTurns(runs, trials);
  return scenario.measures.map((measure, at) => ({
    ...measure,
    values: Object.fromEntries(subjects.map(({ cache }, index) => [cache.id, values[index][at]])),
  }));
}

/** Runs each scenario on all the caches, which take turns. */
export async function compareCaches(caches: Cache[], scenarios: Scenario[], workload: Workload): Promise<Row[]> {
  const subjects = caches.map((cache) => new Subject(cache, workload));
  const rows: Row[] = [];
  try {
    for (const scenario of scenarios) {
      console.error(`${caches.map(({ title }) => title).join(', ')}: ${scenario.name} on ${workload.description}`);
      rows.push(...(await runOn(subjects, scenario, scaled(workload, scenario.runs))));
    }
  } finally {
    await Promise.all(subjects.map((subject) => subject.stop()));
  }
  return rows;
}
