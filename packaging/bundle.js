// A step of the build, after tsc. Node.js takes far longer to load a few hundred ES modules than a few CommonJS files
// with the same code, so the command and the thread that reads exports run from dist/bundle/. The library stays as tsc
// wrote it, and packages stay in node_modules, where they can be audited and updated.
//
// Rollup leaves each `const` as it is. A bundler that makes a `var` of it keeps V8 from folding it into the hot loops.

import { rmSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { rollup } from 'rollup';

const ENTRIES = ['dist/cli/command.js', 'dist/sources/export-thread.js'];
const FOLDER = 'dist/bundle';

/** Modules find files from their own place, so each keeps the URL that it has outside the bundle. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  resolveImportMeta(property, { moduleId }) {
    if (property !== 'url') this.error(`${moduleId} uses import.meta.${property}; use import.meta.url`);
    const place = JSON.stringify(relative(FOLDER, moduleId));
    return `require('node:url').pathToFileURL(require('node:path').join(__dirname, ${place})).href`;
  },
};

rmSync(FOLDER, { recursive: true, force: true });
// One at a time, since code that entries share would be cut into more files.
for (const input of ENTRIES) {
  const bundle = await rollup({
    input,
    external: (name) => !name.startsWith('.') && !isAbsolute(name) && name !== input,
    treeshake: false,
    // What `this` is in the helpers that tsc puts at the top of a module.
    context: 'globalThis',
    plugins: [keepModuleUrls],
  });
  await bundle.write({
    dir: FOLDER,
    format: 'cjs',
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name]-[hash].cjs',
    dynamicImportInCjs: false,
    generatedCode: 'es2015',
  });
  await bundle.close();
}
