// `rtrelay serve` as systemd starts it.
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, type TestContext, test } from 'vitest';
import { loadTable } from '../../src/index.ts';
import { MAIN, serve } from '../support/command.ts';
import { example, fixture, replaceFile, temporaryDirectory } from '../support/files.ts';
import { freePort } from '../support/port.ts';
import { fileOf } from '../support/stack.ts';
import { asUser, installedCommand, ownAddress, publicDirectory, requireRoot } from './deploy/unprivileged.ts';
import { launch, run } from './program.ts';
import { requireProgram } from './routers/router.ts';
import { receiver } from './systemd/receiver.ts';

const SERVE = [process.execPath, MAIN, 'serve', '--state-dir', 'off'];

async function activate(context: TestContext, addresses: string[], command: string[]) {
  requireProgram(context, 'systemd-socket-activate', 'systemd');
  const program = launch('systemd-socket-activate', [...addresses.map((one) => `--listen=${one}`), ...command]);
  onTestFinished(program.stop);
  await expect.poll(() => program.log().match(/^Listening on/gm)?.length).toBe(addresses.length);
  return program;
}

test('a user with no privilege serves on port 323, from the first connection on, and may reload', async (context) => {
  requireRoot(context);
  const host = ownAddress();
  const source = replaceFile(join(publicDirectory(), 'json'), readFileSync(fixture('example.json')));
  const [program, ...args] = [
    ...[...asUser(65534, 65534), ...installedCommand(), 'serve', source, '--state-dir', 'off'],
    ...['--listen', `tcp://${host}:323`, '--listen', `tcp://${host}:8282`, '--http', `${host}:80`],
  ];
  const cache = await activate(context, [`${host}:80`, `${host}:323`], [program, ...args]);
  const [table, health] = await Promise.all([loadTable(`tcp://${host}:323`), fetch(`http://${host}/healthz`)]);
  expect([table.size, health.status, (await loadTable(`tcp://${host}:8282`)).size]).toEqual([6, 200, 6]);
  expect(await run(program, [...args, '--check-config'], { env: { MAINPID: String(cache.pid) } })).toContain('valid');
});

test('a restart refuses no connection', async (context) => {
  const address = `127.0.0.1:${await freePort()}`;
  // The shell keeps the socket open between the two runs, as systemd does. Each run prints its process ID.
  const twice = `for run in 1 2; do sh -c 'echo "pid $$"; LISTEN_PID=$$ exec "$@"' - "$@"; done`;
  const command = ['sh', '-c', twice, '-', ...SERVE, example(), '--listen', `tcp://${address}`, '--http', 'off'];
  const runs = () => cache.log().match(/(?<=^pid )\d+/gm) ?? [];
  let stopped = 0;
  const stopRun = () => runs()[stopped] && process.kill(Number(runs()[stopped++]));
  // After a failure, a run would outlive its shell.
  onTestFinished(() => void stopRun());
  const cache = await activate(context, [address], command);
  for (const run of [0, 1]) {
    expect((await loadTable(`tcp://${address}`)).size).toBe(6);
    await expect.poll(runs).toHaveLength(run + 1);
    stopRun();
    await expect.poll(() => cache.log().match(/stopping on SIGTERM/g)).toHaveLength(run + 1);
  }
});

test('TCP-MD5 is refused on a passed socket', async (context) => {
  const port = await freePort();
  const flags = ['--listen', `tcp://127.0.0.1:${port}`, '--http', 'off', '--md5-key', `127.0.0.1=${fileOf('sesame')}`];
  const cache = await activate(context, [`127.0.0.1:${port}`], [...SERVE, example(), ...flags]);
  connect(port, '127.0.0.1')
    .on('error', () => {})
    .resume();
  await expect.poll(cache.log).toContain('--md5-key cannot protect a socket from systemd');
});

test('systemd is told of readiness without a table, of each reload, of the state and of the stop', async (context) => {
  const directory = temporaryDirectory();
  const [NOTIFY_SOCKET, source, config] = [join(directory, 'notify'), join(directory, 'json'), fileOf({})];
  const received = await receiver(context, NOTIFY_SOCKET);
  const states = () => received().flatMap((message) => /^(?!STATUS)[A-Z]+/.exec(message) ?? []);
  const status = () => received().findLast((message) => message.startsWith('STATUS='));
  const cache = await serve([source, '--config', config], { NOTIFY_SOCKET });
  await expect.poll(states).toEqual(['READY']);
  await expect.poll(status).toMatch(/^STATUS=no-data: .*no such file/);
  replaceFile(source, readFileSync(fixture('example.json')));
  await expect.poll(status).toMatch(/^STATUS=ready: serving \d+ records at serial \d+$/);
  for (const [content, answer] of [
    ['{}', /^reloaded/],
    ['[', /^could not reload/],
  ] as const) {
    replaceFile(config, content);
    cache.child.kill('SIGHUP');
    await cache.logged(answer);
  }
  expect(await cache.stop()).toBe(0);
  await expect.poll(states).toEqual(['READY', 'RELOADING', 'READY', 'RELOADING', 'READY', 'STOPPING']);
});
