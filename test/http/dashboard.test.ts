import { expect, test } from 'vitest';
import { levelsAround, timelineOf } from '../../src/http/dashboard/timeline.ts';
import { manyVrps } from '../support/model.ts';
import { dated, fileOf, startStack, T0 } from '../support/stack.ts';

const start = () => startStack([fileOf(dated(manyVrps(3)))]);

test('the page comes with a policy that allows nothing inline and nothing from elsewhere', async () => {
  const { headers } = await (await start()).request('/?prefix=192.0.2.0/24&asn=64496');
  const policy = String(headers.get('content-security-policy')).split('; ');
  expect(headers.get('content-type')).toBe('text/html; charset=utf-8');
  expect(policy).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'"]));
  expect(new Set(policy.map((rule) => rule.replace(/^\S+ /, '')))).toEqual(new Set(["'none'", "'self'", "'script'"]));
});

test('everything that the page names is relative, and is served', async () => {
  const stack = await start();
  const page = await (await stack.request('/')).text();
  const types = {};
  for (const [, name] of page.matchAll(/(?:href|src)="([^"]*)"/g)) {
    const { ok, headers } = await stack.request(`/${name}`);
    types[name] = ok && headers.get('content-type')?.split(';')[0];
  }
  expect(types).toEqual({
    'dashboard/icon.svg': 'image/svg+xml',
    'dashboard/page.css': 'text/css',
    'dashboard/controls.css': 'text/css',
    'dashboard/data.css': 'text/css',
    'dashboard/main.js': 'text/javascript',
    'api/v1/status': 'application/json',
    'api/v1/openapi.json': 'application/json',
    metrics: 'text/plain',
  });
});

test.for(['missing.js', '..%2Fserver.js', '%2e%2e%5cserver.js', 'main.js%00.js', 'index.html', ''])(
  '/dashboard/%s is not found',
  async (name) => {
    const response = await (await start()).request(`/dashboard/${name}`);
    expect([response.status, await response.json()]).toEqual([404, { error: expect.stringContaining('there is no') }]);
  },
);

const at = (seconds: number) => new Date((T0 + seconds) * 1000).toISOString();

test.for([0, 59, 3600, 86_400, 7 * 86_400, 400 * 86_400, -3600])(
  'updates spread over %i s all fall into a few dozen periods',
  (span) => {
    const changes = Array.from({ length: 50 }, (_, index) => ({
      time: at((span * index) / 49),
      records: 100 + index,
      previousRecords: 99 + index,
      announcedCount: 3,
      withdrawnCount: 2,
    })).reverse();
    const { periods, ticks, sizes, start } = timelineOf(changes, at(span));
    const sum = (name: string) => periods.reduce((total, period) => total + period[name], 0);
    expect([sum('updates'), sum('announced'), sum('withdrawn'), periods.at(-1)?.records]).toEqual([50, 150, 100, 149]);
    expect([sizes[0].records, start <= sizes[0].time, sizes[0].time < sizes[1].time]).toEqual([99, true, true]);
    expect(periods.length).toSatisfy((count: number) => count >= 10 && count <= 73);
    expect(ticks.length).toSatisfy((count: number) => count >= 1 && count <= 5);
  },
);

test.for([
  [0, 0, [1, 0]],
  [7, 7, [8, 7, 6]],
  [723_521, 723_524, [723_524, 723_523, 723_522, 723_521]],
  [300_000, 723_524, [800_000, 600_000, 400_000, 200_000]],
])('the axis for %i to %i records is %j', ([least, most, levels]) => {
  expect(levelsAround(least, most)).toEqual(levels);
});
