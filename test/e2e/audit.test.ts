import { describe, expect, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { replaceFile } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { served } from '../support/router.ts';
import { fileOf, slurmOf } from '../support/stack.ts';

const [OURS, THEIRS] = ['192.0.2.0/24-24 AS1', '192.0.2.0/24-24 AS2'];
const ROUTES = '192.0.2.0/24 1\n192.0.2.0/25 1\n192.0.2.0/24 2\n10.0.0.0/8 3\n';
const audit = (...args: string[]) => rtrelay(['audit', fileOf(exportOf([OURS])), ...args], { input: ROUTES });

describe('audit', () => {
  test('prints a report, or its counts as JSON', async () => {
    const { code, stdout, stderr } = await audit(fileOf(ROUTES));
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout).toContain('4 routes; --policy drop drops 2 and keeps 2');
    expect(stdout).toMatch(/invalid +2 +50\.0% +#{12}\n/);
    expect(JSON.parse((await audit('-', '--json', '--policy', 'prioritize')).stdout)).toMatchObject({
      routes: 4,
      valid: 1,
      invalid: 2,
      notFound: 1,
      dropped: 1,
    });
  });

  test('lists each route from standard input, as JSON lines or CSV', async () => {
    const lines = (await audit('-', '--policy', 'disr', '--list')).stdout.trim().split('\n');
    expect([lines.length, JSON.parse(lines[1])]).toEqual([
      4,
      { prefix: '192.0.2.0/25', asn: 1, state: 'invalid', reason: 'too-long', dropped: true, reachable: true },
    ]);
    const { stdout } = await audit(fileOf('TABLE_DUMP2|0|B|=cmd|1|192.0.2.0/24|1 {2,3}|IGP\n'), '--list', 'csv');
    expect(stdout.split('\n')[1]).toBe('192.0.2.0/24,,invalid,wrong-origin,true,,false,,\'=cmd,1,"1 {2,3}",,,');
  });

  test.each(['json', 'csv'])('reads its own --list %s back', async (format) => {
    const paths = ['1 2', '1 {2,3}', '', '(65000) 1'].map((path) => `TABLE_DUMP2|0|B|::1|1|192.0.2.0/24|${path}|IGP\n`);
    const list = await audit(fileOf(`${ROUTES}10.0.0.0/8 {1,2}\n${paths.join('')}`), '--list', format);
    expect(list.stdout.match(/\/\d/g)).toHaveLength(9);
    expect(await audit(fileOf(list.stdout), '--list', format)).toEqual(list);
  });

  test('exits 1 only if a proposed table or SLURM file makes a route invalid, and lists those first', async () => {
    const against = await audit('-', '--against', fileOf(exportOf([THEIRS])));
    expect([against.code, against.stdout.split('\n').slice(-4)]).toEqual([
      1,
      [
        'With the proposed table: 1 newly invalid, 1 no longer invalid, 2 dropped',
        '  192.0.2.0/24 AS1: valid -> invalid (wrong origin)',
        '  192.0.2.0/24 AS2: invalid -> valid',
        '',
      ],
    ]);
    const harmless = await audit('-', '--json', '--slurm', fileOf(slurmOf({ prefixFilters: [{ asn: 1 }] })));
    expect([harmless.code, JSON.parse(harmless.stdout)]).toMatchObject([0, { newlyInvalid: 0, noLongerInvalid: 2 }]);
    expect(
      (
        await audit(
          '-',
          '--list',
          '--slurm',
          fileOf(slurmOf({}, { prefixAssertions: [{ prefix: '10.0.0.0/8', asn: 4 }] })),
        )
      ).code,
    ).toBe(1);
  });

  test.each([
    ['', /it holds no routes/],
    ['<html>\n', /neither a list of routes nor an MRT dump/],
    ['BZh91AY&SY', /bzcat/],
    ['ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,8\n', /a list of VRPs, not of routes/],
    [Buffer.from('600000000010000400000000', 'hex'), /no routes, only BGP4MP subtype 4: 1/],
    [`${ROUTES}oops\n`, /line 5: "oops"/],
  ])('exits 2 for routes that cannot all be read: %#', async (content, message) => {
    const { code, stderr } = await audit(fileOf(content));
    expect([code, stderr.trim().split('\n')]).toEqual([2, [expect.stringMatching(message)]]);
  });
});

describe('serve --routes', () => {
  async function watching(...args: string[]) {
    const [path, routes] = [fileOf(exportOf([OURS, ...manyVrps(200)])), fileOf(',prefix,asn\n7,192.0.2.0/24,1\n')];
    const cache = await serve([path, '--routes', routes, ...args]);
    await Promise.all([cache.published(), cache.logged(/^watching 1 /)]);
    const json = async (route: string, init?: RequestInit) =>
      (await fetch(`${cache.http}/api/v1/${route}`, init)).json();
    return { ...cache, path, routes, json, metrics: async () => (await fetch(`${cache.http}/metrics`)).text() };
  }
  const newlyInvalid = { count: 1, routes: [{ prefix: '192.0.2.0/24', asn: 1, reason: 'wrong-origin' }] };

  test('--check-config names the lines that cannot be read', async () => {
    const args = ['serve', fileOf(exportOf([OURS])), '--check-config', '--routes'];
    expect(await rtrelay([...args, fileOf(`${ROUTES}oops\n`)])).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('line 5: "oops"'),
    });
  });

  test('reports what an update turned invalid, and follows its file', async () => {
    const cache = await watching();
    replaceFile(cache.path, exportOf([THEIRS, ...manyVrps(200)]));
    await cache.logged(/^serial \d+ turned 1 watched route invalid \(192.0.2.0\/24 from AS1\)/);
    expect([await cache.json('changes'), (await cache.json('status')).routes]).toMatchObject([
      [{ newlyInvalid }],
      { count: 1, invalid: 1 },
    ]);
    expect(await cache.metrics()).toMatch(/^rtrelay_watched_routes_newly_invalid_total 1$/m);
    replaceFile(cache.routes, ROUTES);
    await expect.poll(async () => (await cache.json('status')).routes).toMatchObject({ count: 4, invalid: 2 });
    replaceFile(cache.routes, '');
    await cache.logged(/the last good list stays/);
    expect(await cache.json('status')).toMatchObject({ state: 'degraded', routes: { count: 4 } });
  });

  test('reports on an update that is held for its size', async () => {
    const cache = await watching();
    replaceFile(cache.path, exportOf([THEIRS]));
    await cache.logged(/the held update would turn 1 watched route invalid/);
    expect((await cache.json('status')).sources[0].held).toMatchObject({ newlyInvalid });
    expect(await cache.metrics()).toMatch(/^rtrelay_source_held_newly_invalid_routes\{.*\} 1$/m);
  });

  test('--max-newly-invalid holds an update until it is released', async () => {
    const cache = await watching('--max-newly-invalid', '0');
    replaceFile(cache.path, exportOf([THEIRS, ...manyVrps(200)]));
    await cache.logged(/holding an update: it would turn 1 watched route invalid/);
    expect(await served(cache.port)).toContain(OURS);
    await cache.json('release', { method: 'POST' });
    expect(await served(cache.port)).toContain(THEIRS);
  });

  test('an export that hurts other routes starts the wait again, and one that hurts the same does not', async () => {
    const cache = await watching('--max-newly-invalid', '0');
    replaceFile(cache.routes, '192.0.2.0/24 1\n172.16.0.0/12 1\n');
    await cache.logged(/^watching 2 /);
    const releaseAt = async (...lines: string[]) => {
      // The status gives whole seconds.
      const second = (await cache.json('status')).time;
      await expect.poll(async () => (await cache.json('status')).time).not.toBe(second);
      replaceFile(cache.path, exportOf([...lines, ...manyVrps(200)]));
      return (await cache.json('refresh', { method: 'POST' })).sources[0].held.releaseAt;
    };
    const first = await releaseAt(THEIRS);
    expect([
      await releaseAt(THEIRS, '203.0.113.0/24-24 AS3'),
      (await releaseAt(OURS, '172.16.0.0/12-12 AS2')) > first,
    ]).toEqual([first, true]);
  });

  test('but not one that SLURM makes harmless', async () => {
    const cache = await watching(
      '--max-newly-invalid',
      '0',
      '--slurm',
      fileOf(slurmOf({}, { prefixAssertions: [{ prefix: '192.0.2.0/24', asn: 1 }] })),
    );
    replaceFile(cache.path, exportOf([THEIRS, ...manyVrps(200)]));
    await expect.poll(() => served(cache.port)).toContain(THEIRS);
  });
});
