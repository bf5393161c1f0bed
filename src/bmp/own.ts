// Our own announcements (RFC 8893): Adj-RIB-Out towards other ASes, or else the routes in Loc-RIB that began in our AS.

import { type OriginIndex, reasonOf, Verdict } from '../table/origin.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import { asnAt, maxLengthAt } from '../table/vrp-set.ts';
import { isInvalid, Mark, type PairTable } from './pair-table.ts';
import type { Router } from './router.ts';
import { LISTED, NO_OWN, type OwnAnnouncements, type OwnRoute } from './state.ts';

const MOST_INVALID_LISTED = 100;

/** One pair for each distinct prefix and origin, in order of ID. Blackhole routes are left out. */
export function ownPairs(routers: readonly Router[], pairs: PairTable): number[] {
  const views = routers.flatMap(({ judgedViews }) => {
    const all = judgedViews.map(({ view }) => view).filter((view) => view.name === 'locRib' || view.isExternal);
    const best = (['outPost', 'outPre', 'locRib'] as const).find((name) => all.some((view) => view.name === name));
    return all.filter((view) => view.name === best);
  });
  if (views.length === 0) return [];
  const candidates = pairs.select((pair) => {
    const marks = pairs.marks(pair);
    return (marks & (Mark.Announced | Mark.Originated)) !== 0 && !(marks & Mark.Blackhole);
  });
  const found = new Set<number>();
  for (const view of views) view.routes.eachOf(candidates, (pair) => void found.add(pair));
  for (const pair of found)
    for (let other = pairs.next(pair); other; other = pairs.next(other))
      if (pairs.origin(other) === pairs.origin(pair)) found.delete(other);
  return [...found].sort((a, b) => a - b);
}

/** Unix seconds. A route stays valid until the last of its VRPs expires. */
function validUntil(index: OriginIndex, prefix: Prefix, origin: number): number {
  const vrps = index.familyOf(prefix);
  let until = 0;
  for (const row of vrps.coveringRows(prefix))
    if (asnAt(vrps.set, row) === origin && maxLengthAt(vrps.set, row) >= prefix.length)
      until = Math.max(until, vrps.set.expires[row]);
  return until;
}

export function describeOwn(own: readonly number[], pairs: PairTable): OwnAnnouncements {
  const { index } = pairs;
  if (!index) return { ...NO_OWN, count: own.length };
  const describe = (pair: number): OwnRoute => ({
    prefix: formatPrefix(pairs.prefix(pair)),
    asn: pairs.marks(pair) & Mark.NoOrigin ? null : pairs.origin(pair),
    reason: reasonOf(pairs.verdict(pair)),
  });
  const invalid = own.filter((pair) => isInvalid(pairs.verdict(pair)));
  const expiring = own
    .filter((pair) => pairs.verdict(pair) === Verdict.Match)
    .map((pair) => ({ pair, until: validUntil(index, pairs.prefix(pair), pairs.origin(pair)) }))
    .filter(({ until }) => until !== NEVER)
    .sort((a, b) => a.until - b.until);
  return {
    count: own.length,
    invalid: { count: invalid.length, routes: invalid.slice(0, MOST_INVALID_LISTED).map(describe) },
    expiring: expiring.slice(0, LISTED).map(({ pair, until }) => ({ ...describe(pair), expires: until * 1000 })),
  };
}
