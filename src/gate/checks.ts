// Every check that a candidate must pass, in the order in which they are made. docs/gate.md gives the reasons.

import { describeNewlyInvalid, newlyInvalid } from '../audit/newly-invalid.ts';
import type { LiveRoutes } from '../bmp/state.ts';
import type { Tally } from '../routes/pairs.ts';
import type { Steps } from '../runtime/slices.ts';
import { sizeOf, type Table, vrpCount } from '../table/table.ts';
import { type Conditions, candidateOf, type Member, sameTables, tablesOf, unionOf } from './candidate.ts';
import { excessiveStranding, sweepingVrp } from './invalidation.ts';
import { excessiveLoss, excessiveLossInSteps, lostBetween } from './loss.ts';
import type { RecentUpdate } from './recent-updates.ts';

/** The last two come from an operator's orders, and hold what would otherwise pass. */
export const CHECKS = [
  'empty',
  'loss',
  'loss-in-steps',
  'stranded',
  'sweeping',
  'routes',
  'rejected',
  'frozen',
] as const;

export interface Harm {
  readonly check: (typeof CHECKS)[number];
  /** Words that complete the sentence "it would ...". */
  readonly effect: string;
  /** How many VRPs it strands, for that check. */
  readonly stranded?: number;
  /** No route is known to be at fault: the routes could not all be judged. */
  readonly unproven?: true;
  /** The further checks that the candidate fails. */
  readonly others?: readonly Harm[];
}

export function allHarms(harm: Harm | undefined): Harm[] {
  return harm ? [harm, ...(harm.others ?? [])] : [];
}

/** Words that complete the sentence "it would ...". */
export function describeHarm(harm: Harm): string {
  return allHarms(harm)
    .map(({ effect }) => effect)
    .join('; and it would ');
}

export interface CheckContext extends Conditions {
  /** The routes of --routes. */
  readonly routes: Tally | undefined;
  /** The live routes of --bmp. */
  readonly live?: LiveRoutes;
}

/** Whichever there are of the routes of --routes and the live ones. */
export function watchedTallies(routes: Tally | undefined, live: LiveRoutes | undefined): Tally[] {
  return [routes ?? [], live?.tally ?? []].flat();
}

/** What a candidate is compared with. */
interface Baseline {
  /** None if routers have had no table yet. */
  readonly members: readonly Member[];
  /** The updates that led to it. */
  readonly updates?: readonly RecentUpdate[];
}

/** Without any record, or without VRPs where there were some. */
function isEmptied(old: readonly Table[], next: readonly Table[]): boolean {
  const has = (count: (table: Table) => number, tables: readonly Table[]): boolean => tables.some(count);
  return (!has(sizeOf, next) && (old.length === 0 || has(sizeOf, old))) || (!has(vrpCount, next) && has(vrpCount, old));
}

/** The tables of those members of `some` that `others` has no member for. */
function onlyIn(some: readonly Member[], others: readonly Member[]): Table[] {
  return tablesOf(some.filter(({ key }) => !others.some((other) => other.key === key)));
}

/** In a union, a file of router keys or ASPAs may well have no VRPs, unless it comes instead of a source that had some. */
function isEmptiedMember({ key, table, dated }: Member, baseline: readonly Member[], next: readonly Member[]): boolean {
  const old = tablesOf(baseline.filter((member) => member.key === key));
  if (old.length === 0 && onlyIn(baseline, next).some(vrpCount) && !onlyIn(next, baseline).some(vrpCount)) return true;
  return dated.supplement ? old.some(vrpCount) : isEmptied(old, [table]);
}

/** `[]` may also be a list of VRPs from a validator that has none yet, so this holds even with --max-drop off. */
function isBlankForVrps(old: readonly Member[], next: readonly Member[]): boolean {
  const blank = next.filter(({ table, dated }) => dated.supplement && sizeOf(table) === 0);
  return blank.some((member) => !tablesOf(next).some(vrpCount) || isEmptiedMember(member, old, next));
}

function emptiness(
  old: readonly Member[],
  next: readonly Member[],
  changed: readonly Member[],
  lost: Table,
): Harm | undefined {
  // A member's empty export does no harm while the other members have all of its records.
  const matters = sizeOf(lost) > 0 || !tablesOf(next).some(vrpCount);
  const empty =
    isEmptied(tablesOf(old), tablesOf(next)) ||
    (matters && changed.some((member) => isEmptiedMember(member, old, next)));
  return empty ? { check: 'empty', effect: 'leave no VRPs' } : undefined;
}

function* implausibility(
  { members, updates = [] }: Baseline,
  before: Table,
  after: Table,
  context: CheckContext,
  maxDrop: number,
): Steps<Harm[]> {
  const harms: Harm[] = [];
  const loss = yield* excessiveLoss(before, after, maxDrop);
  if (loss) harms.push({ check: 'loss', effect: `withdraw ${loss}` });
  if (!loss && updates.length > 0) {
    const served = yield* unionOf(...tablesOf(members));
    const total = yield* excessiveLossInSteps({ served, updates }, before, after, context, maxDrop);
    if (total) harms.push({ check: 'loss-in-steps', effect: `bring the loss over recent updates to ${total}` });
  }
  const { maxStranded } = context.policy;
  const stranding = maxStranded !== undefined && (yield* excessiveStranding(before, after, maxStranded));
  if (stranding) harms.push({ check: 'stranded', effect: `withdraw ${stranding.text}`, stranded: stranding.count });
  const sweeping = yield* sweepingVrp(before, after);
  if (sweeping) harms.push({ check: 'sweeping', effect: `announce ${sweeping}` });
  return harms;
}

/** Why routers must not go from `baseline` to the table of `next`, if so. No member of `changed` may be emptied. */
export function* harmOf(
  baseline: Baseline,
  next: readonly Member[],
  context: CheckContext,
  changed = next,
): Steps<Harm | undefined> {
  const { members } = baseline;
  if (sameTables(members, next)) return undefined;
  if (isBlankForVrps(members, next)) return { check: 'empty', effect: 'leave no VRPs' };
  const { maxDrop, maxNewlyInvalid } = context.policy;
  const { table: before } = yield* candidateOf(tablesOf(members), context);
  const { table: after } = yield* candidateOf(tablesOf(next), context);
  const empty = maxDrop !== undefined && emptiness(members, next, changed, yield* lostBetween(before, after));
  if (empty) return empty;
  const harms = maxDrop === undefined ? [] : yield* implausibility(baseline, before, after, context, maxDrop);
  const [tally, ...more] = watchedTallies(context.routes, context.live);
  if (maxNewlyInvalid !== undefined && tally && members.length > 0) {
    const found = yield* newlyInvalid(tally, before, after, ...more);
    const effect = `turn ${describeNewlyInvalid(found)}; --max-newly-invalid is ${maxNewlyInvalid}`;
    if (found.count > maxNewlyInvalid) harms.push({ check: 'routes', effect });
  }
  const [first, ...others] = harms;
  return first && { ...first, others };
}
