// A session ID and serial name one table, whatever is killed or restored. KILLS sets the length of the run. TEST_SEED
// fixes the exports and the order of the blows, but not where in its work each finds a process.

import { cpSync, existsSync, readdirSync, rmSync, watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { start } from '../support/command.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, manyVrps, mixedRecords, SEED, seededRandom } from '../support/model.ts';
import { freePort } from '../support/port.ts';
import { Ledger, type Life, RoamingRouter, VERSIONS } from './roaming-router.ts';

const KILLS = Number(process.env.KILLS ?? 20);
const BACKUPS = 4;
const ROUTERS = 12;
/** Only catches a hang. */
const WAIT_MS = 40_000;

type Random = ReturnType<typeof seededRandom>;

const STEADY = manyVrps(200);
const FICKLE = mixedRecords(20, STEADY.length);

/** Records come, go and come back, and ASPAs change their providers too. */
const anyTable = (random: Random) => [
  ...STEADY,
  ...FICKLE.filter(() => random(2)),
  ...[10, 11, 12].filter(() => random(4)).map((customer) => `aspa AS${customer} ${['1', '1,2', '3'][random(3)]}`),
];

const unfinishedSaves = (state: string) => readdirSync(state).filter((name) => name.endsWith('.tmp'));

/** Runs loops side by side. The first failure in any ends them all, and is what `until` and `finish` throw. */
function background() {
  const ended = new AbortController();
  const loops: Array<Promise<void>> = [];
  const failures: unknown[] = [];
  const fail = (error: unknown) => {
    failures.push(error);
    ended.abort();
  };
  return {
    fail,
    repeat(step: () => Promise<unknown>) {
      const loop = async () => {
        while (!ended.signal.aborted) await step();
      };
      loops.push(loop().catch(fail));
    },
    async until(what: string, done: () => unknown) {
      for (const deadline = Date.now() + WAIT_MS; !done() && failures.length === 0; await sleep(5))
        if (Date.now() > deadline) fail(new Error(`waited in vain until ${what}`));
      if (failures.length > 0) throw failures[0];
    },
    async finish() {
      ended.abort();
      await Promise.all(loops);
      if (failures.length > 0) throw failures[0];
    },
  };
}

/** A cache that comes back on the same port. It must never end by itself, nor find its state unusable. */
async function mortal(name: string, state: string, args: string[], fail: (error: Error) => void) {
  const port = await freePort();
  const http = name === 'the leader' ? `127.0.0.1:${await freePort()}` : 'off';
  const live = () => {
    const own = ['--listen', `tcp://127.0.0.1:${port}`, '--http', http, '--state-dir', state];
    const { child, output, exited } = start(['serve', ...args, ...own]);
    const life: Life = { name, port, forgetful: state === 'off', killed: false, serials: new Set() };
    const ended = exited.then(() => {
      if (!life.killed || /cannot (use|save) the|internal error|could not prepare/.test(output.stderr))
        fail(new Error(`${name} wrote:\n${output.stderr}`));
    });
    return { life, child, ended, born: Date.now() };
  };
  let running = live();
  return {
    port,
    state,
    life: () => running.life,
    /** Routers are served a moment before HTTP is. */
    api: (path: string, method = 'GET') =>
      vi.waitFor(async () => (await fetch(`http://${http}/api/v1/${path}`, { method })).json(), { timeout: WAIT_MS }),
    age: () => Date.now() - running.born,
    kill() {
      running.life.killed = true;
      running.child.kill('SIGKILL');
      return running.ended;
    },
    revive() {
      running = live();
    },
  };
}

/** Dealt in random order, again and again, so that even a short run has some of each. */
const BLOWS = [
  ['the leader', 'running'],
  ['the leader', 'saving'],
  ['the leader', 'starting'],
  // Its first save is of the serial that jumped ahead.
  ['the leader', 'starting and saving'],
  ['the leader', 'running and restored'],
  ['the leader', 'saving and restored'],
  ['the leader', 'just rolled back'],
  ['mirror 1', 'saving'],
  ['mirror 2', 'running'],
  ['mirror 1', 'running and restored'],
  ['mirror 1', 'starting'],
];

test(`every answer is exact or Cache Reset through ${KILLS} kills, with seed ${SEED.seed}`, {
  timeout: 120_000 + KILLS * 10_000,
}, async ({ annotate }) => {
  const random = seededRandom();
  const directory = temporaryDirectory();
  const ledger = new Ledger();
  const { repeat, until, finish, fail } = background();

  const path = join(directory, 'export.json');
  const validator = seededRandom(random(2 ** 32));
  repeat(() => {
    const table = anyTable(validator);
    ledger.exported(table);
    replaceFile(path, exportOf(table));
    return sleep(30 + validator(150));
  });

  // Mirror 1 polls. Mirror 2 waits for notifies, so routers are often ahead of it, and it saves nothing.
  const timers = ['--notify-interval', '1s', '--rtr-retry', '1'];
  const leader = await mortal('the leader', join(directory, 'leader'), [path, '--max-drop', 'off', ...timers], fail);
  const follow = [`tcp://127.0.0.1:${leader.port}`, '--mirror', ...timers];
  const saved = ({ state }: typeof leader) => existsSync(join(state, 'state'));
  const caches = [leader];
  try {
    await until('the leader has saved', () => saved(leader));
    caches.push(await mortal('mirror 1', join(directory, 'mirror'), [...follow, '--refresh', '0.2s'], fail));
    caches.push(await mortal('mirror 2', 'off', follow, fail));
    await until('mirror 1 has saved', () => saved(caches[1]));

    // Some stay with the leader, some are quick, and some sleep through several kills.
    for (let index = 0; index < ROUTERS; index++) {
      const router = new RoamingRouter(VERSIONS[index % 3], ledger);
      const own = seededRandom(random(2 ** 32));
      const stay = async () => own(3) === 0 && sleep(own(60), true);
      repeat(async () => {
        await router.visit(caches[index < 3 ? 0 : own(3)].life(), stay);
        await sleep(own(index < 9 ? 150 : 2000));
      });
    }

    const backups = new Map(caches.map((cache) => [cache, 0]));
    const backUp = (cache: typeof leader, number: number) => `${cache.state}.${number % BACKUPS}`;
    const copy = (from: string, to: string) => {
      rmSync(to, { recursive: true, force: true });
      cpSync(from, to, { recursive: true });
    };
    const serving = (cache: typeof leader) =>
      until(`${cache.life().name} has served two serials`, () => cache.life().serials.size >= 2);
    let startUp = 1000;
    const kill = async (cache: typeof leader, moment: string) => {
      if (moment === 'starting') await sleep(random(1000) * (startUp / 1000));
      if (!moment.startsWith('starting')) await serving(cache).then(() => sleep(random(200)));
      if (moment.includes('saving')) {
        const leftovers = unfinishedSaves(cache.state);
        const watcher = watch(cache.state, (_, name) => {
          if (name?.endsWith('.tmp') && !leftovers.includes(name)) cache.kill();
        });
        await until('a save begins', () => cache.life().killed).finally(() => watcher.close());
      }
      await cache.kill();
      ledger.count('kills');
      ledger.count(`kills of ${cache.life().name}`);
      if (cache.life().serials.size === 0) ledger.count('kills before the first answer');
      if (cache.state === 'off') return;
      if (moment.includes('saving') && unfinishedSaves(cache.state).length > 0)
        ledger.count('kills that left half a save');
      const taken = backups.get(cache) ?? 0;
      if (moment.endsWith('restored') && taken > 0) {
        copy(backUp(cache, random(Math.min(taken, BACKUPS))), cache.state);
        ledger.count(`restores of ${cache.life().name}`);
      } else {
        copy(cache.state, backUp(cache, taken));
        backups.set(cache, taken + 1);
      }
    };

    /** An order that has been answered is on disk, so the kill comes at once. */
    const killAfterOrders = async () => {
      await serving(leader);
      await leader.api('freeze', 'POST');
      const changes = await leader.api('changes?recordLimit=0');
      const { previousSerial } = changes[random(changes.length)];
      const { newSerial } = await leader.api(`rollback?serial=${previousSerial}`, 'POST');
      const { rejected } = await leader.api('reject', 'POST');
      await leader.kill();
      ledger.count('kills');
      ledger.count('kills after orders');
      leader.revive();
      const [{ freeze, table }, events] = [await leader.api('status'), await leader.api('events')];
      expect([freeze.rolledBackTo, table.serial]).toEqual([previousSerial, newSerial]);
      expect(events.map(({ hold, kind }) => kind === 'reject' && hold)).toEqual(expect.arrayContaining(rejected));
      await leader.api('release', 'POST');
    };

    // The first two leave backups to restore.
    const deck = [
      ['the leader', 'running'],
      ['mirror 1', 'running'],
    ];
    for (let kills = 0; kills < KILLS; kills++) {
      if (deck.length === 0) for (const blow of BLOWS) deck.splice(random(deck.length + 1), 0, blow);
      const [[name, moment]] = deck.splice(0, 1);
      const cache = caches.find((one) => one.life().name === name) ?? leader;
      if (moment === 'just rolled back') {
        await killAfterOrders();
        continue;
      }
      // Only a cache that has just been killed is starting.
      if (moment.startsWith('starting') && kills < KILLS - 1) {
        await kill(cache, 'running');
        cache.revive();
        kills++;
      }
      await kill(cache, moment);
      cache.revive();
      if (random(2)) continue;
      await until(`${name} is back`, () => cache.life().serials.size > 0);
      startUp = Math.min(startUp, cache.age());
    }
    for (const cache of caches) await serving(cache);
    for (const { name } of caches.map((cache) => cache.life())) {
      for (const event of VERSIONS.map((version) => `deltas on moving to ${name} in version ${version}`))
        await until(`there are ${event}`, () => ledger.counts[event]);
    }
  } finally {
    await Promise.all(caches.map((cache) => cache.kill()));
    await finish();
  }

  const counts = Object.entries({ ...ledger.counts, pairs: ledger.pairs.size }).sort();
  await annotate(counts.map(([event, count]) => `${event}: ${count}`).join('\n'));
  const expected = [
    'Cache Resets',
    'restores of the leader',
    'restores of mirror 1',
    'kills before the first answer',
    'kills after orders',
    'deltas across a restart of the leader',
  ];
  expect(expected.filter((event) => !ledger.counts[event])).toEqual([]);
  expect(ledger.counts.kills).toBe(KILLS);
  // No kill cost the session.
  expect(ledger.sessions.size).toBe(VERSIONS.length);
});
