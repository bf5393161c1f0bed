import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.ts';

const LAYERS = [...readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8').matchAll(/^\| `(\w+)\/`/gm)].map(
  ([, folder]) => folder,
);
const FILES = (readdirSync(join(ROOT, 'src'), { recursive: true }) as string[]).filter(
  (file) => file.endsWith('.ts') && file !== 'index.ts',
);

const folderOf = (file: string) => file.split('/')[0];
const textOf = (file: string) => readFileSync(join(ROOT, 'src', file), 'utf8');
const importsOf = (file: string) =>
  [...textOf(file).matchAll(/(?:from |import\(|import )'([^']+)'/g)].map(([, path]) =>
    path.startsWith('.') ? join(dirname(file), path) : path,
  );

test('the architecture page lists every folder', () => {
  expect(new Set(FILES.map(folderOf))).toEqual(new Set(LAYERS));
});

test('a folder imports only from those above it', () => {
  const upwards = FILES.flatMap((file) =>
    importsOf(file).flatMap((path) =>
      LAYERS.indexOf(folderOf(path)) > LAYERS.indexOf(folderOf(file)) ? `${file} imports ${path}` : [],
    ),
  );
  expect(upwards).toEqual([]);
});

test('only cli/ reads the environment or exits', () => {
  expect(FILES.filter((file) => folderOf(file) !== 'cli' && /process\.(env|exit|argv)/.test(textOf(file)))).toEqual([]);
});

test('the codec and both state machines import no socket, timer or log', () => {
  const pure = FILES.filter((file) => folderOf(file) === 'protocol' || /(cache|router)-session\.ts$/.test(file));
  expect([
    pure.length > 2,
    pure.flatMap(importsOf).filter((path) => /^(node:|transport\/|runtime\/(clock|log))/.test(path)),
  ]).toEqual([true, []]);
});

test('the library exports what was promised, and no more', async () => {
  expect(Object.keys(await import('../../src/index.ts')).sort()).toEqual([
    ...[
      'CacheError',
      'CacheManager',
      'InputError',
      'PrefixTable',
      'ProtocolError',
      'RtrCache',
      'RtrClient',
      'RtrelayError',
      'TransportError',
    ],
    ...['auditRoutes', 'formatPrefix', 'loadTable', 'parsePrefix'],
  ]);
});
