import { createRequire } from 'node:module';
import { Ajv } from 'ajv';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { requestChecker } from '../../src/http/check-request.ts';
import { count, flag, list, object, oneOf, paging, query, seconds, text } from '../../src/http/routes/schemas.ts';
import { SELECTION } from '../../src/http/selection.ts';
import { SEED } from '../support/model.ts';
import { dated, fileOf, startStack } from '../support/stack.ts';

const word = fc.constantFrom(
  '',
  '0',
  '7',
  '10',
  '11',
  '-1',
  '1.5',
  '1e1',
  '0x2',
  ' 3',
  'x',
  'a',
  'NaN',
  'true',
  'false',
);
const names = fc.constantFrom(
  'serial',
  'offset',
  'limit',
  'list',
  'name',
  'include',
  'other',
  'all',
  'age',
  'constructor',
);
const parameters = fc.dictionary(names, fc.oneof(word, word, fc.array(word, { minLength: 2 })), { maxKeys: 3 });
const members = {
  'serial?': count(),
  'list?': { ...oneOf('a', 'b'), default: 'b' },
  'name?': text(),
  'all?': flag(),
  'age?': seconds(),
  ...SELECTION,
};

const anything = fc.constantFrom(null, 1, 1.5, 'x', true, [], {});
const route = fc.record({ asn: anything, prefix: fc.oneof(word, anything) }, { requiredKeys: [] });
const body = fc.oneof(anything, fc.record({ routes: fc.oneof(anything, fc.array(fc.oneof(route, anything))) }));
const routes = { ...list(object({ asn: { type: ['string', 'number'] }, prefix: text() })), maxItems: 2 };

test.each([
  ['querystring', query({ ...members, ...paging(5, 10) }), parameters],
  ['querystring', object(members), parameters],
  ['body', object({ routes }), body],
])('a %s gets the verdict, the message and the values that Ajv gives: %#', (httpPart, schema, inputs) => {
  const ajv = new Ajv({ coerceTypes: httpPart !== 'body', useDefaults: true, allowUnionTypes: true }).compile(schema);
  const check = requestChecker({ schema, httpPart, method: 'GET', url: '/' });
  fc.assert(
    fc.property(inputs as fc.Arbitrary<unknown>, (input) => {
      const [ours, theirs] = [structuredClone(input), structuredClone(input)];
      const verdict = check(ours);
      if (ajv(theirs)) return void expect([verdict, ours]).toEqual([true, theirs]);
      const [{ instancePath, message, params }] = ajv.errors ?? [];
      const { additionalProperty: unknown } = params;
      const why = unknown
        ? `unknown parameter "${unknown}"`
        : `${instancePath.slice(1) || `the ${httpPart}`} ${message}`;
      expect(verdict).toEqual({ error: new Error(`${why}; see /api/v1/openapi.json`) });
    }),
    { ...SEED, numRuns: 2000 },
  );
});

test('a schema with a rule that would not be enforced is refused', () => {
  const schema = object({ name: { type: 'string', pattern: '^a' } });
  expect(() => requestChecker({ schema, method: 'GET', url: '/' })).toThrow('keyword pattern');
});

test('the first API call and the first scrape load no package, for which routers would have to wait', async () => {
  const { cache } = createRequire(import.meta.url);
  const stack = await startStack([fileOf(dated(['192.0.2.0/24-24 AS1']))]);
  // Ajv is loaded here for the test above, and would hide being loaded again.
  for (const file of Object.keys(cache)) if (file.includes('/ajv/')) delete cache[file];
  const before = new Set(Object.keys(cache));
  for (const path of ['/api/v1/routers?limit=1', '/metrics']) expect((await stack.request(path)).status).toBe(200);
  expect(Object.keys(cache).filter((file) => !before.has(file))).toEqual([]);
});
