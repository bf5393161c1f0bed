import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { serve } from '../support/command.ts';
import { replaceFile } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

test.each([
  [[], B],
  [['--max-lag', 'off'], A],
  [['--max-age', 'off'], A],
  [['--max-age', 'off', '--max-lag', '1h'], B],
])('with %j, a primary that is 15 hours old gives %s', async (options, line) => {
  const now = Math.floor(Date.now() / 1000);
  const sources = [A, B].map((one, index) =>
    fileOf({ metadata: { generated: now - (1 - index) * 54_000 }, ...exportOf([one]) }),
  );
  const cache = await serve([...sources, ...options]);
  await fetch(`${cache.http}/api/v1/refresh`, { method: 'POST' });
  await expect.poll(() => served(cache.port)).toEqual([line]);
});

test('SIGHUP with a wider limit ends a hold that only an operator could have released', async () => {
  const path = fileOf(exportOf(manyVrps(1000)));
  const settings = { sources: [path], 'hold-for': 'off' };
  const config = fileOf(settings);
  const cache = await serve(['--config', config]);
  await cache.published();
  replaceFile(path, exportOf(manyVrps(700)));
  expect((await cache.logged(/holding/)).msg).not.toContain('--hold-for');
  writeFileSync(config, JSON.stringify({ ...settings, 'max-drop': '40%' }));
  cache.child.kill('SIGHUP');
  await cache.logged(/^reloaded/);
  expect(await served(cache.port)).toHaveLength(700);
});

test('SIGHUP does not take a limit on routes that it cannot begin to watch', async () => {
  const settings = { sources: [fileOf(exportOf([A]))] };
  const config = fileOf(settings);
  const cache = await serve(['--config', config]);
  writeFileSync(config, JSON.stringify({ ...settings, routes: fileOf('192.0.2.0/24 1\n'), 'max-newly-invalid': 0 }));
  cache.child.kill('SIGHUP');
  expect((await cache.logged(/reload/)).msg).toMatch(/^could not reload.*need a restart$/);
});
