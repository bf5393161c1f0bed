import { setTimeout as sleep } from 'node:timers/promises';
import { Poller, QUERY_GAP } from '../poller.ts';
import { assertSame, summarize } from '../response.ts';
import type { Scenario } from '../scenario.ts';
import type { Subject } from '../subject.ts';
import { residentMemory } from '../usage.ts';
import { nextExport, type Prepared } from '../workload.ts';

/** Lets a cache finish starting before the reload, and tidying up after it. Queries go on meanwhile. */
const SETTLE = 1000;
const RELOAD_LIMIT = 1_800_000;

async function reloadOnce(subject: Subject, changed: Prepared): Promise<number[]> {
  const { program, port, firstSync } = await subject.startAfresh();
  const router = new Poller(port, firstSync.endOfData);
  let held = subject.workload.summary;

  /** Queries for `duration`, or until the serial moves. */
  const poll = async (duration: number) => {
    const { serial } = router;
    const deadline = performance.now() + duration;
    let slowest = 0;
    let answered = 0;
    while (router.serial === serial && answered < deadline) {
      await sleep(QUERY_GAP);
      const asked = performance.now();
      const response = await router.query();
      answered = performance.now();
      slowest = Math.max(slowest, answered - asked);
      held = summarize(response, held);
    }
    return { slowest, answered };
  };

  try {
    await poll(SETTLE);
    const replaced = performance.now();
    subject.install(changed.exportFile);
    subject.cache.prompt?.(program);
    const during = await poll(RELOAD_LIMIT);
    assertSame(held, changed.summary);
    const after = await poll(SETTLE);
    return [during.answered - replaced, Math.max(during.slowest, after.slowest), ...residentMemory(program)];
  } finally {
    router.close();
    await subject.stop();
  }
}

/**
 * The export is replaced by rename while a router keeps sending Serial Queries. Each run has a new process that has
 * served one full table, so memory is that after exactly one reload, whatever other scenarios ran.
 */
export const reload: Scenario = {
  name: 'reload',
  measures: [
    { label: 'export replaced, 0.1% changed, to delta at the router', unit: 'ms', target: 25 },
    { label: 'slowest Serial Query during that reload', unit: 'ms', target: 10 },
    { label: 'resident memory a second after that reload', unit: 'MB', target: 8, most: 110 },
    { label: 'peak resident memory', unit: 'MB', target: 5 },
  ],
  runs: 5,
  async prepare(subject) {
    await subject.stop();
    const changed = subject.cache.id !== 'limit' && nextExport(subject.workload);
    return changed ? () => reloadOnce(subject, changed) : undefined;
  },
};
