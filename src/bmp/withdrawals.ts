// What a router's withdrawals from its live views say about its enforcement. FRR needs this: it reports a route that its
// policy rejects as a withdrawal from every view, so its pre-policy view seldom shows an invalid route.

import type { OriginIndex } from '../table/origin.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import { asnAt, maxLengthAt } from '../table/vrp-set.ts';
import type { LiveView } from './live-view.ts';
import { isInvalid, Mark, type PairTable } from './pair-table.ts';
import type { TimeToAct } from './time-to-act.ts';

const MOST_KEPT = 100;

/** A withdrawal has no origin, so it shows an invalid route only if no origin could be valid. */
function isInvalidFromAnyOrigin(index: OriginIndex, prefix: Prefix): boolean {
  const vrps = index.familyOf(prefix);
  const first = vrps.firstCovering(prefix);
  for (let run = first; run >= 0; run = vrps.nextCovering(run, prefix))
    if (asnAt(vrps.set, run) !== 0 && maxLengthAt(vrps.set, run) >= prefix.length) return false;
  return first >= 0;
}

export class Withdrawals {
  readonly #pairs: PairTable;
  readonly #timeToAct: TimeToAct;
  readonly #dropped = { inPost: 0, locRib: 0 };
  readonly #neverAnnounced = new Map<string, { view: LiveView; prefix: Prefix }>();
  /** Once it has let an invalid route in, a withdrawal may be a repeat rather than a refusal. */
  #hasKeptInvalid = false;

  constructor(pairs: PairTable, timeToAct: TimeToAct) {
    this.#pairs = pairs;
    this.#timeToAct = timeToAct;
  }

  /** Routes that it gave up in time when an update made them invalid. */
  get dropped(): number {
    return Math.max(this.#dropped.inPost, this.#dropped.locRib);
  }

  /** Invalid prefixes that were withdrawn without having been announced, and that are still absent. */
  get neverAnnounced(): Array<{ view: LiveView; prefix: Prefix }> {
    const { index } = this.#pairs;
    for (const [text, { view, prefix }] of this.#neverAnnounced) {
      const stands = view.peer.view(view.name)?.store === view && index && isInvalidFromAnyOrigin(index, prefix);
      if (!stands || view.routes.hasPrefix(this.#pairs.findPrefix(prefix))) this.#neverAnnounced.delete(text);
    }
    return [...this.#neverAnnounced.values()].filter(({ view }) => view.routes.size > 0);
  }

  /** `pair` is that of the route, or 0 if the view did not have it. */
  note(view: LiveView, prefix: Prefix, pair: number): void {
    const pairs = this.#pairs;
    if (pair === 0) {
      const wanted = view.name === 'inPost' && !this.#hasKeptInvalid && this.#neverAnnounced.size < MOST_KEPT;
      if (wanted && pairs.index && isInvalidFromAnyOrigin(pairs.index, prefix))
        this.#neverAnnounced.set(formatPrefix(prefix), { view, prefix: { ...prefix } });
    } else if (isInvalid(pairs.verdict(pair)) && !(pairs.marks(pair) & (Mark.Blackhole | Mark.Originated))) {
      if (pairs.hasTurned(pair) && !this.#timeToAct.isOverFor(pairs.invalidSince(pair)))
        this.#dropped[view.name === 'inPost' ? 'inPost' : 'locRib']++;
      else this.keptInvalid();
    }
  }

  /** The router has been seen to keep an invalid route, so what came before proves nothing. */
  keptInvalid(): void {
    this.#dropped.inPost = this.#dropped.locRib = 0;
    this.#neverAnnounced.clear();
    this.#hasKeptInvalid = true;
  }
}
