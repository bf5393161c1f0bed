// What an order would do. A preview is the gate's own decision, tried and not kept.

import { type Member, tableFrom } from '../gate/candidate.ts';
import { describeHarms } from '../gate/checks.ts';
import { type Decision, decide } from '../gate/decide.ts';
import { harmsBetween } from '../gate/judges.ts';
import type { GateMemory } from '../gate/memory.ts';
import type { Order } from '../gate/orders.ts';
import { repeatedRejections } from '../gate/rejections.ts';
import { type GateInput, gatherSituation } from '../gate/situation.ts';
import { figure, plural } from '../runtime/figure.ts';
import { isoTime } from '../runtime/iso-time.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween, diff, digestOf, isEmptyDelta, sizeOfDelta } from '../table/delta.ts';
import { expirySpan, withoutExpired } from '../table/expiry.ts';
import { intersect } from '../table/merge.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { snapshotKnowing } from './history.ts';
import { readingsAt } from './journal.ts';
import { OrderError } from './order-error.ts';
import type { CacheStatus } from './status.ts';

export interface Effect {
  /** What routers have, and what they would get. */
  readonly before: Table;
  readonly after: Table;
  readonly delta: Delta;
  /** Names `delta`. An order that is given with it is carried out only if it still does that. */
  readonly digest: string;
}

export interface Preview extends Effect {
  readonly order: Order;
  readonly decision: Decision;
  readonly warnings: readonly string[];
}

export function* effectOf(input: GateInput, earlier: GateMemory, { memory }: Decision): Steps<Effect> {
  const conditions = { ...input, time: input.now.wall };
  const [before, after] = [yield* tableFrom(earlier.served, conditions), yield* tableFrom(memory.served, conditions)];
  const delta = yield* deltaBetween(before, after);
  return { before, after, delta, digest: (yield* digestOf(delta)).slice(0, 16) };
}

function* tryOrder({ input, decision: { memory } }: CacheStatus, order: Order): Steps<Omit<Preview, 'warnings'>> {
  const decision = yield* decide({ ...input, order }, memory);
  return { order, decision, ...(yield* effectOf(input, memory, decision)) };
}

/** What the decision brings back that an operator had rolled back or rejected. `status` is the one before it. */
export function* warnOfRelease(
  { latest, input, decision: { memory } }: CacheStatus,
  decision: Decision,
): Steps<string[]> {
  const { added, removed } = (yield* effectOf(input, memory, decision)).delta;
  const warnings: string[] = [];
  for (const { cause, delta, time } of latest?.history ?? []) {
    if (cause?.kind !== 'rollback') continue;
    const back = sizeOf(yield* intersect(added, delta.removed)) + sizeOf(yield* intersect(removed, delta.added));
    const which = `${figure(back)} of the ${plural(sizeOfDelta(delta), 'change')} that ${cause.text} undid at ${isoTime(time / 1000)}`;
    if (back > 0) warnings.push(`this brings back what was rolled back: ${which}`);
  }
  if (memory.served.length === 0 && memory.orders.freeze?.rolledBackTo !== undefined)
    warnings.push(
      'the table of the rollback was lost with the saved state, so this export may still have the fault that was rolled back',
    );
  const overruled = yield* repeatedRejections(decision.memory.served, yield* gatherSituation(input, memory));
  const ids = new Set(overruled.map(({ id }) => id));
  return [...warnings, ...[...ids].map((id) => `this lets through changes that were rejected as ${id}`)];
}

/** For a release, or the end of a freeze. */
export function* previewRelease(status: CacheStatus, order: Order): Steps<Preview> {
  const tried = yield* tryOrder(status, order);
  return { ...tried, warnings: yield* warnOfRelease(status, tried.decision) };
}

/** Throws an `OrderError` if the history lacks the serial. */
function* readingsOfSerial(status: CacheStatus, serial: number): Steps<readonly Member[]> {
  const { served } = status.decision.memory;
  const isPresent = snapshotKnowing(status, serial).serial === serial;
  const members = (yield* readingsAt(status.journal, serial, status.input.now)) ?? (isPresent && served);
  if (members) return members;
  throw new OrderError(
    'unknown',
    `the sources' tables of serial ${serial} are no longer kept, since the updates after it were too large; choose a later one`,
  );
}

/** Throws an `OrderError` for a serial that is unknown, or whose table must not be served. */
export function* previewRollback(status: CacheStatus, serial: number): Steps<Preview> {
  const { input, policy } = status;
  const published = yield* snapshotKnowing(status, serial).tableAt(serial);
  if (sizeOf(published) === 0)
    throw new OrderError('refused', `the table of serial ${serial} is empty; choose another`);
  const members = yield* readingsOfSerial(status, serial);
  const tried = yield* tryOrder(status, { kind: 'rollback', serial, members });
  const stale = tried.decision.served.find(({ freshness }) => freshness.why)?.freshness;
  if (stale && (policy.onStale !== 'keep' || tried.decision.service !== 'stale' || stale.allExpired))
    throw new OrderError('refused', `the table of serial ${serial} cannot be served again, because ${stale.why}`);

  const expired = policy.ignoreExpiry ? 0 : (yield* expirySpan(published, input.now.wall)).expired;
  const live = expired > 0 ? yield* withoutExpired(published, input.now.wall) : published;
  const changed = sizeOfDelta(yield* diff(live, tried.after));
  const situation = yield* gatherSituation(input, status.decision.memory);
  const harms = yield* harmsBetween(situation.memory.served, { members, coming: members }, situation);
  const warnings = [
    isEmptyDelta(tried.delta) && 'routers have this table already, so only the freeze has any effect',
    expired > 0 && `records of serial ${serial} that have expired since, and stay out: ${figure(expired)}`,
    changed > 0 &&
      `records that still differ from serial ${serial}, because of today's SLURM rules or settings: ${figure(changed)}; to undo a SLURM edit, edit the file`,
    harms.length > 0 && `an update like this would fail the checks, because it would ${describeHarms(harms)}`,
  ];
  return { ...tried, warnings: warnings.filter((warning) => typeof warning === 'string') };
}
