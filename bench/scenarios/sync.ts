import { tcp } from '../dial.ts';
import type { Measure } from '../report.ts';
import type { Scenario } from '../scenario.ts';

/** From the first Reset Query to the last End of Data. */
const resetting = (name: string, routers: number, measure: Measure): Scenario => ({
  name,
  measures: [measure],
  runs: 11,
  async prepare(subject) {
    const { port } = await subject.serving();
    return async () => [await subject.reader.time(tcp(port), routers)];
  },
});

export const sync = resetting('sync', 1, { label: 'one full sync over TCP', unit: 'ms', target: 300 });

export const crowd = resetting('crowd', 20, {
  label: '20 routers resetting at once',
  unit: 'ms',
  target: 300,
  nearLimit: 1.2,
});
