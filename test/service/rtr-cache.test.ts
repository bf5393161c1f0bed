import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loopbackKeys } from '../../src/check/loopback-keys.ts';
import { InputError, loadTable, RtrCache, RtrClient } from '../../src/index.ts';
import { ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf } from '../support/model.ts';
import { served } from '../support/router.ts';
import { fileOf, slurmOf } from '../support/stack.ts';

const listen = 'tcp://127.0.0.1:0';
const VRP = { prefix: '192.0.2.0/24', maxLength: 24, asn: 1 };
const KEY = { asn: 2, ski: 'AB'.repeat(20), spki: 'CD'.repeat(91) };
const ASPA = { customer: 3, providers: [4, 5] };
const many = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ prefix: `10.${n >> 8}.${n & 255}.0/24`, maxLength: 24, asn: n + 1 }));

async function start(options = {}) {
  const cache = await RtrCache.start({ listen, ...options });
  onTestFinished(() => cache.close());
  const events: unknown[][] = [];
  for (const name of ['update', 'held', 'state'] as const) cache.on(name, (first) => events.push([name, first]));
  return { cache, events, served: () => served(Number(new URL(cache.addresses[0]).port)) };
}

describe('publish', () => {
  test('takes the records as they are at the call', async () => {
    const { cache, served } = await start();
    const [vrp, aspa] = [{ ...VRP }, { customer: 3, providers: [4] }];
    const records = new Set([vrp, aspa]);
    const published = cache.publish(records);
    records.clear();
    vrp.asn = 666;
    aspa.providers.push(666);
    await published;
    expect(await served()).toEqual(['192.0.2.0/24-24 AS1', 'aspa AS3 4']);
  });

  test('serves every kind of record over TCP, SSH and TLS, and each update at once', async () => {
    const { credentials, ...keys } = await loopbackKeys();
    const { cache } = await start({ listen: [listen, 'ssh://127.0.0.1:0', 'tls://127.0.0.1:0'], ...keys });
    expect(cache.status()).toMatchObject({ state: 'no-data', serial: undefined, vrps: 0 });
    const first = await cache.publish([VRP, KEY, ASPA, VRP]);
    const clients = cache.addresses.map((url) => new RtrClient(url, credentials));
    onTestFinished(async () => void (await Promise.all(clients.map((client) => client.close()))));
    for (const client of clients) {
      await client.synced();
      expect([[...client.table], client.table.routerKeys({}), [...client.table.aspas()]]).toEqual([
        [VRP],
        [KEY],
        [ASPA],
      ]);
      expect(first).toEqual({ outcome: 'published', serial: client.session?.serial });
    }
    expect(cache.status()).toMatchObject({ state: 'ready', vrps: 1, routerKeys: 1, aspas: 1, routers: 3, holds: [] });
    for (const size of [2, 3]) {
      await cache.publish(many(size));
      await expect.poll(() => clients.map(({ table }) => table.size)).toEqual([size, size, size]);
    }
    expect(await cache.publish(clients[0].table)).toEqual({ outcome: 'published', serial: (first.serial + 2) >>> 0 });
  });

  test('says that a loss is held, until it is released or a good table comes', async () => {
    const { cache, events, served } = await start();
    const { serial } = await cache.publish(many(1000));
    expect(await cache.publish([])).toMatchObject({ outcome: 'held', reason: 'the export is empty' });
    const { outcome, ...held } = await cache.publish(many(500));
    expect([outcome, held.reason, cache.status().holds]).toEqual([
      'held',
      expect.stringContaining('500 of 1,000'),
      [held],
    ]);
    expect(await served()).toHaveLength(1000);
    await cache.release(held.id);
    expect(await served()).toHaveLength(500);
    await expect(cache.release(held.id)).rejects.toBeInstanceOf(InputError);
    expect(events).toEqual([
      ['update', serial],
      ['state', 'ready'],
      ['held', expect.anything()],
      ['state', 'held'],
      ['held', held],
      ['update', (serial + 1) >>> 0],
      ['state', 'ready'],
    ]);
  });

  test.for([[{ maxDrop: 60 }], [{ maxDrop: 'off' }], [{ holdFor: 0 }]])('lets it through with %j', async ([limits]) => {
    const { cache } = await start(limits);
    await cache.publish(many(1000));
    expect([(await cache.publish(many(500))).outcome, cache.status().vrps]).toEqual(['published', 500]);
  });

  test('lets it through once holdFor has passed, with no further call', async () => {
    const { cache } = await start({ holdFor: 0.05 });
    await cache.publish(many(1000));
    await cache.publish(many(500));
    await expect.poll(() => cache.status().vrps).toBe(500);
  });

  test('takes calls in order, each with the records that it was given', async () => {
    const { cache, served } = await start({ maxDrop: 'off' });
    const records = many(5000);
    const results = [cache.publish(records)];
    records.length = 1;
    results.push(
      cache.publish(records),
      cache.publish([null]).catch(({ code }) => code),
      cache.publish([VRP]),
    );
    const [first, ...rest] = await Promise.all(results);
    expect(rest.map((one) => one.serial ?? one)).toEqual([
      (first.serial + 1) >>> 0,
      'invalid-argument',
      (first.serial + 2) >>> 0,
    ]);
    expect(await served()).toEqual(['192.0.2.0/24-24 AS1']);
  });

  test('refuses the whole table for one bad record, and names it', async () => {
    const { cache, served } = await start();
    await cache.publish([VRP]);
    for (const bad of [
      ...[null, 'text', {}, { ...VRP, prefix: 7 }, { ...VRP, prefix: '192.0.2.1/24' }, { ...VRP, maxLength: 23 }],
      ...[
        { ...VRP, maxLength: undefined },
        { ...VRP, asn: '1' },
        { ...VRP, asn: 2 ** 32 },
        { ...KEY, ski: 'AB' },
      ],
      ...[
        { ...KEY, spki: 12 },
        { ...KEY, spki: 'AB'.repeat(817) },
        { customer: 0, providers: [1] },
      ],
      ...[[], '4', [3], new Array(2), [-1]].map((providers) => ({ customer: 3, providers })),
    ]) {
      const error = await cache.publish([...many(2), bad]).catch((thrown) => thrown);
      expect([error instanceof InputError, error.message], JSON.stringify(bad)).toEqual([
        true,
        expect.stringMatching(/^records\[2\]: /),
      ]);
    }
    const providers = many(10_001).map(({ asn }) => asn + 10);
    await expect(cache.publish([VRP, { customer: 3, providers }])).rejects.toMatchObject({ code: 'limit' });
    for (const bad of [undefined, null, 'text', VRP])
      await expect(cache.publish(bad)).rejects.toBeInstanceOf(InputError);
    expect(await served()).toEqual(['192.0.2.0/24-24 AS1']);
    await cache.close();
    await expect(cache.publish([VRP])).rejects.toMatchObject({ name: 'TransportError', code: 'closed' });
  });

  test('is kept across a restart with a state directory', async () => {
    const stateDir = temporaryDirectory();
    const first = await start({ stateDir });
    const { serial } = await first.cache.publish(many(1000));
    await first.cache.close();
    const { cache } = await start({ stateDir });
    expect(cache.status()).toMatchObject({ serial, vrps: 1000 });
    expect((await cache.publish(many(10))).outcome).toBe('held');
  });
});

test('with sources it follows them, under SLURM, logs to pino and serves HTTP', async () => {
  const file = fileOf(exportOf(['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2']));
  const lines: string[] = [];
  const { cache, served } = await start({
    sources: [file],
    slurm: fileOf(slurmOf({ prefixFilters: [{ asn: 2 }] })),
    logger: pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }),
    http: '127.0.0.1:0',
  });
  expect([cache.status().state, await served()]).toEqual(['ready', ['192.0.2.0/24-24 AS1']]);
  replaceFile(file, exportOf(['203.0.113.0/24-24 AS3']));
  await once(cache, 'update');
  expect([...(await loadTable(`${cache.httpUrl}/rpki.json`))].map(({ asn }) => asn)).toEqual([3]);
  expect(lines).toContain(`listening for routers on ${cache.addresses[0]}`);
  await expect(cache.publish([VRP])).rejects.toThrow('a cache with sources');
});

test.for([
  [undefined, 'options must be an object'],
  [{}, 'options.listen must be'],
  [{ listen: [] }, 'options.listen must be'],
  [{ listen: '127.0.0.1:0' }, 'is not an RTR address'],
  [{ listen, maxdrop: 5 }, 'has no member "maxdrop"'],
  [{ listen, maxDrop: '5%' }, "options.maxDrop must be a number from 0 to 100, or 'off'"],
  [{ listen, holdFor: Number.NaN }, 'options.holdFor must be'],
  [{ listen, logger: {} }, 'options.logger must be'],
  [{ listen, timers: { expire: 600 } }, 'must be longer than'],
  [{ listen, maxPrefixLength: { ipv4: 24 } }, 'options.maxPrefixLength.ipv6 must be'],
  [{ listen: 'tls://127.0.0.1:0' }, 'needs options.tls'],
  [{ listen: 'tls://127.0.0.1:0', tls: { cert: 'cert.pem', key: 'key.pem' } }, 'options.tls.cert holds no certificate'],
  [{ listen: 'ssh://127.0.0.1:0', ssh: { hostKey: 'x' } }, 'no router could log in'],
] as const)('the options %j are refused', async ([options, message]) => {
  await expect(RtrCache.start(options)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining(message),
  });
});

test('it leaves no trace in the program, and nothing running after a close or a failed start', async () => {
  const [home, stateDir] = [temporaryDirectory(), temporaryDirectory()];
  const program = `
    import { RtrCache, RtrClient } from 'rtrelay';
    const listen = '${listen}';
    const hooks = () => ['SIGHUP', 'SIGINT', 'SIGTERM', 'exit', 'uncaughtException'].map((name) => process.listenerCount(name)).join();
    const running = () => process.getActiveResourcesInfo().filter((name) => /Timeout|TCP|FSEvent/.test(name));
    const before = hooks();
    const unused = await RtrCache.start({ listen });
    const ports = running().filter((name) => name === 'TCPServerWrap').length;
    const options = ${JSON.stringify({ sources: fileOf(exportOf(['192.0.2.0/24-24 AS1'])), slurm: fileOf(slurmOf()), stateDir })};
    const failed = await RtrCache.start({ ...options, listen: [listen, ...unused.addresses] }).catch(({ code }) => code);
    const cache = await RtrCache.start({ ...options, listen, http: '127.0.0.1:0' });
    const client = new RtrClient(cache.addresses[0]);
    await client.synced();
    const same = hooks() === before;
    await Promise.all([client.close(), cache.close(), cache.close(), unused.close()]);
    await (await RtrCache.start({ listen })).close();
    for (let turn = 0; turn < 50 && running().length > 0; turn++) await new Promise((done) => setTimeout(() => setImmediate(done), 20));
    console.log(ports, failed, same, running());`;
  const env = { HOME: home, XDG_STATE_HOME: home, RTRELAY_LISTEN: 'nonsense' };
  const output = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
    cwd: ROOT,
    env,
    timeout: 50_000,
  });
  expect([output, readdirSync(home)]).toEqual([{ stdout: '1 listen true []\n', stderr: '' }, []]);
});
