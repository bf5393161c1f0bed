// Values at the edge of what an export may hold.

import { expect, test } from 'vitest';
import { readSlurm } from '../../src/formats/slurm.ts';
import { read, refusalOf } from '../support/exports.ts';
import { exportOf, keyLine } from '../support/model.ts';

const [KEY] = exportOf([keyLine(1)]).bgpsec_keys;
const asns = (count: number, first = 1) => Array.from({ length: count }, (_, index) => first + index);

// Read again for each ASN, these take many minutes.
test.each(['pubkey', 'ski', 'expires'])('a key with many ASNs has its %s read once', async (member) => {
  const key = { ...KEY, asn: asns(50_000), [member]: 'A'.repeat(3_000_000) };
  expect(await refusalOf({ bgpsec_keys: [key] })).toMatch(/^bad-entries: 50000 of 50000 entries/);
});

test("a bad ASN among a key's costs only itself", async () => {
  const { lines, skipped } = await read({ bgpsec_keys: [{ ...KEY, asn: [1, -1, 'AS2'] }] });
  expect([lines, skipped]).toEqual([[keyLine(1), keyLine(2)], 1]);
});

test('a long name or comment is cut between characters', async () => {
  const text = `x${'😀'.repeat(200)}`;
  const { table } = await read({ bgpsec_keys: [{ ...KEY, ta: text }] });
  const validationOutputFilters = { prefixFilters: [{ asn: 1, comment: text }] };
  const slurm = JSON.stringify({ slurmVersion: 1, validationOutputFilters, locallyAddedAssertions: {} });
  const { filters } = await readSlurm([Buffer.from(slurm)]);
  expect([table.routerKeys[0].trustAnchor, filters[0].comment]).toEqual([text.slice(0, 255), text.slice(0, 199)]);
});

test.for<[string, string, string, (first: number) => object[]]>([
  ['250,000 router keys', 'bgpsec_keys', 'routerKeys', (first) => [{ ...KEY, asn: asns(125_001, first) }]],
  [
    '1,000 trust anchors',
    'bgpsec_keys',
    'routerKeys',
    (first) => asns(501, first).map((ta) => ({ ...KEY, ta: `${ta}` })),
  ],
  ['250,000 ASPAs', 'aspas', '', (first) => asns(125_001, first).map((customer) => ({ customer, providers: [0] }))],
])('the limit of %s is for the whole file', async ([limit, one, other, list]) => {
  const second = list(1_000_000);
  const json = { [one]: list(1), ...(other ? { [other]: second } : { provider_authorizations: { ipv4: second } }) };
  expect(await refusalOf(json)).toBe(`limit: more than ${limit}, which is the limit`);
});

test('CSV past 256 columns is refused, unless they are empty', async () => {
  const [header, row, gap] = ['ASN,IP Prefix,Max Length', '1,10.0.0.0/8,8', ','.repeat(254)];
  const outcomes = [
    `${header}${gap}Expires\n${row}\n`,
    `${header}\n${row}${gap}x\n`,
    `${header}${gap},\n${row}${gap}"",\n`,
    `${header}\n${row}${gap}\x10\n`,
  ];
  expect(await Promise.all(outcomes.map((text) => refusalOf(text)))).toEqual([
    'limit: line 1: a row has more than the limit of 256 columns',
    'limit: line 2: a row has more than the limit of 256 columns',
    'accepted 1 records',
    'limit: line 2: a row has more than the limit of 256 columns',
  ]);
});

test('the end of an overlong comment is not read as the export', async () => {
  const json = JSON.stringify(exportOf(['10.0.0.0/8-8 AS1']));
  const comment = (size: number) => '//'.padEnd(size, 'x');
  expect([await refusalOf(`${comment(16_384)}${json}`), await refusalOf(`${comment(16_382)}\n${json}`)]).toEqual([
    'limit: line 1, column 1: it begins with more than the limit of 16 KiB of comments; remove them',
    'accepted 1 records',
  ]);
});

test.each([
  ['2028-02-29T00:00:00Z', 1835395200],
  ['2026-12-31T23:59:00+23:59', 1798675200],
  ['2028/2/29 0:00', 1835395200],
  ['2026/2/29 0:00', undefined],
  ['2026-02-29T00:00:00Z', undefined],
  ['2026-04-31T00:00:00Z', undefined],
  ['2026-01-01T00:00:00+24:00', undefined],
  ['2026-01-01T00:00:00-00:60', undefined],
])('the time %s is %s', async (buildtime, seconds) => {
  expect((await read({ metadata: { buildtime }, roas: [] })).generated).toBe(seconds);
});

test('a stray cell at the end of a row is never taken for the ASN', async () => {
  const { lines } = await read('prefix,maxlength,ta,asn\n192.0.2.0/24,24,ripe,64496,12\n10.0.0.0/8,8,ripe,1\n');
  expect(lines).toEqual(['10.0.0.0/8-8 AS1']);
});
