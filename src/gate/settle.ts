// Lets through whatever passes. Each new table is a new baseline, so the sources are judged again until nothing changes.

import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween } from '../table/delta.ts';
import { type Member, sameTables, tablesOf, unionOf } from './candidate.ts';
import { selectByFailover } from './failover.ts';
import type { GateMemory } from './memory.ts';
import { findMix } from './mix.ts';
import { DAY } from './policy.ts';
import { withUpdate } from './recent-updates.ts';
import type { Selection } from './selection.ts';
import { type GateInput, gatherSituation, type Situation } from './situation.ts';
import { selectByUnion } from './union.ts';

export interface Settled extends Omit<Selection, 'passed'> {
  readonly situation: Situation;
}

/** What changes in the sources' records, before expiry and SLURM. */
export function* changeOfRecords(old: readonly Member[], members: readonly Member[]): Steps<Delta> {
  return yield* deltaBetween(yield* unionOf(...tablesOf(old)), yield* unionOf(...tablesOf(members)));
}

function* afterPassing(situation: Situation, { members, afresh }: NonNullable<Selection['passed']>): Steps<GateMemory> {
  const { memory, policy, sources, now } = situation;
  const next = { ...memory, served: members };
  if (memory.served.length === 0)
    return sources.every(({ up }) => up !== undefined) ? next : { ...next, unconfirmedUntil: now.steady + DAY };
  if (afresh || policy.maxDrop === undefined) return { ...next, updates: [] };
  const change = yield* changeOfRecords(memory.served, members);
  return { ...next, updates: yield* withUpdate(memory.updates, change, policy, now.steady) };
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
    const unchanged = !passed || sameReadings(passed.members, situation.memory.served);
    const mayMix = unchanged && (!passed || input.policy.combine === 'union');
    const mix = mayMix ? yield* findMix(rest.held, situation) : undefined;
    const next = unchanged ? mix && { members: mix } : passed;
    if (!next || rounds === 0) return { ...rest, situation };
    situation = yield* gatherSituation(input, yield* afterPassing(situation, next));
  }
}
