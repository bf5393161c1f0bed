// A route's BGP path attributes (RFC 4271 section 4.3, RFC 6793, RFC 7606), as MRT and BMP carry them.

import { InputError } from '../runtime/errors.ts';
import { addressBits, type Family, formatPrefix, prefixSlot, readBits } from '../table/prefix.ts';
import { AS_TRANS, type AsPath, isConfederation, originOf, type PathSegment, Segment } from './as-path.ts';

const Attribute = {
  Origin: 1,
  AsPath: 2,
  NextHop: 3,
  Med: 4,
  Aggregator: 7,
  Communities: 8,
  MpReach: 14,
  MpUnreach: 15,
  ExtendedCommunities: 16,
  As4Path: 17,
  As4Aggregator: 18,
} as const;
const EXTENDED_LENGTH = 0x10;
/** RFC 7999: 65535:666, as a signed word. */
const BLACKHOLE = 0xffff_029a | 0;
/** RFC 8097: the type and subtype of the extended community. */
const VALIDATION_STATE = 0x4300;

export const AFI: Readonly<Record<number, Family | undefined>> = { 1: 4, 2: 6 };
export const SAFI_UNICAST = 1;
/** The place of an attribute that is not there, and the value of one too. */
export const ABSENT = -1;

export type AsnBytes = 2 | 4;

/** Undefined if malformed. */
function decodeSegments(bytes: Buffer, start: number, end: number, asnBytes: AsnBytes): AsPath | undefined {
  const path: PathSegment[] = [];
  for (let at = start; at < end; ) {
    const type = bytes[at];
    const count = bytes[at + 1];
    if (at + 2 > end || type < Segment.Set || type > Segment.ConfedSet || at + 2 + count * asnBytes > end)
      return undefined;
    const asns: number[] = [];
    for (at += 2; asns.length < count; at += asnBytes)
      asns.push(asnBytes === 4 ? bytes.readUInt32BE(at) : bytes.readUInt16BE(at));
    if (count > 0) path.push({ type, asns });
  }
  return path;
}

/** As route selection counts: a set is one, and a confederation segment none. */
function lengthOf(segment: PathSegment): number {
  return segment.type === Segment.Sequence ? segment.asns.length : segment.type === Segment.Set ? 1 : 0;
}

/** RFC 6793 section 4.2.3: AS4_PATH, after as much of AS_PATH as speakers without four-octet ASNs have added. */
function reconstruct(path: AsPath, path4: AsPath): AsPath {
  const total = (segments: AsPath): number => segments.reduce((sum, segment) => sum + lengthOf(segment), 0);
  let missing = total(path) - total(path4);
  if (missing < 0) return path;
  const leading: PathSegment[] = [];
  for (const segment of path) {
    if (missing <= 0 && !(missing === 0 && isConfederation(segment))) break;
    leading.push(segment.type === Segment.Sequence ? { ...segment, asns: segment.asns.slice(0, missing) } : segment);
    missing -= lengthOf(segment);
  }
  return [...leading, ...path4.filter((segment) => !isConfederation(segment))];
}

/** Finds the attributes that matter and makes no object for them. `scan` refills it for every route. */
export class PathAttributes {
  count = 0;
  /** An attribute runs past the end, so that any after it are hidden. */
  overruns = false;
  /** ORIGIN, NEXT_HOP, MED or a list of communities is malformed (RFC 7606 section 7). */
  malformed = false;
  /** ORIGIN or NEXT_HOP has no value, which only a pre-policy Adj-RIB-Out may send (RFC 8671 section 5.2). */
  blank = false;
  /** MP_REACH_NLRI or MP_UNREACH_NLRI comes twice. */
  repeatsPrefixes = false;
  blackhole = false;
  /** RFC 8097: 0 valid, 1 not found, 2 invalid. */
  validationState = ABSENT;
  reachAt = ABSENT;
  reachEnd = ABSENT;
  unreachAt = ABSENT;
  unreachEnd = ABSENT;
  #bytes: Buffer = Buffer.alloc(0);
  #pathAt = ABSENT;
  #pathEnd = ABSENT;
  #path4At = ABSENT;
  #path4End = ABSENT;
  #aggregator = ABSENT;
  #hasAs4Aggregator = false;

  scan(bytes: Buffer, start: number, end: number): void {
    this.#bytes = bytes;
    this.count = 0;
    this.overruns = this.malformed = this.blank = this.repeatsPrefixes = false;
    this.blackhole = this.#hasAs4Aggregator = false;
    this.validationState = this.reachAt = this.unreachAt = ABSENT;
    this.#pathAt = this.#pathEnd = this.#path4At = this.#aggregator = ABSENT;
    for (let at = start, seen = 0; at < end; this.count++) {
      const value = at + (bytes[at] & EXTENDED_LENGTH ? 4 : 3);
      const length = value > end ? 0 : value - at === 4 ? (bytes[at + 2] << 8) | bytes[at + 3] : bytes[at + 2];
      if (value + length > end) {
        this.overruns = true;
        return;
      }
      const type = bytes[at + 1];
      at = value + length;
      if (type > Attribute.As4Aggregator) continue;
      // Of a repeated attribute the first counts (RFC 7606 section 3).
      if (seen & (1 << type)) this.repeatsPrefixes ||= type === Attribute.MpReach || type === Attribute.MpUnreach;
      else this.#take(type, value, length);
      seen |= 1 << type;
    }
  }

  /** Undefined if AS_PATH is malformed. A route with no AS_PATH has the empty one. */
  path(asnBytes: AsnBytes): AsPath | undefined {
    const path = decodeSegments(this.#bytes, this.#pathAt, this.#pathEnd, asnBytes);
    if (!path || this.#pathAt === ABSENT || this.#path4At === ABSENT) return path;
    // A malformed one is discarded (RFC 6793 section 6).
    const path4 = decodeSegments(this.#bytes, this.#path4At, this.#path4End, 4);
    // An old speaker aggregated the route after AS4_PATH was made.
    const outdated = this.#hasAs4Aggregator && this.#aggregator !== ABSENT && this.#aggregator !== AS_TRANS;
    if (!path4 || outdated) return path;
    return asnBytes === 2 || path.some(({ asns }) => asns.includes(AS_TRANS)) ? reconstruct(path, path4) : path;
  }

  /** As `originOf(path)`, but quick. Undefined if AS_PATH is malformed, as it is with an empty segment (RFC 7606). */
  origin(asnBytes: AsnBytes, localAs: number | undefined): number | null | undefined {
    const bytes = this.#bytes;
    const end = this.#pathEnd;
    let type: number = Segment.ConfedSequence;
    for (let at = this.#pathAt; at < end; ) {
      type = bytes[at];
      const size = at + 2 > end ? 0 : bytes[at + 1] * asnBytes;
      at += 2 + size;
      if (size === 0 || at > end || type < Segment.Set || type > Segment.ConfedSet) return undefined;
    }
    if (this.#path4At !== ABSENT) return originOf(this.path(asnBytes) ?? [], localAs);
    if (type !== Segment.Sequence) return type === Segment.Set ? null : (localAs ?? null);
    const low = (bytes[end - 2] << 8) | bytes[end - 1];
    return asnBytes === 2 ? low : ((bytes[end - 4] << 24) | (bytes[end - 3] << 16) | low) >>> 0;
  }

  #take(type: number, at: number, length: number): void {
    const bytes = this.#bytes;
    const end = at + length;
    switch (type) {
      case Attribute.Origin:
        if (length === 0) this.blank = true;
        else if (length !== 1 || bytes[at] > 2) this.malformed = true;
        break;
      case Attribute.AsPath:
        this.#pathAt = at;
        this.#pathEnd = end;
        break;
      case Attribute.NextHop:
        if (length === 0) this.blank = true;
        else if (length !== 4) this.malformed = true;
        break;
      case Attribute.Med:
        if (length !== 4) this.malformed = true;
        break;
      case Attribute.Aggregator:
        if (length === 6 || length === 8) this.#aggregator = bytes.readUIntBE(at, length - 4);
        break;
      case Attribute.Communities:
        if (length === 0 || length % 4 !== 0) this.malformed = true;
        for (let next = at; next + 4 <= end; next += 4)
          if (bytes[next] === 0xff && bytes.readInt32BE(next) === BLACKHOLE) this.blackhole = true;
        break;
      case Attribute.ExtendedCommunities:
        if (length === 0 || length % 8 !== 0) this.malformed = true;
        for (let next = at; next + 8 <= end; next += 8)
          if (((bytes[next] << 8) | bytes[next + 1]) === VALIDATION_STATE && bytes[next + 7] <= 2)
            this.validationState = Math.max(this.validationState, bytes[next + 7]);
        break;
      case Attribute.MpReach:
        this.reachAt = at;
        this.reachEnd = end;
        break;
      case Attribute.MpUnreach:
        this.unreachAt = at;
        this.unreachEnd = end;
        break;
      case Attribute.As4Path:
        this.#path4At = at;
        this.#path4End = end;
        break;
      case Attribute.As4Aggregator:
        this.#hasAs4Aggregator = length === 8;
        break;
    }
  }
}

const scanned = new PathAttributes();

/** Other attributes are passed over. A route with no AS_PATH has the empty one. Throws an `InputError`. */
export function decodeAsPath(bytes: Buffer, start: number, end: number, asnBytes: AsnBytes): AsPath {
  scanned.scan(bytes, start, end);
  const path = scanned.path(asnBytes);
  if (!path) throw new InputError('syntax', 'an AS_PATH is malformed');
  if (scanned.overruns) throw new InputError('syntax', 'a path attribute runs past the end of its route');
  return path;
}

/** The address at `start`, as text. */
export function addressAt(bytes: Uint8Array, start: number, family: Family): string {
  const address = prefixSlot();
  readBits(bytes, start, family, addressBits(family), address);
  return formatPrefix(address).replace(/\/.*/, '');
}
