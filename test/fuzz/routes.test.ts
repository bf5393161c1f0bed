// Routes whose values have names: under a header, and in JSON.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { fixture } from '../support/files.ts';
import { routesIn } from '../support/routes.ts';
import { assertOneLine, fuzz, readEveryWay } from './fuzz.ts';
import { mutateBytes, mutateJson, mutateLines, mutateTokens, type Random } from './mutate.ts';
import { isAsn, naivePrefix, parsedJson } from './oracle.ts';

const samples = (pattern: RegExp) =>
  readdirSync(fixture('routes')).flatMap((name) => (pattern.test(name) ? readFileSync(fixture(`routes/${name}`)) : []));

/** Each route as prefix and origin. */
async function checkedPairs(input: Buffer, random: Random) {
  const { value = [], error } = await readEveryWay(input, random, routesIn, (found) => found);
  const isRoute = (line: string) => /^[\da-f.:]+\/\d+\|/.test(line);
  const pairs = value.filter(isRoute).map((line) => line.split('|', 2));
  const notes = value.filter((line) => !isRoute(line));
  for (const note of notes) assertOneLine(note);
  for (const [prefix, origin] of pairs)
    assert(naivePrefix(prefix)?.text === prefix && (origin === 'null' || isAsn(+origin)));
  return { pairs, refusal: error?.message ?? notes[0], whole: !error };
}

const naivePair = (prefix: unknown, asn: string) =>
  naivePrefix(prefix) && isAsn(Number(asn)) ? [[naivePrefix(prefix)?.text, String(Number(asn))]] : [];

fuzz('routes under a header', {
  seeds: [
    ...samples(/\.(csv|txt)$/),
    'peer_as,prefix,origin_as\n1,10.0.0.0/8,2\n3,::/0,4\n',
    'Title\n# n\tnetwork\tlength\tpath\n1\t10.0.0.0\t8\t"[1, [2, 3]]"\n',
    "'asn';'prefix';'origin';'note'\n'1_2';'::/0';'IGP';'a\nb'\n",
  ],
  mutations: [mutateBytes, mutateTokens, mutateTokens, mutateLines],
  inputs: 1000,
  async check(input, random) {
    const { pairs, refusal, whole } = await checkedPairs(input, random);
    const [, rows] = /^(?:peer_as,prefix,origin_as|,prefix,asn)\n((?:\d+,[\da-f.:/]+,\d+\n)+)$/.exec(`${input}`) ?? [];
    const cells = rows
      ?.trim()
      .split('\n')
      .map((row) => row.split(','));
    if (cells) assert.deepEqual([whole, pairs], [true, cells.flatMap(([, prefix, asn]) => naivePair(prefix, asn))]);
    return refusal;
  },
});

fuzz('routes in JSON', {
  seeds: [
    ...samples(/\.jsonl?$/),
    '{"routes":{"10.0.0.0/8":[{"path":"1 2"},{"path":"3"}],"::/0":[{"path":"4"}]}}',
    '{"prefix":"::/0","paths":[{"aspath":{"string":"Local"}}]}\n{"ipv4Vpn":{"routes":{"::/0":[]}},"localAS":1}',
  ],
  mutations: [mutateBytes, mutateTokens, mutateLines, mutateJson, mutateJson],
  inputs: 1000,
  async check(input, random) {
    const { pairs, refusal } = await checkedPairs(input, random);
    const json = parsedJson(input)?.json;
    // FRR's plainest form, with no member repeated.
    const plain = /^\{"routes":\{("[\da-f.:/]+":\[(\{"path":"\d+( \d+)*"\},?)+\],?)+\}\}$/.test(`${input}`);
    if (plain && JSON.stringify(json) === `${input}`) {
      const expected = Object.entries<Array<{ path: string }>>(json.routes).flatMap(([prefix, paths]) =>
        paths.flatMap(({ path }) => {
          const asns = path.split(' ');
          return asns.every((asn) => isAsn(Number(asn))) ? naivePair(prefix, asns[asns.length - 1]) : [];
        }),
      );
      assert.deepEqual(pairs, expected);
    }
    return refusal;
  },
});
