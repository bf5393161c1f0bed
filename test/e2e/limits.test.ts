// Stated limits, through the built command and under caps on memory and time. Limits that the tests of their own
// module try are left out. FULL_LIMITS=1 adds the slow cases, and prints what every case took.

import { once } from 'node:events';
import { appendFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { RtrClient } from '../../src/index.ts';
import { serve, start } from '../support/command.ts';
import { example, temporaryDirectory } from '../support/files.ts';
import { exportOf, keyLine } from '../support/model.ts';
import { bytes, connectRouter, word } from '../support/router.ts';

const FULL = Boolean(process.env.FULL_LIMITS);
const MIB = 2 ** 20;

/** The times only catch a hang, or work that is quadratic. */
const QUICK = { mebibytes: 512, seconds: 40 };
const SLOW = { mebibytes: 2560, seconds: 400 };

/** Kills the command at either cap. Resident memory can be seen on Linux only; the heap is capped everywhere. */
async function capped(args: string[], { mebibytes, seconds } = QUICK, heap = mebibytes) {
  const began = performance.now();
  const { child, output, exited } = start(args, { NODE_OPTIONS: `--max-old-space-size=${heap}` });
  child.stdin.end();
  let peak = 0;
  const elapsed = () => (performance.now() - began) / 1000;
  const watch = setInterval(() => {
    if (process.platform === 'linux' && child.exitCode === null && child.signalCode === null)
      peak = Math.max(
        peak,
        Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1] ?? 0) / 1024,
      );
    if (peak > mebibytes || elapsed() > seconds) child.kill('SIGKILL');
  }, 20);
  const code = await exited.finally(() => clearInterval(watch));
  const cost = `${elapsed().toFixed(1)} s, ${peak.toFixed()} MiB`;
  if (FULL) process.stdout.write(`${expect.getState().currentTestName}: ${cost}\n`);
  expect(code, `killed after ${cost}`).not.toBeNull();
  return { code, ...output };
}

async function expectRefusal(args: string[], message: string, caps = QUICK) {
  const { code, stdout, stderr } = await capped(args, caps);
  expect({ code, stdout, lines: stderr.trim().split('\n') }).toEqual({
    code: 2,
    stdout: '',
    lines: [expect.stringContaining(message)],
  });
}

type Part = string | Buffer | [repeated: string | Buffer, times: number];

/** A gzip file of many members, so that what repeats is packed only once. */
function packed(parts: Iterable<Part>) {
  const path = join(temporaryDirectory(), 'input.gz');
  for (const part of parts) {
    const [content, times] = Array.isArray(part) ? part : [part, 1];
    const unit = Buffer.from(content);
    const batch = Math.min(times, Math.ceil(MIB / unit.length));
    const member = (count: number) => gzipSync(Buffer.alloc(count * unit.length, unit), { level: 1 });
    appendFileSync(
      path,
      Buffer.concat([...Array(Math.floor(times / batch)).fill(member(batch)), member(times % batch)]),
    );
  }
  return path;
}

function* numbered(count: number, item: (index: number) => string, head = '', tail = '') {
  yield head;
  for (let first = 0; first < count; first += 50_000)
    yield Array.from({ length: Math.min(50_000, count - first) }, (_, index) => item(first + index)).join('');
  yield tail;
}

/** Zeros that take no room on disk. */
function sparse(size: number) {
  const path = join(temporaryDirectory(), 'sparse');
  writeFileSync(path, '');
  truncateSync(path, size);
  return path;
}

const reading = (source: string) => ['validate', source, '10.0.0.0/32', '1'];
const withSlurm = (path: string) => ['serve', example(), '--slurm', path, '--check-config'];
const list = (name: string, entry: string, count: number): Part[] => [
  `"${name}":[`,
  [`${entry},`, count - 1],
  `${entry}]`,
];
const upTo = (count: number, first = 1) => Array.from({ length: count }, (_, index) => first + index);

const CSV = 'ASN,IP Prefix,Max Length\n';
const KEY = exportOf([keyLine(1)]).bgpsec_keys[0];
const SLURM = '{"slurmVersion":2,"locallyAddedAssertions":{},"validationOutputFilters":{';
const CCR_START = '3084 7fffffff 060b 2a864886f70d0109100136 a084 7fffffec 3084 7fffffe6';
const host = (index: number) => `${10 + (index >>> 24)}.${(index >> 16) & 255}.${(index >> 8) & 255}.${index & 255}/32`;

describe('an export is refused', () => {
  test('over 2 GiB as stored', () => expectRefusal(reading(sparse(2 ** 31 + 1)), 'limit of 2048 MiB'));

  test.for<[string, Part[], string]>([
    [
      'over 250,000 router keys',
      ['{', ...list('bgpsec_keys', JSON.stringify({ ...KEY, asn: upTo(1000) }), 251), '}'],
      '250,000 router keys',
    ],
    ['over 250,000 ASPAs', ['{', ...list('aspas', '{"customer":1,"providers":[2]}', 250_001), '}'], '250,000 ASPAs'],
    [
      'over 4,000,000 providers',
      ['{', ...list('aspas', `{"customer":1,"providers":[${upTo(10_000, 2)}]}`, 401), '}'],
      '4,000,000 ASPA providers',
    ],
    ['over 250,000 bad entries', [CSV, ['x\n', 50_000_000]], 'more than 250000 entries cannot be right'],
    ['over 100 lines above the header', [['title\n', 101], CSV], "not a validator's export"],
    ['a CCR element over 16 MiB', [bytes(`${CCR_START} 3084 01000001`), ['\0', 17 * MIB]], 'limit of 16 MiB'],
    ['three layers of gzip', [gzipSync(gzipSync(CSV))], 'binary data in no format that is read here'],
  ])('%s', ([, parts, message]) => expectRefusal(reading(packed(parts)), message));
});

test('a router key over 816 bytes is left out', async () => {
  const keys = [816, 817].map((asn) => ({ ...KEY, asn, pubkey: Buffer.alloc(asn).toString('base64') }));
  const { stdout, stderr } = await capped(['dump', packed([JSON.stringify({ roas: [], bgpsec_keys: keys })])]);
  expect(JSON.parse(stdout).bgpsec_keys).toMatchObject([{ asn: 816 }]);
  expect(stderr).toContain('the key of AS817 has 817 bytes; the limit is 816');
});

test('only the start of a long trust anchor name is kept', async () => {
  // The whole names would fill the heap twice. Node would keep a name of about 1 MiB or more outside it.
  const keys = list('bgpsec_keys', JSON.stringify({ ...KEY, ta: 'x'.repeat(MIB / 16) }), 768);
  const { stdout } = await capped(['dump', packed(['{', ...keys, '}'])], { ...QUICK, mebibytes: 300 }, 24);
  expect(JSON.parse(stdout).bgpsec_keys).toMatchObject([{ ta: 'x'.repeat(256) }]);
});

describe('SLURM is refused', () => {
  test('over 256 MiB as stored', () => expectRefusal(withSlurm(sparse(256 * MIB + 1)), 'limit of 256 MiB'));

  test.for<[string, Part[], string]>([
    ['over 100,000 filters', [SLURM, ...list('prefixFilters', '{"asn":1}', 100_001), '}}'], '100,000 filters'],
    [
      'over 10,000 providers',
      [`{"locallyAddedAssertions":{"aspaAssertions":[{"customerAsn":1,"providerAsns":[${upTo(10_001, 2)}]}]}}`],
      'limit of 10000 providers',
    ],
  ])('%s', ([, parts, message]) => expectRefusal(withSlurm(packed(parts)), message));
});

describe('routes', () => {
  test('a line over 64 KiB is not kept, and the rest go on', async () => {
    const { stdout, stderr } = await capped([
      'audit',
      example(),
      packed([['x', 64 * MIB], '\n192.0.2.0/24 64496\n']),
      '--json',
    ]);
    expect(stdout + stderr).toContain('line 1: it is longer than the limit of 64 KiB');
    expect(stdout).toMatch(/"routes": ?1\b/);
  });

  test('1,000 bad lines before any route end the reading', () =>
    expectRefusal(['audit', example(), packed([['x\n', 1000], '192.0.2.0/24 64496\n'])], 'neither a list of routes'));
});

test.for<[string, number, (path: string) => string[]]>([
  ['--config', 1, (path) => ['serve', '--config', path, '--check-config']],
  ['a secret', 1, (path) => ['serve', example(), '--admin-token-file', path, '--check-config']],
  ['--known-hosts', 16, (path) => ['dump', 'ssh://127.0.0.1:1', '--known-hosts', path]],
])('%s is refused over %i MiB', ([, size, args]) =>
  expectRefusal(args(sparse(size * MIB + 1)), `larger than ${size} MiB`),
);

/** A cache that answers each query with `answer`. */
async function upstream(answer: () => Iterable<Buffer>) {
  const server = createServer((socket) => {
    socket.on('error', () => {}).on('data', () => Readable.from(answer()).pipe(socket, { end: false }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${(server.address() as { port: number }).port}`;
}

const CACHE_RESPONSE = bytes('02030000 00000008');

const largestKey = (asn: number) => Buffer.concat([bytes(`02090100 0000ffff ${'00'.repeat(20)} ${word(asn)}`)], 65_535);

function endless(pdu: string, first: Buffer[] = []) {
  const block = Buffer.concat(Array(Math.ceil(MIB / pdu.length)).fill(bytes(pdu)));
  return upstream(function* () {
    yield CACHE_RESPONSE;
    yield* first;
    for (;;) yield block;
  });
}

test('deltas cannot add up to more than 64 MiB of router keys', async () => {
  let serial = 0;
  const address = await upstream(function* () {
    if (++serial > 2) return;
    yield CACHE_RESPONSE;
    for (const asn of upTo(513, 1000 * serial)) yield largestKey(asn);
    yield bytes(`02070000 00000018 ${word(serial)} 00000e10 00000258 00001c20  02000000 0000000c ${word(serial + 1)}`);
  });
  const client = new RtrClient(address);
  const errors: unknown[] = [];
  client.on('state', (_, error) => error && errors.push(error));
  onTestFinished(() => client.close());
  await expect.poll(() => errors.length > 0 || client.session?.serial === 2, { timeout: 50_000 }).toBe(true);
  expect([errors, client.session?.serial]).toMatchObject([[{ code: 'limit' }], 1]);
});

test.for([
  ['250,000 router keys', `02090100 00000021 ${'00'.repeat(25)}`],
  ['250,000 ASPAs', '020b0100 00000010 00000001 00000002'],
])('an endless response ends at %s', async ([limit, pdu]) => expectRefusal(reading(await endless(pdu)), limit));

test('an endless response ends at 64 MiB', async () => {
  const providers = upTo(16_380, 2).map((asn) => word(asn));
  // Keys are far cheaper to read than providers, so they fill the first 63 MiB. Only the ASPAs can pass the limit.
  const keys = Array(63 * 16).fill(largestKey(1));
  await expectRefusal(reading(await endless(`020b0100 0000fffc 00000001 ${providers.join('')}`, keys)), '64 MiB');
});

describe('HTTP', () => {
  test('one request takes 10,000 routes, and an answer lists 1,000 VRPs', async () => {
    const cache = await serve([packed(numbered(1001, (asn) => `${asn},10.0.0.0/8,8\n`, CSV))]);
    await cache.published();
    const post = async (count: number) => {
      const body = JSON.stringify({ routes: Array(count).fill({ asn: 'AS1', prefix: '192.0.2.0/24' }) });
      const response = await fetch(`${cache.http}/api/v1/validity`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
      });
      await response.text();
      return response.status;
    };
    expect([await post(10_000), await post(10_001)]).toEqual([200, 400]);
    const answer = await (await fetch(`${cache.http}/api/v1/validity/AS9999/10.0.0.0/8`)).text();
    expect([answer.match(/"max_length"/g)?.length, answer.includes('"truncated":true')]).toEqual([1000, true]);
  });

  test('over 512 connections the one that has been idle longest is closed, and routers are still served', async () => {
    const cache = await serve([example()]);
    await cache.published();
    const port = Number(new URL(cache.http).port);
    const held = [];
    while (held.length < 512) held.push(await connectRouter(port));
    held.push(await connectRouter(port));
    expect(await held[0].remaining()).toEqual([]);
    expect(held.slice(1).filter(({ socket }) => !socket.readable)).toEqual([]);
    expect((await (await connectRouter(cache.port)).reset()).kind).toBe('response');
  });
});

describe.runIf(FULL)('at full size', { timeout: 2 * SLOW.seconds * 1000 }, () => {
  const vrps = (count: number) => packed(numbered(count, (index) => `1,${host(index)},32\n`, CSV));

  test('an export over 2 GiB after gzip is refused', () =>
    expectRefusal(reading(packed(['{"roas":[', [' ', 2 ** 31], ']}'])), 'limit of 2048 MiB', {
      ...SLOW,
      mebibytes: 512,
    }));

  test('SLURM over 256 MiB after gzip is refused', () =>
    expectRefusal(withSlurm(packed([SLURM, [' ', 256 * MIB], '}}'])), 'limit of 256 MiB'));

  test('20,000,000 VRPs are read', async () => {
    const { code, stdout } = await capped(['validate', vrps(20_000_000), host(19_999_999), '1'], SLOW);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/ valid\n$/)]);
  });

  test('one VRP more is refused', () => expectRefusal(reading(vrps(20_000_001)), '20,000,000 VRPs', SLOW));

  test('an endless response ends at 20,000,000 records', async () =>
    expectRefusal(
      reading(await endless(`02060000 00000020 01000000 ${'00'.repeat(20)}`)),
      'limit of 20000000 records',
      SLOW,
    ));

  test('over 20,000,000 distinct routes are refused', () =>
    expectRefusal(
      ['audit', example(), packed(numbered(20_000_001, (index) => `${host(index)} 1\n`))],
      '20,000,000 distinct',
      SLOW,
    ));
});
