import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.ts';

const read = (folder: string, ending: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(ending))
    .map((name) => readFileSync(join(ROOT, folder, name), 'utf8'))
    .join('\n');

// An error takes its name from its class, and the name is what tells its kind once it has crossed between threads.
test('bundling renames no class of error', () => {
  const written = new Set(Array.from(read('src', '.ts').matchAll(/class (\w+)/g), ([, name]) => name));
  const bundled = Array.from(
    read('dist', '.cjs').matchAll(/(\w+) = class (?:(\w+) )?extends (?:\w*Error\d*|RetryLater)\b/g),
    ([, variable, own]) => own ?? variable,
  );
  expect(bundled).toContain('InputError');
  expect(bundled.filter((name) => !written.has(name))).toEqual([]);
});
