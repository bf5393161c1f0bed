import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAIN, rtrelay } from '../support/command.ts';
import { temporaryDirectory } from '../support/files.ts';
import { exportOf, linesOfJson } from '../support/model.ts';
import { fileOf } from '../support/stack.ts';
import { createNetwork } from './chain/network.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';

const A = '192.0.2.0/24-24 AS64496';

test.for(['plain', 'signed'])('0.0.0.0 and [::] share a %s port', async (kind, context) => {
  const { router, servers } = await createNetwork(context);
  const key = kind === 'signed' ? fileOf('secret\n') : undefined;
  const keys = key ? ['--md5-key', `192.0.2.1=${key}`, '--md5-key', `2001:db8::1=${key}`] : [];
  const listeners = ['--listen', 'tcp://[::]:323', '--listen', 'tcp://0.0.0.0:323', '--http', 'off'];
  const command = [MAIN, 'serve', fileOf(exportOf([A])), ...listeners, ...keys, '--state-dir', 'off'];
  await servers.run(process.execPath, [...command, '--check-config']);
  const cache = servers.start(process.execPath, command);
  await expect.poll(() => cache.log()).toMatch(/"started|rtrelay: /);
  for (const host of ['192.0.2.10', '[2001:db8::2]']) {
    const dump = [MAIN, 'dump', `tcp://${host}:323`, ...(key ? ['--md5-key', key] : [])];
    expect(linesOfJson(await router.run(process.execPath, dump))).toEqual([A]);
  }
});

test.for([
  ['rsa:2048', 0],
  ['ed25519', 0],
  ['ec -pkeyopt ec_paramgen_curve:secp256k1', 2],
] as const)('--check-config on a TLS pair of the kind %s exits %i', async ([kind, code], context) => {
  requireProgram(context, 'openssl', 'openssl');
  const [cert, key] = ['cert', 'key'].map((name) => join(temporaryDirectory(), name));
  await run('openssl', [
    ...`req -x509 -nodes -subj /CN=cache -newkey ${kind}`.split(' '),
    '-out',
    cert,
    '-keyout',
    key,
  ]);
  const tls = ['--listen', 'tls://127.0.0.1:0', '--tls-cert', cert, '--tls-key', key];
  expect(await rtrelay(['serve', 'export.json', ...tls, '--check-config'])).toMatchObject({
    code,
    stderr: code === 0 ? '' : expect.stringContaining('no TLS handshake works'),
  });
});
