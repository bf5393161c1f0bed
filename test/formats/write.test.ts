import { expect, test } from 'vitest';
import { WRITERS } from '../../src/formats/write.ts';
import { read } from '../support/exports.ts';
import { exportOf, keyLine } from '../support/model.ts';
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
