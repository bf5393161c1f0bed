// Runs the whole path on loopback: export file, loader thread, cache, each transport and version, bundled client.

import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_TIMEOUT } from '../client/options.ts';
import { WRITERS } from '../formats/write.ts';
import { carriedBy } from '../protocol/payload.ts';
import { VERSIONS, type Version } from '../protocol/pdu.ts';
import { reason, TransportError } from '../runtime/errors.ts';
import { writeFileAtomically } from '../runtime/files.ts';
import { silentLog } from '../runtime/log.ts';
import { runWhole } from '../runtime/slices.ts';
import { RtrCache } from '../service/rtr-cache.ts';
import { TableBuilder } from '../table/builder.ts';
import { diff } from '../table/delta.ts';
import { subtract, unite } from '../table/merge.ts';
import { parsePrefix } from '../table/prefix.ts';
import { NEVER, NO_PROVENANCE } from '../table/records.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { asnAt, maxLengthAt, prefixAt } from '../table/vrp-set.ts';
import { parseAddress, TRANSPORTS, type Transport } from '../transport/address.ts';
import { loopbackKeys } from './loopback-keys.ts';
import { SelftestClient } from './selftest-client.ts';

export interface SelftestResult {
  readonly transport: Transport;
  readonly version: Version;
  readonly stage: 'load' | 'update';
  readonly passed: boolean;
  readonly detail: string;
}

/** The gate's checks are off, because the test is of how a table reaches routers, however old or small it is. */
const ANY_TABLE = { maxAge: 'off', maxDrop: 'off', ignoreExpiry: true } as const;

/** `table` with a few records of each kind withdrawn, announced or replaced. */
function changed(table: Table): Table {
  const flips = new TableBuilder();
  for (const set of [table.ipv4, table.ipv6]) {
    for (let row = 0; row < set.size; row += 1000)
      flips.addVrp(prefixAt(set, row), maxLengthAt(set, row), asnAt(set, row), NEVER, 0);
  }
  flips.addVrp(parsePrefix('192.0.2.128/25'), 32, 64511, NEVER, 0);
  flips.addVrp(parsePrefix('2001:db8:ffff::/48'), 128, 64511, NEVER, 0);
  for (const key of table.routerKeys.slice(0, 1)) {
    flips.addRouterKey(key);
    flips.addRouterKey({ ...key, asn: (key.asn ^ 1) >>> 0 });
  }
  const { customer = 64496, providers = [] } = table.aspas.at(0) ?? {};
  const provider = [64509, 64510, 64511].find((asn) => asn !== customer && asn !== providers[0]) ?? 0;
  flips.addAspa({ customer, providers: [provider], ...NO_PROVENANCE });
  const flipped = runWhole(flips.build());
  const kept = runWhole(subtract({ ...table, aspas: table.aspas.slice(1) }, flipped));
  return runWhole(unite(kept, runWhole(subtract(flipped, table))));
}

/** Throws unless `got` is what `version` can carry of `table`. */
function compare(got: Table, table: Table, version: Version): void {
  const { added, removed } = runWhole(diff(carriedBy(version, table), got));
  if (sizeOf(added) + sizeOf(removed) > 0)
    throw new Error(`${sizeOf(removed)} records are missing and ${sizeOf(added)} are extra`);
}

/** Resolves with the serial after `earlier`. `failed` is aborted, with the message, when the cache logs an error. */
async function nextSerial(cache: RtrCache, earlier: number | undefined, failed: AbortSignal): Promise<number> {
  const signal = AbortSignal.any([failed, AbortSignal.timeout(DEFAULT_TIMEOUT * 1000)]);
  for (;;) {
    const { serial } = cache.status();
    if (serial !== undefined && serial !== earlier) return serial;
    await once(cache, 'update', { signal }).catch(() => {
      throw new TransportError('not-ready', `the cache did not take the export: ${reason(signal.reason)}`);
    });
  }
}

/** Serves `table`, then a changed one, and yields how each client fared with each. */
export async function* selftest(table: Table): AsyncIterable<SelftestResult> {
  const directory = await mkdtemp(join(tmpdir(), 'rtrelay-selftest-'));
  const path = join(directory, 'export.json');
  /** Hands a table to the cache the way a validator does. */
  const write = (next: Table): Promise<void> => writeFileAtomically(path, WRITERS.json(next, {}));
  const clients: SelftestClient[] = [];
  const failure = new AbortController();
  const logger = { ...silentLog, error: (_: object, message: string) => failure.abort(message) };
  let cache: RtrCache | undefined;
  try {
    await write(table);
    const { ssh, tls, credentials } = await loopbackKeys();
    const listen = TRANSPORTS.map((transport) => `${transport}://127.0.0.1:0`);
    cache = await RtrCache.start({ listen, sources: path, ssh, tls, logger, notifyInterval: 0, ...ANY_TABLE });
    let serial = await nextSerial(cache, undefined, failure.signal);
    for (const address of cache.addresses.map(parseAddress))
      clients.push(...VERSIONS.map((version) => new SelftestClient(address, version, credentials)));
    for (const stage of ['load', 'update'] as const) {
      const expected = stage === 'load' ? table : changed(table);
      if (stage === 'update') {
        await write(expected);
        serial = await nextSerial(cache, serial, failure.signal);
      }
      for (const client of clients) {
        const { transport, version } = client;
        try {
          const got = await client.tableAt(serial);
          compare(got, expected, version);
          yield { transport, version, stage, passed: true, detail: `${sizeOf(got)} records` };
        } catch (error) {
          yield { transport, version, stage, passed: false, detail: reason(error) };
        }
      }
    }
  } finally {
    await Promise.all(clients.map((client) => client.close()));
    await cache?.close();
    await rm(directory, { recursive: true, force: true });
  }
}
