import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { ROOT, temporaryDirectory } from '../support/files.ts';
import { expectExamplesToWork } from './examples.ts';

// test/interop/package.test.ts does the same with the packed package.
test('the examples compile in strict mode, and print what they say', { timeout: 180_000 }, async () => {
  const project = temporaryDirectory();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/rtrelay'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(project, 'node_modules/@types'));
  await expectExamplesToWork(project);
});
