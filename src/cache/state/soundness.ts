// The checksum finds accidents. These checks keep a file from a faulty writer away from routers too.

import { InputError } from '../../runtime/errors.ts';
import { inSteps, type Steps } from '../../runtime/slices.ts';
import { prefixSlot } from '../../table/prefix.ts';
import {
  type AspaRecord,
  isAsn,
  joinAspas,
  type KeyRecord,
  normalProviders,
  type Provenance,
  sameProviders,
  vrpFault,
} from '../../table/records.ts';
import { compareRows, maxLengthAt, prefixAt, type VrpSet } from '../../table/vrp-set.ts';

export function check(sound: unknown, what: string): asserts sound {
  if (!sound) throw new InputError('syntax', `it is damaged: ${what}`);
}

/** The last Unix second that is saved. A `Date` holds little more. */
const LATEST_TIME = 8e12 - 1;

/** A date that can be saved. An export or a file may claim any. */
export function withinRange(time: number): number {
  return Math.min(Math.max(time, 0), LATEST_TIME);
}

export const isTime = (value: unknown): value is number =>
  typeof value === 'number' && value >= 0 && value <= LATEST_TIME;
export const isSessionId = (value: unknown): boolean => isAsn(value) && value <= 0xffff;
const hasProvenance = (record: Provenance): boolean => isAsn(record?.expires) && typeof record.trustAnchor === 'string';

export function isKey(key: KeyRecord): boolean {
  const hex = (text: string, least: number, most: number): boolean =>
    typeof text === 'string' &&
    /^[\dA-F]*$/.test(text) &&
    text.length % 2 === 0 &&
    text.length >= 2 * least &&
    text.length <= 2 * most;
  return hasProvenance(key) && isAsn(key.asn) && hex(key.ski, 20, 20) && hex(key.spki, 1, 65_503);
}

function isAspaEntry(aspa: AspaRecord): boolean {
  if (!hasProvenance(aspa) || !isAsn(aspa.customer) || !Array.isArray(aspa.providers)) return false;
  const { providers } = aspa;
  return (
    providers.length > 0 &&
    providers.length <= 16_380 &&
    providers.every(isAsn) &&
    normalProviders(providers).join() === providers.join()
  );
}

export function isAspa(aspa: AspaRecord): boolean {
  if (!isAspaEntry(aspa)) return false;
  const { entries, customer, expires } = aspa;
  if (entries === undefined) return true;
  const sound = (entry: AspaRecord): boolean => isAspaEntry(entry) && entry.customer === customer && !entry.entries;
  if (!Array.isArray(entries) || entries.length === 0 || !entries.every(sound)) return false;
  const joined = joinAspas(entries);
  return joined.expires === expires && sameProviders(joined, aspa);
}

export function isSortedList<Item>(
  list: readonly Item[],
  sound: (item: Item) => boolean,
  compare: (a: Item, b: Item) => number,
): boolean {
  return (
    Array.isArray(list) &&
    list.every((item, index) => sound(item) && (index === 0 || compare(list[index - 1], item) < 0))
  );
}

export function* checkRows(set: VrpSet, anchors: number): Steps<void> {
  const { words, width } = set;
  const prefix = prefixSlot();
  yield* inSteps(0, set.size, (from, to) => {
    for (let row = from; row < to; row++) {
      check(
        vrpFault(prefixAt(set, row, prefix), maxLengthAt(set, row)) === undefined && set.anchors[row] < anchors,
        'a VRP is impossible',
      );
      check(row === 0 || compareRows(words, (row - 1) * width, words, row * width, width) < 0, 'VRPs are out of order');
    }
  });
}
