// Why the served table has changed. Where several things came together, the most deliberate one is named.

import { changeOfRecords, timestampOf } from '../gate/candidate.ts';
import type { Decision } from '../gate/decide.ts';
import type { GateMemory } from '../gate/memory.ts';
import type { GateInput } from '../gate/situation.ts';
import type { Note } from '../publish/publisher.ts';
import type { Cause } from '../publish/snapshot.ts';
import type { Steps } from '../runtime/slices.ts';
import { type Delta, deltaBetween, isEmptyDelta } from '../table/delta.ts';
import { expirySpan } from '../table/expiry.ts';
import { sizeOf, type Table } from '../table/table.ts';

const EXPIRY: Cause = { kind: 'expiry', text: 'the expiry of records' };

function byOrder(decision: Decision, earlier: GateMemory, input: GateInput): Cause | undefined {
  const {
    released: [released],
    memory,
  } = decision;
  const { order } = input;
  if (order?.kind === 'rollback') return { kind: 'rollback', text: `a rollback to serial ${order.serial}` };
  if (earlier.orders.freeze && !memory.orders.freeze)
    return { kind: 'release', text: 'the end of a freeze', source: bySource(decision, earlier, input)?.source };
  if (!released) return undefined;
  const { id, name: source } = released.hold;
  const by = released.by === 'time' ? '--hold-for' : 'an operator';
  return { kind: 'release', text: `the release of hold ${id} of ${source} by ${by}`, source };
}

function bySource({ memory: { served } }: Decision, earlier: GateMemory, { policy }: GateInput): Cause | undefined {
  const [old] = earlier.served;
  if (policy.combine === 'failover' && old && served[0].key !== old.key)
    return {
      kind: 'failover',
      text: `a change of source from ${old.name} to ${served[0].name}`,
      source: served[0].name,
    };
  const changed = served.filter(({ table }) => !earlier.served.some((member) => member.table === table));
  if (changed.length > 0) {
    const names = changed.map(({ name }) => name);
    return {
      kind: 'source',
      text: `an update from ${names.join(' and ')}`,
      source: names.length === 1 ? names[0] : undefined,
    };
  }
  const left = earlier.served.find(({ key }) => !served.some((member) => member.key === key));
  return left && { kind: 'failover', text: `leaving ${left.name} out of the union`, source: left.name };
}

function* causeOf(delta: Delta, decision: Decision, earlier: GateMemory, input: GateInput): Steps<Cause> {
  if (decision.service === 'empty') return { kind: 'stale', text: 'stale data, with --on-stale withdraw' };
  const ordered = byOrder(decision, earlier, input);
  if (ordered) return ordered;
  const fromSource = bySource(decision, earlier, input);
  if (fromSource?.kind === 'failover') return fromSource;
  // A source that gives the same records again is the cause only if nothing else explains the change.
  if (
    fromSource &&
    !isEmptyDelta(yield* changeOfRecords(earlier.served, decision.memory.served, { ...input, time: input.now.wall }))
  )
    return fromSource;
  const { expired } = yield* expirySpan(delta.removed, input.now.wall);
  if (sizeOf(delta.added) === 0 && expired === sizeOf(delta.removed)) return EXPIRY;
  const { run } = earlier;
  // After a restart it is not known under which rules and settings the last table was made.
  const oldRules = run && (run.candidate?.rules ?? input.rules);
  if (oldRules !== input.rules && input.rules.files.length + (oldRules?.files.length ?? 0) > 0)
    return { kind: 'slurm', text: 'a change to the SLURM rules' };
  return fromSource ?? (run?.policy === input.policy ? EXPIRY : { kind: 'settings', text: 'a change of settings' });
}

/** What the history is to say of the update from `before` to `after`. */
export function* noteOf(
  before: Table,
  after: Table,
  decision: Decision,
  earlier: GateMemory,
  input: GateInput,
): Steps<Note> {
  return {
    cause: yield* causeOf(yield* deltaBetween(before, after), decision, earlier, input),
    fromTimestamp: timestampOf(earlier.served, input.now),
  };
}
