import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { startCache } from '../support/cache.ts';
import { fixture, ROOT } from '../support/files.ts';
import { linesOfJson } from '../support/model.ts';
import { freePort } from '../support/port.ts';

const STRICT = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];

function run(command: string, args: string[], cwd: string) {
  return promisify(execFile)(command, args, { cwd, timeout: 100_000 }).then(
    ({ stdout, stderr }) => stdout + stderr,
    (error) => `${error.message}${error.stdout}`,
  );
}

/** Compiles every example of docs/library.md in a project that has the package, runs it, and checks what it prints. */
export async function expectExamplesToWork(project: string) {
  const page = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
  const examples = [...page.matchAll(/^```\w+\n(.*?)```/gms)].map(([, code]) => code);
  expect(examples.length).toBeGreaterThan(5);
  const cache = await startCache(linesOfJson(readFileSync(fixture('example.json'), 'utf8')));
  const gone = await freePort();
  const files = examples.map((code, index) => {
    const path = join(project, `example-${index}.mts`);
    writeFileSync(path, code.replaceAll(':8282', `:${cache.port}`).replaceAll(':8283', `:${gone}`));
    return path;
  });
  expect(await run(join(ROOT, 'node_modules/.bin/tsc'), [...STRICT, ...files], project)).toBe('');
  for (const [index, code] of examples.entries()) {
    // It must also end by itself, so nothing may be left running. Its paths start from the package.
    const output = await run(
      process.execPath,
      [files[index].replace(/ts$/, 'js')],
      join(project, 'node_modules/rtrelay'),
    );
    expect(output, code).toBe([...code.matchAll(/\/\/ => (.*\n)/g)].map(([, line]) => line).join(''));
  }
}
