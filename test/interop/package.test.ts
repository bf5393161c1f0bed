import { cpSync, existsSync, lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, type TestContext, test } from 'vitest';
import { expectExamplesToWork } from '../docs/examples.ts';
import { ROOT, requireOrSkip, temporaryDirectory } from '../support/files.ts';
import { isInstalled, run } from './program.ts';

const TIME_LIMIT = 600_000;

// The runner puts this checkout's compiler on the PATH, and a user has none.
const PATH = process.env.PATH?.split(delimiter)
  .filter((folder) => !folder.includes('node_modules'))
  .join(delimiter);

const npm = (cwd: string, ...args: string[]) =>
  run('npm', [...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env: { PATH }, timeout: TIME_LIMIT });

/** The working tree as a new repository. Packing rebuilds dist/, which other tests are running from. */
async function copyOfSources(context: TestContext) {
  requireOrSkip(context, isInstalled('git') && existsSync(join(ROOT, '.git')), 'this needs git and a git checkout');
  const copy = temporaryDirectory();
  const listed = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const name of listed.split('\0')) {
    if (name && existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(copy, name));
  }
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.net'];
  const env = { GIT_CONFIG_GLOBAL: '/dev/null' };
  for (const args of [['init'], ['add', '.'], ['commit', '--message', 'Test']]) {
    await run('git', [...author, ...args], { cwd: copy, env });
  }
  return copy;
}

/** Installs the package in a new project, then uses its command, its library and its types there. */
async function expectToWorkWhenInstalled(specifier: string) {
  const cwd = temporaryDirectory();
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  await npm(cwd, 'install', '--engine-strict', specifier, `@types/node@${devDependencies['@types/node']}`);

  await expect(run(join(cwd, 'node_modules/.bin/rtrelay'), ['selftest'], { cwd })).resolves.not.toBe('');

  // An unused @ts-expect-error is itself an error, so this does not compile if the types are missing or `any`.
  const program = `
    import { RtrelayError } from 'rtrelay';
    const error = new RtrelayError('example', 'it works');
    // @ts-expect-error
    error.code satisfies number;
    console.log(error.message);`;
  writeFileSync(join(cwd, 'main.ts'), program);
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  await run(join(ROOT, 'node_modules/.bin/tsc'), [...flags, 'main.ts'], { cwd });
  expect(await run(process.execPath, ['main.js'], { cwd })).toBe('it works\n');
  return cwd;
}

test('the package works when installed from npm pack', { timeout: TIME_LIMIT }, async (context) => {
  const copy = await copyOfSources(context);
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  const tarball = (await npm(copy, 'pack')).trim().split('\n').at(-1);
  await expectExamplesToWork(await expectToWorkWhenInstalled(join(copy, String(tarball))));
});

test('the package works when installed from a git URL', { timeout: TIME_LIMIT }, async (context) => {
  await expectToWorkWhenInstalled(`git+${pathToFileURL(await copyOfSources(context))}`);
});

test('the command works when installed globally from a git URL', { timeout: TIME_LIMIT }, async (context) => {
  const prefix = temporaryDirectory();
  const url = `git+${pathToFileURL(await copyOfSources(context))}`;
  await npm(prefix, 'install', '--global', '--prefix', prefix, url);
  // Left to itself, npm makes this a link to a clone that it deletes.
  expect(lstatSync(join(prefix, 'lib/node_modules/rtrelay')).isDirectory()).toBe(true);
  expect(await npm(prefix, 'ls', '--global', '--prefix', prefix, '--all')).toContain('fastify@');
  expect(await run(join(prefix, 'bin/rtrelay'), ['selftest'], { cwd: prefix })).toContain('selftest passed');
});
