// Connections that have closed. A router that had peers counts as gone until it returns, or for a set time.

import type { Clock } from '../runtime/clock.ts';
import type { Closings } from './listener.ts';
import type { Identity } from './messages.ts';
import { type CloseCause, type ClosedRouter, type Doubt, describeRouter } from './state.ts';

const MOST_GONE = 256;

const keyOf = ({ address, name }: Identity): string => `${address} ${name}`;

export class Departures {
  readonly #clock: Clock;
  readonly #seconds: number;
  readonly #gone = new Map<string, { router: ClosedRouter; elapsed: number }>();
  #counts: Readonly<Record<CloseCause, number>> = { ended: 0, broken: 0, limit: 0, 'not-allowed': 0, thread: 0 };

  constructor(clock: Clock, seconds: number) {
    this.#clock = clock;
    this.#seconds = seconds;
  }

  get counts(): Readonly<Record<CloseCause, number>> {
    return this.#counts;
  }

  get gone(): ClosedRouter[] {
    return [...this.#gone.values()].map(({ router }) => router);
  }

  get doubts(): Doubt[] {
    return this.gone.map((router) => ({
      kind: 'gone',
      text: `${describeRouter(router)} is disconnected: ${router.reason}`,
    }));
  }

  update({ notices, counts }: Closings, connected: readonly Identity[]): void {
    const [at, elapsed] = [this.#clock.now(), this.#clock.elapsed()];
    for (const cause of Object.keys(counts) as CloseCause[])
      this.#counts = { ...this.#counts, [cause]: this.#counts[cause] + (counts[cause] ?? 0) };
    for (const { hadPeers, ...router } of notices)
      if (hadPeers) this.#gone.set(keyOf(router), { router: { ...router, at }, elapsed });
    for (const router of connected) this.#gone.delete(keyOf(router));
    for (const [key, gone] of this.#gone)
      if (this.#gone.size > MOST_GONE || elapsed - gone.elapsed >= this.#seconds * 1000) this.#gone.delete(key);
  }
}
