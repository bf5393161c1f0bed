import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import type { Priority } from '../../src/runtime/turns.ts';

let nextTurn: (priority: Priority) => Promise<void>;

// Each test gets lines of its own, in which nobody is resting.
beforeEach(async () => {
  vi.resetModules();
  ({ nextTurn } = await import('../../src/runtime/turns.ts'));
});

const PRIORITIES: Priority[] = ['router', 'update', 'http'];

test.each(PRIORITIES)('a crowd of %s work keeps its order and holds up no other kind', async (crowded) => {
  const order: Array<string | number> = [];
  const wait = (priority: Priority, name: string | number) => nextTurn(priority).then(() => order.push(name));
  const crowd = Array.from({ length: 100 }, (_, index) => index);
  const others = PRIORITIES.filter((priority) => priority !== crowded);
  await Promise.all([...crowd.map((index) => wait(crowded, index)), ...others.map((other) => wait(other, other))]);
  expect(order.slice(0, 3)).toEqual([0, ...others]);
  expect(order.filter((name) => typeof name === 'number')).toEqual(crowd);
});

test('HTTP has the whole thread when it is alone, and a fifth of it beside a router', async () => {
  vi.useFakeTimers({ toFake: ['performance', 'setTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const spent = { router: 0, http: 0 };
  const work = async (priority: 'router' | 'http', until: () => boolean) => {
    while (!until()) {
      await nextTurn(priority);
      vi.advanceTimersByTime(1);
      spent[priority]++;
    }
  };
  // A rest would never end here, since only work moves the clock.
  await work('http', () => spent.http === 100);
  expect(vi.getTimerCount()).toBe(0);
  await Promise.all([work('http', () => spent.http === 200), work('router', () => spent.http === 200)]);
  expect(spent.router / 100).toBeGreaterThan(3.5);
  expect(spent.router / 100).toBeLessThan(5.5);
});
