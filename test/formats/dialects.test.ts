import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { openText, readExport } from '../../src/formats/read.ts';
import { countsOf } from '../../src/table/table.ts';
import { read, refusalOf } from '../support/exports.ts';
import { fixture, publicData } from '../support/files.ts';
import { linesOfJson } from '../support/model.ts';

const V = ['192.0.2.0/24-28 AS64496', '2001:db8::/32-48 AS4242420000'];
const A = ['aspa AS64496 64497,65536'];
const K = linesOfJson(readFileSync(fixture('example.json'), 'utf8')).filter((line) => line.startsWith('key'));
const ALL = [...V, ...A, ...K];
const [generated, expires, ta] = [1767323045, 1767409445, 'example'];

const DIALECTS: Record<
  string,
  { lines: string[]; generated?: number; validUntil?: number; expires?: number; ta?: string }
> = {
  'bird1.conf': { lines: V },
  'dn42-bird.conf': { lines: V },
  'dn42.json': { lines: V, generated, validUntil: generated + 432_000 },
  'fort-aspas.json': { lines: A },
  'fort-keys.csv': { lines: K },
  'fort-keys.json': { lines: K },
  'fort.csv': { lines: V },
  'fort.json': { lines: V },
  'octorpki.json': { lines: V, generated, validUntil: generated + 3600, ta },
  'ripe-extended.csv': { lines: V, expires, ta },
  'ripe-extended.json': { lines: V, expires, ta },
  'ripe-validated.json': { lines: [...V, ...K] },
  'routinator-csvcompat.csv': { lines: V, ta },
  'routinator-csvext.csv': { lines: V, expires },
  'routinator-delta-reset.json': { lines: ALL, generated },
  'routinator-jsonext.json': { lines: ALL, generated, expires, ta },
  'routinator.csv': { lines: V, ta },
  'routinator.json': { lines: ALL, generated, ta },
  'rpki-client-2019.json': { lines: V, ta },
  'rpki-client-8.4.json': { lines: ALL, generated, expires, ta },
  'rpki-client-bird.conf': { lines: [...V, ...A], generated },
  'rpki-client-openbgpd.conf': { lines: [...V, ...A], generated, expires },
  'rpki-client.ccr': { lines: ALL, generated },
  'rpki-client.csv': { lines: V, expires, ta },
  'rpki-client.json': { lines: ALL, generated, expires, ta },
  'rpki-prover-aspas.json': { lines: A },
  'rpki-prover-csvext.csv': { lines: V, ta },
  'rpki-prover-keys.json': { lines: K },
  'rpki-prover.json': { lines: V, ta },
  'rtrclient-header.csv': { lines: V },
  'rtrclient.csv': { lines: V },
  'rtrclient.json': { lines: V },
  'rtrclient.txt': { lines: V },
  'rtrtr.json': { lines: [...V, ...A] },
  'stayrtr.json': { lines: [...V, ...K], generated },
};

const sample = (name: string) => readFileSync(fixture(`dialects/${name}`));

test.each(readdirSync(fixture('dialects')))('%s', async (name) => {
  const text = sample(name).toString();
  const saved = name.endsWith('.ccr')
    ? []
    : [
        `\ufeff${text}`,
        text.replaceAll('\n', '\r\n'),
        Buffer.from(`\ufeff${text}`, 'utf16le'),
        Buffer.from(text, 'utf16le').swap16(),
      ];
  for (const content of [sample(name), gzipSync(sample(name)), ...saved]) {
    const { lines, generated, validUntil, skipped, table } = await read(content, 7);
    const expires = table.ipv6.expires[0] === 2 ** 32 - 1 ? undefined : table.ipv6.expires[0];
    expect({
      lines,
      generated,
      validUntil,
      skipped,
      expires,
      ta: table.trustAnchors[table.ipv6.anchors[0]] || undefined,
    }).toEqual({ ...DIALECTS[name], skipped: 0 });
  }
});

test.for([
  ['tables/ripe-validator3-20181017.csv.gz', 60_716, 0, 0],
  ['tables/routinator-20190304.csv.gz', 76_803, 0, 0],
  ['tables/rpki-client-20230504-prepdev.json.gz', 424_223, 0, 6647],
  ['tables/rpki-client-20250720T093135Z.json.gz', 723_521, 2, 100],
  ['tables/rpki-client-20250720T100145Z.json.gz', 723_524, 2, 100],
  ['exports/bare-array.json', 5000, 0, 0],
  ['exports/ccr-draft-03.ccr', 38, 2, 5],
  ['exports/fort-manual-roas.csv', 3, 0, 0],
  ['exports/fort-manual-roas.json', 3, 0, 0],
  ['exports/ripe-validator2-3col.csv', 49, 0, 0],
  ['exports/routinator-golden-111.json', 1, 1, 1],
  ['exports/routinator-manual-csvcompat.csv', 3, 0, 0],
  ['exports/routinator-manual-csvext.csv', 3, 0, 0],
  ['exports/routinator-manual-json.json', 1, 1, 1],
  ['exports/routinator-manual-jsonext.json', 1, 1, 1],
  ['exports/rpki-client-2021-11-keys.json', 2, 1, 0],
  ['exports/rpki-client-2024-03-aspas.json', 7, 1, 3],
  ['exports/rtrtr-vrps.json', 2, 0, 0],
] as const)('the public file %s', async ([name, ...expected], context) => {
  const { table, skipped } = await readExport([readFileSync(publicData(context, name))]);
  const { ipv4, ipv6, routerKeys, aspas } = countsOf(table);
  expect([ipv4 + ipv6, routerKeys, aspas, skipped]).toEqual([...expected, 0]);
});

describe('CSV as people save it', () => {
  const ROWS = 'AS64496,192.0.2.0/24,28\nAS4242420000,2001:db8::/32,48';
  const HEADER = 'ASN,IP Prefix,Max Length';

  test.each([
    ['no last line ending', `${HEADER}\n${ROWS}`],
    ['semicolons, with a hint', `sep=;\r\n${`${HEADER}\r\n${ROWS}`.replaceAll(',', ';')}\r\n`],
    ['tabs and old Mac line endings', `${HEADER}\n${ROWS}\n`.replaceAll(',', '\t').replaceAll('\n', '\r')],
    ['a title, blank rows and a comment', `Our ROAs,,\n,,\n\n${HEADER}\n\n# note\n${ROWS}\n,,\n`],
    [
      'other order, case and spaces',
      ' max_length , "PREFIX" ,asn,,\n 28.0 , "192.0.2.0/24" , as64496 ,,\n48,2001:DB8::/32,4242420000\n',
    ],
    [
      'a quoted cell over several lines',
      `${HEADER},Note\nAS64496,192.0.2.0/24,28,"a ""b""\nAS1,10.0.0.0/8,8\n"\nAS4242420000,2001:db8::/32,48,\n`,
    ],
    ['an index, and other names', `,Origin AS,CIDR,maxlen\n0,${ROWS.replace('\n', '\n1,')}\n`],
    ['a name beside the prefix', `Network,${HEADER}\nlab,${ROWS.replace('\n', '\nlab,')}\n`],
    ['apostrophes', `${HEADER}\n${ROWS}\n`.replace(/[^,\n]+/g, "'$&'")],
    ['single spaces', `${HEADER}\n${ROWS}\n`.replaceAll(',', ' ')],
    [
      'aligned columns',
      `Owner Name  ${HEADER}\n-----\nthe lab  ${ROWS.replace('\n', '\nx  ')}\n`.replaceAll(',', '   '),
    ],
    ['a Markdown table', `${HEADER}\n---,---,---\n${ROWS}\n`.replace(/.+/g, '| $& |').replaceAll(',', ' | ')],
    ['a title that is nearly a header', `Prefix and ASN report\n${HEADER}\n${ROWS}\n`],
    ['the length apart', 'network,length,max,asn\n192.0.2.0,/24,28,64496\n2001:db8::,32,48,4242420000\n'],
    ['a cell like a configuration', `${HEADER},Note\n${ROWS},"\nroute 10.0.0.0/8 max 8 as 1;\n"\n`],
    ['two files joined', `${HEADER}\n${ROWS}\n${HEADER}\n${ROWS}\n`],
  ])('%s', async (_, text) => {
    expect(await read(text, 5)).toMatchObject({ lines: V, skipped: 0 });
  });

  test('a trust anchor in a legacy code page, or with a bare comma', async () => {
    const { table } = await read(
      Buffer.from(`${HEADER},Trust Anchor,Expires\nAS1,10.0.0.0/8,8,Réseaux, Inc,1767409445\n`, 'latin1'),
    );
    expect([table.trustAnchors[1], table.ipv4.expires[0]]).toEqual(['Réseaux, Inc', 1767409445]);
  });

  test.each([
    [`${ROWS}\n`, /^unknown-format: line 1: a prefix comes before a header/],
    ['ASN,Prefix\nAS1,10.0.0.0/8\n', /^unknown-format: line 1: the header has no Max Length/],
    ['Owner,Prefix,Max Length\n', /^unknown-format: line 1: the header has no ASN/],
    [`${HEADER},Origin\n`, /^unknown-format: line 1: .*more than one column for asn/],
    [`${HEADER}\nAS1,2000::/12,12`, /^truncated: line 2: .*no line ending/],
    [`${HEADER}\nAS1,2001:db8::/32,12`, /^truncated: line 2/],
    [`${HEADER}\nAS1,10.0.0.0/8`, /^truncated: line 2/],
    [`${HEADER}\nAS1,10.0.0.0/8,`, /^truncated: line 2/],
    ['10.0.0.0/8-8 AS 1\n11.0.0.0/8-8 AS 644', /^truncated: line 2/],
    ['10.0.0.0, 8, 8, 644', /^truncated: line 1/],
    ['Peer AS,Prefix,Max Length\n1,10.0.0.0/8,8\n', /^unknown-format: line 1: the header has no ASN/],
    ['prefix,length,asn,count\n10.0.0.0,8,9,1\n', /^unknown-format: line 1: the header has no Max Length/],
    [
      `${HEADER},Not After\n1,::/0,0,N/A\n1,::/0,1,2/3/2030 11:40\n`,
      /^bad-entries: line 3: the date "2\/3\/2030 11:40"/,
    ],
    [`${HEADER}\nAS1,10.0.0.0,8\n`, /^bad-entries: none of its VRPs.* line 2: the prefix "10.0.0.0"/],
    [`${HEADER},Expires\nAS1,10.0.0.0/8,8,176740`, /^truncated: line 2/],
    [`${HEADER},Trust Anchor\nAS1,10.0.0.0/8,8,ripe\nAS2,10.0.0.0/8,8,ri`, /^truncated: line 3/],
    ['Prefix,Max Length,ASN\n10.0.0.0/8,8,AS644', /^truncated: line 2/],
    [`${HEADER}\n"AS1,10.0.0.0/8,8\n${ROWS}\n`, /^truncated: line 2: a quoted cell is never closed/],
    [HEADER, /^truncated: line 1/],
    [`${HEADER}\n${'x'.repeat(70_000)}\n`, /^limit: line 2/],
  ])('what is ambiguous is refused: %#', async (text, expected) => {
    expect(await refusalOf(text)).toMatch(expected);
  });

  test('an empty max length is the prefix length', async () => {
    const roas = ['', null].map((maxLength, asn) => ({ asn, prefix: '10.0.0.0/8', maxLength }));
    for (const content of [`${HEADER}\n0,10.0.0.0/8,\n1,10.0.0.0/8," "\n`, { roas }])
      expect(await read(content)).toMatchObject({ lines: ['10.0.0.0/8-8 AS0', '10.0.0.0/8-8 AS1'], skipped: 0 });
  });

  test('a number that a spreadsheet has spoilt is never guessed at', async () => {
    const rows = [
      '4.24E+09,10.0.0.0/8,8',
      '64.496,10.0.0.0/8,8',
      '64,496,10.0.0.0/8,8',
      '1,10.0.0.0/8,"2"4',
      '1,10.0.0.0/8',
      '-1,10.0.0.0/8,8',
      '#N/A,10.0.0.0/8,8',
    ];
    expect(await read(`${HEADER}\n${rows.join('\n')}\n${ROWS}\n`)).toMatchObject({ lines: V, skipped: 7 });
  });
});

describe('CCR', () => {
  const ccr = sample('rpki-client.ccr');
  const edited = (from: string, to: string) => Buffer.from(ccr.toString('hex').replace(from, to), 'hex');

  test('no changed byte gives another table, and no shortened file gives any', async () => {
    for (let at = 0; at < ccr.length; at++) {
      const changed = Buffer.from(ccr);
      changed[at] ^= 0x04;
      const lines = await read(changed).then(
        (loaded) => loaded.lines,
        (error) => (error.name === 'InputError' ? ALL : error),
      );
      expect(lines).toEqual(ALL);
      expect(await refusalOf(ccr.subarray(0, at))).toMatch(/^(truncated|unknown-format)/);
    }
  });

  test.each([
    [edited('00c00002', '00c00003'), /^syntax: byte \d+: the hash of the VRPs does not match/],
    [Buffer.concat([ccr, Buffer.of(0)]), /unexpected data after the CCR/],
    [Buffer.from('3010060a2b0601040182c75c8639a0020400', 'hex'), /^unknown-format: .*older encoding.*rpki-client 9\.6/],
    [Buffer.from('3011060b2a864886f70d0109100136a0020400', 'hex'), /^unknown-format: .*older encoding/],
    [
      Buffer.from(
        `302f060b2a864886f70d0109100136a020301e300b0609608648016503040201180f${Buffer.from('20260102030405Z').toString('hex')}`,
        'hex',
      ),
      /says nothing about VRPs/,
    ],
  ])('is refused by name: %#', async (content, expected) => {
    expect(await refusalOf(content)).toMatch(expected);
  });
});

test.each([
  ['', /^truncated: it is empty/],
  [' \n', /^truncated: it is empty/],
  ['<!DOCTYPE html><title>502</title>', /^unknown-format: .*HTML/],
  ['Initial validation ongoing. Please wait.', /^unknown-format: .*it begins "Initial validation/],
  ['{"error": "no data"}', /^unknown-format/],
  ['{"reset": false, "announced": [], "withdrawn": []}', /^unknown-format: .*a delta/],
  ['{"data": {"ready": false, "roas": []}}', /^unknown-format: .*not ready/],
  [readFileSync(fixture('slurm.json')), /^unknown-format: .*pass it with --slurm/],
  ['BZh91AY&SY', /^unknown-format: .*bzcat/],
  [gzipSync(`${'rpki/'.padEnd(257, '\0')}ustar  \0`), /^unknown-format: this is a tar archive.* tar -xOf/],
  ['\x7fELF\x02\x01\x01\0\0', /^unknown-format: this is binary data[^\\]*$/],
  [{ roas: [{ asn: 1 }], aspas: [{ customer: 1, providers: [2] }] }, /^bad-entries: none of its VRPs/],
  [{ aspas: [{ customer: 1, providers: [] }] }, /^bad-entries: none of its entries/],
  [[{ prefix: '10.0.0.0/8', asn: 1 }], /^bad-entries: .*it has no max length/],
])('what is no export is never an empty table: %#', async (content, expected) => {
  expect(await refusalOf(content)).toMatch(expected);
});

test('the limit on size holds after gzip too', async () => {
  const drain = async () => {
    for await (const _ of (await openText([gzipSync(Buffer.alloc(3 << 20, ' '))], 1 << 20))[1]);
  };
  await expect(drain()).rejects.toThrow('larger than the limit of 1 MiB');
});
