import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { replaceFile, requireOrSkip, temporaryDirectory } from '../support/files.ts';
import { exportOf, manyVrps, sorted } from '../support/model.ts';
import { served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';
import { run } from './program.ts';

test('a rollback and a rejection that are given on a full disk survive a kill', async (context) => {
  requireOrSkip(context, process.getuid?.() === 0, 'mounting a small disk needs root');
  const disk = temporaryDirectory();
  await run('mount', ['-t', 'tmpfs', '-o', 'size=512k', 'tmpfs', disk]);
  onTestFinished(async () => void (await run('umount', ['--lazy', disk])));
  const good = manyVrps(1000);
  const path = fileOf(exportOf(good));
  const options = [path, '--state-dir', join(disk, 'state'), '--log-level', 'debug'];
  const first = await serve(options);
  const { serial } = await first.published();
  replaceFile(path, exportOf([...good, '192.0.2.0/24-24 AS666']));
  await first.logged(new RegExp(`^saved serial ${(Number(serial) + 1) >>> 0}`));
  expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(1024 * 1024))).toThrow(/ENOSPC/);

  const order = (...words: string[]) => rtrelay([...words, '--api', first.http]);
  expect([await order('rollback', serial), await order('reject')]).toMatchObject([
    { code: 0, stderr: expect.stringContaining('may not survive a restart') },
    { code: 0, stderr: '' },
  ]);
  await first.stop('SIGKILL');
  const second = await serve(options);
  await second.logged(/holding/);
  expect([await served(second.port), await (await fetch(`${second.http}/api/v1/status`)).json()]).toMatchObject([
    sorted(good),
    { freeze: { rolledBackTo: serial }, holds: [{ rejected: true }], warnings: [{ code: 'state-lost' }] },
  ]);
});
