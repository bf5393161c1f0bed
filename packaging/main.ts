// npm run package: a .deb and a tarball for each processor. It publishes nothing.

import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { makeDeb } from './deb.ts';
import { ARCHITECTURES, type Architecture } from './node.ts';
import { run, write } from './tools.ts';
import { compile, makeTree } from './tree.ts';

async function makeTarball(tree: string): Promise<string> {
  const path = `${tree}.tar.gz`;
  await run(dirname(tree), 'tar', '--owner=root:0', '--group=root:0', '--sort=name', '-czf', path, basename(tree));
  return path;
}

async function makePackages(architecture: Architecture, dist: string, work: string): Promise<string[]> {
  const tree = await makeTree(architecture, dist, work);
  return [await makeTarball(tree), await makeDeb(architecture, tree, work)];
}

async function main(architectures: Architecture[], out: string, work: string): Promise<void> {
  mkdirSync(out, { recursive: true });
  const dist = await compile(join(work, 'source'));
  // Each is waited for even if another fails, so that none is still writing when `work` is removed.
  const results = await Promise.allSettled(architectures.map((name) => makePackages(name, dist, join(work, name))));
  const paths = results.flatMap((result) => {
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  });
  const names = paths.map((path) => basename(path));
  for (const path of paths) copyFileSync(path, join(out, basename(path)));
  write(join(out, 'SHA256SUMS'), await run(out, 'sha256sum', ...names));
  for (const name of names) console.log(join(out, name));
}

const all = Object.keys(ARCHITECTURES) as Architecture[];
const { arch, out } = new Command('npm run package --')
  .addOption(new Option('--arch <NAME>', 'build for this processor only').choices(all))
  .option('--out <DIR>', 'where to put the packages', 'release')
  .parse()
  .opts<{ arch?: Architecture; out: string }>();

process.umask(0o022);
const work = mkdtempSync(join(tmpdir(), 'rtrelay-package-'));
try {
  await main(arch ? [arch] : all, resolve(out), work);
} catch (error) {
  console.error(`cannot make the packages: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
} finally {
  rmSync(work, { recursive: true, force: true });
}
