// Real caches, started from the rendered chart as its user and with its file modes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Agent, fetch } from 'undici';
import { beforeEach, expect, type TestContext, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { generateKey } from '../../src/transport/ssh/keys.ts';
import { rtrelay } from '../support/command.ts';
import { fixture, replaceFile, temporaryDirectory } from '../support/files.ts';
import { connectRouter } from '../support/router.ts';
import { validator } from '../support/web.ts';
import { render } from './deploy/helm.ts';
import { cluster } from './deploy/pods.ts';
import { requireRoot } from './deploy/unprivileged.ts';

const EXAMPLE = JSON.parse(readFileSync(fixture('example.json'), 'utf8'));
const SLURM = JSON.parse(readFileSync(fixture('slurm.json'), 'utf8'));
const QUICK = { refresh: '1s', 'notify-interval': '1s' };

beforeEach(requireRoot);

async function install(context: TestContext, values: object, secrets = {}) {
  const source = await validator(EXAMPLE);
  const all = { sources: [source.url], config: QUICK, ...values };
  const pods = cluster(await render(context, all), secrets);
  /** The answer to a Reset Query at a Service's port. */
  const download = async (service = 'rtrelay', servicePort = 323) => {
    const { host, port } = pods.endpoint(service, servicePort);
    return (await connectRouter(port, { host })).reset();
  };
  return { ...pods, source, values: all, download };
}

test('a leader alone passes helm test once it has data, and keeps its session on the volume', async (context) => {
  const { source, start, helmTest, download } = await install(context, {});
  source.answer.status = 503;
  const leader = await start('rtrelay-leader');
  expect([await leader.alive(), await leader.ready()]).toEqual([true, false]);
  await expect(helmTest()).rejects.toThrow(/no data/i);
  source.answer.status = 200;
  await expect.poll(leader.ready).toBe(true);
  expect(await helmTest()).toBe('passed');

  const before = await download();
  source.answer.status = 503;
  await leader.stop();
  await expect.poll((await start('rtrelay-leader')).ready).toBe(true);
  expect(await download()).toEqual(before);
});

test("a mirror serves the leader's session, and an edit to SLURM reaches it with no restart", async (context) => {
  const { start, helmTest, download, values } = await install(context, {
    mirrors: { replicas: 2 },
    slurm: { rules: SLURM },
  });
  const mirror = await start('rtrelay-mirror');
  expect(await mirror.ready()).toBe(false);
  const leader = await start('rtrelay-leader');
  await expect.poll(mirror.ready).toBe(true);
  expect(await helmTest()).toBe('passed');
  const first = await download();
  expect(first).toEqual(await download('rtrelay-leader', 8282));
  expect(first.changes.join()).toContain('64512');

  const rules = JSON.parse(JSON.stringify(SLURM).replace('64512', '4294967294'));
  leader.update(await render(context, { ...values, slurm: { rules } }), 'slurm');
  await expect.poll(async () => (await download()).changes.join()).toContain('4294967294');
});

test.for([0, 2])('with SSH and TLS only and %i mirrors, the keys in the Secrets work', async (replicas, context) => {
  const [hostKey, routerKey] = await Promise.all([generateKey('ed25519'), generateKey('ed25519')]);
  const ca = issueCertificate('ca');
  const tls = {};
  const { start, helmTest, endpoint, resolved } = await install(
    context,
    {
      mirrors: { replicas },
      tcp: { enabled: false },
      ssh: { enabled: true, secretName: 'ssh' },
      tls: { enabled: true, secretName: 'tls' },
      adminToken: { secretName: 'admin' },
    },
    {
      ssh: { ssh_host_ed25519_key: hostKey.privateKey, authorized_keys: routerKey.publicKey },
      tls,
      admin: { token: 'sesame' },
    },
  );
  const { host } = endpoint('rtrelay', 324);
  const { cert, key } = issueCertificate('cache', [host], ca);
  Object.assign(tls, { 'tls.crt': cert, 'tls.key': key });
  await expect.poll((await start('rtrelay-leader')).ready).toBe(true);
  if (replicas > 0) await expect.poll((await start('rtrelay-mirror')).ready).toBe(true);

  const file = (content: string) => replaceFile(join(temporaryDirectory(), 'file'), content);
  const knownHosts = file(`[${host}]:8022 ${hostKey.publicKey}\n`);
  for (const [url, ...login] of [
    ['ssh://rtrelay:22', '--identity', file(routerKey.privateKey), '--known-hosts', knownHosts],
    ['tls://rtrelay:324', '--ca', file(ca.cert)],
  ]) {
    expect(await rtrelay(['diff', resolved(url), fixture('example.json'), ...login])).toMatchObject({ code: 0 });
  }
  await expect(connectRouter(8282, { host })).rejects.toThrow('ECONNREFUSED');
  expect(await helmTest()).toBe('passed');
  const release = (headers = {}) =>
    fetch(resolved('http://rtrelay-leader:9847/api/v1/release'), { method: 'POST', headers });
  expect([(await release()).status, (await release({ authorization: 'Bearer sesame' })).status]).toEqual([401, 200]);
});

test('with HTTPS, probes, scraping and helm test work, and a renewed Secret is taken up', async (context) => {
  const https = {};
  const gate = { 'max-stranded': 1_000_000, 'max-lag': '1h', 'hold-for': false, 'max-prefix-length': '24,48' };
  const { start, helmTest, endpoint, values } = await install(
    context,
    {
      mirrors: { replicas: 1 },
      https: { enabled: true, secretName: 'https', ca: 'issuer.pem' },
      serviceMonitor: { enabled: true },
      // With allow, helm test reads the table over HTTPS.
      config: { ...QUICK, ...gate, allow: ['127.0.0.0/8'] },
    },
    { https },
  );
  const hosts = [endpoint('rtrelay-leader', 9847).host, endpoint('rtrelay', 323).host];
  const renew = () => {
    const ca = issueCertificate('ca');
    const { cert, key } = issueCertificate('cache', ['rtrelay-leader', hosts[0]], ca);
    Object.assign(https, { 'tls.crt': cert, 'tls.key': key, 'issuer.pem': ca.cert });
  };
  renew();
  const pods = [await start('rtrelay-leader'), await start('rtrelay-mirror')];
  for (const pod of pods) await expect.poll(async () => [await pod.alive(), await pod.ready()]).toEqual([true, true]);
  expect(await helmTest()).toBe('passed');

  const release = await render(context, values);
  const [{ scheme, tlsConfig }] = release.get('ServiceMonitor', 'rtrelay').spec.endpoints;
  expect(tlsConfig.ca.secret.name).toBe('https');
  const scrape = (host: string) => {
    const connect = { ca: https[tlsConfig.ca.secret.key], servername: tlsConfig.serverName };
    const dispatcher = new Agent({ connect, pipelining: 0 });
    return fetch(`${scheme}://${host}:9847/metrics`, { dispatcher }).then(({ status }) => status, String);
  };
  expect(await Promise.all(hosts.map(scrape))).toEqual([200, 200]);
  renew();
  for (const pod of pods) pod.update(release, 'https');
  await expect.poll(() => Promise.all(hosts.map(scrape))).toEqual([200, 200]);
});

const FULL = EXAMPLE.roas.length + EXAMPLE.bgpsec_keys.length;

test.for([
  ['refuse', 0, 'unreachable'],
  ['keep', 0, FULL],
  ['withdraw', 0, 0],
  ['refuse', 1, 'unreachable'],
  ['keep', 1, FULL],
  ['withdraw', 1, 0],
] as const)('with stale data, on-stale %s and %i mirrors, routers find: %s', async (row, context) => {
  const [onStale, replicas, records] = row;
  const config = { ...QUICK, 'max-age': '4s', 'on-stale': onStale };
  const { source, start, download, endpoint } = await install(context, { mirrors: { replicas }, config });
  const leader = await start('rtrelay-leader');
  const front = replicas > 0 ? await start('rtrelay-mirror') : leader;
  const found = async () =>
    endpoint('rtrelay', 323).evenIfUnready || (await front.ready()) ? (await download()).changes.length : 'unreachable';
  await expect.poll(found).toBe(FULL);
  source.answer.status = 503;
  await expect.poll(leader.ready).toBe(false);
  await expect.poll(found).toBe(records);
  expect(await leader.alive()).toBe(true);
  if (replicas > 0) expect(endpoint('rtrelay-leader', 8282).evenIfUnready).toBe(true);
});

test('with on-stale keep, a mirror stays in the Service after losing its leader', async (context) => {
  const config = { ...QUICK, 'max-age': '4s', 'on-stale': 'keep' };
  const { start, download, endpoint } = await install(context, { mirrors: { replicas: 1 }, config });
  const mirror = await start('rtrelay-mirror');
  expect(await mirror.ready()).toBe(false);
  const leader = await start('rtrelay-leader');
  await expect.poll(mirror.ready).toBe(true);
  await leader.stop();
  await expect.poll(async () => (await fetch(`http://${endpoint('rtrelay', 323).host}:9847/readyz`)).status).toBe(503);
  expect(await mirror.ready()).toBe(true);
  expect((await download()).changes).toHaveLength(FULL);
});
