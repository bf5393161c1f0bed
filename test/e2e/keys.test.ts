// HTTPS, and keys that change under a running cache.
import { once } from 'node:events';
import { connect } from 'node:net';
import { Agent, fetch } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { loadTable, RtrCache, RtrClient } from '../../src/index.ts';
import { generateKey } from '../../src/transport/ssh/keys.ts';
import { rtrelay, serve } from '../support/command.ts';
import { example, replaceFile } from '../support/files.ts';
import { served } from '../support/router.ts';
import { fileOf } from '../support/stack.ts';

const certificate = (name: string) => issueCertificate(name, ['127.0.0.1']);

/** The status, or why there is none. */
function request(url: string, ca: string, init = {}) {
  const dispatcher = new Agent({ connect: { ca }, pipelining: 0 });
  return fetch(url, { ...init, dispatcher }).then(
    ({ status }) => status,
    ({ cause }) => cause.code,
  );
}

test('--http-cert serves HTTPS only, and SIGHUP can name another pair but not a bad one', async () => {
  const [old, renewed] = ['old', 'renewed'].map(certificate);
  const settings = ({ cert }, { key }) => ({ 'http-cert': fileOf(cert), 'http-key': fileOf(key) });
  const config = fileOf(settings(old, old));
  const cache = await serve([example(), '--config', config]);
  await cache.published();
  expect(cache.http).toMatch(/^https:/);
  expect(await request(`${cache.http.replace('https', 'http')}/healthz`, old.cert)).toBeTypeOf('string');
  const post = (origin: string) =>
    request(`${cache.http}/api/v1/refresh`, old.cert, { method: 'POST', headers: { origin } });
  expect([await post(cache.http), await post(cache.http.replace('https', 'http'))]).toEqual([200, 403]);
  expect(await rtrelay(['status', '--api', cache.http, '--ca', fileOf(old.cert)])).toMatchObject({ code: 0 });

  const reload = (content: object, answer: RegExp) => {
    replaceFile(config, content);
    cache.child.kill('SIGHUP');
    return cache.logged(answer);
  };
  await reload(settings(renewed, old), /old settings stay: cannot use --http-cert with --http-key/);
  await reload({}, /a restart is needed to change --http-cert, --http-key/);
  expect(await request(`${cache.http}/metrics`, old.cert)).toBe(200);
  await reload(settings(renewed, renewed), /^reloaded/).then(() => cache.logged(/^reloaded/, 2));
  expect(await request(`${cache.http}/metrics`, renewed.cert)).toBe(200);

  // A peer that never finishes its handshake does not hold up the stop.
  await once(
    connect(Number(new URL(cache.http).port), '127.0.0.1').on('error', () => {}),
    'connect',
  );
  expect(await cache.stop()).toBe(0);
});

test('--http-cert needs --http-key', async () => {
  const result = await rtrelay(['serve', example(), '--check-config', '--http-cert', fileOf('')]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('must be given together') });
});

test('changed files are taken up without a signal, each kind by itself, and half a pair changes nothing', async () => {
  const [old, renewed] = ['old', 'renewed'].map(certificate);
  const [host, stays, goes] = await Promise.all([1, 2, 3].map(() => generateKey('ed25519')));
  const [cert, key, token] = [old.cert, old.key, 'first'].map(fileOf);
  const keys = fileOf(`${stays.publicKey}\n${goes.publicKey}\n`);
  const cache = await serve([
    ...[example(), '--listen', 'tls://127.0.0.1:0', '--listen', 'ssh://127.0.0.1:0', '--admin-token-file', token],
    ...['--tls-cert', cert, '--tls-key', key, '--http-cert', cert, '--http-key', key],
    ...['--ssh-authorized-keys', keys, '--ssh-host-key', fileOf(host.privateKey)],
  ]);
  await cache.published();
  const [tls, ssh] = cache.urls;
  const login = ({ privateKey }) => ({ identity: privateKey, hostKey: host.fingerprint });
  const routers = [
    new RtrClient(tls, { ca: old.cert }),
    new RtrClient(ssh, login(stays)),
    new RtrClient(ssh, login(goes)),
  ];
  onTestFinished(async () => void (await Promise.all(routers.map((router) => router.close()))));
  await Promise.all(routers.map((router) => router.synced()));
  const dropped = new Set();
  for (const [index, router] of routers.entries()) router.on('state', (_, error) => error && dropped.add(index));

  replaceFile(cert, renewed.cert);
  await cache.logged(/files of the tls:\/\/ listeners, so the old ones stay in use: .*matching pair/);
  replaceFile(keys, stays.publicKey);
  await expect.poll(() => [...dropped]).toEqual([2]);
  expect([(await loadTable(tls, { ca: old.cert })).size, await request(`${cache.http}/readyz`, old.cert)]).toEqual([
    6, 200,
  ]);

  replaceFile(key, renewed.key);
  replaceFile(token, 'second');
  await cache.logged(/^took the changed files/, 4);
  expect((await loadTable(tls, { ca: renewed.cert })).size).toBe(6);
  const post = (secret: string) =>
    request(`${cache.http}/api/v1/refresh`, renewed.cert, {
      method: 'POST',
      headers: { authorization: `Bearer ${secret}` },
    });
  expect([await post('first'), await post('second'), [...dropped]]).toEqual([401, 200, [2]]);
});

test('so are the keys for an upstream cache', async () => {
  const { cert, key } = certificate('upstream');
  const upstream = await RtrCache.start({ listen: 'tls://127.0.0.1:0', tls: { cert, key } });
  onTestFinished(() => upstream.close());
  await upstream.publish([{ prefix: '192.0.2.0/24', maxLength: 24, asn: 1 }]);
  const ca = fileOf(certificate('another').cert);
  const cache = await serve([upstream.addresses[0], '--ca', ca]);
  await cache.logged(/not trusted/);
  replaceFile(ca, cert);
  await cache.published();
  expect(await served(cache.port)).toEqual(['192.0.2.0/24-24 AS1']);
});
