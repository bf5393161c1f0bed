import type { Clock, Timer } from '../runtime/clock.ts';

/** A clock for time limits that must not outlast the cache, since each would keep the program from ending. */
export class Waits implements Clock {
  readonly #clock: Clock;
  readonly #pending = new Map<Timer, () => void>();
  #ended = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  elapsed(): number {
    return this.#clock.elapsed();
  }

  after(milliseconds: number, action: () => void): Timer {
    const cancel = (): void => {
      timer.cancel();
      this.#pending.delete(timer);
    };
    const fire = (): void => {
      cancel();
      action();
    };
    const timer = this.#clock.after(this.#ended ? 0 : milliseconds, fire);
    this.#pending.set(timer, fire);
    return { cancel };
  }

  /** Every limit is reached now, and later ones at once. */
  end(): void {
    this.#ended = true;
    for (const fire of [...this.#pending.values()]) fire();
  }
}
