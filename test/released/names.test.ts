import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.ts';
import { namesOf } from './names.ts';

test('no export, flag, variable, route, field, metric, alert or chart value of a release has disappeared', async () => {
  const released = readFileSync(join(import.meta.dirname, 'names.txt'), 'utf8')
    .trimEnd()
    .split('\n');
  const present = new Set(await namesOf(ROOT));
  expect(released.filter((name) => !present.has(name))).toEqual([]);
});
