// Runs the whole path on loopback: export file, loader thread, cache, each transport and version, bundled client.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Export } from '../formats/export.ts';
import { WRITERS } from '../formats/write.ts';
import { carriedBy } from '../protocol/payload.ts';
import { DEFAULT_TIMERS, VERSIONS, type Version } from '../protocol/pdu.ts';
import { Publisher } from '../publish/publisher.ts';
import { systemClock as clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { writeFileAtomically } from '../runtime/files.ts';
import { silentLog } from '../runtime/log.ts';
import { runWhole } from '../runtime/slices.ts';
import { RtrServer } from '../server/server.ts';
import { FileSource } from '../sources/file-source.ts';
import { EXPORT_READER } from '../sources/loader.ts';
import type { Source } from '../sources/source.ts';
import { TableBuilder } from '../table/builder.ts';
import { diff } from '../table/delta.ts';
import { subtract, unite } from '../table/merge.ts';
import { parsePrefix } from '../table/prefix.ts';
import { NEVER, NO_PROVENANCE } from '../table/records.ts';
import { sizeOf, type Table } from '../table/table.ts';
import { asnAt, maxLengthAt, prefixAt } from '../table/vrp-set.ts';
import { TRANSPORTS, type Transport } from '../transport/address.ts';
import { loopbackSecurity } from './loopback-security.ts';
import { SelftestClient } from './selftest-client.ts';

export interface SelftestResult {
  readonly transport: Transport;
  readonly version: Version;
  readonly stage: 'load' | 'update';
  readonly passed: boolean;
  readonly detail: string;
}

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

/** Serves `table`, then a changed one, and yields how each client fared with each. */
export async function* selftest(table: Table): AsyncIterable<SelftestResult> {
  const directory = await mkdtemp(join(tmpdir(), 'rtrelay-selftest-'));
  const path = join(directory, 'export.json');
  const publisher = new Publisher({ clock, history: 3600 });
  const server = new RtrServer(publisher, { clock, log: silentLog, timers: DEFAULT_TIMERS, notifyInterval: 0 });
  const clients: SelftestClient[] = [];
  let source: Source<Export> | undefined;
  /** Hands `next` to the cache the way a validator does. */
  const publish = async (next: Table): Promise<void> => {
    source?.stop();
    await writeFileAtomically(path, WRITERS.json(next, {}));
    await new Promise<void>((resolve, failure) => {
      source = new FileSource(EXPORT_READER, path, clock).once('report', (report) => {
        if (report.kind === 'read') resolve(publisher.publish(report.content.table));
        if (report.kind === 'failed') failure(report.error);
      });
    });
  };
  try {
    await publish(table);
    for (const transport of TRANSPORTS) {
      const { handshake, credentials } = await loopbackSecurity(transport, directory);
      const address = await server.listen({ transport, host: '127.0.0.1', port: 0 }, { handshake });
      clients.push(...VERSIONS.map((version) => new SelftestClient(address, version, credentials)));
    }
    for (const stage of ['load', 'update'] as const) {
      const expected = stage === 'load' ? table : changed(table);
      if (stage === 'update') await publish(expected);
      for (const client of clients) {
        const { transport, version } = client;
        try {
          const got = await client.tableAt(publisher.snapshot?.serial);
          compare(got, expected, version);
          yield { transport, version, stage, passed: true, detail: `${sizeOf(got)} records` };
        } catch (error) {
          yield { transport, version, stage, passed: false, detail: reason(error) };
        }
      }
    }
  } finally {
    source?.stop();
    await Promise.all(clients.map((client) => client.close()));
    server.close();
    await rm(directory, { recursive: true, force: true });
  }
}
