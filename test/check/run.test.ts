import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { RULE_IDS, requirementOf, titleOf } from '../../src/check/conformance/rules.ts';
import { loopbackKeys } from '../../src/check/loopback-keys.ts';
import { RtrCache } from '../../src/index.ts';
import { VERSIONS } from '../../src/protocol/pdu.ts';
import { parseAddress } from '../../src/transport/address.ts';
import { startCache } from '../support/cache.ts';
import { rtrelay, serve } from '../support/command.ts';
import { example, ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { manyVrps } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { CACHE_RESET, CLOSE, error, faultyCache, HIGH, LOW } from './faulty-cache.ts';
import { failures, quickCheck, resultOf } from './outcome.ts';

const key = (asn: number) => `key ${'ab'.repeat(20)} AS${asn} 3059${'cd'.repeat(89)}`;
const OTHERS = ['2001:db8::/32-48 AS65536', key(1), key(2), 'aspa AS1 2,3'];

describe('rtrelay', () => {
  test('passes every check that can be made without a Serial Notify', async () => {
    const cache = await startCache([...manyVrps(20_000), ...OTHERS, key(3), 'aspa AS9 0']);
    await cache.publish([...manyVrps(20_000, 100), ...OTHERS, 'aspa AS8 1']);
    const { results } = await quickCheck(cache);
    expect(
      results.filter(({ status }) => status !== 'passed').map(({ version, check }) => `${version} ${check}`),
    ).toEqual([
      '2 notify-early',
      '2 notify-rate',
      '1 higher-version',
      '1 lower-version',
      '1 notify-early',
      '1 notify-rate',
      '0 notify-rate',
    ]);
  });

  test.each(['ssh', 'tls'] as const)('gets the same results over %s as over TCP', async (transport) => {
    const { credentials, ...keys } = await loopbackKeys();
    const sources = (await startCache([...manyVrps(5000), ...OTHERS])).url;
    const cache = await RtrCache.start({
      listen: [`${transport}://127.0.0.1:0`, 'tcp://127.0.0.1:0'],
      sources,
      ...keys,
    });
    onTestFinished(() => cache.close());
    const [address, plain] = cache.addresses.map(parseAddress);
    const report = await quickCheck({ address }, credentials);
    expect(report.passed).toBe(true);
    expect(report).toEqual(await quickCheck({ address: plain }));
  });

  test('passes with an empty table, and what needs records is skipped', async () => {
    const report = await quickCheck(await startCache([]));
    expect(report.passed).toBe(true);
    expect(failures(report)).toEqual([]);
    expect(resultOf(report, 'duplicate-vrp')).toMatchObject({ status: 'skipped', detail: 'the cache has no VRPs' });
  });

  test.each([86_400, 0])('passes while its data changes, with %i s of history', async (history) => {
    const cache = await startCache(manyVrps(500), { history });
    let running = true;
    const changing = (async () => {
      for (let first = 1; running; first++) {
        await cache.publish(manyVrps(500, first));
        await new Promise(setImmediate);
      }
    })();
    const report = await quickCheck(cache).finally(() => {
      running = false;
    });
    await changing;
    expect(failures(report)).toEqual([]);
    expect(report.passed).toBe(true);
    expect(resultOf(report, 'same-data', 1)).toMatchObject({
      status: 'skipped',
      detail: expect.stringMatching(/changed/),
    });
  });
});

describe('a run', () => {
  test('uses one connection at a time and one download for each version', async () => {
    const cache = await faultyCache();
    expect(failures(await quickCheck(cache))).toEqual([]);
    expect(cache.seen).toMatchObject({ mostAtOnce: 1, downloads: 3, connections: 24 });
  });

  test('spares a cache that sends records for every query', async () => {
    const cache = await faultyCache({ versions: [2], unchanged: [HIGH, LOW] });
    expect(resultOf(await quickCheck(cache), 'split-query')?.status).toBe('skipped');
    expect(cache.seen.queries).toBe(3);
  });

  test('skips what needs a session if every Serial Query gets Cache Reset', async () => {
    const report = await quickCheck(
      await faultyCache({ intercept: (query) => (query[1] === 1 ? [CACHE_RESET] : undefined) }),
    );
    expect(failures(report)).toEqual([]);
    expect(resultOf(report, 'current-serial')?.status).toBe('skipped');
    expect(resultOf(report, 'session-mismatch')).toMatchObject({
      status: 'skipped',
      detail: expect.stringMatching(/Cache Reset/),
    });
  });

  test('does not blame a cache that loses its data on the way', async () => {
    const report = await quickCheck(
      await faultyCache({ intercept: (_, count) => (count > 1 ? [error(2)] : undefined) }),
    );
    expect(failures(report)).toEqual([]);
    expect(report).toMatchObject({ passed: false, stopped: expect.stringMatching(/No Data/) });
  });

  test.each([
    ['never ends', { tail: [] }, { timeout: 3 }, /did not end within 3 s/],
    ['is cut off', { tail: [CLOSE] }, {}, /closed the connection before End of Data/],
    ['is too large', {}, { maxRecords: 2 }, /limit of 2 records/],
  ])('stops, with nothing passed, at a response that %s', async (_, behaviour, options, why) => {
    const report = await quickCheck(await faultyCache(behaviour), options);
    expect(report).toMatchObject({ passed: false, stopped: expect.stringMatching(why) });
    expect(new Set(report.results.map(({ status }) => status))).toEqual(new Set(['skipped']));
  });

  test('reports progress', async () => {
    const stages: string[] = [];
    await quickCheck(await faultyCache(), { onProgress: (stage) => stages.push(stage) });
    expect(stages).toEqual(expect.arrayContaining(['version 2: downloading', 'version 0: error handling']));
  });
});

describe('the command', () => {
  test('passes rtrelay over TCP and SSH', async () => {
    const password = replaceFile(join(temporaryDirectory(), 'password'), 'secret');
    const listen = ['--listen', 'tcp://127.0.0.1:0', '--listen', 'ssh://127.0.0.1:0'];
    const cache = await serve([example(), ...listen, '--ssh-password-file', password]);
    await cache.published();
    const hostKey = cache.logs.find((line) => line.fingerprint)?.fingerprint as string;
    for (const url of cache.urls) {
      const result = await rtrelay(['check', url, '--password-file', password, '--host-key', hostKey]);
      expect(result).toMatchObject({ code: 0, stderr: '' });
      expect(result.stdout).toMatch(/\ncheck passed: 106 ok, 0 failed, 0 warned, 13 skipped\n$/);
    }
  });

  test('exits 1 for a MUST and 0 for a SHOULD, and offers nothing above --rtr-version', async () => {
    const cache = await faultyCache({ table: () => [LOW, HIGH], update: () => [] });
    const older = await rtrelay(['check', cache.url, '--rtr-version', '1', '--json']);
    expect(older.code).toBe(0);
    expect(failures(JSON.parse(older.stdout))).toEqual(['1 order SHOULD', '0 order SHOULD']);
    expect(cache.seen.versions).toEqual(new Set([0, 1]));
    const newest = await rtrelay(['check', cache.url]);
    expect(newest.code).toBe(1);
    expect(newest.stdout).toMatch(/FAIL {2}order +MUST, draft-ietf-sidrops-8210bis-27 section 11\.2/);
  });

  test("keeps a cache's text from driving the terminal", async () => {
    const { url } = await faultyCache({ versions: [2], unknownType: [error(3, '\x1b[2J\nok'), CLOSE] });
    expect((await rtrelay(['check', url])).stdout).toContain('"\\u001b[2J\\nok"');
  });

  test('exits 2 with one line when the check cannot be made', async () => {
    const ssh = await faultyCache({ greeting: [Buffer.from('SSH-2.0-x\r\n').toString('hex')] });
    const mute = await faultyCache({ intercept: () => [] });
    const empty = await startCache();
    for (const [args, message] of [
      [[`tcp://127.0.0.1:${await freePort()}`], /connection refused/],
      [[empty.url], /No Data Available/],
      [[ssh.url], /that the transport is right/],
      [[mute.url, '--timeout', '0.5s', '--rtr-version', '0'], /within 0.5 s/],
      [['export.json'], /not an RTR address/],
    ] as const) {
      const result = await rtrelay(['check', ...args]);
      expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
      expect(result.stderr).toMatch(/^rtrelay: .*\n$/);
    }
  });

  test('exits 2 after its report when the run stops early', async () => {
    const result = await rtrelay(['check', (await faultyCache({ tail: [CLOSE] })).url]);
    expect(result).toMatchObject({ code: 2, stdout: expect.stringContaining('check incomplete: 0 ok') });
  });
});

test('docs/check.md lists each check with its sections and levels', () => {
  const rows = readFileSync(join(ROOT, 'docs/check.md'), 'utf8').matchAll(/^\| `([a-z-]+)` +(\|.*\|.*\|.*\|.*)\|$/gm);
  const cell = (rule, version) => {
    const { document, section, level, implied } = requirementOf(rule, version) ?? {};
    return level
      ? `${version < 2 && document?.startsWith('draft') ? 'draft ' : ''}${section} ${level}${implied ? '†' : ''}`
      : '';
  };
  expect(
    [...rows].map(([, rule, cells]) => [
      rule,
      ...cells
        .split('|')
        .slice(1)
        .map((text) => text.trim()),
    ]),
  ).toEqual(RULE_IDS.map((rule) => [rule, titleOf(rule), ...VERSIONS.map((version) => cell(rule, version))]));
});
