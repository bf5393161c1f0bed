import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VRPS_ONLY, WRITERS } from '../../src/formats/write.ts';
import { read } from '../support/exports.ts';
import { anyTables, exportOf, keyLine, SEED, sorted } from '../support/model.ts';
import { fileOf, startStack } from '../support/stack.ts';

const written = async (format: keyof typeof WRITERS, content: unknown) =>
  [...WRITERS[format]((await read(content)).table, {})].join('');

const ROAS = [
  { asn: 1, prefix: '10.0.0.0/8', maxLength: 9, ta: 'ripe', expires: 1767409445 },
  { asn: 2, prefix: '2001:db8::/32', maxLength: 32 },
];

test('OpenBGPD is told when a VRP expires', async () => {
  expect(await written('openbgpd', { roas: ROAS })).toBe(
    'roa-set {\n\t10.0.0.0/8 maxlen 9 source-as 1 expires 1767409445\n\t2001:db8::/32 maxlen 32 source-as 2\n}\n',
  );
});

test('/rpki.json has ta for every VRP and router key, and an unknown one is read back as none', async () => {
  const roas = ROAS.map(({ expires, ...roa }) => roa);
  const stack = await startStack([fileOf({ ...exportOf([keyLine(1)]), roas })]);
  const json = await stack.json('/rpki.json');
  expect([...json.roas, ...json.bgpsec_keys].map(({ ta }) => ta)).toEqual(['ripe', 'unknown', 'unknown']);
  const { table } = await read(json);
  expect([table.trustAnchors, table.routerKeys[0].trustAnchor]).toEqual([['', 'ripe'], '']);
});

test.for(Object.keys(WRITERS) as Array<keyof typeof WRITERS>)(
  'whatever is written as %s is read back',
  async (format) => {
    const ta = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('a,"b', '\nroa-set {', '; route ::/0 max 0 as 1;'),
    );
    const provenance = fc.record({ ta, expires: fc.integer({ min: 1, max: 2 ** 32 - 1 }) }, { requiredKeys: [] });
    const property = fc.asyncProperty(
      anyTables(1, 1),
      provenance,
      fc.integer({ min: 1, max: 200 }),
      async ([lines], extra, size) => {
        const back = await read(await written(format, exportOf(lines, extra)), size);
        const kept = sorted(lines).filter((line) => line.includes('/') || !VRPS_ONLY.includes(format));
        expect([back.lines, back.skipped, back.supplement]).toEqual([kept, 0, false]);
        if (!['bird', 'slurm'].includes(format))
          for (const expires of back.table.ipv4.expires) expect(expires).toBe(extra.expires ?? 2 ** 32 - 1);
      },
    );
    await fc.assert(property, { ...SEED, examples: [[[[]], {}, 1]] });
  },
);

test('a SLURM file that is taken for a table says so, and needs no max length', async () => {
  const prefixAssertions = [{ asn: 1, prefix: '10.0.0.0/8' }];
  expect(await read({ slurmVersion: 1, locallyAddedAssertions: { prefixAssertions } })).toMatchObject({
    lines: ['10.0.0.0/8-8 AS1'],
    warnings: [expect.stringContaining('pass it with --slurm')],
  });
});
