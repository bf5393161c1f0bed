import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { loadTable } from '../../src/index.ts';
import { proxyFor } from '../../src/sources/proxy.ts';
import { rtrelay, serve } from '../support/command.ts';
import { temporaryDirectory } from '../support/files.ts';
import { exportOf, linesOfJson, manyVrps } from '../support/model.ts';
import { served } from '../support/router.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';
import { validator, webServer } from '../support/web.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];
const BODY = JSON.stringify(exportOf([A]));

describe('conditional requests', () => {
  test('echo an unquoted ETag, and only that of a body that was accepted', async () => {
    const { url, answer, requests } = await validator(gzipSync(JSON.stringify(dated([A]))), {
      etag: 'one',
      'content-encoding': 'gzip',
    });
    const stack = await startStack([url]);
    await stack.refresh('poll');
    Object.assign(answer, { body: '{"roas": [', headers: { etag: 'two' } });
    await stack.refresh('poll');
    expect(await stack.served()).toEqual([A]);
    answer.body = dated([B]);
    await stack.refresh('poll');
    await stack.refresh('poll');
    expect(requests.map((request) => request['if-none-match'])).toEqual([undefined, 'one', 'one', 'one', 'two']);
    expect([await stack.served(), requests[0]['accept-encoding']]).toEqual([[B], 'gzip']);
  });

  test('do not hide a SLURM file that is put back under an old date', async () => {
    const { url, answer } = await validator(slurmOf({ prefixFilters: [{ asn: 1 }] }), {
      'last-modified': 'Thu, 01 Jan 2026 00:00:00 GMT',
    });
    const stack = await startStack([fileOf(dated([A, B]))], { slurm: [url] });
    const { rules } = stack.cache.status.slurm;
    await stack.refresh('poll');
    expect(stack.cache.status.slurm.rules).toBe(rules);
    answer.body = slurmOf();
    await stack.refresh('poll');
    expect(await stack.served()).toEqual([A, B]);
  });

  test('are not made after a forced refresh that failed', async () => {
    const { url, answer } = await validator(dated([A]), { etag: 'same' });
    const stack = await startStack([url]);
    answer.status = 500;
    await stack.refresh('force');
    Object.assign(answer, { status: 200, body: dated([B]) });
    await stack.refresh('poll');
    expect(await stack.served()).toEqual([B]);
  });

  test('do not hide a return to the old body during a hold', async () => {
    const { url, answer } = await validator(dated(manyVrps(500)), { etag: '"full"' });
    const stack = await startStack([url]);
    const full = { ...answer };
    Object.assign(answer, { body: dated(manyVrps(100)), headers: { etag: '"half"' } });
    await stack.refresh('poll');
    expect((await stack.status()).state).toBe('held');
    Object.assign(answer, full);
    await stack.refresh('poll');
    expect((await stack.status()).state).toBe('ready');
  });

  test('use Last-Modified, which also dates an export that has no time stamp', async () => {
    const modified = new Date((T0 - 60) * 1000).toUTCString();
    const { url, requests } = await validator(BODY, { 'last-modified': modified });
    const stack = await startStack([url]);
    await stack.pass(30);
    await stack.refresh('poll');
    expect([requests[1]['if-modified-since'], await stack.metric('rtrelay_data_timestamp_seconds')]).toEqual([
      modified,
      T0 - 60,
    ]);
  });

  test('renew an export that nothing dates', async () => {
    const stack = await startStack([(await validator(BODY, { etag: '"1"' })).url]);
    await stack.pass(30);
    await stack.refresh('poll');
    expect(await stack.metric('rtrelay_data_timestamp_seconds')).toBe(T0 + 30);
  });

  test('give way to a plain one before the data goes stale, since Routinator says 304 while its date moves on', async () => {
    const { url, answer, requests } = await validator(dated([A]), { etag: '"same"' });
    const stack = await startStack([url], { maxAge: 90 });
    answer.body = dated([A], 60);
    await stack.pass(60);
    await expect.poll(() => stack.metric('rtrelay_data_timestamp_seconds')).toBe(T0 + 60);
    await stack.pass(40);
    expect([await stack.served(), requests.map((request) => request['if-none-match'])]).toEqual([
      [A],
      [undefined, undefined],
    ]);
  });

  test('and before records expire', async () => {
    const { url, answer } = await validator(dated([A], 0, { expires: T0 + 1000 }), { etag: '"same"' });
    const stack = await startStack([url]);
    answer.body = dated([A], 600, { expires: T0 + 5000 });
    await stack.pass(600);
    await stack.refresh('poll');
    await stack.pass(600);
    expect(await stack.served()).toEqual([A]);
  });
});

test.each([204, 503])('%i means not ready, and is tried again soon and then less often', async (status) => {
  const { url, answer } = await validator(dated([A]));
  answer.status = status;
  const stack = await startStack([url]);
  const failures = () => stack.metric(`rtrelay_source_failures_total{source="${url}/",cause="not-ready"`);
  expect([await stack.served(), await failures()]).toEqual(['error 2', 1]);
  await stack.pass(1.25);
  await expect.poll(failures).toBe(2);
  // The first is the cache's look at the clock.
  expect(stack.clock.pending.at(-1)).toBeGreaterThanOrEqual(1500);
  answer.status = 200;
  await stack.pass(2.5);
  await expect.poll(stack.served).toEqual([A]);
});

test('a download that trickles meets the overall deadline, and delays a backup by 10 s at most', async () => {
  const slow = await webServer((_, response) => void response.write('{"roas": ['));
  const stack = await startStack([slow.url, fileOf(dated([B]))], { tried: 1 });
  await expect.poll(() => slow.requests.length).toBe(1);
  await stack.pass(9.9);
  expect((await stack.status()).table).toBeNull();
  const answer = stack.served();
  await stack.pass(0.1);
  expect(await answer).toEqual([B]);
  await stack.pass(110);
  await expect.poll(async () => (await stack.status()).sources[0].error).toBe('reading it took more than 120 s');
});

test.each([
  [
    'a cut body',
    (response) =>
      response.writeHead(200, { 'content-length': 999 }).write('ASN,IP Prefix,Max Length\n', () => response.destroy()),
    /cut short/,
  ],
  ['an error page', (response) => response.end('<html>Sorry</html>'), /HTML/],
  ['404', (response) => response.writeHead(404).end(BODY), /404 Not Found/],
  ['304 unasked', (response) => response.writeHead(304).end(), /304/],
  [
    'a huge length',
    (response) => response.writeHead(200, { 'content-length': 2 ** 40 }).write('{'),
    /larger than the limit/,
  ],
  ['endless redirects', (response) => response.writeHead(302, { location: '/again' }).end(), /more than 5 redirects/],
  [
    'a redirect to a file',
    (response) => response.writeHead(302, { location: `file://${fileOf(BODY)}` }).end(),
    /refused a redirect/,
  ],
])('%s is a failure', async (_, respond, message) => {
  await expect(loadTable((await webServer((__, response) => respond(response))).url)).rejects.toThrow(message);
});

describe('credentials', () => {
  const ca = issueCertificate('CA');
  const tls = {
    ...issueCertificate('server', ['127.0.0.1'], ca),
    ca: ca.cert,
    requestCert: true,
    rejectUnauthorized: false,
  };
  const client = issueCertificate('client', ['127.0.0.1'], ca);

  test('follow a redirect within the origin, and never to another', async () => {
    const seen: unknown[] = [];
    const note = (request) => seen.push([request.headers.authorization, request.socket.authorized]);
    const other = await webServer((request, response) => note(request) && response.end(BODY), tls);
    const home = await webServer(
      (request, response) =>
        note(request) && response.writeHead(307, { location: request.url === '/' ? '/next' : other.url }).end(),
      tls,
    );
    expect((await loadTable(home.url, { ...client, ca: ca.cert, token: 'secret' })).size).toBe(1);
    expect(seen).toEqual([
      ['Bearer secret', true],
      ['Bearer secret', true],
      [undefined, false],
    ]);
  });

  test('HTTPS is verified, and never left', async () => {
    const plain = await validator(BODY);
    const { url } = await webServer((_, response) => response.writeHead(302, { location: plain.url }).end(), tls);
    await expect(loadTable(url)).rejects.toMatchObject({ code: 'untrusted', message: expect.stringContaining('--ca') });
    await expect(loadTable(url, { ca: ca.cert })).rejects.toThrow(/away from HTTPS/);
  });

  test('reach the server, but not the log, metrics, status or saved state', async () => {
    const [withPassword, withToken] = [await validator(BODY), await validator('', { location: 'nowhere://hunter2' })];
    withToken.answer.status = 302;
    const sources = [`${withPassword.url.replace('//', '//user:hunter2%21@')}/json?key=hunter2`, withToken.url];
    const state = temporaryDirectory();
    const cache = await serve([
      ...sources,
      '--bearer-token-file',
      `${withToken.url}=${fileOf('hunter2\n')}`,
      '--log-level',
      'debug',
      '--state-dir',
      state,
    ]);
    await Promise.all([cache.logged(/^saved serial/), cache.logged(/refused a redirect/)]);
    expect(withPassword.requests[0]).toMatchObject({
      authorization: `Basic ${btoa('user:hunter2!')}`,
      url: '/json?key=hunter2',
    });
    expect(withToken.requests[0].authorization).toBe('Bearer hunter2');
    const pages = await Promise.all(
      ['/metrics', '/api/v1/status'].map(async (route) => (await fetch(cache.http + route)).text()),
    );
    expect([...pages, cache.output.stderr, readFileSync(`${state}/state`, 'latin1')].join()).not.toContain('hunter2');
  });

  test('a token is not sent to several servers unasked', async () => {
    const { code, stderr } = await rtrelay([
      'serve',
      'http://127.0.0.1:1',
      'http://127.0.0.1:2',
      '--bearer-token-file',
      'x',
      '--check-config',
    ]);
    expect([code, stderr]).toEqual([2, expect.stringContaining('would go to several servers')]);
  });

  test('proxy variables are honoured, for HTTP and through a tunnel for HTTPS', async () => {
    const [plain, secure] = [
      await validator(JSON.stringify(exportOf([B]))),
      await webServer((_, response) => response.end(BODY), tls),
    ];
    const proxy = await validator(BODY);
    const tunnels: unknown[] = [];
    proxy.server.on('connect', (request, socket) => {
      tunnels.push(request.url);
      socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(Number(new URL(secure.url).port), '127.0.0.1').on('error', () => {})).pipe(socket);
    });
    const dump = async (url: string, env: object) =>
      linesOfJson((await rtrelay(['dump', url, '--ca', fileOf(ca.cert)], { env: { ...env } })).stdout);
    expect([await dump(plain.url, { HTTP_PROXY: proxy.url }), proxy.requests[0].url]).toEqual([[A], `${plain.url}/`]);
    expect(await dump(plain.url, { HTTP_PROXY: proxy.url, NO_PROXY: '127.0.0.1' })).toEqual([B]);
    expect([await dump(secure.url, { https_proxy: proxy.url }), tunnels]).toEqual([[A], [new URL(secure.url).host]]);
  });
});

test('--refresh polls a source and SLURM rules by URL', async () => {
  const [source, slurm] = [await validator(exportOf([A])), await validator(slurmOf())];
  const cache = await serve([source.url, '--slurm', slurm.url, '--refresh', '1s']);
  source.answer.body = exportOf([A, B]);
  slurm.answer.body = slurmOf({ prefixFilters: [{ asn: 1 }] });
  await expect.poll(() => served(cache.port)).toEqual([B]);
});

test.each([
  ['http://a.example', { HTTP_PROXY: 'proxy:3128' }, 'http://proxy:3128'],
  ['https://a.example', { HTTP_PROXY: 'proxy:3128' }, undefined],
  ['http://b.a.example', { HTTP_PROXY: 'p', NO_PROXY: 'x, .A.example' }, undefined],
  ['http://ba.example', { HTTP_PROXY: 'p', NO_PROXY: 'a.example' }, 'http://p'],
  ['http://a.example', { HTTP_PROXY: 'p', NO_PROXY: 'a.example:81' }, 'http://p'],
  ['http://a.example:81', { HTTP_PROXY: 'p', NO_PROXY: 'a.example:81' }, undefined],
  ['http://192.0.2.1', { HTTP_PROXY: 'p', NO_PROXY: '192.0.2.0/24' }, undefined],
  ['http://[::1]:81', { HTTP_PROXY: 'p', NO_PROXY: '::1' }, undefined],
  ['http://[::1]:81', { HTTP_PROXY: 'p', NO_PROXY: '[::1]:82' }, 'http://p'],
  ['http://a.example', { HTTP_PROXY: 'p', NO_PROXY: 'localhost,*' }, undefined],
])('the proxy for %s with %j is %s', (url, variables, expected) => {
  expect(proxyFor(new URL(url), variables)?.uri).toBe(expected);
});

test('a proxy that fails is named, without its password', async () => {
  const proxy = await webServer((_, response) => response.writeHead(502).end());
  const { stderr } = await rtrelay(['dump', 'http://127.0.0.1:1/'], {
    env: { HTTP_PROXY: proxy.url.replace('//', '//u:hunter2@') },
  });
  expect([stderr, proxy.requests[0]['proxy-authorization']]).toEqual([
    expect.stringMatching(/through the proxy in HTTP_PROXY: the server answered 502/),
    `Basic ${btoa('u:hunter2')}`,
  ]);
  expect(stderr).not.toContain('hunter2');
});
