import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, keyLine, manyVrps } from '../support/model.ts';
import { bytes, connectRouter, readError, resetQuery, served } from '../support/router.ts';
import { fileOf, slurmOf } from '../support/stack.ts';
import { webServer } from '../support/web.ts';

const [A, B, C] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2', '203.0.113.0/24-24 AS3'];

/** A cache that has served `content` and saved it. */
async function saved(content: unknown, ...args: string[]) {
  const [path, directory] = [fileOf(content), join(temporaryDirectory(), 'state')];
  const run = (...more: string[]) => serve([...more, '--state-dir', directory, '--log-level', 'debug']);
  const cache = await run(path, ...args);
  await cache.logged(/^saved serial/);
  const position = await (await connectRouter(cache.port)).reset(2);
  const since = async ({ port }: { port: number }, from = position) => (await connectRouter(port)).since(from, 2);
  return { path, directory, file: join(directory, 'state'), run, cache, position, since };
}

describe('saved state', () => {
  test.each(['SIGTERM', 'SIGKILL'] as const)(
    'after %s the cache serves at once with its source down, and old serials get deltas',
    async (signal) => {
      const { path, file, directory, run, cache, since } = await saved(exportOf([A, keyLine(4), 'aspa AS5 6']));
      replaceFile(path, exportOf([B, keyLine(4), 'aspa AS5 7']));
      await cache.logged(/^saved serial/, 2);
      const before = await since(cache);
      await cache.stop(signal);
      expect([statSync(directory).mode & 0o777, statSync(file).mode & 0o777, readdirSync(directory)]).toEqual([
        0o700,
        0o600,
        ['orders', 'state'],
      ]);
      rmSync(path);
      const again = await run(path);
      expect(await since(again)).toMatchObject({ serial: before.serial, changes: [`+${B}`, `-${A}`, '+aspa AS5 7'] });

      replaceFile(path, exportOf([B, C, keyLine(4), 'aspa AS5 7']));
      await again.published(2);
      const after = await since(again, before);
      const jump = (after.serial - before.serial) >>> 0;
      expect([after.changes, jump >= 2 ** 16 && jump <= 2 ** 24]).toEqual([[`+${C}`], true]);
    },
  );

  test('a serial from after a backup gets Cache Reset once that is restored', async () => {
    const { path, directory, run, cache, since } = await saved(exportOf([A]));
    cpSync(directory, `${directory}.backup`, { recursive: true });
    replaceFile(path, exportOf([B]));
    await cache.published(2);
    const lost = await since(cache);
    await cache.stop();
    cpSync(`${directory}.backup`, directory, { recursive: true });
    const again = await run(replaceFile(path, exportOf([C])));
    await expect.poll(() => served(again.port)).toEqual([C]);
    expect([(await since(again, lost)).kind, (await since(again)).changes]).toEqual([
      'cache-reset',
      [`+${C}`, `-${A}`],
    ]);
  });

  test('is subject to age and expiry', async () => {
    const now = Math.floor(Date.now() / 1000);
    const content = {
      metadata: { generated: now - 100 },
      roas: [...exportOf([A]).roas, ...exportOf([B], { expires: now - 1 }).roas],
    };
    const { path, run, cache, since } = await saved(content, '--ignore-expiry');
    await cache.stop();
    rmSync(path);
    const strict = await run(path, '--max-age', '50');
    expect(await served(strict.port)).toBe('error 2');
    await strict.stop();
    expect((await since(await run(path))).changes).toEqual([`-${B}`]);
  });

  test('the guard compares the first export with it', async () => {
    const { path, run, cache } = await saved(exportOf(manyVrps(500)));
    await cache.stop();
    const again = await run(replaceFile(path, exportOf(manyVrps(200))));
    await again.logged(/holding an update/);
    expect(await served(again.port)).toHaveLength(500);
  });

  test('SLURM rules that changed meanwhile apply from the first answer, both ways', async () => {
    const slurm = fileOf(slurmOf({ prefixFilters: [{ asn: 1 }] }));
    const { path, run, cache, since } = await saved(exportOf([A, B]), '--slurm', slurm);
    await cache.stop();
    rmSync(path);
    replaceFile(slurm, slurmOf({ prefixFilters: [{ asn: 2 }] }));
    expect((await since(await run(path, '--slurm', slurm))).changes).toEqual([`+${A}`, `-${B}`]);
  });

  test('with another source the old table is served until that has one, as after SIGHUP', async () => {
    const { path, run, cache, since } = await saved(exportOf([A]));
    await cache.stop();
    const other = join(temporaryDirectory(), 'later');
    const replaced = await run(other);
    expect(await served(replaced.port)).toEqual([A]);
    replaceFile(other, exportOf([B]));
    await replaced.published(2);
    expect((await since(replaced)).changes).toEqual([`+${B}`, `-${A}`]);
    await replaced.stop();
    const { port } = await run(other, path, '--combine', 'union');
    await expect.poll(() => served(port)).toEqual([A, B]);
  });

  test('a slow backup that was added meanwhile does not delay the saved table', async () => {
    const { path, run, cache } = await saved(exportOf([A]));
    await cache.stop();
    const again = await run(path, (await webServer(() => {})).url);
    expect([
      await served(again.port),
      again.logs.findIndex(({ msg }) => msg.startsWith('serving')) < again.logs.findIndex(({ listen }) => listen),
    ]).toEqual([[A], true]);
  });

  test('a restart does not release a preferred source that came back half loaded', async () => {
    const preferred = fileOf('');
    const { path, run, cache } = await saved(exportOf(manyVrps(500)), preferred);
    await cache.stop();
    const again = await run(replaceFile(preferred, exportOf(manyVrps(100))), path);
    await again.logged(/holding an update: taking over/);
    expect(await served(again.port)).toHaveLength(500);
  });

  test('a directory that was deleted is locked again', async () => {
    const { path, directory, cache } = await saved(exportOf([A]));
    rmSync(directory, { recursive: true });
    replaceFile(path, exportOf([B]));
    await cache.logged(/^saved serial/, 2);
    expect(
      (await rtrelay(['serve', path, '--state-dir', directory, '--listen', 'tcp://127.0.0.1:0', '--http', 'off'])).code,
    ).toBe(2);
  });

  test.each([
    ['damaged', (file: Buffer) => file.fill(7, file.length - 40, file.length - 39), /damaged/],
    ['cut short', (file: Buffer) => file.subarray(0, 50), /cut short/],
    ['of a newer format', (file: Buffer) => file.fill(9, 11, 12), /it has format 9/],
  ])('state that is %s is set aside, and a new session starts', async (_, spoil, warning) => {
    const { path, file, directory, run, cache, since } = await saved(exportOf([A]));
    await cache.stop();
    const spoilt = spoil(readFileSync(file));
    writeFileSync(file, spoilt);
    const again = await run(replaceFile(path, exportOf([B])));
    await Promise.all([again.logged(warning), again.logged(/^saved serial/)]);
    expect([(await since(again)).kind, await served(again.port)]).toEqual(['cache-reset', [B]]);
    expect(readdirSync(directory).filter((name) => readFileSync(join(directory, name)).equals(spoilt))).toEqual([
      expect.stringMatching(/^state\.unusable-/),
    ]);
  });

  test('a disk that cannot be written is a warning and a metric, and saving resumes', async () => {
    const { path, file, cache } = await saved(exportOf([A]));
    const stateUp = async () =>
      /^rtrelay_state_up (\d)/m.exec(await (await fetch(`${cache.http}/metrics`)).text())?.[1];
    // Permissions do not stop root, but nobody can rename a file over a directory.
    rmSync(file);
    mkdirSync(file);
    replaceFile(path, exportOf([B]));
    await cache.logged(/cannot save the state/);
    expect([await served(cache.port), await stateUp()]).toEqual([[B], '0']);
    rmSync(file, { recursive: true });
    replaceFile(path, exportOf([C]));
    await expect.poll(stateUp).toBe('1');
  });

  test('a directory that cannot be made is no outage', async () => {
    const cache = await serve([fileOf(exportOf([A])), '--state-dir', join(fileOf(''), 'below-a-file')]);
    await cache.logged(/cannot save the state/);
    expect([await served(cache.port), await cache.stop()]).toEqual([[A], 0]);
  });

  test.each([
    ['with flock', process.env.PATH],
    ['without it', '/nonexistent'],
  ])('two processes cannot share a directory, and a crash leaves no lock: %s', async (_, PATH) => {
    const args = [fileOf(exportOf([A])), '--state-dir', temporaryDirectory(), '--listen', 'tcp://127.0.0.1:0'];
    const first = await serve(args, { PATH });
    expect(await rtrelay(['serve', ...args, '--http', 'off'], { env: { PATH } })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('in use by another rtrelay'),
    });
    await first.stop('SIGKILL');
    const second = await serve(args, { PATH });
    await second.published();
    expect(await served(second.port)).toEqual([A]);
  });
});

describe('SIGTERM', () => {
  test('lets a response under way finish, then exits 0', async () => {
    const cache = await serve([fileOf(exportOf(manyVrps(60_000)))]);
    const router = await connectRouter(cache.port);
    await cache.published();
    router.socket.pause();
    router.socket.write(bytes(resetQuery(1).repeat(40)));
    await cache.logged(/router connected/);
    const exited = cache.stop();
    await cache.logged(/^stopping/);
    router.socket.resume();
    const pdus = await router.remaining();
    expect([pdus.length % 60_002, pdus.at(-1)?.[1], await exited]).toEqual([0, 7, 0]);
  });

  test.each([
    ['close', []],
    ['restart', [12]],
    ['flush', [13]],
  ])('with --on-shutdown %s, version 2 routers get %j and older ones nothing', async (mode, codes) => {
    const cache = await serve([fileOf(exportOf([A])), '--on-shutdown', mode]);
    await cache.published();
    const [old, current] = [await connectRouter(cache.port), await connectRouter(cache.port)];
    await Promise.all([old.reset(1), current.reset(2)]);
    await cache.stop();
    expect([await old.remaining(), (await current.remaining()).map((pdu) => readError(pdu).code)]).toEqual([[], codes]);
  });
});
