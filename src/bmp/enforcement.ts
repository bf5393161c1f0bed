// Whether a router drops invalid routes, and the evidence for that. docs/bmp.md gives the reasons.

import { plural } from '../runtime/figure.ts';
import { stateOf } from '../table/origin.ts';
import type { LiveView } from './live-view.ts';
import { isInvalid, Mark, type PairTable, type Selection } from './pair-table.ts';
import { type JudgedView, NO_LIVE_VIEW, type Router, tagOf } from './router.ts';
import { type Enforcement, type Evidence, LISTED, type LiveRoute, type Some } from './state.ts';

interface Judgement {
  readonly enforcement: Enforcement;
  readonly reason: string;
  readonly evidence: Evidence;
}

class Finding implements Some {
  count = 0;
  readonly routes: LiveRoute[] = [];

  add(describe: () => LiveRoute): void {
    if (this.count++ < LISTED) this.routes.push(describe());
  }
}

function disagrees(pairs: PairTable, pair: number): boolean {
  const tag = tagOf(pairs.marks(pair));
  return tag !== undefined && tag !== stateOf(pairs.verdict(pair));
}

/** The only pairs that can be evidence. They are few, so the views need not be read through. */
export function notablePairs(pairs: PairTable): Selection {
  if (!pairs.index) return { pairs: [], has: () => false };
  return pairs.select((pair) => isInvalid(pairs.verdict(pair)) || disagrees(pairs, pair));
}

/** For each pre-policy view that can be relied on, the live view in which its routes would be if they were accepted. */
function viewsAfterPolicy(views: readonly JudgedView[]): Map<LiveView, LiveView> {
  // A policy that refuses everything says nothing of validation.
  const reliable = views.flatMap(({ view, condition }) =>
    condition === 'complete' && view.routes.size > 0 ? view : [],
  );
  const posts = new Map(reliable.filter(({ name }) => name === 'inPost').map((view) => [view.peer, view]));
  const locRibs = new Map(
    reliable.filter(({ name }) => name === 'locRib').map((view) => [view.peer.distinguisher, view]),
  );
  const pairs = views.flatMap(({ view, condition }): Array<[LiveView, LiveView]> => {
    if (view.name !== 'inPre' || condition === 'inexact') return [];
    const after = view.peer.view('inPost') ? posts.get(view.peer) : locRibs.get(view.peer.distinguisher);
    return after ? [[view, after]] : [];
  });
  return new Map(pairs);
}

function gather(router: Router, pairs: PairTable, notable: Selection): Evidence {
  const [chosen, accepted, pending, refused, blackhole, own, disagreeing] = Array.from(
    { length: 7 },
    () => new Finding(),
  );
  const views = router.judgedViews;
  const afterPolicy = viewsAfterPolicy(views);
  for (const { view, condition } of views) {
    const after = afterPolicy.get(view);
    view.routes.eachOf(notable, (pair, path) => {
      const describe = (): LiveRoute => router.describe(view, pair, path);
      if (disagrees(pairs, pair)) disagreeing.add(describe);
      if (!isInvalid(pairs.verdict(pair))) return;
      const marks = pairs.marks(pair);
      const apart = marks & Mark.Blackhole ? blackhole : marks & Mark.Originated ? own : undefined;
      if (after && !apart && !after.routes.hasPrefix(pairs.prefixId(pair))) refused.add(describe);
      // An inexact view may still have a route that the router has withdrawn.
      if (!view.isLive || condition === 'inexact') return;
      if (apart) apart.add(describe);
      else if (!router.timeToAct.isOverFor(pairs.invalidSince(pair))) pending.add(describe);
      else (view.name === 'locRib' ? chosen : accepted).add(describe);
    });
  }
  const { withdrawals, session } = router;
  if (chosen.count + accepted.count > 0) withdrawals.keptInvalid();
  // From other routers, the withdrawal of an unknown route means nothing.
  const unseen = refused.count === 0 && session.description?.startsWith('FRRouting') ? withdrawals.neverAnnounced : [];
  for (const { view, prefix } of unseen)
    refused.add(() => ({ ...router.placeOf(view, prefix), asn: null, state: 'invalid' }));
  return { chosen, accepted, pending, refused, dropped: withdrawals.dropped, blackhole, own, disagreeing };
}

const routes = (count: number): string => plural(count, 'route');

function invalidRoutes({ count, routes: [{ prefix, asn, policy }] }: Some): string {
  const example = `${prefix}${asn === null ? '' : ` from AS${asn}`}${policy ? `, permitted by policy ${policy}` : ''}`;
  return `${routes(count).replace(' ', ' invalid ')} (${count > 1 ? 'such as ' : ''}${example})`;
}

/** `last` is the verdict so far. One of `enforcing` outlasts a new serial or a peer that comes up. */
export function judge(router: Router, pairs: PairTable, notable: Selection, last?: Enforcement): Judgement {
  const evidence = gather(router, pairs, notable);
  const { chosen, accepted, pending, refused, dropped } = evidence;
  const verdict = (enforcement: Enforcement, reason: string): Judgement => ({ enforcement, reason, evidence });
  const live = router.judgedViews.filter(({ view }) => view.isLive);
  if (!pairs.index) return verdict('unknown', 'the cache has no table yet');
  if (live.length === 0) return verdict('unknown', `it ${NO_LIVE_VIEW}`);
  if (chosen.count > 0) return verdict('not-enforcing', `it has chosen ${invalidRoutes(chosen)}`);
  if (accepted.count > 0) {
    const locRibs = live.filter(({ view, condition }) => view.name === 'locRib' && condition === 'complete');
    const isRuledOut = ({ vrf }: LiveRoute): boolean =>
      locRibs.some(
        ({ view: { peer, routes } }) => routes.size > 0 && (vrf ? peer.distinguisher === vrf : peer.isGlobal),
      );
    return accepted.routes.every(isRuledOut)
      ? verdict('unknown', `it has accepted ${invalidRoutes(accepted)} but chosen none, and may never choose one`)
      : verdict('not-enforcing', `it has accepted ${invalidRoutes(accepted)}`);
  }
  if (live.some(({ condition }) => condition === 'inexact')) return verdict('unknown', 'a live view of it is inexact');
  if (last !== 'enforcing' || refused.count + dropped === 0) {
    if (pending.count > 0) return verdict('unknown', `it still has time to drop ${invalidRoutes(pending)}`);
    if (live.some(({ condition }) => condition === 'loading'))
      return verdict('unknown', 'it is still sending its routes');
  }
  if (refused.count > 0) return verdict('enforcing', `it has refused ${invalidRoutes(refused)}`);
  if (dropped > 0) return verdict('enforcing', `it has dropped ${routes(dropped)} that an update made invalid`);
  return verdict('unknown', 'it holds no invalid route, but has not been seen to refuse one');
}
