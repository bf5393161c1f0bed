import assert from 'node:assert/strict';
import { WRITERS } from '../../src/formats/write.ts';
import { exportOf, keyLine, manyVrps, tableOf } from '../support/model.ts';
import { dialects, fuzz } from './fuzz.ts';
import { mutateBytes, mutateJson, mutateLines, mutateTokens } from './mutate.ts';
import { assertVrps, checkedExport, isAsn, naiveVrp, parsedJson } from './oracle.ts';

/** Runs of like entries, which take the fast path. */
const RUNS = exportOf([...manyVrps(8), '2001:db8::/32-48 AS4294967295', '::/0-0 AS0', keyLine(1), 'aspa AS1 2,3'], {
  ta: 'ripe',
  expires: 1767409445,
});

const hasOtherNames = (entry) =>
  ['asn', 'prefix', 'maxLength'].some((name) => (entry?.[name] ?? null) === null) &&
  Object.keys(entry ?? {}).some(
    (name) => !/^(asn|prefix|maxLength|ta|expires|source|not(Before|After)|type)$/.test(name),
  ) &&
  Object.values(entry ?? {}).some((value) => typeof value === 'string' && /^[\s\da-f]*[.:][\s\da-f.:/]*$/i.test(value));

fuzz('json', {
  seeds: [
    ...dialects('.json'),
    [...WRITERS.slurm(tableOf([...manyVrps(3), keyLine(1), 'aspa AS1 2,3']), {})].join(''),
    ...[0, 1, 2].map((indent) => JSON.stringify(RUNS, null, indent)),
    ...[0, 1].map((indent) => JSON.stringify(RUNS.roas, null, indent).replace(/("asn": ?)(\d+)/g, '$1"AS$2"')),
  ],
  mutations: [mutateBytes, mutateTokens, mutateLines, mutateJson, mutateJson, mutateJson],
  inputs: 1200,
  async check(input, random) {
    const { value, error } = await checkedExport(input, random);
    const text = input.toString().replace(/^\ufeff?(?:[ \t\r\n]|\/\/[^\r\n]*)*/, '');
    // Anything else is taken for another format or encoding.
    if (!/^[{[]/.test(text) || input[1] === 0) return error?.message;
    const parsed = parsedJson(Buffer.from(text));
    if (error) {
      assert(!parsed || !['syntax', 'truncated'].includes(error.code), `JSON.parse takes it: ${error.message}`);
      return error.message;
    }
    assert(parsed, 'JSON.parse refuses it');
    const { json } = parsed;
    const entries = [json, json.roas, json.data?.roas, json.announced].filter(Array.isArray).flat();
    // Members with other names are not modelled.
    if (json.locallyAddedAssertions || entries.some(hasOtherNames)) return undefined;
    const vrpOf = (entry) => naiveVrp(entry?.prefix, entry?.maxLength, entry?.asn);
    // Times are not modelled, so an entry with an unusual one may be skipped.
    const doubtful = entries.filter(
      (entry) => entry?.notAfter !== undefined || entry?.source || !isAsn(entry?.expires ?? 0),
    );
    assertVrps(value.table, entries.flatMap(vrpOf), Math.min(value.skipped, doubtful.length));
    return undefined;
  },
});
