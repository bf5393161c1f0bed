// The AS path in a route's BGP path attributes (RFC 4271 section 4.3, RFC 6793).

import { InputError } from '../runtime/errors.ts';
import { AS_TRANS, type AsPath, isConfederation, type PathSegment, Segment } from './as-path.ts';

const Attribute = { AsPath: 2, Aggregator: 7, As4Path: 17, As4Aggregator: 18 } as const;
const EXTENDED_LENGTH = 0x10;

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

/** Other attributes are passed over. A route with no AS_PATH has the empty one. Throws an `InputError`. */
export function decodeAsPath(bytes: Buffer, start: number, end: number, asnBytes: AsnBytes): AsPath {
  let path: AsPath | undefined;
  let path4: AsPath | undefined;
  let aggregator: number | undefined;
  let hasAs4Aggregator = false;
  for (let at = start; at < end; ) {
    const type = bytes[at + 1];
    const value = at + (bytes[at] & EXTENDED_LENGTH ? 4 : 3);
    const length = value > end ? 0 : value - at === 4 ? bytes.readUInt16BE(at + 2) : bytes[at + 2];
    at = value + length;
    if (at > end) throw new InputError('syntax', 'a path attribute runs past the end of its route');
    // Of a repeated attribute the first counts (RFC 7606 section 3).
    if (type === Attribute.AsPath && !path) {
      path = decodeSegments(bytes, value, at, asnBytes);
      if (!path) throw new InputError('syntax', 'an AS_PATH is malformed');
    } else if (type === Attribute.As4Path) {
      // A malformed one is discarded (RFC 6793 section 6).
      path4 ??= decodeSegments(bytes, value, at, 4);
    } else if (type === Attribute.Aggregator && (length === 6 || length === 8)) {
      aggregator ??= bytes.readUIntBE(value, length - 4);
    }
    hasAs4Aggregator ||= type === Attribute.As4Aggregator;
  }
  if (!path || !path4) return path ?? [];
  // An old speaker aggregated the route after AS4_PATH was made.
  if (hasAs4Aggregator && aggregator !== undefined && aggregator !== AS_TRANS) return path;
  return asnBytes === 2 || path.some(({ asns }) => asns.includes(AS_TRANS)) ? reconstruct(path, path4) : path;
}
