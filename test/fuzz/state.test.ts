import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { encodeState } from '../../src/cache/state/format.ts';
import type { SavedState } from '../../src/cache/state/saved-state.ts';
import { EMPTY_TABLE } from '../../src/table/table.ts';
import { fixture } from '../support/files.ts';
import { decode } from '../support/state.ts';
import { attempt, fuzz } from './fuzz.ts';
import { type Mutation, mutateBytes, mutateJson, pick } from './mutate.ts';
import { assertSound, contentOf, isAsn } from './oracle.ts';

const sealed = (body: Buffer) => Buffer.concat([body, createHash('sha256').update(body).digest()]);

const resealing =
  (mutation: Mutation): Mutation =>
  (input, random, other) =>
    sealed(mutation(input.subarray(0, -32), random, other));

/** Changes one block of JSON, and mends its length. */
const mutateBlock: Mutation = (input, random) => {
  const blocks = [...input.toString('latin1').matchAll(/\0\0..\{"/gs)].map(({ index }) => ({
    at: index,
    text: input.subarray(index + 4, index + 4 + input.readUInt32BE(index)),
  }));
  if (blocks.length === 0) return input;
  const { at, text } = pick(random, [blocks[0], pick(random, blocks)]);
  const changed = mutateJson(text, random, pick(random, blocks).text);
  const length = Buffer.alloc(4);
  length.writeUInt32BE(changed.length);
  return Buffer.concat([input.subarray(0, at), length, changed, input.subarray(at + 4 + text.length)]);
};

/** Checks every part, and gives it in a form that can be compared. */
function checkedView(state: SavedState) {
  const { snapshot, journal, sources, served, updates, releases, timers, orders, localChanges, events, slurm } = state;
  const { freeze, rejections } = orders;
  const { session = 0, serial = 0, table = EMPTY_TABLE, history = [] } = snapshot ?? {};
  const deltas = [
    ...[...history, ...updates, ...journal.entries.flatMap(({ readings }) => readings)].map(({ delta }) => delta),
    ...rejections.map(({ changes }) => changes),
    ...releases.map(({ change }) => change),
    ...localChanges.map(({ faults }) => faults),
  ];
  const tables = [
    table,
    ...deltas.flatMap(({ added, removed }) => [added, removed]),
    ...[...slurm.values()].map(({ assertions }) => assertions),
  ];
  const numbers = [session, serial, freeze?.rolledBackTo ?? 0, ...history.flatMap(({ from, to }) => [from, to])];
  const seconds = [
    freeze?.since ?? 0,
    freeze?.until ?? 0,
    ...timers.map(({ since }) => since),
    ...events.map(({ time }) => time),
  ];
  for (const dated of [...sources.values(), ...served, ...timers.flatMap(({ wait }) => wait?.first ?? [])]) {
    if (!dated) continue;
    tables.push(dated.table);
    numbers.push(dated.position?.sessionId ?? 0, dated.position?.serial ?? 0);
    seconds.push(dated.timestamp, dated.validUntil ?? 0);
  }
  const times = [...history.map(({ time }) => time), ...seconds.map((time) => time * 1000)];
  tables.forEach(assertSound);
  assert(numbers.every(isAsn) && session < 2 ** 16);
  assert(
    times.every((time) => typeof time === 'number' && new Date(time).getTime() >= 0),
    'a time is impossible',
  );
  assert(history.every(({ to }, index) => to === (history[index + 1]?.from ?? serial)));
  return JSON.stringify([numbers, times, [...sources.keys()], events, tables.map(contentOf)]);
}

fuzz('saved state', {
  seeds: [1, 2, 3].map((format) => readFileSync(fixture(`state/format-${format}`))),
  mutations: [mutateBytes, resealing(mutateBytes), resealing(mutateBytes), ...Array(4).fill(resealing(mutateBlock))],
  inputs: 3000,
  async check(input) {
    const { value, error } = await attempt(() => decode(input));
    if (error) return error.message;
    assert.deepEqual(input, sealed(input.subarray(0, -32)));
    assert.equal(checkedView(decode(Buffer.concat([...encodeState(value)]))), checkedView(value));
    return undefined;
  },
});
