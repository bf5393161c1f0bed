// The scanner against JSON.parse: the same documents are accepted, with the same meaning, wherever chunks end.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { JsonReader } from '../../src/formats/json/reader.ts';
import { InputError } from '../../src/runtime/errors.ts';
import { chunked } from '../support/exports.ts';
import { anyVrp, linesOf, SEED } from '../support/model.ts';

function outcome(chunks: Iterable<Buffer>) {
  try {
    const reader = new JsonReader();
    for (const chunk of chunks) reader.write(chunk);
    const { table, skipped, examples } = reader.end();
    const sides = [table.ipv4, table.ipv6].flatMap((set) =>
      [...set.expires].map((expires, row) => `${expires} ${table.trustAnchors[set.anchors[row]]}`),
    );
    return { wellFormed: true, meaning: { lines: linesOf(table), sides, skipped }, places: examples };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return {
      wellFormed: error.code !== 'syntax' && error.code !== 'truncated',
      meaning: error.code,
      places: [error.message],
    };
  }
}

function parse(text: string) {
  try {
    return { value: JSON.parse(text) };
  } catch {
    return undefined;
  }
}

const space = fc.constantFrom('', '', ' ', '\n', '\t', '\r\n  ');
const escaped = (text: string) =>
  text.replace(/./s, (first) => `\\u${first.charCodeAt(0).toString(16).padStart(4, '0')}`);
const spelt = (text: string) =>
  fc.constantFrom(text, text, text, escaped(text), text.replace('/', '\\/')).map((inner) => `"${inner}"`);
const number = (value: number) =>
  fc.constantFrom(`${value}`, `${value}`, `${value}.0`, `${value}e0`, `${value}.00E+0`, `"${value}"`);
const padded = (item: fc.Arbitrary<string>) => fc.tuple(space, item, space).map((parts) => parts.join(''));
const member = (name: string, value: fc.Arbitrary<string>) =>
  fc.tuple(padded(spelt(name)), padded(value)).map((parts) => parts.join(':'));
const junk = fc.oneof(
  fc.json({ maxDepth: 3, stringUnit: 'binary' }),
  fc.constantFrom('{"roas":[1],"asn":7}', '-0', '1E400', '"\\ud800\\"\\\\"'),
);
const objectOf = (members: Array<fc.Arbitrary<string>>) =>
  fc
    .tuple(...members)
    .chain((all) => fc.shuffledSubarray(all, { minLength: all.length }).map((shuffled) => `{${shuffled.join(',')}}`));

const oddEntry = anyVrp.chain(({ text, maxLength, asn }) =>
  objectOf([
    member('asn', number(asn)),
    member('prefix', spelt(text)),
    member('maxLength', number(maxLength)),
    member('ta', fc.constantFrom('"ripe"', '"é\\n€"', 'null')),
    fc.constantFrom('x', 'asnx', 'prefi', 'maxLengtH', 'asn', '').chain((name) => member(name, junk)),
  ]),
);

/** Entries from one format string, as validators write them, which takes the fast path. */
const regularEntries = fc
  .tuple(
    fc.constantFrom(
      '\n\t\t{ "asn": %a, "prefix": "%p", "maxLength": %m, "ta": "%t", "expires": %e }',
      '{"prefix":"%p","maxLength":%m,"asn":"AS%a"}',
      '\n{\n "ta": " %t",\n "expires": "%e",\n "x": [1],\n "asn": "%a",\n "maxLength": %m,\n "prefix": "%p"\n}',
    ),
    fc.array(
      fc.tuple(
        anyVrp,
        fc.constantFrom('ripe', 'arin', '', 'ü'),
        fc.constantFrom(0, 7, 1767409445, 4294967295, 99999999999),
      ),
      { minLength: 3, maxLength: 8 },
    ),
  )
  .map(([format, rows]) =>
    rows.map(([vrp, t, e]) =>
      format.replace(/%(.)/g, (_, key) => `${{ a: vrp.asn, p: vrp.text, m: vrp.maxLength, t, e }[key]}`),
    ),
  );

const list = fc
  .oneof(regularEntries, fc.array(padded(oddEntry), { maxLength: 3 }))
  .map((entries) => `[${entries.join(',')}]`);
const document = fc
  .constantFrom('other', 'roas', 'metadata')
  .chain((extra) => padded(objectOf([member('roas', list), member(extra, extra === 'roas' ? list : junk)])));

const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\,:{}[]-.0159eEu/ \n\0\x1f\x7ftnf', 'null', '00'));
const damaged = fc.tuple(document, fc.array(edit, { minLength: 1, maxLength: 2 })).map(([text, edits]) => {
  const characters = [...text];
  for (const [at, remove, insert] of edits) characters.splice(at % characters.length, remove, insert);
  return characters.join('');
});
const cut = fc.tuple(document, fc.nat()).map(([text, at]) => [...text].slice(0, at % text.length).join(''));

/** Every name escaped, so that neither the fast path nor the quick comparison of names applies. */
const plainly = (value: unknown) =>
  JSON.stringify(value)
    .replace(/"(asn|prefix|maxLength)":/g, (_, name) => `"${escaped(name)}":`)
    .replaceAll('/', '\\/');

test('it accepts what JSON.parse accepts, and reads the same from it', () => {
  fc.assert(
    fc.property(fc.oneof(document, damaged, damaged, cut, junk), (text) => {
      const parsed = parse(text);
      const whole = outcome([Buffer.from(text)]);
      expect(whole.wellFormed).toBe(parsed !== undefined);
      // JSON.stringify cannot write infinity back.
      if (parsed && !/\de\+?\d{3}/i.test(text))
        expect(whole.meaning).toEqual(outcome([Buffer.from(plainly(parsed.value))]).meaning);
    }),
    { ...SEED, numRuns: 6000 },
  );
});

test('it finds the VRPs that JSON.parse finds', () => {
  fc.assert(
    fc.property(document, (text) => {
      const asn = (value: unknown) =>
        typeof value === 'number' || /^(AS)?\d+$/.test(value as string) ? Number(String(value).replace('AS', '')) : -1;
      const { roas } = JSON.parse(text);
      fc.pre(roas.every((roa) => !Array.isArray(roa.asn) && asn(roa.asn) === asn(roa.asn) >>> 0));
      const { meaning } = outcome([Buffer.from(text)]);
      expect(new Set((meaning as { lines: string[] }).lines)).toEqual(
        new Set(roas.map((roa) => `${roa.prefix}-${Number(roa.maxLength)} AS${asn(roa.asn)}`)),
      );
    }),
    { ...SEED, numRuns: 1000 },
  );
});

test('no chunk boundary changes the result, or the line and column of a complaint', () => {
  const withoutExcerpt = (result: ReturnType<typeof outcome>) => ({
    ...result,
    places: result.places.map((place) => place.split(':')[0]),
  });
  fc.assert(
    fc.property(fc.oneof(document, damaged, cut), (text) => {
      const bytes = Buffer.from(text);
      const whole = JSON.stringify(withoutExcerpt(outcome([bytes])));
      expect(JSON.stringify(withoutExcerpt(outcome(chunked(bytes, 1))))).toBe(whole);
      for (let at = 1; at < bytes.length; at++) {
        expect(JSON.stringify(withoutExcerpt(outcome([bytes.subarray(0, at), bytes.subarray(at)])))).toBe(whole);
      }
    }),
    { ...SEED, numRuns: 120 },
  );
});

test.each([
  ...['2147483647', '2147483648', '4294967289', '4294967290', '4294967295'].map((asn) => [asn, true] as const),
  ...['4294967296', '4294967300', '8589934593', '21474836480', '42949672950'].map((asn) => [asn, false] as const),
])('the fast path takes the ASN %s only if it fits in 32 bits', (asn, fits) => {
  const entries = ['1', '2', '3', asn, '4'].map((one) => `{"asn":${one},"prefix":"192.0.2.0/24","maxLength":24}`);
  const { meaning } = outcome([Buffer.from(`{"roas":[${entries}]}`)]);
  const { lines, skipped } = meaning as { lines: string[]; skipped: number };
  expect(lines.map((line) => line.split(' AS')[1])).toEqual([...(fits ? [asn] : []), '4', '3', '2', '1']);
  expect(skipped).toBe(fits ? 0 : 1);
});
