// Settings that must not be accepted and then do harm.
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { unknownVariables } from '../../src/cli/unknown-variables.ts';
import { loadTable } from '../../src/index.ts';
import { sharePorts } from '../../src/transport/ports.ts';
import { rtrelay, serve } from '../support/command.ts';
import { example, ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';

const LOOPBACK = { RTRELAY_LISTEN: 'tcp://127.0.0.1:0', RTRELAY_HTTP: 'off', RTRELAY_LOG_LEVEL: 'error' };
const EC = issueCertificate('cache', ['127.0.0.1']);
const OTHER_KEY = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });

test.for<[string, () => string[] | Promise<string[]>, RegExp, object?]>([
  ['allow: []', () => ['--config', fileOf('allow: []\n')], /line 1: allow is empty; list the routers' networks/],
  ['an empty RTRELAY_ALLOW', () => [], /RTRELAY_ALLOW is empty/, { RTRELAY_ALLOW: '' }],
  ['a cache without tcp://', () => ['localhost:323'], /is not a file; for a cache, write tcp:\/\/localhost:323/],
  [
    'a client key of another type',
    () => ['tls://127.0.0.1:1', '--cert', fileOf(EC.cert), '--key', fileOf(OTHER_KEY)],
    /cannot use --cert with --key \(the key is of another type/,
  ],
  [
    'a server key of another type',
    () => ['--listen', 'tls://127.0.0.1:0', '--tls-cert', fileOf(EC.cert), '--tls-key', fileOf(OTHER_KEY)],
    /cannot use --tls-cert with --tls-key \(the key is of another type/,
  ],
  [
    'RTR and HTTP on one port',
    () => freePort().then((port) => ['--listen', `tcp://127.0.0.1:${port}`, '--http', `127.0.0.1:${port}`]),
    /tcp:\S+ and --http \S+ overlap/,
  ],
  ["another host's address", () => ['--listen', 'tcp://192.0.2.1:0'], /this host has no such address/],
  [
    'a damaged saved host key',
    () => {
      const state = temporaryDirectory();
      replaceFile(join(state, 'ssh_host_ed25519_key'), 'damaged');
      return ['--listen', 'ssh://127.0.0.1:0', '--ssh-password-file', fileOf('x'), '--state-dir', state];
    },
    /the saved SSH host key/,
  ],
])('%s is refused by --check-config and at the start alike', async ([, args, message, variables]) => {
  const [command, env] = [['serve', example(), ...(await args())], { ...LOOPBACK, ...variables }];
  const checked = await rtrelay([...command, '--check-config'], { env });
  expect([checked.code, checked.stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(await rtrelay(command, { env })).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test('SIGHUP keeps the old key when the new one is of another type', async () => {
  const key = fileOf(EC.key);
  const tls = ['--listen', 'tls://127.0.0.1:0', '--tls-cert', fileOf(EC.cert), '--tls-key', key];
  const cache = await serve([fileOf(exportOf(manyVrps(3))), ...tls]);
  await cache.published();
  replaceFile(key, OTHER_KEY);
  cache.child.kill('SIGHUP');
  await cache.logged(/could not reload.*another type/);
  expect((await loadTable(cache.url, { ca: EC.cert })).size).toBe(3);
});

test.each([
  ['0.0.0.0 1, :: 1, :: 2', [false, true, false]],
  ['0:0::0 1, 127.0.0.1 1, 127.0.0.2 1', [true, false, false]],
  [':: 0, :: 0, 0.0.0.0 0', [false, false, false]],
  ['127.0.0.1 1, 0.0.0.0 1', 'overlap'],
  ['::1 1, :: 1', 'overlap'],
  ['::1 1, 0::1 1', 'overlap'],
  ['::ffff:127.0.0.1 1, 127.0.0.1 1', 'overlap'],
])('of the listeners %s, these leave IPv4 alone: %j', async (list, expected) => {
  const endpoints = list.split(', ').map((name) => ({ name, host: name.split(' ')[0], port: Number(name.at(-1)) }));
  expect(await sharePorts(endpoints).catch(({ message }) => /overlap/.exec(message)?.[0])).toEqual(expected);
});

test('an unknown variable is warned of, without its value', async () => {
  const env = { RTRELAY_ADMIN_TOKN: 'hunter2' };
  const warning = 'the variable "RTRELAY_ADMIN_TOKN" is unknown, and was ignored; did you mean RTRELAY_ADMIN_TOKEN?';
  expect((await (await serve([example()], env)).logged(/unknown/)).msg).toBe(warning);
  expect(await rtrelay(['serve', example(), '--check-config'], { env })).toMatchObject({
    code: 0,
    stderr: `rtrelay: warning: ${warning}\n`,
  });
});

test("Kubernetes's variables are not, but a user's that resemble them are", () => {
  const variables = {
    RTRELAY_SERVICE_HOST: '10.0.0.1',
    RTRELAY_SERVICE_PORT: '323',
    RTRELAY_LEADER_SERVICE_PORT_HTTP: '9847',
    RTRELAY_PORT: 'tcp://10.0.0.1:323',
    RTRELAY_METRICS_PORT_9847_TCP: 'tcp://10.0.0.2:9847',
    RTRELAY_PORT_323_TCP_ADDR: '10.0.0.1',
    RTRELAY_SOURCES: 'x',
    RTRELAY_HTTP_PORT: '9847',
    rtrelay_allow: '::1',
  };
  expect(unknownVariables(variables)).toEqual([
    expect.stringContaining('"RTRELAY_HTTP_PORT"'),
    expect.stringMatching(/"rtrelay_allow".*did you mean RTRELAY_ALLOW/),
  ]);
});

test("the manual's container can release a hold from its host", async () => {
  const manual = readFileSync(join(ROOT, 'docs/containers.md'), 'utf8');
  const [, variable] = /docker run [^`]*--env (\w+)/.exec(manual) ?? [];
  const [, authorization, path] = /curl -X POST -H "Authorization: (.*)" http:\/\/[^/]+(\S+)/.exec(manual) ?? [];
  const source = fileOf(exportOf(manyVrps(500)));
  const cache = await serve([source], { [variable]: 'secret' });
  await cache.published();
  replaceFile(source, exportOf(manyVrps(100)));
  await cache.logged(/holding an update/);
  // In the container the caller is not local. Here a foreign Host header has the same effect.
  const headers = { host: '172.17.0.2', authorization: authorization.replace(`$${variable}`, 'secret') };
  const status = await new Promise((resolve) =>
    request(cache.http + path, { method: 'POST', headers }, (answer) => resolve(answer.resume().statusCode)).end(),
  );
  expect([status, (await served(cache.port))?.length]).toEqual([200, 100]);
});
