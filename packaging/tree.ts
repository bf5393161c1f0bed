// The files that both kinds of package install, laid out as under /usr or /usr/local.

import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { createProgram } from '../src/cli/program.ts';
import { PACKAGE_VERSION } from '../src/runtime/version.ts';
import { describeCommand } from './commands.ts';
import { bashCompletion, zshCompletion } from './completion.ts';
import { manPages } from './man.ts';
import { type Architecture, fetchNode, NODE_VERSION } from './node.ts';
import { ROOT, run, write } from './tools.ts';

/** A cache loads code as it runs. With a folder for each version, it never loads a newer one's during an upgrade. */
const PROGRAM = `lib/rtrelay/${PACKAGE_VERSION}`;

const DOCUMENTS = 'share/doc/rtrelay';

/** With `exec`, Node.js keeps the process ID that systemd signals and passes sockets to. */
const LAUNCHER = `#!/bin/sh
self=$(readlink -f -- "$0")
program=\${self%/*/*}/${PROGRAM}
exec "$program/node" "$program/dist/cli/main.js" "$@"
`;

const COPYRIGHT = `
This package carries Node.js ${NODE_VERSION}, whose licence is in LICENSE.node beside this file. The licence of each
library is in its folder under ${PROGRAM}/node_modules.
`;

function copy(from: string, names: string[], to: string): void {
  for (const name of names) cpSync(join(from, name), join(to, name), { recursive: true });
}

/** Builds in the folder `work`, so that nothing left in the checkout's dist/ is shipped. Returns the new dist/. */
export async function compile(work: string): Promise<string> {
  copy(ROOT, ['package.json', 'tsconfig.json', 'src', 'packaging/bundle.js'], work);
  symlinkSync(join(ROOT, 'node_modules'), join(work, 'node_modules'));
  await run(work, 'npm', 'run', 'build');
  return join(work, 'dist');
}

async function addProgram(folder: string, architecture: Architecture, dist: string): Promise<void> {
  copy(ROOT, ['package.json', 'package-lock.json', 'fixtures/example.json'], folder);
  cpSync(dist, join(folder, 'dist'), { recursive: true, filter: (path) => !path.endsWith('.d.ts') });
  // No dependency needs its install script, so another processor's package needs no compiler.
  const wanted = ['--omit=dev', '--include=optional', '--os=linux', `--cpu=${architecture}`, '--libc=glibc'];
  await run(folder, 'npm', 'ci', ...wanted, '--ignore-scripts', '--no-bin-links', '--no-audit', '--prefer-offline');
  // npm passes over an optional package that it cannot fetch. The hidden lock file can name the builder's registry.
  await run(folder, 'ls', `node_modules/@koromix/koffi-linux-${architecture}`);
  for (const name of ['package-lock.json', 'node_modules/.package-lock.json']) rmSync(join(folder, name));
}

function addDocuments(tree: string): void {
  const examples = ['rtrelay.yaml', 'alerts.yml', 'prometheus.yml'].map((name) => `deploy/${name}`);
  copy(ROOT, ['README.md', 'CONTRIBUTING.md', 'docs', ...examples], join(tree, DOCUMENTS));
  cpSync(join(ROOT, 'charts/rtrelay/files/grafana.json'), join(tree, DOCUMENTS, 'deploy/grafana.json'));
  write(join(tree, DOCUMENTS, 'copyright'), readFileSync(join(ROOT, 'LICENSE'), 'utf8') + COPYRIGHT);
  const program = describeCommand(createProgram(() => {}));
  for (const [path, text] of manPages(program)) write(join(tree, 'share/man', `${path}.gz`), gzipSync(text));
  write(join(tree, 'share/bash-completion/completions/rtrelay'), bashCompletion(program));
  write(join(tree, 'share/zsh/site-functions/_rtrelay'), zshCompletion(program));
}

/** Makes the tree inside the folder `work`, and returns its path. */
export async function makeTree(architecture: Architecture, dist: string, work: string): Promise<string> {
  const tree = join(work, `rtrelay-${PACKAGE_VERSION}-linux-${architecture}`);
  mkdirSync(tree, { recursive: true });
  const { node, licence } = await fetchNode(architecture, work);
  await addProgram(join(tree, PROGRAM), architecture, dist);
  addDocuments(tree);
  renameSync(node, join(tree, PROGRAM, 'node'));
  renameSync(licence, join(tree, DOCUMENTS, 'LICENSE.node'));
  write(join(tree, 'bin/rtrelay'), LAUNCHER, 0o755);
  copy(join(ROOT, 'deploy'), ['rtrelay.service', 'rtrelay.socket'], join(tree, 'lib/systemd/system'));
  // A checkout may have any modes.
  await run(tree, 'chmod', '-R', 'u=rwX,go=rX,a-s', '.');
  return tree;
}
