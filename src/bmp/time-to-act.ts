// Which tables a router has had time to act on. The station numbers the tables it is given, as generations.

import type { Times } from './settings.ts';

export interface Generation {
  readonly number: number;
  readonly serial: number;
  /** When it was published, on the clock of `Moment.elapsed`. */
  readonly at: number;
}

export class TimeToAct {
  readonly #times: Times;
  /** Generations that it has fetched and still has time for, oldest first. */
  #fetched: Array<{ number: number; at: number }> = [];
  #over = 0;

  constructor(times: Times) {
    this.#times = times;
  }

  isOverFor(generation: number): boolean {
    return generation <= this.#over;
  }

  /** `recent` is oldest first. `serial` is what the router has fetched from this cache, if anything. */
  advance(elapsed: number, recent: readonly Generation[], serial: number | undefined): void {
    const isPast = (at: number, seconds: number): boolean => elapsed - at >= seconds * 1000;
    const { toAct, toActElsewhere } = this.#times;
    const has = recent.findLast((generation) => generation.serial === serial)?.number ?? 0;
    if (has > (this.#fetched.at(-1)?.number ?? this.#over)) this.#fetched.push({ number: has, at: elapsed });
    // The first table is no change, so no router is waiting to learn of it.
    const published = recent.findLast(({ number, at }) => isPast(at, number === 1 ? toAct : toActElsewhere));
    const fetched = this.#fetched.findLast(({ at }) => isPast(at, toAct));
    this.#over = Math.max(this.#over, published?.number ?? 0, fetched?.number ?? 0);
    this.#fetched = this.#fetched.filter(({ number }) => number > this.#over);
  }
}
