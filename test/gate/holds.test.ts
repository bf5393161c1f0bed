// A hold lasts for as long as it says, whatever else happens meanwhile.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serve } from '../support/command.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { served } from '../support/router.ts';
import { dated, fileOf, startStack } from '../support/stack.ts';

const HOUR = 3600;

test.each([
  [HOUR, 720],
  [undefined, 850],
])(
  'with --hold-for %s, a loss in steps is held for that long, though the first step grows old',
  async (holdFor, size) => {
    const path = fileOf(dated(manyVrps(1000)));
    const stack = await startStack([path], { holdFor });
    await stack.write(path, dated(manyVrps(850)));
    await stack.pass(HOUR - 60);
    await stack.write(path, dated(manyVrps(720)));
    await stack.pass(HOUR - 1);
    expect(await stack.size()).toBe(850);
    await stack.pass(1);
    expect(await stack.size()).toBe(size);
  },
);

test("the wait starts again when a provider's VRP comes back without its customers', and the reason names both checks", async () => {
  const provider = '172.16.0.0/12-12 AS1';
  const customers = Array.from({ length: 2000 }, (_, at) => `172.${16 + (at >> 8)}.${at & 255}.0/24-24 AS${100 + at}`);
  const path = fileOf(dated([...manyVrps(2000), provider, ...customers]));
  const stack = await startStack([path]);
  await stack.write(path, dated(manyVrps(2000)));
  await stack.pass(HOUR - 1);
  await stack.write(path, dated([...manyVrps(2000), provider]));
  await stack.pass(HOUR - 1);
  expect([await stack.size(), (await stack.status()).holds[0].reason]).toEqual([
    4001,
    expect.stringMatching(/--max-drop.*; and it would strand 2,000 VRPs of 2,000 origins/),
  ]);
});

test('routers do not go back 20 hours to a backup while their last good table is fresh, nor get the held one', async () => {
  const [primary, backup] = [fileOf(dated(manyVrps(1001))), fileOf(dated(manyVrps(1000), -20 * HOUR))];
  const stack = await startStack([primary, backup]);
  await stack.write(primary, dated(manyVrps(500)));
  await stack.pass(2 * HOUR);
  expect([await stack.size(), (await stack.status()).holds[0].releaseAt]).toEqual([1001, null]);
});

test('a hold for watched routes stays after a restart at which they cannot be read', async () => {
  const [ours, theirs] = ['192.0.2.0/24-24 AS1', '192.0.2.0/24-24 AS2'];
  const [path, routes] = [fileOf(exportOf([ours])), fileOf('192.0.2.0/24 AS1\n')];
  const options = [
    path,
    '--routes',
    routes,
    '--max-newly-invalid',
    '0',
    '--state-dir',
    join(temporaryDirectory(), 'state'),
  ];
  const first = await serve(options);
  await Promise.all([first.published(), first.logged(/^watching/)]);
  replaceFile(path, exportOf([theirs]));
  await first.logged(/holding/);
  await first.stop();
  rmSync(routes);
  const second = await serve(options);
  await Promise.all([second.logged(/holding.*--routes/), second.logged(/no routes are being watched/)]);
  expect(await served(second.port)).toEqual([ours]);
});

test('a table goes stale even while every decision fails', async () => {
  const stack = await startStack([fileOf(dated(manyVrps(10)))]);
  Object.defineProperty(stack.cache.status.policy, 'combine', {
    get() {
      throw new Error('a fault');
    },
  });
  await stack.cache.update();
  expect(await stack.size()).toBe(10);
  await stack.pass(24 * HOUR);
  expect(await stack.size()).toBe('error 2');
});
