import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { rtrelay } from '../support/command.ts';
import { publicData, temporaryDirectory } from '../support/files.ts';
import { manyVrps } from '../support/model.ts';
import { dated, fileOf, slurmOf } from '../support/stack.ts';

async function replay(...args: string[]) {
  const { stdout } = await rtrelay(['replay', '--json', ...args]);
  return JSON.parse(stdout).map(({ verdict, checks }) => [verdict, ...checks].join(' '));
}

const table = (count: number, minutes: number) => fileOf(dated(manyVrps(count), minutes * 60));

test('each export gets its verdict, and a hold that outlasts --hold-for is released', async () => {
  const files = [
    table(1000, 0),
    table(1000, 10),
    table(950, 20),
    fileOf('{'),
    table(500, 30),
    table(501, 80),
    table(502, 200),
  ];
  expect([
    await replay(...files),
    (await replay(...files, '--hold-for', 'off')).at(-1),
    (await replay(...files, '--max-drop', '60'))[4],
  ]).toEqual([
    ['published', 'unchanged', 'published', 'unreadable', 'held loss', 'held loss', 'published'],
    'held loss',
    'published',
  ]);
  const { code, stdout } = await rtrelay(['replay', ...files]);
  expect([code, stdout.split('\n').filter((line) => line.length > 80), stdout]).toEqual([
    0,
    [],
    expect.stringMatching(
      /^2026-01-01T01:30:00Z +--hold-for lets.*^Exports +7: 3 published, 1 unchanged, 2 held, 1 unreadable$.* loss: 50 records; the limit is 200/ms,
    ),
  ]);
});

test('it takes SLURM files, routes and a configuration file', async () => {
  const files = ['AS1', 'AS2'].map((origin, at) => fileOf(dated([`192.0.2.0/24-24 ${origin}`], at)));
  const config = fileOf(`sources: [/nowhere]\nroutes: ${fileOf('192.0.2.0/24 AS1\n')}\nmax-newly-invalid: 0\n`);
  const slurm = fileOf(slurmOf({ prefixFilters: [{ asn: 2 }] }));
  expect([
    await replay(...files, '--config', config),
    await replay(...files, '--config', config, '--slurm', slurm),
  ]).toEqual([
    ['published', 'held routes'],
    ['published', 'published'],
  ]);
});

test('it warns of exports that are out of order by days, and fails if nothing can be read', async () => {
  expect([
    await rtrelay(['replay', table(5, 10_000), table(6, 0)]),
    await rtrelay(['replay', '/nowhere']),
  ]).toMatchObject([
    { code: 0, stderr: expect.stringContaining('did not judge 1 of the exports') },
    { code: 2, stdout: expect.stringContaining('no such file') },
  ]);
});

test('an entry that is skipped is warned of', async () => {
  const file = fileOf('ASN,IP Prefix,Max Length\nAS1,192.0.2.0/24,24\nAS2,192.0.2.0/24,NaN\n');
  expect(await rtrelay(['replay', file])).toMatchObject({
    stdout: expect.stringMatching(/published:\s+1\s+announced/),
    stderr: expect.stringMatching(/^rtrelay: warning: .* line 3: .*NaN/),
  });
});

test("of three years of dn42's exports, exactly one is held", { timeout: 180_000 }, async (context) => {
  const versions = gunzipSync(readFileSync(publicData(context, 'series/dn42-2019-2022.jsonl.gz')))
    .toString()
    .trim()
    .split('\n');
  const [directory, vrps] = [temporaryDirectory(), new Map<string, string>()];
  const files = versions.map((line) => {
    const { commit, time, add, remove } = JSON.parse(line);
    for (const vrp of remove) vrps.delete(vrp.slice(0, 3).join());
    for (const [prefix, maxLength, asn, ta] of add)
      vrps.set([prefix, maxLength, asn].join(), JSON.stringify({ prefix, maxLength, asn, ta }));
    const path = join(directory, commit.slice(0, 8));
    writeFileSync(path, `{"metadata":{"generated":${Date.parse(time) / 1000}},"roas":[${[...vrps.values()]}]}`);
    return path;
  });
  const results = JSON.parse((await rtrelay(['replay', '--json', ...files])).stdout);
  expect([
    results.length,
    results.filter(({ verdict }) => verdict === 'held' || verdict === 'unreadable'),
  ]).toMatchObject([876, [{ file: join(directory, 'af93df5c'), checks: ['loss'] }]]);
});
