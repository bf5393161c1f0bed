import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runWhole } from '../../src/runtime/slices.ts';
import { TableBuilder } from '../../src/table/builder.ts';
import { applyDelta, compose, diff } from '../../src/table/delta.ts';
import { expirySpan, whenExpired } from '../../src/table/expiry.ts';
import { subtract, unite } from '../../src/table/merge.ts';
import { parsePrefix } from '../../src/table/prefix.ts';
import { asnAt } from '../../src/table/vrp-set.ts';
import {
  addressText,
  anyTables,
  anyVrp,
  keyLine,
  linesOf,
  manyVrps,
  SEED,
  seededRandom,
  sorted,
  tableOf,
} from '../support/model.ts';

type Vrp = { bits: number; value: bigint; length: number; maxLength: number; asn: number; line: string };

const inAnnounceOrder = (vrps: Vrp[]) => [
  ...new Set(
    vrps
      .toSorted(
        (a, b) =>
          a.bits - b.bits ||
          Number(b.value - a.value) ||
          b.maxLength - a.maxLength ||
          b.length - a.length ||
          b.asn - a.asn,
      )
      .map((vrp) => vrp.line),
  ),
];

test('max length outranks prefix length, and AS0 comes last', () => {
  const order = ['192.0.2.0/24-28 AS1', '192.0.2.0/25-25 AS1', '192.0.2.0/24-24 AS4294967295', '192.0.2.0/24-24 AS0'];
  expect(linesOf(tableOf(sorted(order)))).toEqual(order);
});

test('router keys ascend by SKI, key length, key and ASN', () => {
  const order = [
    keyLine(9, 1, 9).slice(0, -2),
    keyLine(9, 1, 1),
    keyLine(1, 1, 0xa0),
    keyLine(10, 1, 0xa0),
    keyLine(1, 0xa0, 1),
  ];
  expect(linesOf(tableOf([...order, ...order].reverse()))).toEqual(order);
});

test('any VRPs end up in announce order, each once', () => {
  fc.assert(
    fc.property(fc.array(anyVrp, { maxLength: 400, size: 'max' }), (vrps) => {
      expect(linesOf(tableOf(vrps.map((vrp) => vrp.line)))).toEqual(inAnnounceOrder(vrps));
    }),
    SEED,
  );
});

test.each([
  ['spread out', 32, (random) => [BigInt(random(2 ** 32)), random(9)]],
  ['in one /16', 32, (random) => [0x0a000000n + BigInt(random(2 ** 16)), 1]],
  ['in one IPv6 /112', 128, (random) => [(1n << 125n) + BigInt(random(2 ** 16)), random(2)]],
  ['on one prefix', 32, (random) => [1n, random(2 ** 32)]],
  ['all the same', 128, () => [1n, 1]],
])('sorts more VRPs than one step holds, %s', (_, bits, draw) => {
  const random = seededRandom();
  const vrps = Array.from({ length: 40_000 }, () => {
    const [value, asn] = draw(random) as [bigint, number];
    return {
      bits,
      value,
      length: bits,
      maxLength: bits,
      asn,
      line: `${addressText(value, bits)}/${bits}-${bits} AS${asn}`,
    };
  });
  expect(linesOf(tableOf(vrps.map((vrp) => vrp.line))).join()).toBe(inAnnounceOrder(vrps).join());
});

function withProvenance(...copies: Array<[expires: number, anchor: string]>) {
  const builder = new TableBuilder();
  for (const [expires, anchor] of copies)
    builder.addVrp(parsePrefix('192.0.2.0/24'), 24, 1, expires, builder.anchor(anchor));
  return runWhole(builder.build());
}

test('of duplicates, the last to expire supplies expiry and trust anchor', () => {
  const built = withProvenance([5, 'a'], [9, 'b'], [7, 'c'], [9, 'd']);
  const united = runWhole(unite(withProvenance([5, 'a']), withProvenance([9, 'b'])));
  for (const { ipv4, trustAnchors } of [built, united]) {
    expect([ipv4.size, ipv4.expires[0], trustAnchors[ipv4.anchors[0]]]).toEqual([1, 9, 'b']);
  }
});

test.each([
  ['nearly ascending', 5, 150_000],
  ['ascending until the last fifth is shuffled', 5, 120_000],
  ['shuffled', 150_000, 150_000],
])('rows that are %s keep their own expiry and trust anchor, duplicates included', (_, disorder, ordered) => {
  const picks = fc.sample(fc.nat({ max: 2 ** 30 }), { ...SEED, numRuns: 150_000, unbiased: true });
  const builder = new TableBuilder();
  const model = new Map<number, { expires: number; anchor: string }>();
  for (const [index, pick] of picks.entries()) {
    const asn = index < ordered ? 2 * index + (pick % disorder) : pick % 300_000;
    const provenance = { expires: 1 + ((pick >> 20) % 2), anchor: `ta${index % 7}` };
    builder.addVrp(parsePrefix('192.0.2.0/24'), 24, asn, provenance.expires, builder.anchor(provenance.anchor));
    if (provenance.expires > (model.get(asn)?.expires ?? 0)) model.set(asn, provenance);
  }
  const { ipv4, trustAnchors } = runWhole(builder.build());
  const built = Array.from(ipv4.expires, (expires, row) => [
    asnAt(ipv4, row),
    expires,
    trustAnchors[ipv4.anchors[row]],
  ]);
  const expected = [...model].sort(([a], [b]) => b - a).map(([asn, { expires, anchor }]) => [asn, expires, anchor]);
  expect(expected.length).toBeLessThan(picks.length);
  expect(built.join('\n') === expected.join('\n')).toBe(true);
});

test('the ASPAs of one customer are joined, and AS0 goes when there are others', () => {
  expect(linesOf(tableOf(['aspa AS1 0', 'aspa AS1 5,3', 'aspa AS1 3,4', 'aspa AS2 0']))).toEqual([
    'aspa AS1 3,4,5',
    'aspa AS2 0',
  ]);
  expect(linesOf(runWhole(unite(tableOf(['aspa AS1 0']), tableOf(['aspa AS1 7']))))).toEqual(['aspa AS1 7']);
});

test('composed deltas equal the difference of the ends, and lead from one to the other', () => {
  fc.assert(
    fc.property(anyTables(2, 8), (models) => {
      const tables = models.map(tableOf);
      const net = runWhole(compose(tables.slice(1).map((table, index) => runWhole(diff(tables[index], table)))));
      const [first, last] = [models[0], models[models.length - 1]];
      expect(linesOf(net.added).sort()).toEqual(last.filter((line) => !first.includes(line)));
      expect(linesOf(net.removed).sort()).toEqual(first.filter((line) => !last.includes(line)));
      expect(linesOf(runWhole(applyDelta(tables[0], net)))).toEqual(linesOf(tables[tables.length - 1]));
    }),
    { ...SEED, numRuns: 500 },
  );
});

test('a few changes are found among long stretches of equal rows', () => {
  const all = manyVrps(50_000);
  const [gone, fresh] = [
    [0, 8191, 8192, 30_000],
    [1, 16_384, 30_001, 49_999],
  ].map((rows) => rows.map((row) => all[row]));
  const without = (lines: string[]) => tableOf(all.filter((line) => !lines.includes(line)));
  const { added, removed } = runWhole(diff(without(fresh), without(gone)));
  expect([linesOf(added).reverse(), linesOf(removed).reverse()]).toEqual([fresh, gone]);
});

test('the expiry span follows the time, in either direction', () => {
  const builder = new TableBuilder();
  for (const expires of [100, 200]) builder.addVrp(parsePrefix('192.0.2.0/24'), 24, expires, expires, 0);
  const table = runWhole(builder.build());
  const spans = [50, 99, 100, 200, 199, 99].map((now) => runWhole(expirySpan(table, now)));
  expect(spans.map(({ expired }) => expired)).toEqual([0, 0, 1, 2, 1, 0]);
  expect(spans.map(({ next }) => next)).toEqual([100, 100, 200, Number.POSITIVE_INFINITY, 200, 100]);
});

test('merges hold across step boundaries', () => {
  const all = manyVrps(50_000);
  const a = tableOf(all.filter((_, index) => index % 3 !== 0));
  const b = tableOf(all.filter((_, index) => index % 3 !== 1));
  expect(linesOf(runWhole(unite(a, b))).join()).toBe(all.toReversed().join());
  expect(
    linesOf(runWhole(subtract(a, b)))
      .reverse()
      .join(),
  ).toBe(all.filter((_, index) => index % 3 === 1).join());
});

test('a number of records have expired at the time of that rank', () => {
  const never = 2 ** 32 - 1;
  const time = fc.oneof(
    fc.integer({ min: 1, max: never }),
    fc.integer({ min: 65_533, max: 65_538 }),
    fc.constant(never),
  );
  const property = fc.property(fc.array(time), (times) => {
    const builder = new TableBuilder();
    for (const [asn, expires] of times.entries())
      builder.addVrp(parsePrefix(asn % 2 ? '192.0.2.0/24' : '2001:d00::/24'), 24, asn, expires, 0);
    const table = runWhole(builder.build());
    const ranked = [...times, never].sort((a, b) => a - b);
    expect(ranked.map((_, rank) => runWhole(whenExpired(table, rank + 1)))).toEqual(
      ranked.map((expires) => (expires === never ? Number.POSITIVE_INFINITY : expires)),
    );
  });
  fc.assert(property, SEED);
});
