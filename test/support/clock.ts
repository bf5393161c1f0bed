import type { Clock } from '../../src/runtime/clock.ts';

/** A clock that moves only when told to. */
export class ManualClock implements Clock {
  #now: number;
  #stepped = 0;
  #timers = new Set<{ due: number; action: () => void }>();

  constructor(now = Date.UTC(2026, 0, 1)) {
    this.#now = now;
  }

  now() {
    return this.#now + this.#stepped;
  }

  elapsed() {
    return this.#now;
  }

  /** Sets the time of day forwards or back, as an operator or NTP does. No time passes. */
  step(milliseconds: number) {
    this.#stepped += milliseconds;
  }

  after(milliseconds: number, action: () => void) {
    const timer = { due: this.#now + Math.max(0, milliseconds), action };
    this.#timers.add(timer);
    return { cancel: () => void this.#timers.delete(timer) };
  }

  /** Milliseconds until each pending timer, soonest first. */
  get pending() {
    return [...this.#timers].map((timer) => timer.due - this.#now).sort((a, b) => a - b);
  }

  advance(milliseconds: number) {
    const end = this.#now + milliseconds;
    for (;;) {
      const [next] = [...this.#timers].filter((timer) => timer.due <= end).sort((a, b) => a.due - b.due);
      if (!next) break;
      this.#timers.delete(next);
      this.#now = next.due;
      next.action();
    }
    this.#now = end;
  }
}
