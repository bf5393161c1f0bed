// Dates in the data are compared with the system's time, which somebody may set wrong and then right again. Moments
// that the cache notes for itself, such as when a hold began, are kept in steady time, which such steps do not move.

import type { Clock } from './clock.ts';

/** One moment, in seconds. The two are equal until the system's time is set. */
export interface Now {
  /** Unix time, as the system has it. */
  readonly wall: number;
  readonly steady: number;
  /** For a day after the system's time was set forwards: what it would be if that was a mistake. */
  readonly beforeStep?: number;
}

/** A moment in steady time, as the system's time would now date it. */
export function toWall(steady: number, now: Now): number {
  // Rounded, so that the same moment is not shown a second earlier now and then.
  return Math.round((steady + now.wall - now.steady) * 1000) / 1000;
}

/** Smaller differences come from reading one clock after the other. */
const LEAST_STEP_MS = 2000;
const DAY_MS = 86_400_000;
const MOST_STEPS = 1000;

export class Timekeeper {
  readonly #clock: Clock;
  readonly #origin: number;
  /** The sum of all steps so far. */
  #stepped = 0;
  /** Those of the last day, the oldest first. */
  #steps: Array<{ size: number; at: number }> = [];

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#origin = clock.now() - clock.elapsed();
  }

  now(): Now {
    const wall = this.#clock.now();
    const elapsed = this.#clock.elapsed();
    const step = Math.round(wall - elapsed - this.#origin) - this.#stepped;
    if (Math.abs(step) >= LEAST_STEP_MS) {
      this.#stepped += step;
      this.#steps.push({ size: step, at: elapsed });
    }
    this.#steps = this.#steps.filter(({ at }) => elapsed - at < DAY_MS).slice(-MOST_STEPS);
    // A step back takes back earlier steps forwards, but not later ones.
    const ahead = this.#steps.reduce((sum, { size }) => Math.max(0, sum + size), 0);
    const beforeStep = ahead > 0 ? (wall - ahead) / 1000 : undefined;
    return { wall: wall / 1000, steady: (wall - this.#stepped) / 1000, beforeStep };
  }
}

/** Whether the system's time was set between two moments. */
export function hasStepped(earlier: Now, later: Now): boolean {
  return Math.abs(toWall(earlier.steady, later) - earlier.wall) >= 1;
}
