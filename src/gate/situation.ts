// What a decision starts from: the sources' offers, what routers have, and the way to judge one by the other.

import type { LiveRoutes } from '../bmp/state.ts';
import type { Tally } from '../routes/pairs.ts';
import { figure } from '../runtime/figure.ts';
import type { Now } from '../runtime/now.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Rules } from '../slurm/rules.ts';
import type { SourceState } from '../sources/source-state.ts';
import { deltaBetween, isEmptyDelta, withdrawals } from '../table/delta.ts';
import { sizeOf } from '../table/table.ts';
import { candidateOf, type Member, memberOf, sameTables, tablesOf } from './candidate.ts';
import { type CheckContext, type Harm, harmOf } from './checks.ts';
import { heldByDoubt } from './doubts.ts';
import { freshnessOf } from './freshness.ts';
import type { GateMemory } from './memory.ts';
import { type Offer, offerOf, withRevocation } from './offers.ts';
import { type Order, ROLLBACK_KEY } from './orders.ts';
import type { GatePolicy } from './policy.ts';
import { repeatsRejected } from './rejections.ts';
import type { ServedMember, Situation } from './selection.ts';

export interface GateInput {
  readonly policy: GatePolicy;
  /** In order of preference. */
  readonly sources: readonly SourceState[];
  readonly rules: Rules;
  /** The routes of --routes, or `loading` until their file has been tried. */
  readonly routes: Tally | 'loading' | 'unreadable' | undefined;
  /** The live routes of --bmp. */
  readonly live?: LiveRoutes;
  readonly order?: Order;
  readonly now: Now;
  /** When the process started, in steady time. */
  readonly startedAt: number;
}

export function* withFreshness(members: readonly Member[], { policy, now }: GateInput): Steps<ServedMember[]> {
  const served: ServedMember[] = [];
  for (const member of members) {
    // In a union, this member has only the records that no source got back. If most expire, no validator has stopped.
    const maxDrop = member.key === ROLLBACK_KEY && members.length > 1 ? undefined : policy.maxDrop;
    served.push({ member, freshness: yield* freshnessOf(member.dated, { ...policy, maxDrop }, now) });
  }
  return served;
}

/**
 * Why a candidate that passes every check is held all the same: a freeze, a rejection, or routes that cannot be read.
 * An export that only renews dates changes nothing for routers, so it passes.
 */
function* heldByMemory(
  old: readonly Member[],
  next: readonly Member[],
  { freeze, rejections, timers }: GateMemory,
  context: CheckContext,
  { routes }: GateInput,
): Steps<Harm | undefined> {
  // After a restart the routes may be unreadable, and that must not end a hold which they caused.
  const unjudged =
    context.policy.maxNewlyInvalid !== undefined &&
    (context.live
      ? routes === 'unreadable' && timers.some(({ forRoutes }) => forRoutes === 'before-restart')
      : !context.routes && timers.some(({ checks }) => checks.includes('routes')));
  if ((!freeze && !unjudged && rejections.length === 0) || sameTables(old, next)) return undefined;
  const { table: before } = yield* candidateOf(tablesOf(old), context);
  const { table: after } = yield* candidateOf(tablesOf(next), context);
  const change = yield* deltaBetween(before, after);
  if (isEmptyDelta(change)) return undefined;
  if (unjudged) {
    const effect = 'perhaps still turn watched routes invalid, but --routes cannot be read';
    return { check: 'routes', effect, ...(context.live && { unproven: true }) };
  }
  const rejected = yield* repeatsRejected(before, after, rejections);
  if (rejected || !freeze) return rejected;
  const [announced, withdrawn] = [change.added, withdrawals(change)].map((half) => figure(sizeOf(half)));
  return { check: 'frozen', effect: `change the frozen table (${announced} announced, ${withdrawn} withdrawn)` };
}

export function* situationOf(input: GateInput, memory: GateMemory): Steps<Situation> {
  const { policy, sources, rules, routes, live, now } = input;
  const members: Member[] = [];
  for (const { key, name, dated } of memory.served) {
    const source = sources.find(({ location }) => location.key === key);
    members.push(
      yield* memberOf(key, source?.location.name ?? name, withRevocation(dated, source?.revoked), memory.served),
    );
  }
  const offers: Offer[] = [];
  for (const source of sources) {
    const offer = yield* offerOf(source, memory.sources.get(source.location.key)?.offer, members, policy, now);
    if (offer) offers.push(offer);
  }
  const context = { policy, rules, time: now.wall, routes: typeof routes === 'string' ? undefined : routes, live };
  // A clock that has jumped ahead must not make a loss look like expiry.
  const contexts = now.beforeStep === undefined ? [context] : [context, { ...context, time: now.beforeStep }];
  return {
    context,
    sources,
    offers,
    served: yield* withFreshness(members, input),
    starting: !memory.run,
    *judge(next, changed) {
      let harm: Harm | undefined;
      for (const one of contexts) harm ??= yield* harmOf({ members, updates: memory.updates }, next, one, changed);
      for (const one of contexts) harm ??= yield* heldByMemory(members, next, memory, one, input);
      return harm ?? (yield* heldByDoubt(members, next, memory.timers, context));
    },
  };
}
