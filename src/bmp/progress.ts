// Whether a peer has sent all of its routes. End-of-RIB may never come, and a full table is never silent, so a view also
// counts as complete once it has stopped growing.

import type { Peer, View } from '../routes/bmp/peer.ts';
import type { LiveView } from './live-view.ts';
import type { Times } from './settings.ts';
import type { Condition, PeerState } from './state.ts';

/** Growth by less than this share is the everyday coming and going of routes. */
const CHURN = 0.001;
/** A view that seemed complete is loading again if it gains this many routes between two looks. */
const BURST = 1000;

interface Growth {
  readonly size: number;
  readonly at: number;
  readonly loading: boolean;
}

function hasEndOfRib(peer: Peer, view: View<LiveView>): boolean {
  const families = ([4, 6] as const).filter((family) => {
    const { announced, endOfRib } = view.stream(family);
    return announced || endOfRib || peer.peering.families.includes(family);
  });
  return families.length > 0 && families.every((family) => view.stream(family).endOfRib);
}

export class PeerProgress {
  readonly #peer: Peer<LiveView>;
  readonly #times: Times;
  readonly #growth = new WeakMap<object, Growth>();
  #peerUps = -1;
  #activeAt = 0;
  #downAt: number | undefined;
  #elapsed = 0;

  constructor(peer: Peer<LiveView>, times: Times) {
    this.#peer = peer;
    this.#times = times;
  }

  get status(): PeerState['status'] {
    const { isDown, isLocRib, lastDown } = this.#peer;
    if (!isDown) return 'up';
    const unreported = isLocRib || !lastDown?.closedBy;
    return unreported && this.#elapsed - (this.#downAt ?? 0) < this.#times.gone * 1000 ? 'gone' : 'down';
  }

  /** Whether it has just come up, or is sending other views, so that a live view may be still to come. */
  get isStarting(): boolean {
    const { isDown, views } = this.#peer;
    return !isDown && !views.some((view) => view?.store.isLive) && !this.#isQuietSince(this.#activeAt);
  }

  conditionOf(view: View<LiveView>): Condition {
    return view.inexact ? 'inexact' : this.#growth.get(view)?.loading === false ? 'complete' : 'loading';
  }

  look(elapsed: number): void {
    const peer = this.#peer;
    this.#elapsed = elapsed;
    this.#downAt = peer.isDown ? (this.#downAt ?? elapsed) : undefined;
    if (peer.peerUps !== this.#peerUps) this.#activeAt = elapsed;
    this.#peerUps = peer.peerUps;
    for (const view of peer.views) {
      if (!view) continue;
      const { size } = view.store.routes;
      const last = this.#growth.get(view);
      const grew = !last || size > last.size * (1 + CHURN) + (last.loading ? 0 : BURST);
      const ended = hasEndOfRib(peer, view);
      const at = grew ? elapsed : last.at;
      const loading = !ended && (grew || last.loading) && !this.#isQuietSince(at);
      this.#growth.set(view, { size: grew || !loading ? size : last.size, at, loading });
      if (grew) this.#activeAt = elapsed;
    }
  }

  #isQuietSince(at: number): boolean {
    return this.#elapsed - at >= this.#times.quiet * 1000;
  }
}
