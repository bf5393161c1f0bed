import { join } from 'node:path';
import { expect, test } from 'vitest';
import { originAt } from '../../src/routes/pairs.ts';
import { tallyRoutes } from '../../src/routes/tally.ts';
import { tallyFile } from '../../src/routes/tally-file.ts';
import { STEP } from '../../src/runtime/slices.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import { prefixAt } from '../../src/table/vrp-set.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';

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

test('a thread finds what this one does, and refuses what it does', async () => {
  const path = join(temporaryDirectory(), 'routes');
  const text = `${lines.slice(0, 500).join('\n')}\nrubbish\nTABLE_DUMP2|0|B|192.0.2.1|64500|192.0.2.0/24||IGP|\n`;
  const tally = await tallyFile(replaceFile(path, text), 64_496);
  expect(tally).toEqual(await tallyRoutes([Buffer.from(text)], 64_496));
  expect([tally.badLines, originAt(tally.ipv4, 0)]).toEqual([1, 64_496]);
  await expect(tallyFile(replaceFile(path, 'rubbish\n'), undefined)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining('neither a list of routes nor an MRT dump'),
  });
});
