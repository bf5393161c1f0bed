// The recipe in docs/sshd.md, with a private sshd on a loopback port and the current user in place of rpki.
import { mkdirSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, type TestContext, test } from 'vitest';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { freePort } from '../support/port.ts';
import { recipe } from './deploy/recipes.ts';
import { run } from './program.ts';
import { startBird } from './routers/bird.ts';
import { openssh } from './routers/openssh.ts';
import { requireProgram, startDaemon } from './routers/router.ts';
import { rtrclient } from './routers/rtrclient.ts';
import { FIRST, recordsOf, SECOND, serveTable } from './tables.ts';

const SSHD = '/usr/sbin/sshd';

async function behindSshd(context: TestContext) {
  requireProgram(context, SSHD, 'openssh-server');
  requireProgram(context, 'socat', 'socat');
  const { username: user, uid } = userInfo();
  // Its chroot, which the service manager would have made.
  if (uid === 0) mkdirSync('/run/sshd', { recursive: true });
  const cache = await serveTable(FIRST, ['--max-drop', 'off']);
  const directory = temporaryDirectory();
  const [hostKey, identity] = ['host', 'router'].map((name) => join(directory, name));
  for (const path of [hostKey, identity]) await run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', path]);
  const port = await freePort();
  const dropIn = recipe('Setting it up', 'text', 'sshd.md')
    .replaceAll('127.0.0.1:323', `127.0.0.1:${cache.port}`)
    .replace('User rpki', `User ${user}`)
    .replace('/etc/ssh/rpki_authorized_keys', `${identity}.pub`);
  // Laid out as Debian's is, with the drop-in first.
  const config = `
    Include ${replaceFile(join(directory, 'rpki-rtr.conf'), dropIn)}
    ListenAddress 127.0.0.1:${port}
    HostKey ${hostKey}
    PidFile none
    StrictModes no
    PasswordAuthentication no
    Subsystem sftp internal-sftp`;
  const sshd = startDaemon(SSHD, ['-D', '-e', '-f', replaceFile(join(directory, 'sshd_config'), config)]);
  await expect.poll(sshd.log).toContain('Server listening');
  const known = `[127.0.0.1]:${port} ${readFileSync(`${hostKey}.pub`, 'utf8')}`;
  const ssh = { user, identity, knownHosts: replaceFile(join(directory, 'known_hosts'), known) };
  return { cache, target: { port, ssh } };
}

test('rtrclient loads the table through sshd, and BIRD a small one and its update', async (context) => {
  const { cache, target } = await behindSshd(context);
  expect(await rtrclient(context, target)).toEqual(recordsOf(FIRST));
  // BIRD can hang on an SSH packet of over 4 KiB, and here sshd makes the packets. docs/sshd.md warns of it.
  const [first, second] = [FIRST, SECOND].map(({ roas }) => ({ roas: roas.slice(-20) }));
  cache.update(first);
  await cache.published(2);
  const bird = startBird(context, target);
  await expect.poll(bird.vrps).toEqual(recordsOf(first).vrps);
  cache.update(second);
  await expect.poll(bird.vrps).toEqual(recordsOf(second).vrps);
});

test('the account gets RTR whatever it asks for, and no forwarding', async (context) => {
  const { cache, target } = await behindSshd(context);
  for (const request of [['-s', 'rpki-rtr'], ['-s', 'sftp'], ['-T'], ['echo', 'hello']])
    expect(await openssh(context, target, { request })).toMatchObject({ code: 0, records: recordsOf(FIRST) });
  const forwarded = await openssh(context, target, { request: ['-W', `127.0.0.1:${cache.port}`] });
  expect(forwarded).toMatchObject({ code: 255, bytes: 0, stderr: expect.stringContaining('forwarding failed') });
});
