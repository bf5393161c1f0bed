import { dialects, fuzz } from './fuzz.ts';
import { mutateBytes, mutateLines, mutateTokens } from './mutate.ts';
import { assertVrps, checkedExport, naiveVrp } from './oracle.ts';

const BIRD = /^route (\S+) max (\d+) as (\d+);$/;
const OPENBGPD = /^\t([^\s#,;{}"*]+) maxlen (\d+) source-as (\d+)(?: expires \d+)?$/;

/** For a file that has nothing but entries, a line each. */
function naiveVrps(text: string) {
  const set = /^roa-set \{\n(.*)\n\}\n$/s.exec(text)?.[1];
  const entries = (set ?? text.trimEnd()).split('\n').map((line) => (set ? OPENBGPD : BIRD).exec(line));
  if (entries.some((entry) => !entry || /[#,;{}"*]/.test(entry[1]))) return undefined;
  // Unlike a cell of CSV or JSON, a word is not trimmed, so one with a control character is no prefix.
  return entries.flatMap((entry) =>
    /\p{Cc}/u.test(entry?.[1] ?? '') ? [] : naiveVrp(entry?.[1], entry?.[2], entry?.[3]),
  );
}

fuzz('router configuration', {
  seeds: [
    ...dialects('.conf'),
    'roa-set {\n\t10.0.0.0/8 maxlen 9 source-as 1\n\t::/0 maxlen 128 source-as 4294967295 expires 5\n}\n',
    'roa-set { 10.0.0.0/8 \\\n source-as 1.2, ::/0 source-as 0 } # x\naspa-set { customer-as 1 provider-as {\n2 inet, 3 } }',
    'roa6 table t; /* a\nb */ protocol static "x" { roa6; route ::/0\nmax 1 as 2 { }; route aspa 1 transit; }',
  ],
  mutations: [mutateBytes, mutateTokens, mutateTokens, mutateLines],
  inputs: 1000,
  async check(input, random) {
    const { value, error } = await checkedExport(input, random);
    const expected = value && naiveVrps(input.toString('latin1'));
    if (expected) assertVrps(value.table, expected, 0);
    return error?.message;
  },
});
