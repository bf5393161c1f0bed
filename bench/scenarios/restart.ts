import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import type { Scenario } from '../scenario.ts';
import type { Subject } from '../subject.ts';
import { serialQuery } from '../table/records.ts';
import { sinceLaunch } from './start.ts';

/** Runs rtrelay once and stops it, which leaves its state in a directory. */
export async function saveState(subject: Subject) {
  const directory = mkdtempSync(join(subject.workload.directory, 'state-'));
  const setup = { settings: { RTRELAY_STATE_DIR: directory } };
  const { endOfData } = (await subject.startAfresh(setup)).firstSync;
  await subject.stop();
  const resume = async () => {
    const serving = await subject.startAfresh(setup);
    if (serialQuery(serving.firstSync.endOfData).equals(serialQuery(endOfData))) return serving;
    throw new Error(`the session or the serial did not survive a restart:\n${serving.program.log()}`);
  };
  return { directory, resume };
}

/** As `start`, after a clean stop. StayRTR saves nothing, so its restart is a start. */
export const restart: Scenario = {
  name: 'restart',
  measures: [
    { label: 'restart to first Cache Response', unit: 'ms' },
    { label: 'restart to first complete table', unit: 'ms', target: 15 },
  ],
  runs: 5,
  async prepare(subject) {
    const again = subject.cache.id === 'rtrelay' ? (await saveState(subject)).resume : () => subject.startAfresh();
    return async () => sinceLaunch(await again());
  },
};
