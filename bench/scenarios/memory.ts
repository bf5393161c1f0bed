import type { Scenario } from '../scenario.ts';
import { residentMemory } from '../usage.ts';

/** Once the cache has loaded the table and served it. The targets for memory apply after a reload. */
export const memory: Scenario = {
  name: 'memory',
  measures: [
    { label: 'resident memory before any reload', unit: 'MB' },
    { label: 'peak before any reload', unit: 'MB' },
  ],
  runs: 1,
  async prepare(subject) {
    const { program } = await subject.serving();
    return async () => residentMemory(program);
  },
};
