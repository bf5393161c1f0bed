import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, type TestContext, test } from 'vitest';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { recipe } from './deploy/recipes.ts';
import { run } from './program.ts';
import { startBird } from './routers/bird.ts';
import { runFrr } from './routers/frr.ts';
import { openssh } from './routers/openssh.ts';
import { requireProgram } from './routers/router.ts';
import { rtrclient } from './routers/rtrclient.ts';
import { rtrdump } from './routers/rtrdump.ts';
import { FIRST, recordsOf, SECOND, serveTable } from './tables.ts';

const PASSWORD = 'correct horse battery';
const LOADED = { code: 0, records: recordsOf(FIRST) };
const REFUSED = { code: 255, bytes: 0 };

async function generateKey(type: string) {
  const path = join(temporaryDirectory(), 'key');
  await run('ssh-keygen', ['-q', '-t', type, ...(type === 'rsa' ? ['-b', '2048'] : []), '-N', '', '-f', path]);
  return path;
}

/** A cache that lets in one client. `login` is the type of that client's key, or "password". */
async function serveSsh(context: TestContext, login: string, { hostKeyType = 'ed25519', args = [] as string[] } = {}) {
  requireProgram(context, 'ssh-keygen', 'openssh-client');
  const directory = temporaryDirectory();
  const hostKey = await generateKey(hostKeyType);
  const identity = login === 'password' ? undefined : await generateKey(login);
  const access = identity
    ? ['--ssh-authorized-keys', `${identity}.pub`]
    : ['--ssh-password-file', replaceFile(join(directory, 'password'), `${PASSWORD}\n`)];
  const listener = ['--listen', 'ssh://127.0.0.1:0', '--ssh-host-key', hostKey];
  const cache = await serveTable(FIRST, [...listener, ...access, ...args]);
  const knownHosts = join(directory, 'known_hosts');
  writeFileSync(knownHosts, `[127.0.0.1]:${cache.port} ${readFileSync(`${hostKey}.pub`, 'utf8')}`);
  return { ...cache, ssh: { user: 'rpki', identity, password: PASSWORD, knownHosts } };
}

const KEY_TYPES = ['ed25519', 'ecdsa', 'rsa'];

// BIRD has no password option.
test.for(KEY_TYPES)('BIRD loads the table and follows an update (%s)', async (login, context) => {
  const cache = await serveSsh(context, login);
  const bird = startBird(context, cache);
  await expect.poll(bird.vrps).toEqual(recordsOf(FIRST).vrps);
  expect(await bird.status()).toMatch(/Transport: +SSHv2/);
  cache.update(SECOND);
  await expect.poll(bird.vrps).toEqual(recordsOf(SECOND).vrps);
});

test('BIRD reads every response to its end, however the packets arrive', async (context) => {
  const cache = await serveSsh(context, 'ed25519');
  const bird = startBird(context, cache);
  // Several chunks, of which only the last ends in small packets.
  const more = Array.from({ length: 40_000 }, (_, asn) => ({
    prefix: `172.16.${asn >> 8}.${asn & 255}/32`,
    maxLength: 32,
    asn,
  }));
  cache.update({ ...FIRST, roas: [...FIRST.roas, ...more] });
  await expect.poll(async () => (await bird.vrps()).length).toBe(FIRST.roas.length + more.length);
  for (let round = 0; round < 10; round++) {
    await expect.poll(bird.status).toMatch(/Status: +Established/);
    await bird.birdc('restart cache');
  }
});

describe('FRR', () => {
  /** The manual's configuration, with this cache's address and files. */
  async function connect(context: TestContext, args: string[]) {
    const cache = await serveSsh(context, 'ed25519', { args });
    const configuration = recipe('FRR over SSH', 'text')
      .replace('192.0.2.10 2222', `127.0.0.1 ${cache.port}`)
      .replace('/etc/frr/id_ed25519', String(cache.ssh.identity))
      .replace('/etc/frr/known_hosts', cache.ssh.knownHosts);
    return { cache, frr: runFrr(context, configuration) };
  }

  test.for(['ecdh-sha2-nistp384', 'diffie-hellman-group16-sha512'])(
    'loads the table and follows an update with --ssh-kex %s',
    async (kex, context) => {
      const { cache, frr } = await connect(context, ['--ssh-kex', kex]);
      await expect.poll(frr.vrps).toEqual(recordsOf(FIRST).vrps);
      cache.update(SECOND);
      await expect.poll(frr.vrps).toEqual(recordsOf(SECOND).vrps);
    },
  );

  test('fails without --ssh-kex, and the log says so', async (context) => {
    const { cache } = await connect(context, []);
    const { msg } = await cache.logged(/SSH failed/);
    expect(msg).toMatch(/needs --ssh-kex ecdh-sha2-nistp384; the client "SSH-2.0-libssh.* offered key exchanges/);
  });
});

test.for([...KEY_TYPES, 'password'])('rtrclient loads the table (%s)', async (login, context) => {
  expect(await rtrclient(context, await serveSsh(context, login))).toEqual(recordsOf(FIRST));
});

test.for([...KEY_TYPES, 'password'])('rtrdump loads the table (%s)', async (login, context) => {
  expect(await rtrdump(context, await serveSsh(context, login))).toEqual(recordsOf(FIRST));
});

describe('OpenSSH', () => {
  test.for(KEY_TYPES)('loads the table with %s as the type of both keys', async (type, context) => {
    expect(await openssh(context, await serveSsh(context, type, { hostKeyType: type }))).toMatchObject(LOADED);
  });

  test.for(['password', 'keyboard-interactive'])('needs the right password (%s)', async (method, context) => {
    const { port, ssh } = await serveSsh(context, 'password');
    const options = [`PreferredAuthentications=${method}`];
    const wrong = await openssh(context, { port, ssh: { ...ssh, password: `${PASSWORD}!` } }, { options });
    expect(wrong).toMatchObject({ ...REFUSED, stderr: expect.stringContaining('Permission denied') });
    expect(await openssh(context, { port, ssh }, { options })).toMatchObject(LOADED);
  });

  test('needs a listed key and the user of --ssh-user', async (context) => {
    const { port, ssh } = await serveSsh(context, 'ed25519', { args: ['--ssh-user', 'router'] });
    const denied = { ...REFUSED, stderr: expect.stringContaining('Permission denied') };
    const stranger = { ...ssh, user: 'router', identity: await generateKey('ed25519') };
    expect(await openssh(context, { port, ssh: stranger })).toMatchObject(denied);
    expect(await openssh(context, { port, ssh })).toMatchObject(denied);
    expect(await openssh(context, { port, ssh: { ...ssh, user: 'router' } })).toMatchObject(LOADED);
  });

  test('gets the algorithms of old Cisco routers only with --ssh-legacy', async (context) => {
    const strict = await serveSsh(context, 'password', { hostKeyType: 'rsa' });
    const legacy = await serveSsh(context, 'password', { hostKeyType: 'rsa', args: ['--ssh-legacy'] });
    const iosXr5 = ['KexAlgorithms=diffie-hellman-group1-sha1', 'Ciphers=3des-cbc'];
    for (const options of [
      [...iosXr5, 'MACs=hmac-sha1', 'HostKeyAlgorithms=ssh-rsa'],
      ['KexAlgorithms=diffie-hellman-group14-sha1'],
      ['Ciphers=aes128-cbc'],
      ['Ciphers=aes256-cbc'],
      ['Ciphers=aes128-ctr', 'MACs=hmac-sha1-96'],
    ]) {
      const refusal = { ...REFUSED, stderr: expect.stringContaining('no matching') };
      expect(await openssh(context, strict, { options }), String(options)).toMatchObject(refusal);
      expect(await openssh(context, legacy, { options }), String(options)).toMatchObject(LOADED);
    }
  });

  test('gets no shell, command, other subsystem or forwarding', async (context) => {
    const cache = await serveSsh(context, 'ed25519');
    for (const [request, refusal] of [
      [['-T'], /shell request failed/],
      [['echo', 'hello'], /exec request failed/],
      [['-s', 'sftp'], /subsystem request failed/],
      [['-W', `127.0.0.1:${cache.port}`], /stdio forwarding failed/],
      [['-N', '-o', 'ExitOnForwardFailure=yes', '-R', `127.0.0.1:0:127.0.0.1:${cache.port}`], /forwarding failed/],
    ] as const) {
      const result = await openssh(context, cache, { request: [...request] });
      expect(result).toMatchObject({ ...REFUSED, stderr: expect.stringMatching(refusal) });
    }
    expect(await openssh(context, cache)).toMatchObject(LOADED);
  });
});
