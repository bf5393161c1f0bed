import { expect, test, vi } from 'vitest';
import { ReplacedTables } from '../../src/cli/replaced-tables.ts';
import { EMPTY_TABLE } from '../../src/table/table.ts';
import { allocateRows } from '../../src/table/vrp-set.ts';
import { ManualClock } from '../support/clock.ts';

test('a collection follows only the replacement of a large table', () => {
  const tableOf = (size: number) => ({ ...EMPTY_TABLE, ipv4: allocateRows(4, size) });
  const [clock, collect, large] = [new ManualClock(), vi.fn(), tableOf(300_000)];
  const replaced = new ReplacedTables(clock, collect);
  const collections = [undefined, tableOf(10), large, large, tableOf(300_000), undefined].map((table) => {
    replaced.serving(table);
    clock.advance(1000);
    return collect.mock.calls.length;
  });
  expect(collections).toEqual([0, 0, 0, 0, 1, 2]);
});
