// The commands for a running cache, as a user runs them.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, type TestContext, test } from 'vitest';
import { MAIN, rtrelay, serve } from '../support/command.ts';
import { replaceFile, requireOrSkip } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { connectRouter, served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';
import { webServer } from '../support/web.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

const tooWide = (text: string) => text.split('\n').filter((line) => line.length > 80);

test('each report fits 80 columns and shows text from a file as text, and status exits 0 only when ready', async () => {
  const table = (count: number) => ({
    roas: exportOf(manyVrps(count)).roas.map((roa) => ({ ...roa, ta: 'a\x1b[2Jb' })),
  });
  const path = fileOf(table(1000));
  const cache = await serve([path]);
  await cache.published();
  await (await connectRouter(cache.port)).reset();
  const run = (...args: string[]) => rtrelay(args, { env: { RTRELAY_API: cache.http } });
  expect([await run('status'), await run('held', '--json')]).toMatchObject([
    { code: 0, stdout: expect.stringMatching(/^State +ready: routers get/m) },
    { code: 0, stdout: '[]\n' },
  ]);
  replaceFile(path, table(400));
  await cache.logged(/holding/);
  const commands = [['status'], ['held'], ['routers'], ['events'], ['why', table(1).roas[0].prefix], ['--help']];
  const reports = await Promise.all(commands.map((args) => run(...args)));
  expect(reports.map(({ code, stdout, stderr }) => [code, tooWide(stdout), stdout.includes('\x1b'), stderr])).toEqual(
    [1, 0, 0, 0, 0, 0].map((code) => [code, [], false, '']),
  );
  expect(reports[1].stdout).toMatch(/^Withdraws +600 of 1,000 records \(60.0%\)$/m);
  expect(reports[2].stdout).toMatch(/^127.0.0.1 +tcp +1 +\d+ +current$/m);
  expect(reports[5].stdout.match(/^\w+(?= a .*:$)/gm)).toEqual(['Run', 'Control', 'Inspect', 'Test']);
});

test("no answer, another server's answer and a missing or wrong token each get one line and exit 2", async () => {
  const token = fileOf('secret\n');
  const cache = await serve([fileOf(exportOf([A])), '--admin-token-file', token]);
  await cache.published();
  const other = await webServer((_, response) => response.end('{}'));
  const results = await Promise.all([
    rtrelay(['status', '--api', `127.0.0.1:${await freePort()}`]),
    rtrelay(['status', '--api', new URL(other.url).origin]),
    rtrelay(['status', '--api', new URL(cache.url).host]),
    rtrelay(['status', '--api', cache.http.replace('http:', 'https:')]),
    rtrelay(['freeze', '--api', cache.http]),
    rtrelay(['freeze', '--api', cache.http, '--admin-token-file', fileOf('wrong')]),
    rtrelay(['rollback', 'yesterday', '--api', cache.http]),
  ]);
  expect(results.map(({ code, stdout, stderr }) => [code, stdout, stderr.replace(/^rtrelay: \S+ /, '')])).toEqual(
    [
      /^no answer \(connection refused\).*\n$/,
      /is not that of rtrelay.*\n$/,
      /^the answer is not HTTP; .*--listen\n$/,
      /^this port does not speak HTTPS; write http:.*\n$/,
      /^it wants the admin token; .*--admin-token-file\n$/,
      /^it refused this admin token; .*--admin-token-file\n$/,
      /is not a time.*\n$/,
    ].map((message) => [2, '', expect.stringMatching(message)]),
  );
  expect(await rtrelay(['freeze', '--for', '1h', '--api', cache.http, '--admin-token-file', token])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('will not survive a restart'),
  });
});

/** Runs a command on a terminal until it asks. `answer` then gives its exit code. */
async function askedBy(context: TestContext, words: string, question: RegExp) {
  const present = /util-linux/.test(String(spawnSync('script', ['--version']).stdout));
  requireOrSkip(context, present, "util-linux's script is missing");
  const command = `"${process.execPath}" "${MAIN}" ${words}`;
  const terminal = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null']);
  onTestFinished(() => void terminal.kill('SIGKILL'));
  let screen = '';
  terminal.stdout.on('data', (text) => {
    screen += text;
  });
  await expect.poll(() => screen).toMatch(question);
  return async (answer: string) => {
    terminal.stdin.write(`${answer}\n`);
    return (await once(terminal, 'exit'))[0];
  };
}

/** A cache that has gone from A to B. `serial` is that of A. */
async function updated() {
  const path = fileOf(exportOf([A]));
  const cache = await serve([path]);
  const { serial } = await cache.published();
  replaceFile(path, exportOf([B]));
  await cache.published(2);
  return { ...cache, path, serial, run: (...args: string[]) => rtrelay([...args, '--api', cache.http]) };
}

test.for([
  ['n', 1, [B]],
  ['y', 0, [A]],
] as const)('on a terminal, rollback asks first: %s', async ([answer, code, lines], context) => {
  const cache = await updated();
  const reply = await askedBy(
    context,
    `rollback ${cache.serial} --api ${cache.http}`,
    /such as 198.51.100.0\/24.*\[y\/N\]/s,
  );
  expect([await reply(answer), await served(cache.port)]).toEqual([code, lines]);
});

test.for([
  ['n', [B], 1, [A]],
  ['y', [B], 0, [B]],
  ['y', [A, B], 2, [A]],
] as const)(
  'on a terminal, release asks first, and does only what it showed: %s with %s',
  async ([answer, next, code, lines], context) => {
    const cache = await updated();
    await cache.run('rollback', cache.serial);
    const reply = await askedBy(
      context,
      `release --api ${cache.http}`,
      /brings back what was rolled back.*End the freeze\? \[y\/N\]/s,
    );
    replaceFile(cache.path, exportOf(next));
    await fetch(`${cache.http}/api/v1/refresh`, { method: 'POST' });
    expect([await reply(answer), await served(cache.port)]).toEqual([code, lines]);
  },
);

test('without a terminal, release acts at once and warns of what it brings back; --dry-run only shows that', async () => {
  const cache = await updated();
  await cache.run('rollback', cache.serial);
  const words = expect.stringContaining('this brings back what was rolled back: 2 of the 2 changes');
  expect([await cache.run('release', '--dry-run'), await served(cache.port)]).toMatchObject([
    { code: 0, stdout: words },
    [A],
  ]);
  expect([await cache.run('release'), await served(cache.port)]).toMatchObject([{ code: 0, stderr: words }, [B]]);
});

test('a warning shows in the status and the metrics, and makes only status --strict exit 1', async () => {
  const [primary, backup] = [1000, 300].map((count) => fileOf(exportOf(manyVrps(count))));
  const cache = await serve([primary, backup]);
  await cache.logged(/would be held if it had to take over/);
  const run = (...flags: string[]) => rtrelay(['status', '--api', cache.http, ...flags]);
  expect([await run(), await run('--strict'), await (await fetch(`${cache.http}/metrics`)).text()]).toMatchObject([
    { code: 0, stdout: expect.stringMatching(/^Warning .*\(source-unfit\)$/ms) },
    { code: 1 },
    expect.stringContaining('rtrelay_warnings{code="source-unfit"} 1\nrtrelay_warnings{code="source-ignored"} 0'),
  ]);
  replaceFile(backup, exportOf(manyVrps(1000)));
  await expect.poll(async () => (await run('--strict')).code).toBe(0);
});

test('diff ends with its totals, and --summary prints only those', async () => {
  const files = [
    { roas: exportOf([A, B]).roas.map((roa) => ({ ...roa, ta: 'ripe' })) },
    exportOf([A, 'aspa AS1 2']),
  ].map(fileOf);
  const totals = [
    '                      added  removed',
    'IPv4 VRPs                 0        1',
    'IPv6 VRPs                 0        0',
    'router keys               0        0',
    'ASPAs                     1        0',
    'trust anchor unknown      1        0',
    'trust anchor ripe         0        1',
    'in all                    1        1',
    '',
  ].join('\n');
  expect([await rtrelay(['diff', ...files]), await rtrelay(['diff', ...files, '--summary'])]).toEqual([
    { code: 1, stdout: '- 198.51.100.0/24 max 24 AS2\n+ ASPA AS1 providers AS2\n', stderr: totals },
    { code: 1, stdout: totals, stderr: '' },
  ]);
});
