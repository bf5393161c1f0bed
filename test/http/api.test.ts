import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { Ajv } from 'ajv';
import { describe, expect, onTestFinished, test } from 'vitest';
import { checkPost } from '../../src/http/access.ts';
import { keyLine, linesOfJson, manyVrps, sorted } from '../support/model.ts';
import { errorReport } from '../support/router.ts';
import { dated, fileOf, slurmOf, startStack } from '../support/stack.ts';

const [A, B, C] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-25 AS2', '203.0.113.0/24-24 AS3'];
const post = (body: unknown) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

/** Unlike fetch, this sends any Host, and reads nothing until asked. */
async function raw(url: string, method: string, headers: Record<string, string> = {}) {
  const request = httpRequest(url, { method, headers, agent: false }).end();
  onTestFinished(() => void request.destroy());
  return ((await once(request, 'response')) as [IncomingMessage])[0];
}

test('every answer has the shape that the OpenAPI document gives, with no data and with a held update', async () => {
  const path = fileOf('');
  const stack = await startStack([path], { slurm: [fileOf(slurmOf({ prefixFilters: [{ asn: 9 }] }))] });
  const { paths } = await stack.json('/api/v1/openapi.json');
  // Members that the document lacks are faults too.
  const closed = (schema) =>
    JSON.parse(JSON.stringify(schema), (_, part) => (part?.required ? { ...part, additionalProperties: false } : part));
  const tryAll = async () => {
    const statuses: Record<string, number> = {};
    for (const [route, methods] of Object.entries<object>(paths)) {
      for (const [method, { responses }] of Object.entries(methods)) {
        const serial = stack.cache.status.latest?.history[0].from ?? 1;
        const url = route
          .replace('{asn}/{prefix}', 'AS7/10.0.0.0/24')
          .replace(/why$/, 'why?prefix=10.0.0.0/24&asn=7')
          .replace(/rollback$/, `rollback?serial=${serial}`)
          .replace(/routers$/, 'routers?show=all');
        const response = await stack.request(
          url,
          method === 'post' ? post({ routes: [{ asn: 1, prefix: '10.0.0.0/25' }] }) : {},
        );
        const [[type, { schema }]] = Object.entries<{ schema: object }>(
          (responses[response.status] ?? responses.default).content,
        );
        const validate = new Ajv().compile(closed(schema));
        validate(type === 'application/json' ? await response.json() : await response.text());
        expect([route, response.headers.get('content-type'), validate.errors]).toEqual([
          route,
          expect.stringContaining(type),
          null,
        ]);
        if (response.status !== 200) statuses[`${method} ${route}`] = response.status;
      }
    }
    return statuses;
  };
  expect(await tryAll()).toEqual({
    'get /readyz': 503,
    'get /rpki.json': 503,
    'get /api/v1/validity/{asn}/{prefix}': 503,
    'post /api/v1/validity': 503,
    'get /api/v1/why': 503,
    'post /api/v1/freeze': 409,
    'get /api/v1/rollback': 404,
    'post /api/v1/rollback': 404,
  });
  await stack.write(path, dated(manyVrps(300)));
  await (await stack.connect()).reset(3);
  await (await stack.connect()).reset();
  await stack.write(path, dated([...manyVrps(299), keyLine(4), 'aspa AS5 6']));
  await stack.write(path, dated([A]));
  expect(await tryAll()).toEqual({});
  // The orders of that round have left a freeze and more events.
  expect(await tryAll()).toEqual({});
});

test.each([
  ['/nowhere', {}, 404, /there is no GET "\/nowhere"/],
  ['/api/v1/routers?limit=0', {}, 400, /limit must be >= 1/],
  ['/api/v1/changes?prefx=1', {}, 400, /unknown parameter "prefx"/],
  ['/api/v1/changes?prefix=1', {}, 400, /"1" is not a prefix/],
  ['/api/v1/validity/ASx/10.0.0.0/8', {}, 400, /"ASx" is not an ASN/],
  ['/api/v1/validity/1/%zz', {}, 400, /not a valid url/],
  ['/api/v1/held?source=x', {}, 404, /there is no source "x"/],
  ['/api/v1/validity', post({ routes: [{ asn: 1.5, prefix: '10.0.0.0/8' }] }), 400, /routes\[0\]/],
  ['/api/v1/validity', post({}), 400, /must have required property 'routes'/],
  ['/api/v1/validity', { ...post(''), body: '{' }, 400, /JSON/],
  ['/api/v1/validity', { method: 'POST', body: '{}' }, 415, /send Content-Type: application\/json/],
  ['/healthz', { headers: { large: 'x'.repeat(20_000) } }, 431, /Too Large/],
  ['/api/v1/validity', post('x'.repeat(2 ** 20)), 413, /too large/],
])('errors have one shape: %s %#', async (path, init, status, message) => {
  const response = await (await startStack([fileOf(dated([A]))])).request(path, init);
  expect([response.status, await response.json()]).toEqual([status, { error: expect.stringMatching(message) }]);
});

test("validity has Routinator's shapes", async () => {
  const stack = await startStack([fileOf(dated([B, '198.51.100.0/24-24 AS7', '10.0.0.0/8-32 AS0']))]);
  const vrp = (asn: string, max_length: string) => ({ asn, prefix: '198.51.100.0/24', max_length });
  expect(await stack.json('/api/v1/validity/7/198.51.100.1%2F25')).toEqual({
    validated_route: {
      route: { origin_asn: 'AS7', prefix: '198.51.100.0/25' },
      validity: {
        state: 'invalid',
        reason: 'as',
        description: expect.stringContaining('longer'),
        VRPs: { matched: [], unmatched_as: [vrp('AS2', '25')], unmatched_length: [vrp('AS7', '24')] },
      },
    },
    generatedTime: '2026-01-01T00:00:00Z',
  });
  const routes = [
    ['AS2', '198.51.100.0/25'],
    [2, '198.51.100.0/26'],
    [0, '10.0.0.0/8'],
    [2, '2001:db8::/32'],
  ].map(([asn, prefix]) => ({ asn, prefix }));
  const { validated_routes } = await stack.json('/api/v1/validity', post({ routes }));
  expect(validated_routes.map(({ validity }) => [validity.state, validity.reason])).toEqual([
    ['valid', undefined],
    ['invalid', 'length'],
    ['invalid', 'as'],
    ['not-found', undefined],
  ]);
});

test('changes say when a ROA went, by prefix or ASN, and are paged', async () => {
  const path = fileOf(dated([A, B, 'aspa AS5 2']));
  const stack = await startStack([path]);
  for (const lines of [
    [A, 'aspa AS5 2'],
    [A, C, 'aspa AS5 6'],
    [C, 'aspa AS5 6'],
  ]) {
    await stack.pass(60);
    await stack.write(path, dated(lines));
  }
  const went = {
    time: '2026-01-01T00:01:00Z',
    records: 2,
    announced: [],
    withdrawn: [{ prefix: '198.51.100.0/24', maxLength: 25, asn: 2 }],
  };
  for (const filter of ['prefix=198.51.100.7', 'prefix=198.0.0.0/8', 'asn=AS2', 'asn=2&prefix=0.0.0.0/0']) {
    expect(await stack.json(`/api/v1/changes?${filter}`)).toMatchObject([went]);
  }
  const response = await stack.request('/api/v1/changes?limit=2&recordLimit=1&recordOffset=1');
  expect([response.headers.get('x-total-count'), await response.json()]).toMatchObject([
    '3',
    [
      { withdrawnCount: 1, withdrawn: [] },
      { announcedCount: 2, withdrawnCount: 0, announced: [{ customer: 5, providers: [6] }] },
    ],
  ]);
  expect(await stack.json(`/api/v1/changes${/<(.*)>/.exec(response.headers.get('link') ?? '')?.[1]}`)).toMatchObject([
    { time: went.time },
  ]);
});

test('routers are listed with their lag, the furthest behind first, and with an error that ended an earlier connection', async () => {
  const path = fileOf(dated([A]));
  const stack = await startStack([path], { routerMetrics: 1 });
  const [current, behind, failing] = [await stack.connect(), await stack.connect(), await stack.connect()];
  const { serial } = await behind.reset(0);
  failing.send(errorReport(1, 7, '<b>\n'));
  await failing.remaining();
  await stack.write(path, dated([B]));
  await stack.write(path, dated([C]));
  await current.reset(2);
  await stack.pass(20);
  expect(await stack.json('/api/v1/routers')).toMatchObject([
    {
      address: '127.0.0.1',
      transport: 'tcp',
      version: 0,
      serial,
      lag: 2,
      lagSeconds: 20,
      lastQuery: { type: 'reset', time: '2026-01-01T00:00:00Z' },
    },
    {
      version: 2,
      lag: 0,
      lastError: { direction: 'received', code: 7, name: 'Duplicate Announcement Received', text: '<b>\n' },
    },
  ]);
  const series = [
    'routers_behind',
    'routers_max_lag_seconds',
    'router_lag_serials{router="127.0.0.1"',
    'routers{transport="tcp",version="0"',
    'errors_received_total{code="7"',
    'queries_total{type="reset"',
  ];
  expect(await Promise.all(series.map((name) => stack.metric(`rtrelay_${name}`)))).toEqual([1, 20, 2, 1, 1, 2]);
});

describe('/rpki.json', () => {
  test('is the served table, with gzip and an ETag that also follows expiry times', async () => {
    const lines = sorted([...manyVrps(3000), keyLine(4), 'aspa AS5 6']);
    const path = fileOf(dated(lines, 0, { expires: 2e9 }));
    const stack = await startStack([path]);
    const response = await stack.request('/rpki.json');
    const conditional = async () =>
      (await stack.request('/rpki.json', { headers: { 'if-none-match': response.headers.get('etag') ?? '' } })).status;
    const body = await response.json();
    expect([
      response.headers.get('content-encoding'),
      body.metadata.buildtime,
      linesOfJson(body),
      await conditional(),
    ]).toEqual(['gzip', '2026-01-01T00:00:00Z', lines, 304]);
    await stack.write(path, dated(lines, 0, { expires: 2e9 + 1 }));
    expect(await conditional()).toBe(200);
    expect(
      (await raw(`${stack.http}/rpki.json`, 'HEAD', { 'accept-encoding': 'gzip;q=0' })).headers['content-encoding'],
    ).toBeUndefined();
  });

  test('stalled downloads are bounded, hold up no router, and give their place back', async () => {
    const stack = await startStack([fileOf(dated(manyVrps(60_000), 0, { ta: 'x'.repeat(200) }))]);
    const download = () => raw(`${stack.http}/rpki.json`, 'GET');
    const stalled = await Promise.all(Array.from({ length: 16 }, download));
    expect([(await download()).statusCode, (await stack.served())?.length]).toEqual([429, 60_000]);
    for (const response of stalled) response.destroy();
    await expect.poll(async () => (await download()).statusCode).toBe(200);
  });
});

test('requests sent ahead on one connection are bounded, and those abandoned with it keep no download slot', async () => {
  const stack = await startStack([fileOf(dated(manyVrps(60_000), 0, { ta: 'x'.repeat(200) }))]);
  const pipeline = (count: number) => {
    const socket = connect(Number(new URL(stack.http).port), '127.0.0.1').on('error', () => {});
    socket.write('GET /rpki.json HTTP/1.1\r\nhost: x\r\n\r\n'.repeat(count));
    return socket;
  };
  const status = async () => (await raw(`${stack.http}/rpki.json`, 'HEAD')).statusCode;
  await new Promise((resolve) => pipeline(300).resume().on('close', resolve));
  for (let round = 0; round < 2; round++) {
    const socket = pipeline(16);
    await expect.poll(status).toBe(429);
    socket.destroy();
    await expect.poll(status).toBe(200);
  }
  expect(
    await Promise.all([1, 2, 3].map(async () => (await raw(`${stack.http}/rpki.json`, 'GET')).statusCode)),
  ).toEqual([200, 200, 200]);
});

describe('POST', () => {
  test.each([
    [{}, 200],
    [{ host: 'localhost:1', origin: 'http://localhost:1', 'content-type': 'application/x-www-form-urlencoded' }, 200],
    [{ host: '[::1]' }, 200],
    [{ host: 'rebound.example' }, 403],
    [{ host: '127.0.0.1.rebound.example' }, 403],
    [{ origin: 'http://other.example' }, 403],
    [{ host: 'localhost:1', origin: 'http://localhost:2' }, 403],
    [{ origin: 'null' }, 403],
  ])('without a token, from loopback with %j: %i', async (headers, status) => {
    const stack = await startStack([fileOf(dated([A]))]);
    expect((await raw(`${stack.http}/api/v1/refresh`, 'POST', headers)).statusCode).toBe(status);
  });

  test('without a token, not from another host', () => {
    const request = { socket: { remoteAddress: '192.0.2.1' }, headers: { host: 'localhost' } };
    expect(() => checkPost(request as never, {} as never, undefined)).toThrow('POST is for this host only');
  });

  test('with a token, only with that token, even from loopback', async () => {
    const stack = await startStack([fileOf(dated([A]))], { adminToken: 'secret' });
    const status = async (headers = {}) => (await raw(`${stack.http}/api/v1/release`, 'POST', headers)).statusCode;
    expect([
      await status(),
      await status({ authorization: 'Bearer secre' }),
      await status({ authorization: 'Bearer secret', host: 'any.example' }),
    ]).toEqual([401, 401, 200]);
  });
});

test('every series is there from the start, and a trust anchor stays one label', async () => {
  const path = fileOf('');
  const stack = await startStack([path]);
  const series = async () => (await (await stack.request('/metrics')).text()).match(/^[^#\s].*(?= )/gm) ?? [];
  const before = await series();
  await stack.write(path, dated([A], 0, { ta: 'a"} 1\nfake 2' }));
  await (await stack.connect()).reset();
  const added = (await series()).filter((one) => !before.includes(one));
  expect(added).toEqual(
    Array(4).fill(expect.stringMatching(/^rtrelay_records\{.*trust_anchor="a\\"\} 1\\\\u000afake 2"\}$/)),
  );
  expect(before.filter((one) => !one.startsWith('rtrelay_'))).toEqual([]);
});
