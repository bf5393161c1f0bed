// Gives a saved state a day of history, with the built code. So many real reloads would take half an hour.
import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { decodeState, encodeState } from '../dist/cache/state/format.js';
import { runWhole } from '../dist/runtime/slices.js';
import { TableBuilder } from '../dist/table/builder.js';
import { parsePrefix } from '../dist/table/prefix.js';
import { type Summary, summarize } from './response.ts';
import { CHANGE_EVERY, FIRST_CHANGED_ASN } from './table/generate.ts';
import { seeded, shuffle } from './table/random.ts';
import { formatPrefix, prefixPdu, responseOf, type Vrp, vrpAt, vrpOffsets, withdrawalPdu } from './table/records.ts';
import type { Workload } from './workload.ts';

const UPDATES = 1440;
/** A little under a minute, so that the first update is still within `--history`. */
const UPDATE_GAP = 59_000;
/** Clear of the origins of changed exports. */
const FIRST_OLD_ASN = FIRST_CHANGED_ASN + 1_000_000;

function tableOf(vrps: Vrp[]) {
  const builder = new TableBuilder();
  for (const vrp of vrps) builder.addVrp(parsePrefix(formatPrefix(vrp)), vrp.maxLength, vrp.asn, 2 ** 32 - 1, 0);
  return runWhole(builder.build());
}

/**
 * No VRP changes twice, so nothing cancels out and the net delta is as large as it can be.
 * Returns the number of updates, and what a router held before the first.
 */
export function addHistory(stateDirectory: string, workload: Workload): { updates: number; oldest: Summary } {
  const file = join(stateDirectory, 'state');
  const saved = readFileSync(file);
  let position = 0;
  const read = (into: Buffer) => {
    position += saved.copy(into, 0, position);
  };
  const { snapshot, ...rest } = runWhole(decodeState(read, saved.length));
  if (!snapshot) throw new Error('the saved state has no table');

  const response = readFileSync(workload.responseFile);
  const offsets = shuffle(Uint32Array.from(vrpOffsets(response)), seeded(1));
  const each = Math.ceil(offsets.length / CHANGE_EVERY);
  const updates = Math.min(UPDATES, Math.floor(offsets.length / each));
  const now = Date.now();
  let oldest = workload.summary;
  const history = Array.from({ length: updates }, (_, update) => {
    const first = update * each;
    const added = Array.from(offsets.subarray(first, first + each), (at) => vrpAt(response, at));
    const removed = added.map((vrp, index) => ({ ...vrp, asn: FIRST_OLD_ASN + first + index }));
    oldest = summarize(responseOf([...added.map(withdrawalPdu), ...removed.map(prefixPdu)]), oldest);
    const later = updates - 1 - update;
    return {
      from: (snapshot.serial - later - 1) >>> 0,
      to: (snapshot.serial - later) >>> 0,
      time: now - later * UPDATE_GAP,
      delta: { added: tableOf(added), removed: tableOf(removed) },
    };
  });

  rmSync(file);
  for (const piece of encodeState({ ...rest, snapshot: { ...snapshot, history } })) {
    appendFileSync(file, piece, { mode: 0o600 });
  }
  return { updates, oldest };
}
