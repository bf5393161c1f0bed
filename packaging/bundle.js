// The last step of the build. Node.js takes far longer to load a few hundred modules than one file with the same code,
// so the command and the threads that it waits for are each joined into one. The library stays as tsc wrote it.
//
// The bundles are CommonJS, in which a package is loaded only when the module that imports it is first used. Packages
// stay in node_modules, where they can be audited and updated.

import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { build } from 'esbuild';

/** Modules find files from their own place, so each is given the URL that it has in dist/ outside the bundle. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const place = JSON.stringify(relative('src', path).replace(/\.ts$/, '.js'));
      const contents = readFileSync(path, 'utf8').replaceAll('import.meta.url', `new URL(${place}, distUrl).href`);
      return { contents, loader: 'ts' };
    });
  },
};

await build({
  entryPoints: ['src/cli/command.ts', 'src/sources/export-thread.ts', 'src/routes/tally-thread.ts'],
  outdir: 'dist',
  outbase: 'src',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  supported: { 'dynamic-import': false },
  banner: { js: `'use strict';\nconst distUrl = new URL('../', require('node:url').pathToFileURL(__filename));` },
  plugins: [keepModuleUrls],
  logOverride: { 'empty-import-meta': 'error' },
});
