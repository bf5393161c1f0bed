// The commands for a running cache, as a user runs them.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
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

test.for([
  ['n', 1, [B]],
  ['y', 0, [A]],
] as const)('on a terminal, rollback asks first: %s', async ([answer, code, lines], context) => {
  requireOrSkip(
    context,
    /util-linux/.test(String(spawnSync('script', ['--version']).stdout)),
    "util-linux's script is missing",
  );
  const path = fileOf(exportOf([A]));
  const cache = await serve([path]);
  const { serial } = await cache.published();
  replaceFile(path, exportOf([B]));
  await cache.published(2);
  const command = `"${process.execPath}" "${MAIN}" rollback ${serial} --api ${cache.http}`;
  const terminal = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null']);
  onTestFinished(() => void terminal.kill('SIGKILL'));
  let screen = '';
  terminal.stdout.on('data', (text) => {
    screen += text;
  });
  await expect.poll(() => screen).toMatch(/such as 198.51.100.0\/24.*\[y\/N\]/s);
  terminal.stdin.write(`${answer}\n`);
  expect([(await once(terminal, 'exit'))[0], await served(cache.port)]).toEqual([code, lines]);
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
