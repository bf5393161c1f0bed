import { readFileSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readSlurm } from '../../src/formats/slurm.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { Rules } from '../../src/slurm/rules.ts';
import { sizeOf } from '../../src/table/table.ts';
import { rtrelay } from '../support/command.ts';
import { example, publicData, replaceFile } from '../support/files.ts';
import { anyAsn, anyPrefix, anyVrp, keyLine, linesOf, linesOfJson, SEED, sorted, tableOf } from '../support/model.ts';
import { dated, fileOf, slurmOf, startStack } from '../support/stack.ts';

const parse = (content: unknown) =>
  readSlurm([Buffer.from(typeof content === 'string' ? content : JSON.stringify(content))]);
const compile = async (...files: unknown[]) =>
  runWhole(
    Rules.of(await Promise.all(files.map(async (file, index) => ({ ...(await parse(file)), name: `file${index}` })))),
  );
const apply = async (lines: string[], ...files: unknown[]) =>
  linesOf(runWhole((await compile(...files)).apply(tableOf(lines))).table).sort();

const SKI = Buffer.alloc(20, 0xfb).toString('base64url');
const KEY = Buffer.alloc(91, 0xcd).toString('base64url');
const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

test('prefix rules agree with a naive model, and so does the count for each', async () => {
  const filter = fc.oneof(
    fc.record({ prefix: anyPrefix }),
    fc.record({ asn: anyAsn }),
    fc.record({ prefix: anyPrefix, asn: anyAsn }),
  );
  const vrps = (maxLength: number) => fc.uniqueArray(anyVrp, { maxLength, size: 'max', selector: (vrp) => vrp.line });
  await fc.assert(
    fc.asyncProperty(vrps(40), fc.array(filter, { maxLength: 5 }), vrps(3), async (table, filters, asserted) => {
      const matches = ({ prefix, asn }, vrp) =>
        (asn === undefined || asn === vrp.asn) &&
        (!prefix ||
          (prefix.bits === vrp.bits &&
            prefix.length <= vrp.length &&
            (prefix.value ^ vrp.value) >> BigInt(vrp.bits - prefix.length) === 0n));
      const rules = await compile(
        slurmOf(
          { prefixFilters: filters.map(({ prefix, asn }) => ({ prefix: prefix?.text, asn })) },
          {
            prefixAssertions: asserted.map(({ text, maxLength, asn }) => ({
              prefix: text,
              maxPrefixLength: maxLength,
              asn,
            })),
          },
        ),
      );
      const result = runWhole(rules.apply(tableOf(table.map((vrp) => vrp.line))));
      const kept = table.filter((vrp) => !filters.some((one) => matches(one, vrp)));
      expect(linesOf(result.table).sort()).toEqual(sorted([...kept, ...asserted].map((vrp) => vrp.line)));
      expect(result.effects.filters.map(({ removed }) => removed)).toEqual(
        filters.map((one) => table.filter((vrp) => matches(one, vrp)).length),
      );
    }),
    { ...SEED, numRuns: 500 },
  );
});

test('keys are filtered by every member given, and an ASPA assertion joins unless a filter clears the way', async () => {
  const lines = [keyLine(1), keyLine(2, 0xfb), keyLine(3, 0xfb), keyLine(2), 'aspa AS1 0', 'aspa AS2 5', 'aspa AS3 5'];
  const filters = { bgpsecFilters: [{ asn: 1 }, { asn: 2, SKI }], aspaFilters: [{ customerAsn: 3 }] };
  const assertions = {
    bgpsecAssertions: [{ asn: 1, SKI, routerPublicKey: KEY }],
    aspaAssertions: [1, 2, 3].map((customerAsn) => ({ customerAsn, providerAsns: [9] })),
  };
  expect(await apply(lines, slurmOf(filters, assertions))).toEqual(
    sorted([keyLine(1, 0xfb), keyLine(3, 0xfb), keyLine(2), 'aspa AS1 9', 'aspa AS2 5,9', 'aspa AS3 9']),
  );
  expect(await apply(lines.slice(0, 4), slurmOf({ bgpsecFilters: [{ SKI }] }))).toEqual([keyLine(1), keyLine(2)]);
});

test.each([
  [
    { prefixFilters: [{ prefx: '10.0.0.0/8', asn: 1 }] },
    {},
    /^prefixFilters\[0\] at line 1, column \d+: unknown member "prefx" with the value "10.0.0.0\/8"/,
  ],
  [
    { prefixFilters: [{ asn: 1 }, { prefix: '10.0.0.0/33', asn: 1 }] },
    {},
    /^prefixFilters\[1\].*"10.0.0.0\/33" is not a prefix/,
  ],
  [{ prefixFilters: [{ prefix: null, asn: 1 }] }, {}, /prefix is null/],
  [{ prefixFilters: [{ prefix: '10.0.0.0/8', asn: 'AS1' }] }, {}, /asn is "AS1"; it must be a number/],
  [{ prefixFilters: [{ prefix: '10.0.0.1/8' }] }, {}, /bits set past/],
  [{ prefixFilters: [{ comment: 'all' }] }, {}, /it needs prefix or asn/],
  [{ bgpsecFilters: [{ asn: 1, ski: SKI }] }, {}, /unknown member "ski"/],
  [{ aspaFilters: [{ customerAsn: 1, providers: [2] }] }, {}, /unknown member "providers"/],
  [{ prefixFilter: [] }, {}, /unknown member "prefixFilter"/],
  [{}, { prefixAssertions: [{ prefix: '10.0.0.0/8', asn: 1, maxLength: 24 }] }, /unknown member "maxLength"/],
  [
    {},
    { prefixAssertions: [{ prefix: '10.0.0.0/8', asn: 1, maxPrefixLength: 7 }] },
    /maxPrefixLength 7: the max length is below/,
  ],
  [{}, { prefixAssertions: [{ prefix: '10.0.0.0/8' }] }, /it has no asn/],
  [{}, { aspaAssertions: [{ customerAsn: 1, providerAsns: [1] }] }, /lists the customer/],
  [{}, { aspaAssertions: [{ customerAsn: 1, providerAsns: [] }] }, /one or more/],
])('refuses %j %j', async (filters, assertions, message) => {
  await expect(parse(slurmOf(filters, assertions))).rejects.toThrow(message);
});

test.each([
  [{ ...slurmOf(), slurmVersion: 3 }, /slurmVersion is 3/],
  [{ roas: [] }, /it has no slurmVersion/],
  [JSON.stringify(slurmOf()).replace('"bgpsecFilters"', '"prefixFilters"'), /prefixFilters appears twice/],
  [
    JSON.stringify(slurmOf({ prefixFilters: [{ prefix: '10.0.0.0/24', asn: 1 }] })).replace(
      '"asn":1',
      '"prefix":"10.0.0.0/8"',
    ),
    /prefix twice/,
  ],
])('refuses the file %#', async (file, message) => {
  await expect(parse(file)).rejects.toThrow(message);
});

test('harmless departures draw a warning, and a filter with an impossible SKI removes nothing', async () => {
  const file = {
    slurmVersion: 1,
    note: {},
    validationOutputFilters: {
      bgpsecFilters: [{ asn: 1, SKI: 'Zm9v' }],
      aspaFilters: [{ customer_asid: 2, afi: 'ipv4' }],
    },
    locallyAddedAssertions: {
      prefixAssertions: [{ prefix: '2001:DB8::/32', asn: 1, 'mnt-by': 'x' }],
      bgpsecAssertions: [
        { asn: 3, SKI: Buffer.from(SKI, 'base64').toString('base64'), publicKey: KEY },
        { asn: 4, SKI, routerPublicKey: '<key>' },
      ],
    },
  };
  expect(await apply([keyLine(1), 'aspa AS2 5'], file)).toEqual(
    sorted([keyLine(1), keyLine(3, 0xfb), '2001:db8::/32-32 AS1']),
  );
  expect((await parse(file)).warnings).toHaveLength(10);
});

test.for([
  ['fort-demo', [4, 2]],
  ['vrp-checker', [5, 0]],
  ['stayrtr-test', [1, 1]],
  ['routinator-manual-slurm2', [0, 4]],
  ['rpki-rs-v2', [7, 3]],
  ['routinator-bad-maxlen', 'syntax'],
] as const)('the public file %s', async ([name, expected], context) => {
  const result = parse(readFileSync(publicData(context, `slurm/${name}.json`), 'utf8'));
  expect(
    await result.then(
      ({ filters, assertions }) => [filters.length, sizeOf(assertions)],
      (error) => error.code,
    ),
  ).toEqual(expected);
});

describe('several files', () => {
  const prefixFilter = (filter: object) => slurmOf({ prefixFilters: [filter] });
  const assertion = slurmOf({}, { prefixAssertions: [{ prefix: '10.1.0.0/16', asn: 1 }] });

  test.each([
    [prefixFilter({ prefix: '10.0.0.0/8', asn: 5 }), assertion, '10.1.0.0/16 and 10.0.0.0/8'],
    [assertion, prefixFilter({ prefix: '10.0.0.0/8' }), '10.1.0.0/16 and 10.0.0.0/8'],
    [
      slurmOf({ bgpsecFilters: [{ asn: 1 }] }),
      slurmOf({}, { bgpsecAssertions: [{ asn: 1, SKI, routerPublicKey: KEY }] }),
      'the router keys of AS1',
    ],
    [slurmOf({ aspaFilters: [{ customerAsn: 1 }] }), slurmOf({ aspaFilters: [{ customerAsn: 1 }] }), 'the ASPA of AS1'],
  ])('must not overlap: %#', async (a, b, where) => {
    await expect(compile(a, b)).rejects.toThrow(`file0 and file1 overlap in ${where}`);
  });

  test('are otherwise joined, and no filter touches an assertion', async () => {
    expect(await apply([A, B], prefixFilter({ asn: 1 }), assertion, prefixFilter({ prefix: '10.2.0.0/16' }))).toEqual([
      '10.1.0.0/16-16 AS1',
      B,
    ]);
  });
});

test('RTR, export and API show the same table, and each rule is accounted for', async () => {
  const assertions = {
    prefixAssertions: [
      { prefix: '10.0.0.0/8', asn: 9 },
      { prefix: '198.51.100.0/24', asn: 2 },
    ],
  };
  const slurm = fileOf(slurmOf({ prefixFilters: [{ asn: 1, comment: 'why' }] }, assertions));
  const stack = await startStack([fileOf(dated([A, B]))], { slurm: [slurm] });
  const expected = ['10.0.0.0/8-8 AS9', B];
  expect([await stack.served(), linesOfJson(await stack.json('/rpki.json'))]).toEqual([expected, expected]);
  expect((await stack.json('/api/v1/validity/AS1/192.0.2.0/24')).validated_route.validity.state).toBe('not-found');
  const report = [
    { file: slurm, kind: 'filter', rule: 'prefixFilters[0]: AS1', comment: 'why', records: 1 },
    { file: slurm, kind: 'assertion', rule: '10.0.0.0/8 max 8 AS9', records: 1 },
    { file: slurm, kind: 'assertion', rule: '198.51.100.0/24 max 24 AS2', records: 0 },
  ];
  expect([await stack.json('/api/v1/slurm'), await stack.json('/api/v1/slurm?offset=2')]).toEqual([
    report,
    report.slice(2),
  ]);
  expect(stack.lines.find(({ msg }) => msg === 'SLURM: 3 rules removed 1 record and added 1')?.rules).toEqual(report);
});

test('rules that break later stay in force while updates go on, and a mended file is noticed by itself', async () => {
  const [path, slurm] = [fileOf(dated([A])), fileOf(slurmOf({ prefixFilters: [{ asn: 1 }] }))];
  const stack = await startStack([path], { slurm: [slurm] });
  await stack.write(slurm, slurmOf({ prefixFilters: [{ as: 2 }] }));
  rmSync(slurm);
  await stack.write(path, dated([A, B]));
  expect([await stack.served(), await stack.metric('rtrelay_slurm_up'), (await stack.status()).state]).toEqual([
    [B],
    0,
    'degraded',
  ]);
  replaceFile(slurm, slurmOf({ prefixFilters: [{ asn: 2 }] }));
  await expect.poll(() => stack.pass(0.1).then(stack.served)).toEqual([A]);
  expect(await stack.metric('rtrelay_slurm_up')).toBe(1);
  expect(stack.messages('info')).toContain('the SLURM rules can be read again');
});

test('rules that are broken at start exit 2 before anything listens', async () => {
  const slurm = fileOf(slurmOf({ prefixFilters: [{ prefix: 'nonsense' }] }));
  const { code, stderr } = await rtrelay([
    'serve',
    example(),
    '--slurm',
    slurm,
    '--listen',
    'tcp://127.0.0.1:0',
    '--http',
    'off',
  ]);
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/^rtrelay: \S+: prefixFilters\[0\] .*"nonsense" is not a prefix.*\n$/),
  ]);
});
