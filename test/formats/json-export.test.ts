import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readSlurm } from '../../src/formats/slurm.ts';
import { WRITERS } from '../../src/formats/write.ts';
import { read, refusalOf } from '../support/exports.ts';
import { exportOf, keyLine, manyVrps, sorted } from '../support/model.ts';

const GOOD = { asn: 64496, prefix: '192.0.2.0/24', maxLength: 24 };
const LINES = sorted([
  '0.0.0.0/0-0 AS0',
  '::/0-128 AS4294967295',
  '192.0.2.0/24-32 AS2147483648',
  keyLine(1),
  'aspa AS1 2,3',
  'aspa AS2 0',
]);

test('reads VRPs, keys and ASPAs, plain or gzip, and writes them back', async () => {
  const json = JSON.stringify({
    metadata: { buildtime: '2026-01-02T03:04:05Z', roas: 7 },
    ...exportOf(LINES, { ta: 'a"b', expires: 1767409445 }),
    nonfunc_cas: [{ ski: 'x' }],
  });
  for (const loaded of [await read(json), await read(gzipSync(json), 1)]) {
    expect(loaded).toMatchObject({ lines: LINES, generated: 1767323045, skipped: 0, warnings: [] });
    const written = [...WRITERS.json(loaded.table, loaded)].join('');
    expect(JSON.parse(written).roas[0]).toEqual({
      asn: 0,
      prefix: '0.0.0.0/0',
      maxLength: 0,
      ta: 'a"b',
      expires: 1767409445,
    });
    expect(await read(written)).toEqual(loaded);
  }
});

describe('an entry that cannot be right is skipped', () => {
  test.each([
    [{ maxLength: 23 }, 'the max length is below the prefix length'],
    [{ maxLength: 33 }, 'the max length is above 32'],
    [{ maxLength: 256 + 24 }, 'the max length is above 32'],
    [{ prefix: '2001:db8::/32', maxLength: 129 }, 'the max length is above 128'],
    [{ maxLength: 24.5 }, 'the max length "24.5" is not a whole number'],
    [{ maxLength: undefined }, 'it has no max length'],
    [{ prefix: '192.0.2.1/24' }, 'the address has bits set past the prefix length'],
    [{ prefix: '192.0.2.0' }, 'the prefix "192.0.2.0" is not ADDRESS/LENGTH'],
    [{ asn: 2 ** 32 }, 'the ASN "4294967296" is not a number from 0 to 4294967295'],
    [{ asn: -1 }, 'the ASN "-1" is not'],
    [{ asn: '' }, 'the ASN "" is not'],
    [{ asn: 'AS' }, 'the ASN "AS" is not'],
    [{ asn: true }, 'the ASN "true" is not'],
    [{ asn: null }, 'it has no ASN'],
    [{ expires: 'soon' }, 'the expiry "soon" is not'],
  ])('%j', async (fault, why) => {
    const entries = [GOOD, GOOD, GOOD, { ...GOOD, ...fault }, GOOD].map((entry) => `\n  ${JSON.stringify(entry)}`);
    const { lines, skipped, examples } = await read(`{"roas": [${entries}]}`);
    expect([lines, skipped]).toEqual([['192.0.2.0/24-24 AS64496'], 1]);
    expect(examples[0]).toMatch(/^line 5, column 3: /);
    expect(examples[0]).toContain(why);
  });

  test('router keys', async () => {
    const [key] = exportOf([keyLine(1)]).bgpsec_keys;
    const faults = [{ ski: 'abcd' }, { pubkey: '!!' }, { pubkey: '' }, { asn: -1 }, { pubkey: 'A'.repeat(2000) }];
    expect(await read({ bgpsec_keys: [key, 5, ...faults.map((fault) => ({ ...key, ...fault }))] })).toMatchObject({
      lines: [keyLine(1)],
      skipped: 6,
    });
  });

  test('an ASPA goes whole, never with a shorter list', async () => {
    const aspas = [
      { customer_asid: 1, providers: [2, 'x'] },
      { customer_asid: 1, providers: [3] },
      { customer_asid: 2, providers: [] },
      { customer_asid: 3, providers: [3, 4] },
      { customer_asid: 4, providers: Array.from({ length: 10_000 }, (_, index) => index + 10) },
      { customer_asid: 4, providers: [5] },
      { customer_asid: 0, providers: [5] },
    ];
    const { lines, skipped, examples } = await read({ roas: [], aspas });
    expect([lines, skipped]).toEqual([['aspa AS3 4'], 4]);
    expect(examples).toContain('the ASPA of AS4 has 10001 providers, and the limit is 10000');
  });
});

describe('a file is refused whole', () => {
  test.each([
    [9, 1, /^accepted 1/],
    [1, 0, /^bad-entries: none of its VRPs can be right/],
    [10, 990, /^accepted 990/],
    [10, 989, /^bad-entries: 10 of 999 entries cannot be right.* line 1, column 10: /],
  ])('with %i bad and %i good entries: %s', async (bad, good, expected) => {
    expect(
      await refusalOf({ roas: [...Array(bad).fill({ ...GOOD, maxLength: 1 }), ...exportOf(manyVrps(good)).roas] }),
    ).toMatch(expected);
  });

  test.each([
    ['{"roas": [\n  {"asn": 1', /^truncated: line 2, column 12: the JSON is cut short/],
    ['{"roas": []', /^truncated: line 1, column 12/],
    [
      '{"roas": [],\n}',
      /^syntax: line 2, column 1: not valid JSON: expected a member name in double quotes but found "}"/,
    ],
    ['{"roas": []}\n{"roas": []}', /^syntax: line 2, column 1: .*the end of the file/],
    ['{"roas": []}\0\0\0', /^syntax: line 1, column 13/],
    ['{}', /^unknown-format: line 1, column 1: this JSON is not a validator's export/],
    ['[1, {"a": 2}]', /^unknown-format/],
    ['{"metadata": {"roas": []}}', /^unknown-format/],
    ['{"aspas": [], "roas": null}', /^unknown-format: line 1, column 23: "roas" is not a list/],
    ['{"roas": [], "aspas": 5}', /^unknown-format: .*"aspas" is not a list/],
    [`{"x": ${'['.repeat(100_000)}`, /^limit: .*nested deeper than the limit of 512/],
    [`{"roas": [{"x": ${'['.repeat(100_000)}`, /^limit: .*nested deeper than the limit of 512/],
    [`{"x": "${'a'.repeat(5 << 20)}"}`, /^limit: .*longer than the limit of 4 MiB/],
  ])('case %#', async (text, expected) => {
    expect(await refusalOf(text, 65_536)).toMatch(expected);
  });

  test('when its gzip is cut short or damaged, even past the JSON', async () => {
    const packed = gzipSync(JSON.stringify({ roas: [GOOD] }));
    expect(await refusalOf(packed.subarray(0, -4))).toMatch(/^truncated: the gzip data is cut short/);
    packed[packed.length - 6] ^= 1;
    expect(await refusalOf(packed)).toMatch(/^syntax: the gzip data is damaged/);
  });

  test('when it has too many trust anchors', async () => {
    expect(
      await refusalOf({ roas: Array.from({ length: 1001 }, (_, index) => ({ ...GOOD, ta: `ta${index}` })) }),
    ).toMatch(/^limit: more than 1,000 trust anchors/);
  });
});

test.each([
  [[[9, 5]], 5],
  [[[5, 9]], 5],
  [[[9, undefined]], 9],
  [
    [
      [9, 3],
      [6, 7],
    ],
    6,
  ],
  [
    [
      [9, 3],
      [undefined, undefined],
    ],
    undefined,
  ],
])('jsonext sources that expire and go stale on the days %j last until day %s', async (days, last) => {
  const time = (day?: number) => day && `2026-01-0${day}T00:00:00Z`;
  const source = days.map(([notAfter, stale]) => ({ chainValidity: { notAfter: time(notAfter) }, stale: time(stale) }));
  const { table } = await read({ roas: [{ ...GOOD, source }] });
  expect(table.ipv4.expires[0]).toBe(last ? Date.UTC(2026, 0, last) / 1000 : 2 ** 32 - 1);
});

test('members may have the names of CSV columns', async () => {
  const entry = { 'Peer AS': 1, ASN: 'AS64496', 'IP Prefix': '192.0.2.0/24', max_length: 25, 'Trust Anchor': 'ripe' };
  for (const content of [[entry, entry], { roas: [entry, entry] }]) {
    const { lines, table } = await read(content);
    expect([lines, table.trustAnchors[1]]).toEqual([['192.0.2.0/24-25 AS64496'], 'ripe']);
  }
});

test.each(['// ours\n', '# ours\r\n', '/* ours\n[ */ // too\n'])(
  '%j may open an export or a SLURM file',
  async (comment) => {
    const slurm = {
      slurmVersion: 1,
      validationOutputFilters: { prefixFilters: [{ asn: 1 }] },
      locallyAddedAssertions: {},
    };
    expect((await read(comment + JSON.stringify({ roas: [GOOD] }), 3)).lines).toEqual(['192.0.2.0/24-24 AS64496']);
    expect((await readSlurm([Buffer.from(comment + JSON.stringify(slurm))])).filters).toMatchObject([{ asn: 1 }]);
  },
);
