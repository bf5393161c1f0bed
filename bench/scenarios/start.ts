import type { Scenario } from '../scenario.ts';
import type { Serving } from '../subject.ts';

export const sinceLaunch = ({ launched, firstSync }: Serving) => [
  firstSync.firstByte - launched,
  firstSync.finished - launched,
];

/** From starting the process, with no saved state, until a router that keeps asking is answered and has it all. */
export const start: Scenario = {
  name: 'start',
  measures: [
    { label: 'start to first Cache Response', unit: 'ms', target: 15 },
    { label: 'start to first complete table', unit: 'ms', target: 10 },
  ],
  runs: 5,
  prepare: async (subject) => async () => sinceLaunch(await subject.startAfresh()),
};
