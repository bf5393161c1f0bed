import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { parseFlags } from '../../src/cli/stayrtr/flags.ts';
import { inGoTerms } from '../../src/cli/stayrtr/go-terms.ts';
import { translate } from '../../src/cli/stayrtr/translate.ts';
import { stayrtrMetrics } from '../../src/http/stayrtr-metrics.ts';
import { loadTable } from '../../src/index.ts';
import { generateKey } from '../../src/transport/ssh/keys.ts';
import { rtrelay, serve } from '../support/command.ts';
import { replaceFile } from '../support/files.ts';
import { exportOf, keyLine, linesOfJson } from '../support/model.ts';
import { connectRouter, readError, served } from '../support/router.ts';
import { fileOf, slurmOf } from '../support/stack.ts';
import { validator, webServer } from '../support/web.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '2001:db8::/32-32 AS2'];
const LINES = [A, B, 'aspa AS5 6', keyLine(4)];
const LOOPBACK = ['-bind', '127.0.0.1:0', '--metrics.addr=127.0.0.1:0'];

const stayrtr = (flags: string[], env = {}) => serve([...LOOPBACK, ...flags], env, 'stayrtr');

test("reads Go's spellings", () => {
  expect(
    parseFlags([
      '-refresh',
      '5',
      '--maxconn=7',
      '-checktime=false',
      '--update.endpoint',
      '-slurm',
      '-x',
      '-mime=a=b',
      '-bind=',
      '--',
    ]),
  ).toMatchObject({
    refresh: 5,
    maxconn: 7,
    checktime: false,
    'update.endpoint': true,
    slurm: '-x',
    mime: 'a=b',
    bind: '',
  });
});

test("has StayRTR's defaults", () => {
  expect(translate(parseFlags(['-cache', 'x'])).flags).toMatchObject({
    listen: [expect.stringMatching(/^tcp:\/\/(\[::\]|0\.0\.0\.0):8282$/)],
    http: expect.stringMatching(/^(\[::\]|0\.0\.0\.0):9847$/),
    refresh: '600',
    maxVersion: '1',
    rtrRetry: '600',
  });
});

test("serves version 1 by default, and exports StayRTR's metrics and routes", async () => {
  const source = await validator(exportOf(LINES));
  const cache = await stayrtr(
    ['-update.endpoint', '-export.path', '/vrps.json', '-metrics.path=/m', '-useragent', 'tester'],
    { STAYRTR_CACHE: `${source.url}/json` },
  );
  await cache.published();
  const router = await connectRouter(cache.port);
  expect(readError((await router.reset(2)).pdus[0])).toMatchObject({ version: 1, code: 4 });
  const { serial } = await router.reset(1);
  expect((await (await fetch(`${cache.http}/m`)).text()).split('\n')).toEqual(
    expect.arrayContaining([
      `rpki_vrps{ip_version="ipv6",filtered="filtered",path="${source.url}/json"} 1`,
      'rpki_objects{type="effective_vrps"} 2',
      `rtr_clients{bind="127.0.0.1:${cache.port}"} 1`,
      '# TYPE rtr_pdus counter',
      'rtr_pdus{type="reset_query"} 1',
      `rtr_serial ${serial}`,
      expect.stringMatching(/^rpki_change\{path=".*"\} \d{10}$/),
    ]),
  );
  expect([
    linesOfJson(await (await fetch(`${cache.http}/vrps.json`)).text()),
    source.requests[0]['user-agent'],
  ]).toEqual([LINES, 'tester']);
  source.answer.body = exportOf([A]);
  expect(await (await fetch(`${cache.http}/api/update`)).json()).toMatchObject({ status: 'success' });
  await expect.poll(() => served(cache.port, 1)).toEqual([A]);
});

test('lists its clients, and counts 0 before the first and after the last', async () => {
  const cache = await stayrtr(['-cache', fileOf(exportOf([A]))]);
  const get = async (path: string) => (await fetch(cache.http + path)).text();
  const seen = async () => [await get('/clients'), (await get('/metrics')).match(/^rtr_clients.*/gm)];
  const series = (count: number) => [`rtr_clients{bind="127.0.0.1:${cache.port}"} ${count}`];
  expect(await seen()).toEqual(['[]', series(0)]);
  const { socket } = await connectRouter(cache.port);
  await expect.poll(seen).toEqual([`["127.0.0.1:${socket.localPort}"]`, series(1)]);
  socket.destroy();
  await expect.poll(seen).toEqual(['[]', series(0)]);
});

test('rtr_clients names a listener on every address only until a router has come', () => {
  const metric = stayrtrMetrics([{ host: '::', port: 323 }]).find(({ name }) => name === 'rtr_clients');
  const router = { peer: { local: { host: '192.0.2.1', port: 323 } } };
  expect([[], [router], []].map((routers) => metric?.read({ server: { routers } }))).toEqual([
    [['[::]:323', 0]],
    [['192.0.2.1:323', 1]],
    [['192.0.2.1:323', 0]],
  ]);
});

test.each(['SSL_CERT_FILE', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS'])('trusts the certificates in %s', async (name) => {
  const ca = issueCertificate('CA');
  const { url } = await webServer(
    (_, response) => response.end(JSON.stringify(exportOf([A]))),
    issueCertificate('server', ['127.0.0.1'], ca),
  );
  const file = fileOf(`-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n${ca.cert}`);
  const cache = await stayrtr(['-cache', url], { [name]: name === 'SSL_CERT_DIR' ? dirname(file) : file });
  await cache.published();
  expect(await served(cache.port, 1)).toEqual([A]);
});

test('trusts no other, and its log and API then name only what it accepts', async () => {
  const { url } = await webServer((_, response) => response.end(), issueCertificate('server', ['127.0.0.1']));
  const cache = await stayrtr(['-cache', url]);
  const advice = /not trusted.*for a private CA give RTRELAY_CA/;
  await cache.logged(advice);
  for (const path of ['/readyz', '/api/v1/status'])
    expect(await (await fetch(cache.http + path)).text()).toMatch(advice);
});

test.each([
  ['--rtr-expire must be longer than --rtr-refresh', '-rtr.expire must be longer than -rtr.refresh'],
  ['use --on-stale keep, or --ignore-expiry', 'use RTRELAY_ON_STALE=keep, or RTRELAY_IGNORE_EXPIRY=true'],
  ['not in --allow, or has no --md5-key', 'not in RTRELAY_ALLOW, or has no RTRELAY_MD5_KEY'],
  ['--http 127.0.0.1:1 and --ca 1.pem', '-metrics.addr 127.0.0.1:1 and RTRELAY_CA 1.pem'],
  ['/tmp/a--ca/--key: gone', '/tmp/a--ca/--key: gone'],
  ['try: rtrelay dump tls://x:1 --ca FILE', 'try: rtrelay dump tls://x:1 --ca FILE'],
])('%j is reworded', (message, reworded) => {
  expect(inGoTerms(message)).toBe(reworded);
});

test('switches take things away', async () => {
  const [path, slurm] = [
    fileOf({ metadata: { buildtime: '2020-01-01T00:00:00Z' }, ...exportOf(LINES) }),
    fileOf(slurmOf({ prefixFilters: [{ asn: 2 }] })),
  ];
  const switches = [
    '-checktime=false',
    '-protocol=2',
    '-enforce.version',
    '-disable.bgpsec',
    '-disable.aspa',
    '-notifications=false',
    '-slurm.refresh=false',
  ];
  const cache = await stayrtr(['-cache', path, '-slurm', slurm, ...switches]);
  await cache.published();
  const [router, old] = [await connectRouter(cache.port), await connectRouter(cache.port)];
  expect([(await router.reset(2)).changes, (await old.reset(1)).kind, await old.remaining()]).toEqual([
    [`+${A}`],
    'error 4',
    [],
  ]);
  replaceFile(slurm, slurmOf());
  replaceFile(path, exportOf([B, '10.0.0.0/8-8 AS9']));
  await cache.published(2);
  expect(await router.reset(2)).toMatchObject({ notifies: [], changes: ['+10.0.0.0/8-8 AS9'] });
});

test('SSH takes keys from the variable under any user, and a password flag with a warning', async () => {
  const [host, key] = [await generateKey('ecdsa'), await generateKey('ed25519')];
  const ssh = [
    '-ssh.bind=127.0.0.1:0',
    '-ssh.key',
    fileOf(host.privateKey),
    '-ssh.method.key',
    '-ssh.method.password',
    '-ssh.auth.password',
    'hunter2',
  ];
  const cache = await stayrtr(['-cache', fileOf(exportOf([A])), ...ssh], { STAYRTR_SSH_AUTHORIZEDKEYS: key.publicKey });
  await cache.published();
  const load = (user: string, login: object) =>
    loadTable(cache.urls[1].replace('//', `//${user}@`), { hostKey: host.fingerprint, ...login }).then(
      ({ size }) => size,
      ({ code }) => code,
    );
  expect([
    await load('other', { identity: key.privateKey }),
    await load('rpki', { password: 'hunter2' }),
    await load('other', { password: 'hunter2' }),
  ]).toEqual([1, 1, 'authentication']);
  expect(cache.output.stderr).toMatch(/warning: .*use STAYRTR_SSH_PASSWORD/);
  expect(cache.output.stderr).not.toContain('hunter2');
});

test.each([
  [[], /no default source/],
  [['-cache', 'x', 'extra'], /argument 6 is not a flag/],
  [['-cache', 'x', '-checktime', 'false'], /as -flag=false/],
  [['-cache', 'x', '-nope'], /no flag "-nope"/],
  [['-cache', 'x', '-refresh=soon'], /not a whole number/],
  [['-cache', 'x', '-ssh.bind', '127.0.0.1:0'], /SSH without a login is refused; use -ssh.method.key/],
  [['-cache', 'x', '-ssh.bind', '127.0.0.1:0', '-ssh.method.key', '-ssh.auth.key.bypass'], /would let anybody in/],
  [['-cache', 'x', '-protocol=3'], /^rtrelay: -protocol: "3" is not/],
  [['-cache'], /-cache needs a value/],
])('%j exits 2', async (flags, message) => {
  const { code, stderr } = await rtrelay(['stayrtr', ...LOOPBACK, ...flags], { env: { STAYRTR_CACHE: '' } });
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test.each(['-version', '--version'])('%s prints the version', async (flag) => {
  expect((await rtrelay(['stayrtr', flag])).stdout).toMatch(/^rtrelay \d/);
});
