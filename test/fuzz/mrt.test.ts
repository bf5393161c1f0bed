import assert from 'node:assert/strict';
import { formatPath } from '../../src/routes/as-path.ts';
import { readRoutes } from '../../src/routes/read-routes.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import { attribute, PEER_INDEX, record, rib, ribEntry, segment, tableDump } from '../support/mrt.ts';
import { bytes } from '../support/router.ts';
import { routesIn } from '../support/routes.ts';
import { assertOneLine, fuzz, readEveryWay } from './fuzz.ts';
import { mutateBytes, mutateLines, mutateRecords, mutateTokens, type Random } from './mutate.ts';
import { isAsn, naivePrefix } from './oracle.ts';

async function read(chunks: Iterable<Buffer>) {
  const found = { routes: [] as string[][], badLines: [] as string[], notes: [] as string[] };
  await readRoutes(chunks, {
    route({ prefix, origin, path, peerAs }) {
      assert([origin ?? 0, peerAs ?? 0, ...(path ?? []).flatMap(({ asns }) => asns)].every(isAsn));
      assert((path ?? []).every(({ type, asns }) => type >= 1 && type <= 4 && asns.length > 0));
      found.routes.push([formatPrefix(prefix), String(origin), ...(path ? [formatPath(path)] : [])]);
    },
    badLine: (problem) => found.badLines.push(problem),
    skipped: (kind) => found.notes.push(kind),
    warning: (message) => found.notes.push(message),
  });
  return found;
}

async function checkedRoutes(input: Buffer, random: Random) {
  const outcome = await readEveryWay(input, random, read, (found) => found);
  const { routes = [], badLines = [], notes = [] } = outcome.value ?? {};
  for (const message of [...badLines, ...notes]) assertOneLine(message);
  for (const [prefix, origin, path] of routes) {
    assert.equal(naivePrefix(prefix)?.text, prefix);
    if (path === undefined) continue;
    assert.equal(origin, /\d+$/.exec(path)?.[0] ?? 'null');
    // The round trip, by way of bgpdump's text.
    if (path.length > 60_000) continue;
    const line = Buffer.from(`TABLE_DUMP2|0|B|::|1|${prefix}|${path}|IGP\n`);
    if (random(4) === 0) assert.deepEqual(await routesIn(line), [`${prefix}|${origin}|::|1|${path}`]);
  }
  return outcome;
}

const PATH = attribute(1, '00') + attribute(2, segment(3, [1]) + segment(2, [64496, 65536]) + segment(1, [2, 3]), true);
const TRANSLATED = (asnBytes: number) =>
  attribute(2, segment(2, [1, 23456, 23456], asnBytes)) +
  attribute(7, '5ba0 c0000201') +
  attribute(17, segment(2, [65536, 65537])) +
  attribute(18, '00010000 c0000201');

fuzz('mrt', {
  seeds: [
    PEER_INDEX + rib(2, '18 c00002', ribEntry(0, PATH), ribEntry(1, TRANSLATED(4))) + rib(4, '00', ribEntry(1, '')),
    PEER_INDEX + rib(10, '21 20010db880', ribEntry(1, PATH, '00000007')) + rib(6, '0001 01 08 0a', ribEntry(0, PATH)),
    tableDump(TRANSLATED(2)) + record(16, 4, '00') + tableDump(attribute(2, segment(2, [1, 2], 2))),
  ].map(bytes),
  mutations: [mutateBytes, mutateRecords(12, 12), mutateRecords(12, 12)],
  inputs: 2000,
  async check(input, random) {
    const { value, error } = await checkedRoutes(input, random);
    return error?.message ?? value?.badLines[0];
  },
});

fuzz('route lists', {
  seeds: [
    '192.0.2.0/24 64496\n2001:db8::/32 4294967295\n0.0.0.0/0 0\n',
    'prefix,asn\r\n"10.0.0.0/8",AS1.10 # note\r\nAS2;::/0\r\n192.0.2.0 24 {1,2}\r\n% RIS\r\n3\t10.0.0.0/8\t300',
    'TABLE_DUMP2|1|B|192.0.2.1|1|10.0.0.0/8|(4 5) [6,7] 1 2 {3,4}|IGP\nBGP4MP_AP|1|A|::1|1|::/0|7|1 2|IGP\nBGP4MP|1|W|::1|1|::/0\n',
  ],
  mutations: [mutateBytes, mutateTokens, mutateTokens, mutateLines],
  inputs: 2000,
  async check(input, random) {
    const { value, error } = await checkedRoutes(input, random);
    const text = input.toString('latin1');
    if (value && /^([\da-f.:]+\/\d+ \d+\n)+$/.test(text)) {
      const pairs = [...text.matchAll(/(.*) (.*)/g)].map(([, prefix, asn]) => [naivePrefix(prefix)?.text, Number(asn)]);
      const good = pairs.filter(([prefix, asn]) => prefix && isAsn(asn)).map((pair) => pair.map(String));
      assert.deepEqual([value.routes, value.badLines.length], [good, pairs.length - good.length]);
    }
    return error?.message ?? value?.badLines[0];
  },
});
