// A cache that is short of something: a log that takes its lines, a file that answers, or descriptors.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, existsSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MAIN, serve } from '../support/command.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { connectRouter, served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

/** Runs the command from a shell line, in which it is "$@". */
function fromShell(line: string, args: string[]) {
  const child = spawn('sh', ['-c', line, 'sh', process.execPath, MAIN, ...args], { stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'exit').then(([code, signal]) => code ?? signal);
  return { child, stop: () => child.kill('SIGTERM') && exited };
}

async function serving(line: string, args: string[] = []) {
  const [port, http, source, state] = [await freePort(), await freePort(), fileOf(exportOf([A])), temporaryDirectory()];
  const listeners = ['--listen', `tcp://127.0.0.1:${port}`, '--http', `127.0.0.1:${http}`];
  const running = fromShell(line, ['serve', source, ...listeners, '--state-dir', state, ...args]);
  const isReady = () =>
    fetch(`http://127.0.0.1:${http}/readyz`).then(
      ({ ok }) => ok,
      () => false,
    );
  await vi.waitUntil(isReady, { timeout: 50_000 });
  return { ...running, port, http, source, state };
}

function namedPipe() {
  const path = join(temporaryDirectory(), 'pipe');
  execFileSync('mkfifo', [path]);
  return path;
}

/** It has a reader, which never reads. */
function fullPipe() {
  const path = namedPipe();
  const descriptor = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(descriptor));
  expect(() => {
    for (;;) writeSync(descriptor, Buffer.alloc(4096));
  }).toThrow('EAGAIN');
  return path;
}

test('SIGTERM gives up on a save that never ends', async () => {
  const hungDisk = `
    require('node:fs/promises').rename = () => new Promise(() => {});
    const timers = require('node:timers/promises');
    const { setTimeout } = timers;
    timers.setTimeout = (milliseconds, value) => setTimeout(milliseconds === 20_000 ? 1 : milliseconds, value);
    require('node:module').syncBuiltinESMExports();`;
  const directory = temporaryDirectory();
  const NODE_OPTIONS = `--require ${replaceFile(join(directory, 'hung-disk.cjs'), hungDisk)}`;
  const cache = await serve([fileOf(exportOf([A])), '--state-dir', directory], { NODE_OPTIONS });
  await cache.published();
  expect([await cache.stop(), cache.logs.at(-1)?.msg]).toEqual([
    2,
    expect.stringMatching(/^gave up stopping after 20 s/),
  ]);
});

describe.runIf(process.platform === 'linux')('on Linux', () => {
  test.for<[string, () => string, string]>([
    ['a full disk', () => '/dev/full', 'json'],
    ['a pipe that nobody reads', fullPipe, 'pretty'],
  ])('SIGTERM saves and exits 0 with the log on %s', async ([, log, format]) => {
    const cache = await serving(`exec "$@" 2>${log()}`, ['--log-format', format]);
    expect([await cache.stop(), existsSync(join(cache.state, 'state'))]).toEqual([0, true]);
  });

  test('SIGTERM ends a start that is stuck on reading a file', async () => {
    const config = namedPipe();
    const { stop } = fromShell('exec "$@"', ['serve', '--config', config]);
    // This fails until rtrelay has opened the other end.
    const writer = await vi.waitFor(() => openSync(config, constants.O_WRONLY | constants.O_NONBLOCK), 50_000);
    onTestFinished(() => closeSync(writer));
    expect(await stop()).toBe('SIGTERM');
  });

  test('SIGTERM ends a watch whose output nobody reads', async () => {
    const cache = await serving('exec "$@"');
    const { stop } = fromShell(`exec "$@" >${fullPipe()}`, ['watch', `tcp://127.0.0.1:${cache.port}`]);
    const routers = async () => (await fetch(`http://127.0.0.1:${cache.http}/api/v1/routers`)).text();
    await expect.poll(routers).toContain('"resetQueries":1');
    // It is 2 if the signal overtakes the table.
    expect([0, 2]).toContain(await stop());
  });

  test('idle HTTP connections leave room for routers, updates and probes', async () => {
    const cache = await serving('ulimit -n 128; exec "$@"');
    const idle = [];
    while (idle.length < 150) idle.push(await connectRouter(cache.http));
    await expect.poll(() => idle.filter(({ socket }) => socket.readable).length).toBe(8);
    replaceFile(cache.source, exportOf([B]));
    await expect.poll(() => served(cache.port)).toEqual([B]);
    const probe = await connectRouter(cache.http);
    probe.socket.write('GET /readyz HTTP/1.1\r\nHost: localhost\r\n\r\n');
    expect(String(await once(probe.socket, 'data'))).toMatch(/^HTTP\/1.1 200/);
  });

  test('an HTTP request under way does not make way for a new connection', async () => {
    const cache = await serving('ulimit -n 128; exec "$@"');
    const head = 'Host: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\nExpect: 100-continue';
    const busy = [];
    while (busy.length < 8) {
      const { socket } = await connectRouter(cache.http);
      socket.write(`POST /api/v1/validity HTTP/1.1\r\n${head}\r\n\r\n`);
      await once(socket, 'data');
      busy.push(socket);
    }
    expect(await (await connectRouter(cache.http)).remaining()).toEqual([]);
    expect(busy.filter(({ readable }) => !readable)).toEqual([]);
  });
});
