import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeState } from '../../src/cache/state/format.ts';
import { Publisher } from '../../src/publish/publisher.ts';
import { ManualClock } from '../support/clock.ts';
import { fixture } from '../support/files.ts';
import { anyTables, linesOf, linesOfJson, manyVrps, SEED, tableOf } from '../support/model.ts';
import { decode } from '../support/state.ts';

const SAMPLE = readFileSync(fixture('state/format-1'));

// The sample is never written again: it stands for the files that released versions have saved.
test('format 1 opens whole', () => {
  const { snapshot, sources } = decode(SAMPLE);
  const [before, after] = ['example.json', 'dialects/rpki-client.json'].map((name) =>
    linesOfJson(readFileSync(fixture(name), 'utf8')),
  );
  const [{ delta, ...change }] = snapshot.history;
  expect([snapshot.session, snapshot.serial, change]).toEqual([
    4659,
    0,
    { from: 4294967295, to: 0, time: 1767323045000 },
  ]);
  expect([snapshot.table, delta.added, delta.removed].map((table) => linesOf(table).sort())).toEqual([
    after,
    after.filter((line) => !before.includes(line)),
    before.filter((line) => !after.includes(line)),
  ]);
  const { ipv6, trustAnchors, aspas } = snapshot.table;
  expect([ipv6.expires[0], trustAnchors[ipv6.anchors[0]], aspas[0].expires]).toEqual([
    1767409445,
    'example',
    1767409445,
  ]);
  expect(
    [...sources].map(([key, edition]) => [key, edition && { ...edition, table: linesOf(edition.table).sort() }]),
  ).toMatchObject([
    ['/var/db/rpki-client/json', { table: after, timestamp: 1767323045 }],
    [
      'tcp://192.0.2.10:323',
      { table: before, timestamp: 1767323000, validUntil: 1767330200, position: { sessionId: 7, serial: 8 } },
    ],
    ['https://rpki.example.net/json', undefined],
  ]);
});

test('format 2 opens whole', () => {
  const { snapshot, sources, served, timers, orders, events, slurm } = decode(readFileSync(fixture('state/format-2')));
  const [A, B, FILTERED, ASSERTED] = [
    '192.0.2.0/24-24 AS1',
    '2001:db8::/32-48 AS2',
    '203.0.113.0/24-24 AS4',
    '10.0.0.0/8-8 AS3',
  ];
  const key = '/var/db/rpki-client/json';
  const lines = ({ table }) => linesOf(table).sort();
  expect([snapshot.session, snapshot.serial, lines(snapshot), lines(sources.get(key)), served.map(lines)]).toEqual([
    64525,
    3062746502,
    [ASSERTED, A, B, 'aspa AS5 6,8'],
    [A, FILTERED, 'aspa AS5 7'],
    [[A, B, FILTERED, 'aspa AS5 6,8']],
  ]);
  expect(snapshot.history.map(({ from, cause, fromTimestamp }) => [from, cause.kind, fromTimestamp])).toEqual([
    [3062746499, 'source', 1767225660],
    [3062746500, 'rollback', 1767225720],
    [3062746501, 'release', 1767225660],
  ]);
  expect([timers, orders.freeze, orders.rejections, events.length, events.at(-1), [...slurm.values()]]).toMatchObject([
    [{ key, since: 1767225840 }],
    { since: 1767225720, until: 1767233040, rolledBackTo: 3062746499 },
    [{ id: 'dfb1cc88' }],
    12,
    { kind: 'freeze', caller: '192.0.2.99' },
    [{ filters: [{ name: 'prefixFilters[0]' }] }],
  ]);
});

test('any changed byte, and any other length, is refused', () => {
  for (let at = 0; at < SAMPLE.length; at++) {
    const changed = Buffer.from(SAMPLE);
    changed[at] ^= 1;
    for (const bytes of [changed, SAMPLE.subarray(0, at)])
      expect(() => decode(bytes)).toThrow(expect.objectContaining({ name: 'InputError' }));
  }
  expect(() => decode(Buffer.concat([SAMPLE, Buffer.of(0)]))).toThrow(/damaged/);
});

/** The sample with `from` replaced in the first block of JSON that has it, under a right length and checksum. */
function rewritten(from: string, to: string) {
  const at = SAMPLE.indexOf(from);
  const body = Buffer.concat([SAMPLE.subarray(0, at), Buffer.from(to), SAMPLE.subarray(at + from.length, -32)]);
  const block = Math.max(16, SAMPLE.lastIndexOf('{"trustAnchors"', at)) - 4;
  body.writeUInt32BE(body.readUInt32BE(block) + to.length - from.length, block);
  return Buffer.concat([body, createHash('sha256').update(body).digest()]);
}

test.each(['"time":1767323045000', '"tables":4'])('%s must be a number', (member) => {
  for (const value of ['"4"', '[4]', '{"valueOf":1,"toString":1}'])
    expect(() => decode(rewritten(member, member.replace(/\d+/, value)))).toThrow(/^it is damaged/);
});

test.each(['"sessionId"', '"ski"', '"customer"'])('an unknown member beside %s is dropped', (name) => {
  expect(decode(rewritten(name, `"other":1,${name}`))).toEqual(decode(SAMPLE));
});

test('any history comes back as it was saved', async () => {
  await fc.assert(
    fc.asyncProperty(anyTables(1, 6), async (models) => {
      const publisher = new Publisher({ clock: new ManualClock(), history: 100 });
      for (const model of models) await publisher.publish(tableOf(model));
      const { session, serial, table, history } = publisher.state.latest ?? expect.unreachable();
      const state = {
        ...decode(SAMPLE),
        snapshot: { session, serial, table, history },
        sources: new Map([['key', { table, timestamp: 5 }]]),
      };
      const [saved, restored] = [state, decode(Buffer.concat([...encodeState(state)]))].map((one) =>
        JSON.stringify([one.snapshot, [...one.sources]], sortedMembers),
      );
      expect(restored === saved).toBe(true);
    }),
    { ...SEED, examples: [[[manyVrps(100_000), manyVrps(100_000, 5000)]]] },
  );
});

function sortedMembers(_: string, value: unknown) {
  if (ArrayBuffer.isView(value)) return String(value);
  return value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
}
