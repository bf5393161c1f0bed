// What the gate remembers across a restart, and the directory that it is kept in.

import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findServed } from '../../src/cache/state/migration.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { ManualClock } from '../support/clock.ts';
import { fixture, replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, linesOfJson, manyVrps, tableOf } from '../support/model.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';
import { decode } from '../support/state.ts';
import { validator, webServer } from '../support/web.ts';

const table = (count: number, at = 0) => dated(manyVrps(count), at);

/** Each call of `run` stops the cache that the last one started. */
function restartable(options = {}) {
  const [stateDir, clock] = [join(temporaryDirectory(), 'state'), new ManualClock(T0 * 1000)];
  let running: Awaited<ReturnType<typeof startStack>> | undefined;
  const run = async (...sources: string[]) => {
    await running?.stop();
    running = await startStack(sources, { stateDir, clock, ...options });
    return running;
  };
  return { run, stateDir, clock, file: join(stateDir, 'state') };
}

describe('after a restart', () => {
  test.each([
    ['loss', table(4000), table(2000), 2000],
    ['first export', '', dated([...manyVrps(200), '::/0-0 AS0']), 201],
  ])('a held %s has the same ID and timer', async (_, before, after, size) => {
    const [{ run }, path] = [restartable(), fileOf(before)];
    const first = await run(path);
    await first.write(path, after);
    await first.pass(3000);
    const { holds } = await first.status();
    const second = await run(path);
    await second.pass(599);
    expect([holds.length, (await second.status()).holds]).toEqual([1, holds]);
    await second.pass(1);
    expect(await second.size()).toBe(size);
  });

  test('a hold is still there with its source down, and can be released', async () => {
    const [{ run }, path] = [restartable(), fileOf(table(4000))];
    await (await run(path)).write(path, table(2000));
    rmSync(path);
    const second = await run(path);
    await second.pass(7200);
    expect([await second.size(), (await second.status()).sources[0].records]).toEqual([4000, 4000]);
    await second.json('/api/v1/release', { method: 'POST' });
    expect(await second.size()).toBe(2000);
  });

  test('loss in steps goes on being counted', async () => {
    const [{ run }, path] = [restartable(), fileOf(table(4000))];
    await (await run(path)).write(path, table(3400));
    const second = await run(path);
    await second.write(path, table(2890));
    expect(await second.size()).toBe(3400);
  });

  test('a renamed source is judged by the table that routers have', async () => {
    const { run } = restartable();
    await run(fileOf(table(4000)));
    const renamed = fileOf(table(300));
    for (const _ of [1, 2]) {
      const stack = await run(renamed);
      expect([await stack.size(), (await stack.status()).state]).toEqual([4000, 'held']);
    }
  });

  test('a source that changed without changing what routers get was saved too', async () => {
    const [{ run, file }, primary, backup] = [restartable(), fileOf(table(500, -86_000)), fileOf(table(501))];
    const first = await run(primary, backup);
    await first.write(primary, table(500));
    await first.write(backup, table(502));
    await expect.poll(() => decode(readFileSync(file)).sources.get(backup)?.table.ipv4.size).toBe(502);
  });

  test.each([
    ['its own time stamp', { metadata: { buildtime: '1969-12-31T00:00:00Z' } }],
    ["the file's time", {}],
  ])('a source that %s dates before 1970 has not spoilt the state', async (_, metadata) => {
    const [{ run }, path] = [restartable({ maxAge: undefined }), fileOf({ ...metadata, ...exportOf(manyVrps(5)) })];
    utimesSync(path, new Date(-1e9), new Date(-1e9));
    const { table: before } = await (await run(path)).status();
    rmSync(path);
    expect((await (await run(path)).status()).table).toMatchObject({ vrps: 5, serial: before.serial });
  });

  test('entries of one ASPA customer still expire separately', async () => {
    const aspas = [6, 7].flatMap(
      (provider) => exportOf([`aspa AS5 ${provider}`], { expires: T0 + provider * 100 }).aspas,
    );
    const [{ run }, path] = [restartable(), fileOf({ ...table(1), aspas })];
    await run(path);
    rmSync(path);
    const second = await run(path);
    await second.pass(600);
    expect(await second.served()).toContain('aspa AS5 7');
  });
});

describe('the last good SLURM rules', () => {
  const RULES = slurmOf(
    { prefixFilters: [{ prefix: '10.0.0.0/23', comment: 'ours' }] },
    { prefixAssertions: [{ prefix: '192.0.2.0/24', asn: 1 }] },
  );
  const EXPECTED = ['10.0.2.0/24-24 AS64496', '192.0.2.0/24-24 AS1'];

  test('stand in for a URL that is down at a restart, until it is back', async () => {
    const { url, answer } = await validator(RULES);
    const [{ run }, path] = [restartable({ slurm: [url] }), fileOf(table(3))];
    await run(path);
    answer.status = 500;
    for (const _ of [1, 2]) {
      const stack = await run(path);
      expect([await stack.served(), await stack.metric('rtrelay_slurm_up'), (await stack.status()).state]).toEqual([
        EXPECTED,
        0,
        'degraded',
      ]);
    }
    const stack = await run(path);
    Object.assign(answer, { status: 200, body: slurmOf() });
    await stack.refresh('poll');
    expect([await stack.size(), (await stack.status()).state]).toEqual([3, 'ready']);
  });

  test('and for one that does not answer, after 3 s', async () => {
    const { url, requests } = await webServer(
      (_, response) => void (requests.length === 1 && response.end(JSON.stringify(RULES))),
    );
    const [{ run, clock }, path] = [restartable({ slurm: [url] }), fileOf(table(3))];
    await run(path);
    const starting = run(path);
    await expect.poll(() => requests.length).toBe(2);
    clock.advance(3000);
    expect(await (await starting).served()).toEqual(EXPECTED);
  });

  test.each([
    ['is broken', '{'],
    ['overlaps another', RULES],
  ])('and for a file that %s', async (_, content) => {
    const slurm = [fileOf(RULES), fileOf(slurmOf())];
    const [{ run }, path] = [restartable({ slurm }), fileOf(table(3))];
    await (await run(path)).stop();
    replaceFile(slurm[1], content);
    const stack = await run(path);
    expect([await stack.served(), await stack.metric('rtrelay_slurm_up')]).toEqual([EXPECTED, 0]);
  });
});

describe('state of format 1', () => {
  test('is served with its history, and saved again in format 3', async () => {
    const { run, stateDir, file, clock } = restartable({ ignoreExpiry: true, maxAge: undefined });
    mkdirSync(stateDir);
    copyFileSync(fixture('state/format-1'), file);
    clock.advance(1767323045_000 - T0 * 1000);
    const path = fileOf(readFileSync(fixture('dialects/rpki-client.json')));
    for (const _ of [1, 2]) {
      const stack = await run(path);
      const answer = await (await stack.connect()).since({ session: 4661, serial: 4294967295 }, 2);
      expect([answer.kind, answer.serial, await stack.served()]).toEqual([
        'response',
        0,
        linesOfJson(readFileSync(path, 'utf8')),
      ]);
    }
    expect(readFileSync(file).readUInt32BE(8)).toBe(3);
  });

  const [A, B, C] = [manyVrps(300), manyVrps(300, 300), manyVrps(300, 600)];

  test.each([
    ['the primary', A, ['a']],
    ['a backup, less what SLURM filtered', B.slice(9), ['b']],
    ['a union', [...A, ...B, ...C], ['a', 'b', 'c']],
    ['a union without its stale member', [...A, ...C], ['a', 'c']],
  ])('whose table came from %s is given that baseline', (_, lines, keys) => {
    const offers = [
      ['a', A, 9],
      ['b', B, 1],
      ['c', C, 8],
    ] as const;
    const saved = offers.map(([key, own, timestamp]) => ({ key, name: key, table: tableOf(own), timestamp }));
    expect(runWhole(findServed(saved, tableOf(lines))).map(({ key }) => key)).toEqual(keys);
  });
});

describe('the store', () => {
  const failures = (stack) => stack.metric('rtrelay_state_saves_total{result="failed"');

  test.each([
    ['another rtrelay', (stateDir: string) => startStack([fileOf(table(7))], { stateDir }).then(({ stop }) => stop())],
    ['any other process', async (stateDir: string) => mkdirSync(stateDir)],
  ])('does not write in a directory that was deleted, and made again by %s', async (_, make) => {
    const [{ run, stateDir }, path] = [restartable(), fileOf(table(5))];
    const stack = await run(path);
    await expect.poll(() => stack.metric('rtrelay_state_saves_total{result="ok"')).toBe(1);
    rmSync(stateDir, { recursive: true });
    await make(stateDir);
    const contents = () => readdirSync(stateDir).map((name) => [name, readFileSync(join(stateDir, name))]);
    const before = contents();
    await stack.write(path, table(6));
    await expect.poll(async () => (await stack.status()).reason).toMatch(/made again by another process/);
    await stack.stop();
    expect(contents()).toEqual(before);
  });

  test('warns that orders may be lost if its directory cannot be opened at the start', async () => {
    const stack = await startStack([fileOf(table(5))], { stateDir: join(fileOf(''), 'state') });
    expect((await stack.status()).warnings).toMatchObject([
      { code: 'state-lost', text: expect.stringContaining('could not be opened') },
    ]);
  });

  test('pauses for 60 s between failed saves', async () => {
    const [{ run, file }, path] = [restartable(), fileOf(table(5))];
    const stack = await run(path);
    await expect.poll(() => stack.metric('rtrelay_state_saves_total{result="ok"')).toBe(1);
    rmSync(file);
    mkdirSync(file);
    for (const count of [1, 2]) {
      await stack.write(path, table(5 + count));
      await expect.poll(() => failures(stack)).toBe(count);
    }
    for (const size of [8, 8, 9]) await stack.write(path, table(size));
    await stack.pass(59);
    expect(await failures(stack)).toBe(2);
    rmSync(file, { recursive: true });
    await stack.pass(1);
    await expect.poll(() => decode(readFileSync(file)).snapshot.table.ipv4.size).toBe(9);
  });
});

test('an export that a freeze kept out is not served at a start before its source has been tried', async () => {
  const options = { stateDir: temporaryDirectory(), clock: new ManualClock(T0 * 1000) };
  let body = table(1000);
  const web = await webServer((_, response) => body && response.end(JSON.stringify(body)));
  const earlier = await startStack([web.url], options);
  await earlier.json('/api/v1/freeze?for=10m', { method: 'POST' });
  body = table(850);
  await earlier.refresh();
  await earlier.stop();
  options.clock.advance(900_000);
  body = undefined;
  const stack = await startStack([web.url], { ...options, tried: 0 });
  expect(await stack.size()).toBe(1000);
  await stack.pass(10);
  expect(await stack.size()).toBe(850);
});

describe('with a backup that is slow to answer after a restart', () => {
  async function stopped() {
    const options = { stateDir: temporaryDirectory(), clock: new ManualClock(T0 * 1000) };
    let answers = true;
    const { url } = await webServer((_, response) => answers && response.end(JSON.stringify(table(990))));
    const primary = fileOf(table(1000));
    await (await startStack([primary, url], options)).stop();
    answers = false;
    return { options, primary, url };
  }

  test('routers keep their table if the primary was taken out, and get its saved one after 10 s', async () => {
    const { options, url } = await stopped();
    const stack = await startStack([url], { ...options, tried: 0 });
    expect(await stack.size()).toBe(1000);
    await stack.pass(10);
    expect(await stack.size()).toBe(990);
  });

  test("the primary's hold is shown meanwhile", async () => {
    const { options, primary, url } = await stopped();
    replaceFile(primary, table(300));
    const stack = await startStack([primary, url], { ...options, tried: 1 });
    expect([await stack.size(), await stack.status()]).toMatchObject([
      1000,
      { state: 'held', sources: [{ records: 1000 }, {}] },
    ]);
  });
});
