import { Alarm, type Clock, type Timer } from '../runtime/clock.ts';
import { InputError, quote } from '../runtime/errors.ts';

/** Seconds, or a cron expression. */
export type Schedule = number | string;

/** A cron tick that is later than this many seconds is dropped. */
const LATEST_TICK = 60;

export async function startSchedule(schedule: Schedule, clock: Clock, tick: () => void): Promise<Timer> {
  if (typeof schedule === 'string') return startCron(schedule, clock, tick);
  const alarm = new Alarm(clock);
  const again = (): void =>
    alarm.set(schedule * 1000, () => {
      again();
      tick();
    });
  again();
  return alarm;
}

export async function checkSchedule(schedule: Schedule): Promise<void> {
  if (typeof schedule === 'number') return;
  const refusal = (problem: string): InputError =>
    new InputError('invalid-argument', `--refresh: ${quote(schedule)} ${problem}`);
  const cron = await import('node-cron');
  if (!cron.validate(schedule))
    throw refusal('is neither a duration, such as 90s, nor a cron expression, such as "*/10 * * * *"');
  const task = cron.createTask(schedule, () => {});
  try {
    task.getNextRuns(1);
  } catch {
    throw refusal('names a day that never comes');
  } finally {
    void task.destroy();
  }
}

/**
 * Asks of each second whether it matches. The library's own timer works out the next match in local time instead, and
 * so sleeps through the hour that is repeated when daylight saving ends, or when the clock is set back.
 */
async function startCron(expression: string, clock: Clock, tick: () => void): Promise<Timer> {
  const task = (await import('node-cron')).createTask(expression, () => {});
  const alarm = new Alarm(clock);
  const waitAfter = (last: number): void =>
    alarm.set(1000 - (clock.now() % 1000), () => {
      const now = Math.floor(clock.now() / 1000);
      waitAfter(now);
      for (let second = now; second > Math.max(last, now - LATEST_TICK); second--)
        if (task.match(new Date(second * 1000))) return tick();
    });
  waitAfter(Math.floor(clock.now() / 1000));
  return {
    cancel() {
      alarm.cancel();
      void task.destroy();
    },
  };
}
