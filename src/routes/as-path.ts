import type { PathResult, PathVerifier, Role } from '../table/aspa-path.ts';
import { scanAsn } from '../table/records.ts';

/** RFC 4271 section 4.3 and RFC 5065 section 3. */
export const Segment = { Set: 1, Sequence: 2, ConfedSequence: 3, ConfedSet: 4 } as const;

export interface PathSegment {
  readonly type: number;
  readonly asns: readonly number[];
}

/** The neighbour first. No segment is empty. */
export type AsPath = readonly PathSegment[];

export const AS_TRANS = 23_456;

export function isConfederation({ type }: PathSegment): boolean {
  return type === Segment.ConfedSequence || type === Segment.ConfedSet;
}

/** RFC 6811 section 2. Null is the origin NONE, which matches nothing. */
export function originOf(path: AsPath, localAs: number | undefined): number | null {
  const last = path.at(-1);
  if (!last || isConfederation(last)) return localAs ?? null;
  return last.type === Segment.Sequence ? last.asns[last.asns.length - 1] : null;
}

/** FRR before 2026 reports a route from an external peer with its own AS already in front. */
export function withoutOwnAs(path: AsPath, localAs: number | undefined, peerAs: number): AsPath {
  const [first, ...rest] = path;
  if (peerAs === localAs || first?.type !== Segment.Sequence || first.asns[0] !== localAs) return path;
  if (first.asns.length > 1) return [{ ...first, asns: first.asns.slice(1) }, ...rest];
  return rest.length > 0 ? rest : path;
}

/** `peerAs` is that of the session that the route came over. Undefined for a route that began in our own AS. */
export function verifyPath(
  verifier: PathVerifier,
  path: AsPath,
  role: Role,
  peerAs: number | undefined,
  localAs: number | undefined,
): PathResult | undefined {
  if (path.every(isConfederation) && (path.length > 0 || !peerAs || peerAs === localAs)) return undefined;
  if (path.some(({ type }) => type === Segment.Set)) return { state: 'invalid', reason: 'as-set' };
  // Within an AS or a confederation, the peer is not the neighbour that the path begins with.
  const external = peerAs && peerAs !== AS_TRANS && peerAs !== localAs && !path.some(isConfederation);
  return verifier.verify(
    path.flatMap((segment) => (isConfederation(segment) ? [] : segment.asns)),
    role,
    external ? peerAs : undefined,
  );
}

/** By segment type: the brackets and separator that bgpdump uses. */
const NOTATION = ['', '{,}', ' ', '( )', '[,]'];

export function formatPath(path: AsPath): string {
  const format = ({ type, asns }: PathSegment): string => {
    const [open, separator, close] = NOTATION[type];
    return type === Segment.Sequence ? asns.join(' ') : open + asns.join(separator) + close;
  };
  return path.map(format).join(' ');
}

/** The inverse of `formatPath`. Undefined if it is not a path. */
export function scanPath(bytes: Uint8Array, start: number, end: number): AsPath | undefined {
  const path: Array<{ type: number; asns: number[] }> = [];
  let open: (typeof path)[number] | undefined;
  for (let at = start; at < end; at++) {
    const character = String.fromCharCode(bytes[at]);
    const bracketed = open !== undefined && open.type !== Segment.Sequence;
    if (bytes[at] >= 0x30 && bytes[at] <= 0x39) {
      const first = at;
      while (at + 1 < end && bytes[at + 1] >= 0x2e && bytes[at + 1] <= 0x39) at++;
      open ??= path[path.push({ type: Segment.Sequence, asns: [] }) - 1];
      const asn = scanAsn(bytes, first, at + 1);
      if (asn < 0) return undefined;
      open.asns.push(asn);
    } else if (!bracketed && '{(['.includes(character)) {
      open = path[path.push({ type: NOTATION.findIndex((notation) => notation[0] === character), asns: [] }) - 1];
    } else if (open && bracketed && character === NOTATION[open.type][2] && open.asns.length > 0) {
      open = undefined;
    } else if (character !== ' ' && !(bracketed && character === ',')) {
      return undefined;
    }
  }
  return open && open.type !== Segment.Sequence ? undefined : path;
}
