// The routers that have gone. A router is known by its address, so one that connects again has not gone.

import type { Clock } from '../runtime/clock.ts';
import type { Address } from '../transport/address.ts';
import type { RouterConnection } from './router-connection.ts';

type Shown = 'version' | 'connectedAt' | 'position' | 'lastQuery' | 'lastError' | 'queries' | 'bytesSent';

/** What operators are shown of a router. */
export type RouterFacts = Pick<RouterConnection, Shown> & { readonly peer: Address };

export interface Departure extends RouterFacts {
  /** Unix milliseconds. */
  readonly goneAt: number;
  readonly why: string;
  /** It had stayed connected as routers do, unlike a tool that fetches the table once. */
  readonly regular: boolean;
}

const KEPT_MS = 86_400_000;
const MOST_KEPT = 10_000;
const REGULAR_MS = 300_000;

export class Departures {
  readonly #clock: Clock;
  /** By address, the oldest first, with the clock's elapsed time. */
  readonly #gone = new Map<string, { readonly at: number; readonly departure: Departure }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(router: RouterFacts, why: string): void {
    const { version, connectedAt, position, lastQuery, lastError, queries, bytesSent } = router;
    // Health checks connect and close without a query.
    if (!lastQuery) return;
    // Only the address is kept of the peer, so that its socket can be freed.
    const { transport, host, port } = router.peer;
    const goneAt = this.#clock.now();
    const regular =
      queries.serial > 0 || goneAt - connectedAt >= REGULAR_MS || this.#gone.get(host)?.departure.regular === true;
    const facts = {
      peer: { transport, host, port },
      version,
      connectedAt,
      position,
      lastQuery,
      lastError,
      queries,
      bytesSent,
    };
    this.#gone.delete(host);
    this.#gone.set(host, { at: this.#clock.elapsed(), departure: { ...facts, goneAt, why, regular } });
    const [oldest] = this.#gone.keys();
    if (this.#gone.size > MOST_KEPT) this.#gone.delete(oldest);
  }

  /** Those of the last day whose address is not that of a connected router, the most recent first. */
  list(connected: readonly RouterFacts[]): Departure[] {
    const present = new Set(connected.filter(({ lastQuery }) => lastQuery).map(({ peer }) => peer.host));
    const oldest = this.#clock.elapsed() - KEPT_MS;
    return [...this.#gone]
      .flatMap(([host, { at, departure }]) => (at > oldest && !present.has(host) ? departure : []))
      .reverse();
  }
}
