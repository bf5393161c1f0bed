// Applies a BGP UPDATE to a view (RFC 4271 section 4.3, RFC 4760, RFC 7606, RFC 7911). Nearly all of a stream goes
// through here, so it makes no object for a message.

import { addressBits, type Family, type PrefixSlot, prefixSlot, wordMask } from '../../table/prefix.ts';
import type { AsPath } from '../as-path.ts';
import { ABSENT, AFI, type AsnBytes, PathAttributes, SAFI_UNICAST } from '../bgp-attributes.ts';
import type { Announcement, Peer, RouteStore, View } from './peer.ts';

const PATH_ID_BYTES = 4;
const UNREADABLE = -1;

export interface UpdateCounts {
  /** Lists of prefixes that are not IPv4 or IPv6 unicast. */
  otherFamilies: number;
  /** Lists that had path IDs although the OPENs said not, or the reverse. */
  unexpectedPathIds: number;
  /** Paths whose ASNs were not of the size that the header said. */
  unexpectedAsSize: number;
  /** UPDATEs with a malformed attribute, whose routes were therefore withdrawn. */
  treatedAsWithdrawn: number;
  /** UPDATEs whose prefixes could not be found or read. */
  unreadable: number;
}

/** How many prefixes of length 0 a list has if it is read this way, or `UNREADABLE`. */
function defaultRoutes(bytes: Buffer, start: number, end: number, family: Family, pathIds: boolean): number {
  const longest = addressBits(family);
  let count = 0;
  let at = start;
  while (at < end) {
    if (pathIds) at += PATH_ID_BYTES;
    if (at >= end || bytes[at] > longest) return UNREADABLE;
    if (bytes[at] === 0) count++;
    at += 1 + ((bytes[at] + 7) >> 3);
  }
  return at === end ? count : UNREADABLE;
}

/** The first `bits` bits at `at`, or the first 32. */
function wordAt(bytes: Buffer, at: number, bits: number): number {
  if (bits <= 0) return 0;
  const high = (bytes[at] << 24) | (bits > 8 ? bytes[at + 1] << 16 : 0);
  return (high | (bits > 16 ? bytes[at + 2] << 8 : 0) | (bits > 24 ? bytes[at + 3] : 0)) & wordMask(bits);
}

export function signedWordAt(bytes: Buffer, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

export class UpdateReader implements Announcement {
  readonly counts: UpdateCounts = {
    otherFamilies: 0,
    unexpectedPathIds: 0,
    unexpectedAsSize: 0,
    treatedAsWithdrawn: 0,
    unreadable: 0,
  };
  origin: number | null = null;
  readonly #attributes = new PathAttributes();
  readonly #prefix: PrefixSlot = prefixSlot();
  #asnBytes: AsnBytes = 4;

  get blackhole(): boolean {
    return this.#attributes.blackhole;
  }

  get validationState(): number {
    return this.#attributes.validationState;
  }

  path(): AsPath {
    return this.#attributes.path(this.#asnBytes) ?? [];
  }

  /** Whether the UPDATE, from after its header, could announce anything. */
  mayAnnounce(bytes: Buffer, start: number, end: number): boolean {
    const at = start + 2 + ((bytes[start] << 8) | bytes[start + 1]) + 2;
    if (at >= end) return false;
    const attributesEnd = at + ((bytes[at - 2] << 8) | bytes[at - 1]);
    this.#attributes.scan(bytes, at, Math.min(end, attributesEnd));
    return attributesEnd < end || this.#attributes.reachAt !== ABSENT;
  }

  /** `start` is after the BGP header. */
  apply(
    bytes: Buffer,
    start: number,
    end: number,
    peer: Peer,
    view: View<RouteStore>,
    asnBytes: AsnBytes,
    localAs: number | undefined,
  ): void {
    const attributes = this.#attributes;
    const withdrawnEnd = start + 2 + ((bytes[start] << 8) | bytes[start + 1]);
    const attributesEnd = withdrawnEnd + 2 + ((bytes[withdrawnEnd] << 8) | bytes[withdrawnEnd + 1]);
    if (withdrawnEnd + 2 > end || attributesEnd > end) {
      this.unreadable(view);
      return;
    }
    attributes.scan(bytes, withdrawnEnd + 2, attributesEnd);
    if (attributes.repeatsPrefixes) {
      this.unreadable(view);
      return;
    }
    const { reachAt, reachEnd, unreachAt, unreachEnd } = attributes;
    const announces = attributesEnd < end || reachAt !== ABSENT;
    // The attribute that overruns may be the one with the prefixes, or hide it.
    if (attributes.overruns && !announces) this.unreadable(view);
    if (end - start === 4) view.noteEndOfRib(4);

    if (withdrawnEnd > start + 2) this.#list(bytes, start + 2, withdrawnEnd, 4, peer, view, false);
    if (unreachAt !== ABSENT) {
      const family = this.#familyAt(bytes, unreachAt, unreachAt + 3, unreachEnd, view);
      if (family && unreachAt + 3 < unreachEnd) this.#list(bytes, unreachAt + 3, unreachEnd, family, peer, view, false);
      else if (family && attributes.count === 1 && withdrawnEnd === start + 2 && !announces) view.noteEndOfRib(family);
    }
    if (!announces) return;
    const sound = this.#readOrigin(view, asnBytes, localAs);
    if (!sound) this.counts.treatedAsWithdrawn++;
    if (reachAt !== ABSENT) {
      // After the next hop and a reserved byte.
      const first = reachAt + 5 + (reachAt + 3 < reachEnd ? bytes[reachAt + 3] : 0);
      const family = this.#familyAt(bytes, reachAt, first, reachEnd, view);
      if (family && first < reachEnd) this.#list(bytes, first, reachEnd, family, peer, view, sound);
    }
    if (attributesEnd < end) this.#list(bytes, attributesEnd, end, 4, peer, view, sound);
  }

  /** A BGP speaker would reset the session. A station cannot, so it says that it has missed something. */
  unreadable(view: View<RouteStore>): void {
    this.counts.unreadable++;
    view.markInexact('an UPDATE could not be read');
  }

  /** Of a multiprotocol attribute whose prefixes begin at `first`. Undefined if they are not to be read. */
  #familyAt(bytes: Buffer, at: number, first: number, end: number, view: View<RouteStore>): Family | undefined {
    const family = bytes[at + 2] === SAFI_UNICAST ? AFI[(bytes[at] << 8) | bytes[at + 1]] : undefined;
    if (at + 3 <= end && !family) this.counts.otherFamilies++;
    else if (first > end) this.unreadable(view);
    else return family;
    return undefined;
  }

  /** False if the routes are to be treated as withdrawn. */
  #readOrigin(view: View<RouteStore>, stated: AsnBytes, localAs: number | undefined): boolean {
    const attributes = this.#attributes;
    const mayBeBlank = view.name === 'outPre';
    if (attributes.overruns || attributes.malformed || (attributes.blank && !mayBeBlank)) return false;
    this.#asnBytes = stated;
    let origin = attributes.origin(stated, localAs);
    if (origin === undefined) {
      this.#asnBytes = stated === 4 ? 2 : 4;
      origin = attributes.origin(this.#asnBytes, localAs);
      if (origin !== undefined) this.counts.unexpectedAsSize++;
      else if (mayBeBlank && attributes.path(stated)?.length === 0) origin = 0;
      else return false;
    }
    this.origin = origin === 0 && mayBeBlank ? (localAs ?? null) : origin;
    return true;
  }

  /**
   * Senders add and omit path IDs whatever their OPENs say, and a list may parse both ways. The way that last worked is
   * tried first. A wrong reading shows itself by prefixes of length 0. Undefined if neither way works.
   */
  #hasPathIds(
    bytes: Buffer,
    start: number,
    end: number,
    family: Family,
    last: boolean,
    agreed: boolean,
  ): boolean | undefined {
    const defaults = defaultRoutes(bytes, start, end, family, last);
    // Where nothing hints at path IDs, a single default route is far likelier than a large ID.
    if (defaults === 0 || (defaults === 1 && !last && !agreed)) return last;
    const other = defaultRoutes(bytes, start, end, family, !last);
    if (other === UNREADABLE) return defaults === UNREADABLE ? undefined : last;
    return defaults === UNREADABLE || other < defaults ? !last : last;
  }

  #list(
    bytes: Buffer,
    start: number,
    end: number,
    family: Family,
    peer: Peer,
    view: View<RouteStore>,
    announce: boolean,
  ): void {
    const stream = view.stream(family);
    const agreed = peer.expectsPathIds(view.name, family);
    const pathIds = this.#hasPathIds(bytes, start, end, family, stream.pathIds ?? agreed, agreed);
    if (pathIds === undefined) {
      this.unreadable(view);
      return;
    }
    if (pathIds !== agreed) this.counts.unexpectedPathIds++;
    if (stream.announced && pathIds !== stream.pathIds)
      view.markInexact('some routes came with path IDs and some without, so a withdrawal may miss its route');
    if (announce && !stream.announced && peer.wasDropped(family))
      view.markInexact('routes kept coming after a Peer Down, so earlier ones are missing');
    view.noteList(family, pathIds, announce);

    const prefix = this.#prefix;
    prefix.family = family;
    for (let at = start; at < end; ) {
      const pathId = pathIds ? signedWordAt(bytes, at) : 0;
      if (pathIds) at += PATH_ID_BYTES;
      const length = bytes[at++];
      prefix.length = length;
      prefix.w0 = wordAt(bytes, at, length);
      prefix.w1 = wordAt(bytes, at + 4, length - 32);
      prefix.w2 = wordAt(bytes, at + 8, length - 64);
      prefix.w3 = wordAt(bytes, at + 12, length - 96);
      at += (length + 7) >> 3;
      if (announce) view.store.announce(prefix, pathId, this);
      else view.store.withdraw(prefix, pathId);
    }
  }
}
