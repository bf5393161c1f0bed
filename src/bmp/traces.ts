// The inbound policies that a router has lately said it permitted routes by.

import type { Peer } from '../routes/bmp/peer.ts';
import type { PolicyTrace } from '../routes/bmp/policy-trace.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import { isInvalid, type PairTable } from './pair-table.ts';

const MOST_KEPT = 2000;

const keyOf = (distinguisher: string, prefix: Prefix, peerTail?: number): string =>
  `${distinguisher} ${formatPrefix(prefix)} ${peerTail}`;

export class Traces {
  readonly #pairs: PairTable;
  /** Oldest first. Each is kept under its peer, and under no peer for Loc-RIB, which does not say whose a route is. */
  readonly #traces = new Map<string, PolicyTrace>();

  constructor(pairs: PairTable) {
    this.#pairs = pairs;
  }

  add(trace: PolicyTrace): void {
    const { distinguisher, prefix, peerTail, permittedBy } = trace;
    for (const key of [keyOf(distinguisher, prefix, peerTail), keyOf(distinguisher, prefix)]) {
      if (permittedBy || this.#traces.get(key)?.peerTail === peerTail) this.#traces.delete(key);
      if (permittedBy) this.#traces.set(key, trace);
    }
    if (this.#traces.size > 2 * MOST_KEPT) this.#prune();
  }

  policyOf(peer: Peer, prefix: Prefix): string | undefined {
    return this.#traces.get(keyOf(peer.distinguisher, prefix, peer.isLocRib ? undefined : peer.tail))?.permittedBy;
  }

  /** Those of invalid routes go last. The newest stay too, since their routes may be still to come. */
  #prune(): void {
    const older = [...this.#traces].slice(0, -MOST_KEPT / 2);
    for (const [key, { prefix }] of older) if (!this.#hasInvalidRoute(prefix)) this.#traces.delete(key);
    for (const [key] of older) if (this.#traces.size > 1.5 * MOST_KEPT) this.#traces.delete(key);
  }

  #hasInvalidRoute(prefix: Prefix): boolean {
    const pairs = this.#pairs;
    const id = pairs.findPrefix(prefix);
    for (let pair = id && pairs.first(id); pair; pair = pairs.next(pair))
      if (isInvalid(pairs.verdict(pair))) return true;
    return false;
  }
}
