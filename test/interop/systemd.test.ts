import { chownSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { issueCertificate } from '../../src/check/certificate.ts';
import { generateKey } from '../../src/transport/ssh/keys.ts';
import { rtrelay } from '../support/command.ts';
import { fixture, ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { validator } from '../support/web.ts';
import {
  asUser,
  installedCommand,
  ownAddress,
  publicDirectory,
  requireRoot,
  startCache,
} from './deploy/unprivileged.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';

const UNIT = readFileSync(join(ROOT, 'deploy/rtrelay.service'), 'utf8');
// systemd-analyze insists that the program is installed.
const VERIFIABLE_UNIT = UNIT.replace(/^(Exec\w+)=rtrelay/gm, `$1=${process.execPath}`);
const EXAMPLE = readFileSync(join(ROOT, 'deploy/rtrelay.yaml'), 'utf8');
const NOBODY = 65534;

const setting = (name: string) =>
  Array.from(UNIT.matchAll(new RegExp(`^${name}=(.*)`, 'gm')), ([, value]) => value.split(' '));

/** The example with every line in use, on one loopback address, and the files that it then names. */
async function fullExample(host: string) {
  const directory = publicDirectory();
  const { cert, key } = issueCertificate('cache', [host]);
  const { url } = await validator(readFileSync(fixture('example.json')), { 'last-modified': new Date().toUTCString() });
  const files = {
    json: readFileSync(fixture('example.json')),
    'slurm.json': readFileSync(fixture('slurm.json')),
    authorized_keys: (await generateKey('ed25519')).publicKey,
    'ssh-password': 'sesame',
    'admin-token': 'sesame',
    'cache.pem': cert,
    'cache.key': key,
    'rtrelay.yaml': EXAMPLE.replace(/^#(?! \S)/gm, '')
      .replace('http://127.0.0.1:8323', url)
      .replace(/(0\.0\.0\.0:|127\.0\.0\.1:(?=9847))/g, `${host}:`)
      .replace(/\/etc\/rtrelay|\/var\/lib\/rpki-client/g, directory),
  };
  for (const [name, content] of Object.entries(files)) replaceFile(join(directory, name), content);
  return directory;
}

async function systemCalls(name: string): Promise<string[]> {
  if (!name.startsWith('@')) return [name];
  const members = (await run('systemd-analyze', ['syscall-filter', name])).match(/(?<=^ +)[@\w-]+$/gm) ?? [];
  return (await Promise.all(members.map(systemCalls))).flat();
}

test('systemd accepts the unit, and rates its exposure 2.0 at most', async (context) => {
  requireProgram(context, 'systemd-analyze', 'systemd');
  const unit = replaceFile(join(temporaryDirectory(), 'rtrelay.service'), VERIFIABLE_UNIT);
  expect(await run('systemd-analyze', ['verify', '--recursive-errors=no', unit])).toBe('');
  expect(await run('systemd-analyze', ['security', '--offline=true', '--threshold=20', unit])).toContain('Overall');
});

test("systemd accepts the socket unit, whose address is the example configuration's", async (context) => {
  requireProgram(context, 'systemd-analyze', 'systemd');
  const directory = temporaryDirectory();
  const text = readFileSync(join(ROOT, 'deploy/rtrelay.socket'), 'utf8');
  replaceFile(join(directory, 'rtrelay.service'), VERIFIABLE_UNIT);
  const socket = replaceFile(join(directory, 'rtrelay.socket'), text);
  expect(await run('systemd-analyze', ['verify', '--recursive-errors=no', socket])).toBe('');
  expect(parse(EXAMPLE).listen).toEqual(text.match(/(?<=^ListenStream=).*/gm)?.map((address) => `tcp://${address}`));
});

test('the example configuration is valid as it stands', async () => {
  const checked = await rtrelay(['serve', '--config', join(ROOT, 'deploy/rtrelay.yaml'), '--check-config']);
  expect(checked).toMatchObject({ code: 0, stdout: 'the configuration is valid\n' });
});

test("the unit's commands serve on port 323 and reload, within its capability and filters", async (context) => {
  requireRoot(context);
  requireProgram(context, 'systemd-analyze', 'systemd');
  requireProgram(context, 'strace', 'strace');
  const host = ownAddress();
  const etc = await fullExample(host);
  const env = { STATE_DIRECTORY: temporaryDirectory() };
  chownSync(env.STATE_DIRECTORY, NOBODY, NOBODY);
  const trace = join(temporaryDirectory(), 'trace');
  const capability = setting('AmbientCapabilities')[0][0].slice('CAP_'.length).toLowerCase();
  const user = asUser(NOBODY, NOBODY, { capability });
  const installed = installedCommand();
  const expand = ([program, ...args]: string[], pid = '') => [
    ...user,
    ...(program === 'rtrelay' ? installed : [program]),
    ...args.map((arg) => arg.replace('/etc/rtrelay', etc).replace('$MAINPID', pid)),
  ];
  // With -D, the process that is started becomes the cache, and gets the signals.
  const cache = await startCache(['strace', '-D', '-f', '-o', trace, ...expand(setting('ExecStart')[0])], { env });
  const reload = async () => {
    for (const words of setting('ExecReload')) {
      const [program, ...args] = expand(words, String(cache.pid));
      await run(program, args, { env });
    }
  };
  const dump = (url: string, ...login: string[]) => rtrelay(['dump', url, ...login]).then(({ stdout }) => stdout);
  await expect.poll(() => dump(`tcp://${host}:323`)).toContain('64512');
  expect(await dump(`tls://${host}:324`, '--ca', join(etc, 'cache.pem'))).toContain('64512');
  const [fingerprint] = /SHA256:[\w+/]+/.exec(cache.log()) ?? [''];
  const login = ['--password-file', join(etc, 'ssh-password'), '--host-key', fingerprint];
  expect(await dump(`ssh://${host}:2222`, ...login)).toContain('64512');
  expect((await fetch(`http://${host}:9847/metrics`)).status).toBe(200);

  const file = join(etc, 'rtrelay.yaml');
  const text = readFileSync(file, 'utf8');
  replaceFile(file, text.replace('allow:', 'alow:'));
  await expect(reload()).rejects.toThrow('did you mean allow?');
  replaceFile(file, text.replace(/^slurm:/m, '#slurm:'));
  await reload();
  await expect.poll(() => dump(`tcp://${host}:323`)).toContain('203.0.113.0/24');
  await cache.stop();
  expect(cache.log()).not.toMatch(/"level":("?warn|"?error|[45]0)/);

  const whole = readFileSync(trace, 'utf8');
  const own = whole.slice(whole.indexOf(`execve("${installed[0]}"`));
  const beyond = (pattern: RegExp, allowed: string[]) =>
    [...new Set(own.match(pattern))].filter((name) => !allowed.includes(name));
  expect(own).toContain('flock(');
  // The second line of the filter begins with ~, and takes calls away.
  const [allowed, denied] = await Promise.all(
    setting('SystemCallFilter').map(async (names) =>
      (await Promise.all(names.map((name) => systemCalls(name.replace('~', ''))))).flat(),
    ),
  );
  const filter = allowed.filter((name) => !denied.includes(name));
  expect(beyond(/(?<=^\d+ +)\w+(?=\()/gm, filter)).toEqual([]);
  expect(beyond(/(?<= socket(pair)?\()\w+/g, setting('RestrictAddressFamilies').flat())).toEqual([]);
});
