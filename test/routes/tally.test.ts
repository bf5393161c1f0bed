import { expect, test } from 'vitest';
import { originAt } from '../../src/routes/pairs.ts';
import { tallyRoutes } from '../../src/routes/tally.ts';
import { STEP } from '../../src/runtime/slices.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import { prefixAt } from '../../src/table/vrp-set.ts';

/** Scattered, with so many repeats that some lie on both sides of each step's end. */
const lines = Array.from({ length: 5 * STEP }, (_, index) => {
  const mixed = Math.imul(index, 0x9e3779b1) >>> 21;
  return `${index % 2 ? `10.${mixed >> 3}.0.0/16` : `2001:${(1 + (mixed >> 3)).toString(16)}::/32`} ${1 + (mixed & 7)}`;
});

test('each pair is counted as often as it occurs', async () => {
  const expected = new Map<string, number>();
  for (const line of lines) expected.set(line, (expected.get(line) ?? 0) + 1);
  const { ipv4, ipv6 } = await tallyRoutes([Buffer.from(lines.join('\n'))], undefined);
  const counted = [ipv4, ipv6].flatMap((pairs) =>
    Array.from(
      pairs.routes,
      (routes, row) => `${formatPrefix(prefixAt(pairs, row))} ${originAt(pairs, row)},${routes}`,
    ),
  );
  expect(counted.sort()).toEqual([...expected].map(String).sort());
});
