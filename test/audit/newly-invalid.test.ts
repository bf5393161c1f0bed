import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FAMILIES, impactOf } from '../../src/audit/impact.ts';
import { newlyInvalid, unprotectedRoutes, verdictsUnder } from '../../src/audit/newly-invalid.ts';
import { partAround } from '../../src/audit/touched.ts';
import { riskyChange } from '../../src/gate/doubts.ts';
import { isStranded } from '../../src/gate/invalidation.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { unite } from '../../src/table/merge.ts';
import { OriginIndex, stateOf, Verdict } from '../../src/table/origin.ts';
import { covers, parsePrefix } from '../../src/table/prefix.ts';
import { prefixAt, vrpAt } from '../../src/table/vrp-set.ts';
import { announce, endOfRib, initiation, monitored, POST, peerUp } from '../support/bmp.ts';
import { addressText, manyVrps, SEED, tableOf } from '../support/model.ts';

/** Every prefix in a tree of three levels. The trees lie at the ends of the address space and across word boundaries. */
const TREES = (
  [
    [32, 0n, 0],
    [32, 0xfffffff8n, 29],
    [128, 0x20010db8n << 96n, 31],
    [128, 2n ** 128n - 2n ** 33n, 95],
    [128, 2n ** 128n - 8n, 125],
  ] as const
).map(([bits, base, top]) =>
  [0, 1, 2, 3].flatMap((depth) =>
    Array.from({ length: 2 ** depth }, (_, place) => ({
      prefix: `${addressText(base + (BigInt(place) << BigInt(bits - top - depth)), bits)}/${top + depth}`,
      length: top + depth,
      deepest: top + 3,
    })),
  ),
);

/** The routes of a router that has each of these from as many peers as it is listed. */
function tallyOf(routes: Array<readonly [string, number]>) {
  const { monitor, send, report } = monitored();
  const peers = routes.map((route, at) => routes.slice(0, at).filter(([prefix]) => prefix === route[0]).length + 1);
  send(initiation('edge'), ...[...new Set(peers)].map((host) => peerUp({ host })));
  send(...routes.map(([prefix, asn], at) => announce({ ...POST, host: peers[at] }, prefix, [asn])), endOfRib(POST));
  report();
  return (monitor.tallies() ?? expect.unreachable()).tally;
}

const anyVrpIn = (nodes: (typeof TREES)[number]) =>
  fc
    .tuple(fc.constantFrom(...nodes), fc.nat(3), fc.nat(2))
    .map(([{ prefix, length, deepest }, slack, asn]) => `${prefix}-${Math.min(length + slack, deepest)} AS${asn}`);

const anyUpdate = (nodes: (typeof TREES)[number], most: number) =>
  fc
    .tuple(...[3 * most, most, most].map((maxLength) => fc.array(anyVrpIn(nodes), { maxLength })))
    .map(([kept, removed, added]) => [tableOf([...kept, ...removed]), tableOf([...kept, ...added])] as const);

test('judging only the touched pairs gives what judging every pair does', () => {
  const nodes = TREES.flat();
  const anyRoutes = fc.array(
    fc.tuple(fc.constantFrom(...nodes.map(({ prefix }) => prefix)), fc.constantFrom(1, 2, 3)),
    {
      minLength: 1,
      maxLength: 150,
      size: 'max',
    },
  );
  let harmful = 0;
  fc.assert(
    fc.property(anyRoutes, anyUpdate(nodes, 6), (routes, [before, after]) => {
      const tally = tallyOf(routes);
      const [old, next] = [before, after].map((table) => runWhole(verdictsUnder(tally, table)));
      const whole = runWhole(impactOf(tally, old, next, 100));
      const listed = whole.changes.filter(({ to }) => to === 'invalid');
      expect(runWhole(newlyInvalid(tally, before, after))).toEqual({
        count: whole.newlyInvalid,
        routes: listed.map(({ prefix, asn, reason }) => ({ prefix, asn, reason })),
      });
      const bare = FAMILIES.flatMap((family) =>
        [...tally[family].routes].filter(
          (_, row) => old[family][row] === Verdict.Match && next[family][row] === Verdict.NotCovered,
        ),
      );
      expect(runWhole(unprotectedRoutes(tally, before, after))).toBe(bare.reduce((sum, count) => sum + count, 0));
      if (listed.length > 0) harmful++;
    }),
    { ...SEED, numRuns: 300 },
  );
  expect(harmful).toBeGreaterThan(100);
});

test('a route that two tallies have counts once', () => {
  const [a, b, c] = ['10.0.0.0/24', '10.0.1.0/24', '10.0.2.0/24'].map((prefix) => [prefix, 1] as const);
  const found = runWhole(newlyInvalid(tallyOf([a, b]), tableOf([]), tableOf(['10.0.0.0/8-8 AS2']), tallyOf([b, b, c])));
  expect([found.count, found.routes.map(({ prefix }) => prefix)]).toEqual([4, [a[0], b[0], c[0]]]);
});

test.for(TREES.map((_, at) => at))(
  'in tree %i, a VRP is stranded exactly if a route that it made valid turns invalid',
  (at) => {
    const outcomes = new Set<boolean>();
    fc.assert(
      fc.property(anyUpdate(TREES[at], 2), ([before, after]) => {
        const index = runWhole(OriginIndex.of(after));
        for (const set of [before.ipv4, before.ipv6]) {
          for (let row = 0; row < set.size; row++) {
            const { prefix, maxLength, asn } = vrpAt(set, row);
            const routes = TREES[at].filter(
              (route) => route.length <= maxLength && covers(parsePrefix(prefix), parsePrefix(route.prefix)),
            );
            const broken =
              asn !== 0 && routes.some((route) => stateOf(index.judge(parsePrefix(route.prefix), asn)) === 'invalid');
            expect(isStranded(set, row, index)).toBe(broken);
            outcomes.add(broken);
          }
        }
      }),
      { ...SEED, numRuns: 300 },
    );
    expect(outcomes.size).toBe(2);
  },
);

test.for(TREES.map((_, at) => at))(
  'in tree %i, the part of a table around some VRPs judges their routes as the whole does',
  (at) => {
    // The part is cut out only of a table that is much larger.
    const padding = tableOf([
      ...manyVrps(3000),
      ...Array.from({ length: 3000 }, (_, index) => `2a00:${index + 1}::/32-32 AS1`),
    ]);
    fc.assert(
      fc.property(anyUpdate(TREES[at], 2), ([some, other]) => {
        const table = runWhole(unite(other, padding));
        const [whole, part] = [table, runWhole(partAround(table, some))].map((one) => runWhole(OriginIndex.of(one)));
        const outer = [some.ipv4, some.ipv6].flatMap((set) =>
          Array.from({ length: set.size }, (_, row) => prefixAt(set, row)),
        );
        const routes = TREES[at]
          .map(({ prefix }) => parsePrefix(prefix))
          .filter((route) => outer.some((one) => covers(one, route)));
        expect(routes.map((route) => part.covering(route))).toEqual(routes.map((route) => whole.covering(route)));
        expect(part.table.ipv4.size + part.table.ipv6.size).toBeLessThan(3500);
      }),
      SEED,
    );
  },
);

test.for(TREES.map((_, at) => at))('in tree %i, no route turns invalid by an update that has no risky change', (at) => {
  const everyRoute = tallyOf(TREES[at].flatMap(({ prefix }) => [1, 2, 3].map((asn) => [prefix, asn] as const)));
  let safe = 0;
  fc.assert(
    fc.property(anyUpdate(TREES[at], 2), ([before, after]) => {
      if (runWhole(riskyChange(before, after))) return;
      safe++;
      expect(runWhole(newlyInvalid(everyRoute, before, after)).count).toBe(0);
    }),
    { ...SEED, numRuns: 1000 },
  );
  expect(safe).toBeGreaterThan(100);
});
