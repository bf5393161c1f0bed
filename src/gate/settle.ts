// Lets through whatever passes. Each new table is a new baseline, so the sources are judged again until nothing changes.

import type { Steps } from '../runtime/slices.ts';
import { compose, isEmptyDelta, NO_CHANGE, subtractChanges } from '../table/delta.ts';
import { changeOfRecords, type Member, sameTables } from './candidate.ts';
import { selectByFailover } from './failover.ts';
import { type GateMemory, withRelease } from './memory.ts';
import { findMix } from './mix.ts';
import { DAY } from './policy.ts';
import { withUpdate } from './recent-updates.ts';
import type { Selection } from './selection.ts';
import { baselineFor, type GateInput, gatherSituation, type Situation } from './situation.ts';
import { selectByUnion } from './union.ts';

export interface Settled extends Omit<Selection, 'passed'> {
  readonly situation: Situation;
}

function* afterPassing(
  situation: Situation,
  members: readonly Member[],
  held: Selection['held'] = [],
): Steps<GateMemory> {
  const { memory, policy, sources, now } = situation;
  const next = { ...memory, served: members };
  // A first table that some source disputes, or has not been compared with, is no sure measure for the others.
  const disputed = held.length > 0 || sources.some(({ up }) => up === undefined);
  if (memory.served.length === 0) return disputed ? { ...next, unconfirmedUntil: now.steady + DAY } : next;
  if (policy.maxDrop === undefined) return { ...next, updates: [] };
  let change = yield* changeOfRecords(yield* baselineFor(members, situation), members, situation);
  // Withdrawing what a release announced is no step towards a loss.
  for (const { change: released } of memory.releases)
    change = yield* subtractChanges(change, { ...NO_CHANGE, removed: released.added });
  return { ...next, updates: yield* withUpdate(memory.updates, change, policy, now.steady) };
}

/** A mix lets through a part of an export that is under suspicion, so the next whole export may undo it. */
function* afterMixing(situation: Situation, members: readonly Member[]): Steps<GateMemory> {
  const { memory, now } = situation;
  const next = yield* afterPassing(situation, members);
  const latest = yield* changeOfRecords(memory.served, members, situation);
  if (isEmptyDelta(latest)) return next;
  // Mixes in a row count as one.
  const [last, ...older] = memory.releases;
  const change = last?.mix ? yield* compose([last.change, latest]) : latest;
  return { ...next, releases: withRelease({ at: now.steady, change, mix: true }, last?.mix ? older : memory.releases) };
}

function sameReadings(a: readonly Member[], b: readonly Member[]): boolean {
  return sameTables(a, b) && a.every(({ key, dated }, index) => key === b[index].key && dated === b[index].dated);
}

export function* settle(input: GateInput, earlier: GateMemory): Steps<Settled> {
  const select = input.policy.combine === 'union' ? selectByUnion : selectByFailover;
  let situation = yield* gatherSituation(input, earlier);
  // Each source can be the cause of a few rounds: its export, its mix, and its leaving.
  for (let rounds = 3 * (input.sources.length + earlier.served.length); ; rounds--) {
    const { passed, ...rest } = yield* select(situation);
    const isNew = passed && !sameReadings(passed, situation.memory.served);
    // With failover, a source that passes is better than any mix.
    const mix =
      isNew || (passed && input.policy.combine === 'failover') ? undefined : yield* findMix(rest.held, situation);
    const next = isNew ? afterPassing(situation, passed, rest.held) : mix && afterMixing(situation, mix);
    if (!next || rounds === 0) return { ...rest, situation };
    situation = yield* gatherSituation(input, yield* next);
  }
}
