import { expect, onTestFinished, test } from 'vitest';
import { checkSchedule, startSchedule } from '../../src/sources/schedule.ts';
import { ManualClock } from '../support/clock.ts';

process.env.TZ = 'Europe/Berlin';

async function ticking(expression: string, from: string) {
  const clock = new ManualClock(Date.parse(from));
  const ticks: string[] = [];
  const schedule = await startSchedule(expression, clock, () =>
    ticks.push(new Date(clock.now()).toISOString().slice(11, 19)),
  );
  onTestFinished(() => schedule.cancel());
  return { clock, ticks, schedule };
}

// Both changes are at 01:00 UTC.
test.each(['2026-10-25', '2026-03-29'])('ticks evenly across the change of daylight saving on %s', async (day) => {
  const { clock, ticks } = await ticking('*/20 * * * *', `${day}T00:30:00.250Z`);
  clock.advance(95 * 60_000);
  expect(ticks).toEqual(['00:40:00', '01:00:00', '01:20:00', '01:40:00', '02:00:00']);
});

test('is in local time, and ends when cancelled', async () => {
  const { clock, ticks, schedule } = await ticking('0 * 14 * * *', '2026-07-01T11:58:30Z');
  clock.advance(100_000);
  schedule.cancel();
  clock.advance(100_000);
  expect(ticks).toEqual(['12:00:00']);
});

test('goes on when the clock is set back, and makes up for a tick that was just missed', async () => {
  const { clock, ticks } = await ticking('* * * * *', '2026-07-01T12:00:30Z');
  clock.step(-3_600_000);
  clock.advance(80_000);
  clock.step(20_000);
  clock.advance(1000);
  expect(ticks).toEqual(['11:01:00', '11:02:11']);
});

test('a day that never comes is refused', async () => {
  await expect(checkSchedule('0 0 30 2 *')).rejects.toMatchObject({ code: 'invalid-argument' });
  await expect(checkSchedule('0 0 29 2 *')).resolves.toBeUndefined();
});
