import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readRoutes } from '../../src/routes/read-routes.ts';
import { fixture } from '../support/files.ts';
import { SEED } from '../support/model.ts';
import { routesIn } from '../support/routes.ts';

const P = '192.0.2.0/24';
const found = async (text: string | Buffer, localAs?: number) =>
  (await routesIn(Buffer.from(text), { size: 7, localAs })).map((line) => line.replace(/\|+$/, ''));

test.each(readdirSync(fixture('routes')))('%s, however it is saved', async (name) => {
  const text = readFileSync(fixture(`routes/${name}`), 'utf8');
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  for (const content of [text, text.trimEnd(), gzipSync(text), windows, Buffer.from(windows, 'utf16le')]) {
    const pairs = (await found(content)).map((line) => line.split('|', 2).join(' '));
    expect(pairs).toEqual([`${P} 64496`, '2001:db8::/32 65536']);
  }
});

test('columns are found by name, in any order and case, with any separator and quoting', async () => {
  const column = (value: string, ...names: string[]) => fc.constantFrom(...names).map((name) => [name, value]);
  const columns = fc
    .tuple(
      column(P, 'prefix', 'Network', 'CIDR', 'route', 'IP Prefix', 'Prefix (CIDR)'),
      column('64496', 'origin', 'Origin AS', 'origin_asn', 'ASN', 'AS number', 'as_path'),
      fc.subarray([
        ['Peer AS', '64500'],
        ['neighbor_asn', '64501'],
        ['count', '3'],
        ['index', '0'],
        ['upstream_as', '64502'],
        ['Next Hop', '198.51.100.1'],
      ]),
    )
    .chain(([prefix, origin, others]) =>
      fc.shuffledSubarray([prefix, origin, ...others], { minLength: others.length + 2 }),
    );
  const separator = fc.constantFrom(',', ', ', ';', '\t', '|', ' | ', '   ');
  const property = fc.asyncProperty(
    columns,
    separator,
    fc.constantFrom('', '"', "'"),
    fc.boolean(),
    async (cells, between, quote, upper) => {
      const line = (index: number) => cells.map((cell) => quote + cell[index] + quote).join(between);
      const text = `${upper ? line(0).toUpperCase() : line(0)}\n${line(1)}\n`;
      expect(await found(text)).toEqual([expect.stringMatching(/^192.0.2.0\/24\|64496(\||$)/)]);
    },
  );
  await fc.assert(property, { ...SEED, numRuns: 300 });
});

test.each([
  `;prefix;asn\n0;${P};64496`,
  `\tprefix\tasn\n1\t${P}\t64496`,
  `#,prefix,asn\n1,${P},64496`,
  `# peer_as\tprefix\torigin\n# from the lab\n64500\t${P}\t64496`,
  `Peer AS Prefix Origin AS\n64500 ${P} 64496`,
  `count prefix origin\n      3 ${P} 64496`,
  `Our routes,,\n,,\nsep=,\nid,prefix,asn\n7,${P},64496\n,,`,
  `peer\tblock_v4\torigin\n64500\t${P}\t64496`,
  ` id | prefix | asn\n----+----+----\n 1 | ${P} | AS 64496\n(1 row)`,
  `prefix,asn,origin\n${P},64496,IGP`,
  `asn,prefix,origin_as\n64500,${P},64496`,
  `network,prefix,asn\nlab,${P},64496`,
  `asn,length,address\n64496,24,192.0.2.0`,
  `prefix,note,asn\n${P},"two\n10.0.0.0/8,x,1\n",64496`,
  `prefix,asn,description\n${P},64496,one, two`,
  `# prefix and origin of our routes\n${P} 64496`,
  `List of our prefixes and so on\n${P} 64496`,
  `origin prefix peers\n64496 ${P} 3`,
  `% RIS\n64496 ${P} 3`,
  `AS64496 ${P} 3`,
  `{"network":"192.0.2.0","prefixLen":24,"peer_asn":1,"origin_asn":"AS64496"}`,
  `{\n"prefix": "${P}",\n"asn": 64496\n}`,
  `// ours\n{"routes":[{"asn":"AS64496","prefix":"${P}"}]}`,
])('%j is one route', async (text) => {
  expect(await found(text)).toEqual([`${P}|64496`]);
});

test.each([
  [`      3 ${P} 64496`, /^line 1: .*ambiguous.*name the columns/],
  [`1,${P},64496`, /ambiguous/],
  [`     1\t${P}\t64496`, /ambiguous/],
  [`0\t${P}\t64496`, /ambiguous/],
  [`Nummer\tNetz\tUrsprung\n5\t${P}\t64496`, /ambiguous/],
  [`prefix,peer_as\n${P},64500`, /^line 1: .*names no origin/],
  [`count prefix\n3 ${P}`, /names no origin/],
  [`# prefix hits\n${P} 3`, /names no origin/],
  [`prefix,origin_as,Origin ASN\n`, /more than one column for the origin/],
  [`prefix, minlen, maxlen, asn\n192.0.2.0, 24, 24, 1`, /a list of VRPs/],
  [`{"roas":[]}`, /a list of VRPs/],
  [`[{"prefix":"${P}","asn":1,"maxLength":24}]`, /a list of VRPs/],
  [`prefix,asn,note\n${P},1,"open\n${P},2,`, /line 2: a quoted cell is never closed/],
  [`{"routes":{"${P}":[{"path":"1"}]`, /cut short/],
  ['BIRD 2.0.12 ready.\nTable master4:', /BIRD's show route.*mrt dump table/],
  [`${P}    unicast [b1 10:00:00.000] * (100) [AS1i]`, /BIRD's show route/],
  ['BGP table version is 3, local router ID is 192.0.2.1', /show ip bgp.*show ip bgp json/],
  ['   Network    Next Hop    Metric LocPrf Weight Path', /show ip bgp/],
  [`*> ${P}  0.0.0.0  0  32768 1 i`, /show ip bgp/],
  [`${'rib/'.padEnd(257, '\0')}ustar\x0000`, /a tar archive/],
])('%j is refused', async (text, message) => {
  await expect(found(text)).rejects.toThrow(message);
});

test.each([
  [`prefix\tasn\n5\t${P}\t64496`, '3 cells'],
  [`prefix,length,asn\n${P},24,`, 'no origin'],
  [`origin,prefix,peers\n"",${P},12`, 'no origin'],
  [`prefix origin count\n${P} 12`, '2 cells'],
  [`prefix owner asn note\n${P} Level 3 64496 x`, '5 cells'],
  [`prefix,asn,hits\n${P},64,496,7`, '4 cells'],
  [`prefix,asn,hits\n${P},"64,496",7`, 'one ASN or a set'],
  [`asn,prefix,origin\n64500,${P},64496`, 'differ'],
  [`asn,prefix,path\n64500,${P},64500 64496`, 'its path ends in AS64496'],
  [`asn,prefix\n#REF!,${P}`, 'the ASN must be'],
  [`\n#N/A\t${P}`, 'write PREFIX ASN'],
  [`prefix,origin\n${P},IGP`, 'no origin'],
  [`\n192.0.2.0,24,24,64496`, 'extra column'],
])('%j gives no route, and a bad line', async (text, problem) => {
  expect(await found(text)).toEqual([expect.stringMatching(new RegExp(`^line 2: .*${problem}`))]);
});

test.each([
  [`17\t${P}\t310\n`, 'as in a RIS dump'],
  [[0, 1, 2, 3].map((index) => `${index},${P}\n`).join(''), 'looks like a count or an index'],
  [`      3 ${P}\n`, 'looks like a count or an index'],
  [`# prefix,bytes\n${P},1200\n`, 'names no origin'],
])('%j is read, but not in silence', async (text, warning) => {
  expect(await found(text)).toContainEqual(expect.stringContaining(warning));
});

test.each([
  [`17\t${P}\t64496\n`, 'ambiguous'],
  [`peer_ip,as,prefix,origin\n10.0.0.1,3356,${P},IGP\n`, "may be the peer's"],
  [`prefix,source_asn,origin\n${P},3356,64496\n`, 'differ'],
  [`prefix,next_hop,origin,local_pref\n${P},10.0.0.1,0,100\n`, 'ORIGIN attribute'],
])('%j gives no route, since its origin is in doubt', async (text, problem) => {
  expect(await found(text).catch((error) => [error.message])).toEqual([expect.stringContaining(problem)]);
});

test('a column named cidr may hold just the length', async () => {
  expect(await found('network,cidr,asn\n192.0.2.0,24,64496\n')).toEqual([`${P}|64496`]);
});

test("a spreadsheet's numbers are not misread in silence", async () => {
  expect([await found(`prefix,asn\n${P},65536.0\n${P},174.0\n${P},1.0`), await found('192.0.2.0\t24\t64,496')]).toEqual(
    [
      [`${P}|65536`, 'read 174.0 as AS174, and not as asdot', `${P}|174`, `${P}|65536`],
      [expect.stringContaining('read 64,496 as a set'), `${P}|null`],
    ],
  );
});

test('lists that were joined each have their own header', async () => {
  expect(await found(`${P} 1\nid,prefix,asn\n9,${P},2\nasn;peers;prefix\n3;9;${P}\n`)).toEqual(
    [1, 2, 3].map((asn) => `${P}|${asn}`),
  );
});

test("CAIDA's several origins are several routes, and neither its sets nor RIS's Local has an origin", async () => {
  const origins = await found(`192.0.2.0\t24\t1_2\n192.0.2.0\t24\t174,701_3\n192.0.2.0,24,"4,5"\nLocal\t${P}\t1\n`);
  expect(origins).toEqual([1, 2, null, 3, null, null].map((origin) => `${P}|${origin}`));
});

test.each([
  ['64500 64496 i', '64496|||64500 64496'],
  ['AS64500 AS64496', '64496|||64500 64496'],
  ['[64500, 64496]', '64496|||64500 64496'],
  ['[64496]', '64496|||64496'],
  ['[64500, [1, 2]]', 'null|||64500 {1,2}'],
  ['(65000) [1,2] 64496', '64496|||(65000) [1,2] 64496'],
  ['[1,2] 3 [4,5]', '99|||[1,2] 3 [4,5]'],
  ['', '99'],
])('the path %j', async (path, expected) => {
  expect(await found(`prefix,path\n${P},"${path}"\n`, 99)).toEqual([`${P}|${expected}`]);
});

test('a bad line of JSON costs only itself', async () => {
  const line = (asn: unknown) => JSON.stringify({ CIDR: P, ASN: asn });
  expect(await found([line(1), '{"CIDR', line(null), '', line(2)].join('\n'))).toEqual([
    `${P}|1`,
    expect.stringMatching(/^line 2: .*not valid JSON/),
    expect.stringMatching(/^line 3: .*no origin/),
    `${P}|2`,
  ]);
});

describe("FRR's JSON", () => {
  const table = (routes: object) => ({ localAS: 64510, routes });
  const brief = { path: '64500 64496', peerId: '198.51.100.1', origin: 'IGP' };
  const detailed = { aspath: { string: '64500 64496' }, peer: { peerId: '198.51.100.1' } };
  const ROUTE = `${P}|64496|198.51.100.1||64500 64496`;

  test.each([
    ['one family', table({ [P]: [brief] })],
    ['every VRF', { default: table({ [P]: [brief] }) }],
    ['in detail', table({ [P]: [{ prefix: P, version: 1 }, detailed] })],
    ['in detail, later', table({ [P]: { prefix: P, paths: [detailed] } })],
    ['one prefix', { prefix: P, paths: [detailed] }],
    ['one neighbour', { localAS: 64510, receivedRoutes: { [P]: brief } }],
  ])('%s', async (_, json) => {
    for (const indent of [0, 1]) expect(await found(JSON.stringify(json, null, indent))).toEqual([ROUTE]);
  });

  test("the router's own routes have its AS, other tables are counted, and documents may follow each other", async () => {
    const own = table({ [P]: [{ path: '', peerId: '(unspec)' }] });
    const text = JSON.stringify({ ipv4Multicast: own, ipv4Unicast: own }) + JSON.stringify(table({ [P]: [brief, {}] }));
    expect(await found(text)).toEqual([
      'skipped ipv4Multicast prefixes',
      `${P}|64510`,
      ROUTE,
      expect.stringContaining('has no path'),
    ]);
    expect(await found(JSON.stringify(own), 99)).toEqual([`${P}|99`]);
  });
});

test.each([
  ['a typed line', `${P} 1\n`, ''],
  ['a line of JSON', `{"prefix":"${P}","asn":1}\n`, ''],
  ["FRR's JSON", `{\n"routes": {"${P}": [{"path":"1"}],\n`, '"x": 0}}'],
])('%s gives its route before the input ends', async (_, first, rest) => {
  let routes = 0;
  const input = function* () {
    yield Buffer.from(first);
    expect(routes).toBe(1);
    yield Buffer.from(rest);
  };
  await readRoutes(input(), {
    route: () => routes++,
    skipped: expect.fail,
    badLine: expect.fail,
    warning: expect.fail,
  });
});

test('a line that needs no splitting is read as it would be with splitting', async () => {
  const mostly = (usual: string[], odd: string[]) =>
    fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...usual) }, fc.constantFrom(...odd));
  const address = mostly(['10.0.0.0', '2001:db8::', '::'], ['10.0.0.1', '10.0.0', '010.0.0.0', '::1.2.3.4', 'AS1', '']);
  const length = mostly(['8', '32'], ['0', '33', '128', '129', '024', '0024', '8.0', '']);
  const asn = mostly(
    ['64496', 'AS64496', '0', '999999999'],
    ['4294967295', '4294967296', '0064496', '64496.0', '1.10', '64,496', '1_2', '{1}', 'as1', 'AS', '1#', '-1', ''],
  );
  const line = (gap: string) => {
    const between = mostly([gap], [' ', '\t', ',', ';', '|', '  ', '/', '#']);
    const slash = fc.constant('/');
    return fc.oneof(
      fc.tuple(address, slash, length, between, asn),
      fc.tuple(address, between, length, between, asn),
      fc.tuple(asn, between, address, slash, length, between, length),
    );
  };
  const headers = ['# routes', '% RIS', 'prefix,asn', 'asn,prefix', 'address,length,asn', 'origin,prefix,peers'];
  const lists = fc
    .constantFrom(' ', '\t', ',', ';')
    .chain((gap) =>
      fc.tuple(fc.constantFrom(...headers.map((header) => header.replaceAll(',', gap))), fc.array(line(gap))),
    );
  // Messages quote the line.
  const outcome = (text: string) =>
    found(text)
      .then(String, String)
      .then((result) => result.replaceAll(' ', ''));
  const property = fc.asyncProperty(lists, async ([header, rows]) => {
    const text = (ending: string) => `${header}\n${rows.map((row) => row.join('') + ending).join('')}`;
    // A space at its end sends a line the long way.
    expect(await outcome(text('\n'))).toBe(await outcome(text(' \n')));
  });
  await fc.assert(property, { ...SEED, numRuns: 500 });
});

test('a line of one slash is reported, even after a comment that came in pieces', async () => {
  const pieces = [`${P} 64496\n`, '//', ' a comment\n', '/'].map((piece) => Buffer.from(piece));
  expect(await routesIn(pieces)).toEqual([`${P}|64496|||`, expect.stringMatching(/^line 3: "\/"/)]);
});
