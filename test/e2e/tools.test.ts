import { chmodSync, lstatSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startCache } from '../support/cache.ts';
import { rtrelay, serve, start } from '../support/command.ts';
import { cacheResponse, fakeCache, vrpPdu } from '../support/fake-cache.ts';
import { example, publicData, replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, keyLine, linesOfJson, manyVrps } from '../support/model.ts';
import { freePort } from '../support/port.ts';

const file = (content: unknown) => replaceFile(join(temporaryDirectory(), 'export'), content);
const [A, B, C] = ['192.0.2.0/24-25 AS1', '2001:db8::/32-48 AS2', '203.0.113.0/24-24 AS3'];

describe('dump', () => {
  const dump = async (content: unknown, format: string) =>
    (await rtrelay(['dump', file(content), '--format', format])).stdout;

  test('CSV keeps a trust anchor as text', async () => {
    expect(await dump(exportOf([A], { ta: '=1+1,"x"\nAS9', expires: 5 }), 'csv')).toBe(
      'ASN,IP Prefix,Max Length,Trust Anchor,Expires\nAS1,192.0.2.0/24,25,"\'=1+1,""x""\\u000aAS9",5\n',
    );
  });

  test('SLURM asserts every record', async () => {
    expect(JSON.parse(await dump(exportOf([A, keyLine(4, 0xff), 'aspa AS5 6,7']), 'slurm'))).toEqual({
      slurmVersion: 2,
      validationOutputFilters: { prefixFilters: [], bgpsecFilters: [], aspaFilters: [] },
      locallyAddedAssertions: {
        prefixAssertions: [{ asn: 1, prefix: '192.0.2.0/24', maxPrefixLength: 25 }],
        bgpsecAssertions: [
          { asn: 4, SKI: `${'_'.repeat(26)}8`, routerPublicKey: Buffer.alloc(91, 0xcd).toString('base64url') },
        ],
        aspaAssertions: [{ customerAsn: 5, providerAsns: [6, 7] }],
      },
    });
    expect(JSON.parse(await dump(exportOf([A]), 'slurm')).slurmVersion).toBe(1);
  });

  test('JSON from a cache carries session and serial, and -o writes through a link', async () => {
    const target = file('old');
    chmodSync(target, 0o664);
    symlinkSync(target, `${target}.link`);
    expect(await rtrelay(['dump', (await startCache([A])).url, '--rtr-version', '1', '-o', `${target}.link`])).toEqual({
      code: 0,
      stdout: '',
      stderr: '',
    });
    expect(JSON.parse(readFileSync(target, 'utf8'))).toMatchObject({
      metadata: { sessionid: 0x1234, serial: 42 },
      ...exportOf([A]),
    });
    expect([lstatSync(`${target}.link`).isSymbolicLink(), lstatSync(target).mode & 0o777]).toEqual([true, 0o664]);
  });

  test('a failed sync exits 2 with one line and leaves no file', async () => {
    const directory = temporaryDirectory();
    const [empty, broken] = [await startCache(), await fakeCache()];
    void broken.accept().then((link) => {
      link.send(cacheResponse(2) + vrpPdu(2, '+', 1));
      link.socket.end();
    });
    for (const [url, why] of [
      [empty.url, 'No Data'],
      [`tcp://127.0.0.1:${await freePort()}`, 'connection refused'],
      [broken.url, 'closed the connection'],
    ]) {
      const { code, stdout, stderr } = await rtrelay(['dump', url, '-o', join(directory, 'out')]);
      expect([code, stdout, stderr]).toEqual([
        2,
        '',
        expect.stringMatching(new RegExp(`^rtrelay: ${url}: .*${why}.*\n$`)),
      ]);
    }
    expect(readdirSync(directory)).toEqual([]);
  });

  test('a closed pipe is not an error', async () => {
    const { child, exited, output } = start(['dump', file(exportOf(manyVrps(30_000)))]);
    child.stdout.once('data', () => child.stdout.destroy());
    expect([await exited, output.stderr]).toEqual([0, '']);
  });

  test('a stale file is read, with a warning', async () => {
    const { code, stdout, stderr } = await rtrelay([
      'dump',
      file({ metadata: { buildtime: '2020-01-01T00:00:00Z' }, ...exportOf([A], { expires: 5 }) }),
    ]);
    expect([code, linesOfJson(stdout), stderr]).toEqual([0, [A], expect.stringContaining('stale')]);
  });
});

describe('- is standard input', () => {
  const input = JSON.stringify(exportOf([A]));

  test.for<[string, () => string[], string]>([
    ['dump', () => ['-', '--format', 'bird'], 'route 192.0.2.0/24 max 25 as 1;'],
    ['validate', () => ['-', '192.0.2.0/25', '1'], ') valid'],
    ['diff', () => [file(exportOf([])), '-'], '+ 192.0.2.0/24 max 25 AS1'],
    ['audit', () => [file(exportOf([])), file('192.0.2.0/24 2'), '--against', '-'], '1 newly invalid'],
  ])('for %s', async ([command, args, expected]) => {
    expect(await rtrelay([command, ...args()], { input })).toMatchObject({
      stdout: expect.stringContaining(expected),
      stderr: command === 'diff' ? expect.stringMatching(/^ +added +removed\n/) : '',
    });
  });

  test.each([
    [['diff', '-', '-'], 'only one input'],
    [['audit', '-'], 'only one input'],
    [['validate', '-'], 'only one input'],
    [['serve', '-', '--check-config'], 'standard input cannot be read here'],
  ])('but not for %j', async (args, message) => {
    expect(await rtrelay(args, { input })).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });
});

test('an export with nothing readable exits 2, and leaves the output alone', async () => {
  const target = file('old');
  const { code, stderr } = await rtrelay(['dump', '-', '-o', target], { input: 'asn,prefix,maxlen\n1,10.0.0.0,8\n' });
  expect([code, readFileSync(target, 'utf8')]).toEqual([2, 'old']);
  expect(stderr).toMatch(/^rtrelay: standard input: none of its VRPs can be right.* line 2: .*\n$/);
});

describe('validate', () => {
  test('exits 2 if all that it was given was skipped', async () => {
    const { code, stderr } = await rtrelay(['validate', example()], { input: 'BGP4MP|1|W|::1|1|::/0\n' });
    expect([code, stderr]).toEqual([2, expect.stringContaining('it holds no routes')]);
  });

  test.each([
    [['192.0.2.0/24', 'AS64496'], '192.0.2.0/24 AS64496 (matched by 192.0.2.0/24 max 24 AS64496) valid'],
    [['64496', '192.0.2.0/25'], '192.0.2.0/25 AS64496 (too long; not matched by 192.0.2.0/24 max 24 AS64496) invalid'],
    [
      ['203.0.113.0', '24', '0'],
      '203.0.113.0/24 AS0 (covered only by AS0; not matched by 203.0.113.0/24 max 32 AS0) invalid',
    ],
    [['10.0.0.0/8', '1'], '10.0.0.0/8 AS1 (no VRP covers it) not-found'],
  ])('%j', async (route, line) => {
    expect(await rtrelay(['validate', example(), ...route])).toEqual({ code: 0, stdout: `${line}\n`, stderr: '' });
  });

  test('a stream in every form, where bad lines are reported and the rest go on', async () => {
    const input = [
      '\ufeffprefix,asn',
      '# comment',
      '',
      '192.0.2.0/24\t64496',
      'as64497, 192.0.2.0/24 # why',
      'nonsense',
      '2001:DB8:: 48 1.0',
      '192.0.2.1/24 1',
      'x'.repeat(70_000),
      '{1,64496}\t192.0.2.0/24\t12',
      '10.0.0.0/8 4294967296',
      '"10.0.0.0/8";"1"',
    ];
    for (const encoding of ['utf8', 'utf16le'] as const) {
      const { code, stdout, stderr } = await rtrelay(['validate', example()], {
        input: Buffer.from(input.join('\r\n'), encoding),
      });
      expect(stdout.split('\n')).toEqual([
        '192.0.2.0/24 AS64496 valid',
        '192.0.2.0/24 AS64497 invalid',
        '2001:db8::/48 AS65536 valid',
        '192.0.2.0/24 NONE invalid',
        '10.0.0.0/8 AS1 not-found',
        '',
      ]);
      expect([code, stderr.match(/line \d+/g)]).toEqual([2, ['line 6', 'line 8', 'line 9', 'line 11']]);
    }
  });

  test("a spreadsheet's number that passes for asdot draws a warning", async () => {
    expect((await rtrelay(['validate', example()], { input: '192.0.2.0/24,64496.0' })).stderr).toContain(
      'read 64496.0 as asdot',
    );
  });

  test('answers each line as it comes', async () => {
    const { child, output } = start(['validate', example(), '--json']);
    child.stdin.write('192.0.2.0/24 1\n');
    await expect.poll(() => output.stdout).toMatch(/\n$/);
    expect(JSON.parse(output.stdout)).toEqual({
      prefix: '192.0.2.0/24',
      asn: 1,
      state: 'invalid',
      reason: 'wrong-origin',
      matching: [],
      covering: [{ prefix: '192.0.2.0/24', maxLength: 24, asn: 64496 }],
    });
  });

  test("gives RTRlib's totals on real routes", async (context) => {
    const input = readFileSync(publicData(context, 'routes/pyasn-20151101.txt.gz'));
    const { code, stdout } = await rtrelay(
      ['validate', publicData(context, 'tables/rpki-client-20250720T100145Z.json.gz')],
      { input },
    );
    expect([code, ...['valid', 'invalid', 'not-found'].map((state) => stdout.split(` ${state}\n`).length - 1)]).toEqual(
      [0, 203_914, 110_078, 319_839],
    );
  });
});

describe('diff', () => {
  test('a closed pipe does not turn a difference into none', async () => {
    const { child, exited } = start(['diff', example(), file(exportOf(manyVrps(30_000)))]);
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await exited).toBe(1);
  });

  test('a file against a cache', async () => {
    const path = file(exportOf([A, B, 'aspa AS5 6']));
    expect(await rtrelay(['diff', path, (await startCache([B, A, 'aspa AS5 6'])).url])).toEqual({
      code: 0,
      stdout: '',
      stderr: '',
    });
    const { url } = await startCache([A, C, keyLine(4), 'aspa AS5 7']);
    const { code, stdout } = await rtrelay(['diff', path, url, '--json']);
    expect([code, linesOfJson(JSON.parse(stdout).added), linesOfJson(JSON.parse(stdout).removed)]).toEqual([
      1,
      [C, 'aspa AS5 7', keyLine(4)],
      [B, 'aspa AS5 6'],
    ]);
    expect(await rtrelay(['diff', path, url, '--rtr-version', '0'])).toEqual({
      code: 1,
      stdout: '- 2001:db8::/32 max 48 AS2\n+ 203.0.113.0/24 max 24 AS3\n',
      stderr: expect.stringContaining('router keys and ASPAs were not compared'),
    });
  });
});

describe('watch', () => {
  test('prints states, announcements and withdrawals', async () => {
    const cache = await startCache([A]);
    const { child, output, exited } = start(['watch', cache.url]);
    await expect.poll(() => output.stdout).toContain('serial 42');
    await cache.publish([B]);
    await expect.poll(() => output.stdout).toContain('serial 43');
    expect(output.stdout.replaceAll(/^\S+Z tcp\S+ /gm, '').split('\n')).toEqual([
      ...['connecting', 'resetting', '+ 192.0.2.0/24 max 25 AS1', 'established: version 2, session 4661, serial 42'],
      ...[
        'syncing',
        '+ 2001:db8::/32 max 48 AS2',
        '- 192.0.2.0/24 max 25 AS1',
        'established: version 2, session 4661, serial 43',
        '',
      ],
    ]);
    child.kill('SIGINT');
    expect(await exited).toBe(0);
  });

  test('fails over when a real cache is killed, and returns when it is restarted', async () => {
    const path = file(exportOf([A, B]));
    const args = [path, '--listen', `tcp://127.0.0.1:${await freePort()}`];
    const [best, spare] = [await serve(args), await serve([file(exportOf([A, C]))])];
    await Promise.all([best.published(), spare.published()]);
    const { output } = start(['watch', best.url, spare.url, '--json']);
    const changes = () =>
      output.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .flatMap(({ event, asn }) => (asn ? `${event} ${asn}` : []));
    await expect.poll(changes).toEqual(['announce 1', 'announce 2']);
    await best.stop('SIGKILL');
    await expect.poll(() => changes().slice(2)).toEqual(['announce 3', 'withdraw 2']);
    await serve(args);
    await expect.poll(() => changes().slice(4), { timeout: 45_000 }).toEqual(['announce 2', 'withdraw 3']);
    await spare.logged(/router disconnected/);
  });
});

test.each(['serve', 'selftest', 'dump', 'watch', 'validate', 'diff', 'check', 'audit', 'stayrtr'])(
  '%s --help has examples',
  async (command) => {
    expect(await rtrelay([command, '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Examples:\n  rtrelay ${command}`),
    });
  },
);
