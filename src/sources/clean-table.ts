// Gives the records of an upstream cache the cleaning, counting and limits that those of a file get.

import { type FetchOptions, fetchTable } from '../client/fetch-table.ts';
import type { Sync } from '../client/follower.ts';
import { Collector } from '../formats/collector.ts';
import { type Export, warningsOf } from '../formats/export.ts';
import { remembered } from '../runtime/remembered.ts';
import { inSteps, runSliced, type Steps } from '../runtime/slices.ts';
import { filterTable } from '../table/filter.ts';
import { prefixSlot } from '../table/prefix.ts';
import { NEVER, NO_PROVENANCE, sameProviders, vrpFault } from '../table/records.ts';
import { type Table, vrpCount } from '../table/table.ts';
import { asnAt, maxLengthAt, prefixAt, type VrpSet } from '../table/vrp-set.ts';
import type { Address } from '../transport/address.ts';

const slot = prefixSlot();

function isGood(set: VrpSet, row: number): boolean {
  return vrpFault(prefixAt(set, row, slot), maxLengthAt(set, row)) === undefined;
}

/** Its table is `sent` itself if nothing had to change. Throws an `InputError` where a file would be refused. */
export const cleanTable = remembered(function* (sent: Table): Steps<Export> {
  const good = yield* filterTable(sent, { vrp: isGood, routerKey: () => true, aspa: () => true });
  // Good VRPs are sorted already, and stay where they are.
  const collector = new Collector(() => "the cache's table", vrpCount(good));
  for (const set of good === sent ? [] : [sent.ipv4, sent.ipv6]) {
    yield* inSteps(0, set.size, (from, to) => {
      for (let row = from; row < to; row++) {
        if (isGood(set, row)) continue;
        collector.decodedVrp(prefixAt(set, row), maxLengthAt(set, row), asnAt(set, row), NEVER, 0);
      }
    });
  }
  for (const { asn, ski, spki } of sent.routerKeys)
    yield collector.decodedRouterKey(asn, Buffer.from(ski, 'hex'), Buffer.from(spki, 'hex'), NO_PROVENANCE);
  for (const { customer, providers } of sent.aspas) yield collector.decodedAspa(customer, providers, NO_PROVENANCE);
  const cleaned = Collector.finish([collector]);
  const { routerKeys, aspas } = cleaned.table;
  const same = cleaned.skipped === 0 && aspas.every((aspa, index) => sameProviders(aspa, sent.aspas[index]));
  return { ...cleaned, table: same ? sent : { ...good, routerKeys, aspas } };
});

/** Reads a cache once, as a source. */
export async function fetchCleanTable(address: Address, options: FetchOptions): Promise<Sync & Export> {
  const sync = await fetchTable(address, { ...options, lenient: true });
  const cleaned = await runSliced(cleanTable(sync.table));
  for (const warning of warningsOf(cleaned)) options.onWarning?.(warning);
  return { ...sync, ...cleaned };
}
