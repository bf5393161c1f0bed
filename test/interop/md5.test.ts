// TCP-MD5 (RFC 2385) against the real kernel, which drops a wrongly signed segment without a word to either side.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { beforeEach, describe, expect, type TestContext, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { ROOT, replaceFile, requireOrSkip, temporaryDirectory } from '../support/files.ts';
import { exportOf, linesOfJson } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { connectRouter, served } from '../support/router.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';
import { serveTable } from './tables.ts';

const [A, B] = ['192.0.2.0/24-24 AS64496', '198.51.100.0/24-24 AS64497'];
const TABLE = exportOf([A]);
const KEY = 'correct horse';
const LONGEST_KEY = 'é'.repeat(40);

const keyFile = (key: string) => replaceFile(join(temporaryDirectory(), 'key'), `${key}\n`);

/** The table, or the complaint. A refusal is silence, so one that is expected is given less time. */
async function dump(url: string, key?: string, timeout = '30s') {
  const signing = key === undefined ? [] : ['--md5-key', keyFile(key)];
  const { code, stdout, stderr } = await rtrelay(['dump', url, '--format', 'json', '--timeout', timeout, ...signing]);
  return code === 0 ? linesOfJson(stdout) : stderr;
}

const SILENCE = /the connection was not set up within 1 s/;

/** Shares nothing with ours: it uses the older socket option, for one address. Prints the PDUs' types. */
const PEER = `
import socket, struct, sys
source, host, port, key = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4].encode()
family = socket.AF_INET6 if ':' in host else socket.AF_INET
address = struct.pack('H', family) + bytes(6 if ':' in host else 2) + socket.inet_pton(family, host)
peer = socket.socket(family)
peer.setsockopt(socket.IPPROTO_TCP, 14, struct.pack('128sxxHi80s', address, len(key), 0, key))
peer.settimeout(float(sys.argv[5]))
peer.bind((source, 0))
try:
    peer.connect((host, port))
except socket.timeout:
    print('silence')
    sys.exit()
peer.sendall(bytes.fromhex('0102000000000008'))
stream, types = peer.makefile('rb'), []
while 7 not in types:
    kind, length = struct.unpack('!xBxxI', stream.read(8))
    stream.read(length - 8)
    types.append(kind)
print(*types)
`;

/** Cache Response, IPv4 Prefix, End of Data. */
const ANSWER = '3 4 7';

async function peer(context: TestContext, source: string, port: number, key: string, seconds = 30) {
  requireProgram(context, 'python3', 'python3');
  const host = source === '::1' ? source : '127.0.0.1';
  return (await run('python3', ['-c', PEER, source, host, String(port), key, String(seconds)])).trim();
}

beforeEach((context) => requireOrSkip(context, process.platform === 'linux', 'TCP-MD5 needs Linux'));

describe.for([
  { name: 'IPv4', listen: '127.0.0.1', network: '127.0.0.1/32', host: '127.0.0.1' },
  { name: 'IPv6', listen: '[::1]', network: '::1/128', host: '::1' },
  { name: 'IPv4 on an IPv6 socket', listen: '[::ffff:127.0.0.1]', network: '127.0.0.0/31', host: '127.0.0.1' },
])('$name', ({ listen, network, host }) => {
  beforeEach((context) => {
    const present = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === '::1'));
    requireOrSkip(context, present || !listen.includes(':'), 'this machine has no IPv6 loopback address');
  });
  const signedCache = (key = KEY) =>
    serveTable(TABLE, ['--listen', `tcp://${listen}:0`, '--md5-key', `${network}=${keyFile(key)}`]);

  test('dump loads with the key, and hears nothing with another or none', async () => {
    const cache = await signedCache();
    for (const url of new Set([cache.url, `tcp://${host === '::1' ? listen : host}:${cache.port}`]))
      expect(await dump(url, KEY)).toEqual([A]);
    expect(await dump(cache.url, 'correct horsf', '1s')).toMatch(SILENCE);
    expect(await dump(cache.url, undefined, '1s')).toMatch(SILENCE);
    expect(cache.output.stderr).not.toContain(KEY);
  });

  test('a key may be given in hexadecimal, and one that only looks like it stays text', async (context) => {
    const { port, url } = await signedCache(`hex:${Buffer.from(LONGEST_KEY).toString('hex')}`);
    expect(await peer(context, host, port, LONGEST_KEY)).toBe(ANSWER);
    expect(await dump(url, `hex:${'C3A9'.repeat(40)}`)).toEqual([A]);
    expect(await peer(context, host, (await signedCache('0xc0ffee')).port, '0xc0ffee')).toBe(ANSWER);
  });

  test('another program connects with a key of 80 bytes, and not with most of it', async (context) => {
    const { port } = await signedCache(LONGEST_KEY);
    expect(await peer(context, host, port, LONGEST_KEY)).toBe(ANSWER);
    expect(await peer(context, host, port, LONGEST_KEY.slice(1), 1)).toBe('silence');
  });
});

test.each([
  ['hex:abc', /only pairs of hexadecimal digits/],
  ['hex:', /only pairs of hexadecimal digits/],
  [`hex:${'00'.repeat(81)}`, /longer than 80 bytes/],
])('the key %s is refused', async (key, message) => {
  expect(await dump('tcp://127.0.0.1:1', key)).toMatch(message);
});

describe.for(['127.0.0.1', '[::ffff:127.0.0.1]'])('a listener on %s', (listen) => {
  const keyed = (keys: Record<string, string>) =>
    Object.entries(keys).map(([network, key]) => `${network}=${keyFile(key)}`);

  test('refuses a peer that has no key, which the kernel lets in unsigned', async () => {
    const cache = await serveTable(TABLE, ['--listen', `tcp://${listen}:0`, '--md5-key', `127.0.0.1=${keyFile(KEY)}`]);
    const stranger = await connectRouter(cache.port, { localAddress: '127.0.0.2' });
    await expect(stranger.reset()).rejects.toThrow('the connection was closed');
    expect((await cache.logged(/refused a connection.*--md5-key/)).router).toContain('127.0.0.2');
  });

  test('takes the most specific key, and adds and removes networks on SIGHUP', async (context) => {
    const config = join(temporaryDirectory(), 'config.json');
    replaceFile(config, {
      'md5-key': keyed({ '127.0.0.2': 'narrow', '127.0.0.0/30': 'wide', '2001:db8::/32': 'six' }),
    });
    const cache = await serveTable(TABLE, ['--listen', `tcp://${listen}:0`, '--config', config]);
    expect(await peer(context, '127.0.0.3', cache.port, 'wide')).toBe(ANSWER);
    expect(await peer(context, '127.0.0.2', cache.port, 'narrow')).toBe(ANSWER);
    expect(await peer(context, '127.0.0.2', cache.port, 'wide', 1)).toBe('silence');

    replaceFile(config, { 'md5-key': keyed({ '127.0.0.0/30': 'wide', '127.0.0.4': 'added' }) });
    cache.child.kill('SIGHUP');
    await cache.logged(/^reloaded/);
    expect(await peer(context, '127.0.0.4', cache.port, 'added')).toBe(ANSWER);
    expect(await peer(context, '127.0.0.2', cache.port, 'wide')).toBe(ANSWER);
    expect(await peer(context, '127.0.0.2', cache.port, 'narrow', 1)).toBe('silence');
  });
});

test('a signing client does not fall back to a cache that has no key', async () => {
  expect(await dump((await serveTable(TABLE)).url, KEY, '1s')).toMatch(SILENCE);
});

test('SIGHUP changes the key for new connections, and a connected mirror stays', async () => {
  const file = keyFile(KEY);
  const leader = await serveTable(TABLE, ['--md5-key', `127.0.0.1=${file}`]);
  const mirror = await serve([leader.url, '--mirror', '--upstream-md5-key', keyFile(KEY)]);
  await expect.poll(() => served(mirror.port)).toEqual([A]);

  replaceFile(file, 'battery staple\n');
  leader.child.kill('SIGHUP');
  await leader.logged(/^reloaded/);
  expect(await dump(leader.url, KEY, '1s')).toMatch(SILENCE);
  expect(await dump(leader.url, 'battery staple')).toEqual([A]);
  // It has only the old key, so this can come only over the connection that it had.
  leader.update(exportOf([A, B]));
  await expect.poll(() => served(mirror.port)).toEqual([A, B]);
});

test('a key that is too long stops start-up, and on SIGHUP leaves the old one', async () => {
  const file = keyFile(KEY);
  const cache = await serveTable(TABLE, ['--md5-key', `127.0.0.1=${file}`]);
  replaceFile(file, `${LONGEST_KEY}x`);
  cache.child.kill('SIGHUP');
  await cache.logged(/old settings stay: the TCP-MD5 key for 127.0.0.1\/32 is longer than 80 bytes/);
  expect(await dump(cache.url, KEY)).toEqual([A]);
  expect(await dump(cache.url, `${LONGEST_KEY}x`)).toMatch(/the TCP-MD5 key is longer than 80 bytes/);
  await expect(serveTable(TABLE, ['--md5-key', `127.0.0.1=${file}`])).rejects.toThrow('longer than 80 bytes');
});

test('a leader gets its port back once it is free, and a signing mirror finds it again', async () => {
  const key = keyFile(KEY);
  const args = ['--listen', `tcp://127.0.0.1:${await freePort()}`, '--md5-key', `127.0.0.1=${key}`];
  const leader = await serveTable(TABLE, args);
  const mirror = await serve([leader.url, '--mirror', '--upstream-md5-key', key]);
  await expect.poll(() => served(mirror.port)).toEqual([A]);
  await expect(serveTable(TABLE, args)).rejects.toThrow(/cannot listen on .*in use; stop the program/);
  await leader.stop('SIGKILL');
  await serveTable(exportOf([B]), args);
  await expect.poll(() => served(mirror.port)).toEqual([B]);
});

test('without koffi, serve and dump say what is missing', async () => {
  const copy = temporaryDirectory();
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  mkdirSync(join(copy, 'node_modules'));
  for (const name of readdirSync(join(ROOT, 'node_modules')).filter((name) => name !== 'koffi'))
    symlinkSync(join(ROOT, 'node_modules', name), join(copy, 'node_modules', name));
  const key = keyFile(KEY);
  const source = replaceFile(join(copy, 'export.json'), TABLE);
  const quiet = ['--listen', 'tcp://127.0.0.1:0', '--http', 'off', '--state-dir', 'off'];
  const { url } = await serveTable(TABLE);
  for (const args of [
    ['serve', source, ...quiet, '--md5-key', `127.0.0.1=${key}`],
    ['dump', url, '--md5-key', key],
    ['serve', url, ...quiet, '--upstream-md5-key', key],
  ]) {
    const { status, stderr } = spawnSync(process.execPath, [join(copy, 'dist/cli/main.js'), ...args], {
      encoding: 'utf8',
      timeout: 10_000,
    });
    expect(stderr).toMatch(/^[^\n]*TCP-MD5 is not available: it needs the optional package koffi[^\n]*\n$/);
    expect(status).toBe(2);
  }
});
