import assert from 'node:assert/strict';
import { describeErrorReport } from '../../src/protocol/error-report.ts';
import { DEFAULT_TIMERS, type Version } from '../../src/protocol/pdu.ts';
import { Snapshot } from '../../src/publish/snapshot.ts';
import { CacheSession, type Step } from '../../src/server/cache-session.ts';
import { NO_CHANGE } from '../../src/table/delta.ts';
import { EMPTY_TABLE } from '../../src/table/table.ts';
import { bytes, errorReport, hex, readError, resetQuery, serialQuery, word } from '../support/router.ts';
import { assertOneLine, fuzz, pieces } from './fuzz.ts';
import { mutateBytes, mutateRecords, pick } from './mutate.ts';

const SESSION = 0x100;
const history = [{ from: 7, to: 8, time: 0, delta: NO_CHANGE }];
const SNAPSHOT = new Snapshot({ session: SESSION, serial: 8, table: EMPTY_TABLE, history });

/** The version that brought each type of PDU that only a cache sends. */
const CACHE_PDUS = { 0: 0, 3: 0, 4: 0, 6: 0, 7: 0, 8: 0, 9: 1, 11: 2 };

/** What RFC 8210 has a cache do with these bytes. A fatal step ends in "!". */
function naiveSteps(input: Buffer, highest: number, hasData: boolean) {
  const steps: string[] = [];
  let agreed: number | undefined;
  let responded = false;
  for (let rest = input, refusals = 0; rest.length >= 8; rest = rest.subarray(rest.readUInt32BE(4))) {
    const [version, type, field, length] = [rest[0], rest[1], rest.readUInt16BE(2), rest.readUInt32BE(4)];
    const whole = rest.length >= length;
    if (type === 10) {
      if (!whole && length <= 65_535) break;
      const textAt = length >= 16 && length <= 65_535 ? 16 + rest.readUInt32BE(8) : Number.POSITIVE_INFINITY;
      const sound = textAt <= length && textAt + rest.readUInt32BE(textAt - 4) === length;
      if (!sound || version !== agreed || !(version === 2 ? [2, 4, 12] : [2]).includes(field))
        return [...steps, 'got!'];
      steps.push('got');
      continue;
    }
    if (agreed === undefined && version > highest) {
      if (length >= 8 && length <= 256 && !whole) break;
      if (length < 8 || length > 256 || ++refusals === 8) return [...steps, `error 4 in ${highest}!`];
      steps.push(`error 4 in ${highest}`);
      continue;
    }
    agreed ??= version;
    const fatal = (code: number) => [...steps, `error ${code} in ${agreed}!`];
    if (version !== agreed) return fatal(agreed === 0 ? 0 : 8);
    if (type !== 1 && type !== 2) return fatal(CACHE_PDUS[type] <= version ? 3 : 5);
    if (length !== (type === 1 ? 12 : 8)) return fatal(0);
    if (!whole) break;
    const stranger = type === 1 && field !== SESSION + version;
    if (stranger && responded) return fatal(0);
    const since = type === 1 ? rest.readUInt32BE(8) : undefined;
    const start = (pduType: string) => `0${version}${pduType}${word(SESSION + version, 4)}`;
    if (!hasData) steps.push(`error 2 in ${version}`);
    else if (stranger || ![undefined, 7, 8].includes(since)) steps.push(`0${version}080000 00000008`);
    else steps.push(`${start('03')} 00000008, since ${since}, ${start('07')} ${word(version ? 24 : 12)} 00000008`);
    responded ||= steps[steps.length - 1].includes('since');
  }
  return steps;
}

function describe(step: Step, input: Buffer) {
  if (step.kind === 'respond') return `${hex(step.head)}, since ${step.since}, ${hex(step.tail.subarray(0, 12))}`;
  if (step.kind === 'cache-reset') return hex(step.pdu);
  if (step.report) assertOneLine(describeErrorReport(step.report));
  const mark = step.fatal ? '!' : '';
  if (step.kind === 'got-error') return `got${mark}`;
  const { version, code, quote, text } = readError(step.pdu);
  assert(step.pdu.length === step.pdu.readUInt32BE(4) && step.pdu.length <= 848);
  assert(bytes(quote).length >= 8 && input.includes(bytes(quote)), 'it quotes what was not sent');
  assertOneLine(text);
  return `error ${code} in ${version}${mark}`;
}

fuzz('PDUs to the cache', {
  seeds: [0, 1, 2]
    .flatMap((version) => [
      resetQuery(version) + serialQuery(version, SESSION + version, 7) + serialQuery(version, SESSION + version, 9),
      serialQuery(version, 5, 8) + resetQuery(version) + errorReport(version, 2, 'é\n') + resetQuery(version),
      resetQuery(3).repeat(6) + resetQuery(version) + errorReport(version, 12) + errorReport(version, 7, 'twice'),
    ])
    .map(bytes),
  mutations: [mutateBytes, mutateRecords(8, 0)],
  inputs: 10_000,
  check(input, random) {
    const highest = pick<Version>(random, [0, 1, 2, 2, 2]);
    const snapshot = random(8) ? SNAPSHOT : undefined;
    const expected = naiveSteps(input, highest, snapshot !== undefined);
    for (const chunks of [[input], pieces(input, random, true)]) {
      const session = new CacheSession(0, highest, DEFAULT_TIMERS);
      const steps: string[] = [];
      for (const chunk of chunks) {
        session.receive(chunk);
        session.upcoming();
        for (let step = session.next(snapshot); step; step = session.next(snapshot)) steps.push(describe(step, input));
      }
      assert.deepEqual(steps, expected);
    }
    return expected.find((step) => step.endsWith('!'));
  },
});
