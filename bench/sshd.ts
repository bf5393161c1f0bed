// OpenSSH's server as a cache: its subsystem waits for a query and then copies the finished response from a file.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch, type Program } from '../test/interop/program.ts';
import type { SecureListeners } from '../test/interop/stayrtr.ts';

const SSHD = '/usr/sbin/sshd';
const START_LIMIT = 10_000;

export const hasSshd = () => existsSync(SSHD);

/** The only user that it can log in without being root. */
export const SSHD_USER = userInfo().username;

export async function startSshd(responseFile: string, listeners: SecureListeners): Promise<Program> {
  const { sshPort, hostKey, authorizedKeys } = listeners;
  const [config, script] = ['sshd_config', 'answer.sh'].map((name) => join(dirname(hostKey), name));
  // The empty line greets the client, so that starting the shell is not timed.
  writeFileSync(script, `echo; head -c 8 >/dev/null; exec cat '${responseFile}'\n`);
  const settings = [
    `ListenAddress 127.0.0.1:${sshPort}`,
    `HostKey ${hostKey}`,
    `AuthorizedKeysFile ${authorizedKeys}`,
    `Subsystem rpki-rtr /bin/sh ${script}`,
    // Keeps the shell from reading the user's start-up files.
    `SetEnv HOME=${dirname(hostKey)}`,
    ...['PasswordAuthentication no', 'KbdInteractiveAuthentication no', 'StrictModes no', 'PidFile none'],
  ];
  writeFileSync(config, `${settings.join('\n')}\n`);
  // Its service makes this directory, and as root it does not start without.
  if (process.getuid?.() === 0) mkdirSync('/run/sshd', { recursive: true });
  const program = launch(SSHD, ['-D', '-e', '-f', config]);
  for (const deadline = performance.now() + START_LIMIT; !program.log().includes('Server listening'); await sleep(10)) {
    program.assertRunning();
    if (performance.now() > deadline) await program.stop();
  }
  return program;
}
