export interface Timer {
  cancel(): void;
}

/** All time comes through here, so that tests can move it by hand. */
export interface Clock {
  /** Milliseconds since the Unix epoch. */
  now(): number;
  /** Milliseconds since some fixed moment. Unlike `now`, it does not jump when the system's time is set. */
  elapsed(): number;
  after(milliseconds: number, action: () => void): Timer;
}

/** `setTimeout` fires at once when given more. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(milliseconds, action) {
    let timeout: NodeJS.Timeout;
    const wait = (left: number): void => {
      timeout =
        left > LONGEST_TIMEOUT
          ? setTimeout(wait, LONGEST_TIMEOUT, left - LONGEST_TIMEOUT)
          : setTimeout(action, Math.max(0, left));
    };
    wait(milliseconds);
    return { cancel: () => clearTimeout(timeout) };
  },
};

/** One pending action at most: setting it again replaces the earlier one. */
export class Alarm {
  readonly #clock: Clock;
  #timer: Timer | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get pending(): boolean {
    return this.#timer !== undefined;
  }

  set(milliseconds: number, action: () => void): void {
    this.cancel();
    this.#timer = this.#clock.after(milliseconds, () => {
      this.#timer = undefined;
      action();
    });
  }

  cancel(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }
}

/** About 1, 2, 4... seconds, up to `longest`. The jitter keeps a crowd from coming back in step. */
export function backoffSeconds(earlierFailures: number, longest = 30): number {
  return Math.min(2 ** earlierFailures, longest) * (0.75 + Math.random() / 2);
}

/** Waits for `work`, which must not reject, but for no longer than `milliseconds`. */
export function atMost(work: Promise<unknown>, milliseconds: number, clock: Clock): Promise<void> {
  return new Promise((resolve) => {
    const timer = clock.after(milliseconds, resolve);
    void work.then(() => {
      timer.cancel();
      resolve();
    });
  });
}
