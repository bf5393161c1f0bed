// What the drivers share. Each starts its program for the length of the current test.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFailed, onTestFinished, type TestContext } from 'vitest';
import { requireOrSkip, temporaryDirectory } from '../../support/files.ts';
import { isInstalled, launch, run } from '../program.ts';

/** A cache on 127.0.0.1. */
export interface Target {
  port: number;
  ssh?: SshLogin;
}

export interface SshLogin {
  user: string;
  /** The path of a private key. Without one, `password` is used. */
  identity?: string;
  password?: string;
  /** The path of a known_hosts file that lists the cache. */
  knownHosts: string;
}

/** One spelling of a VRP for all routers. Drivers return these, sorted. */
export const vrpText = (prefix: string, maxLength: number | string, asn: number | string) =>
  `${prefix}-${maxLength} AS${asn}`;

export const keyText = (asn: number | string, ski: string, spki: Buffer) =>
  `AS${asn} ${ski.toLowerCase()} ${spki.toString('base64')}`;

export function requireProgram(context: TestContext, command: string, debianPackage: string) {
  requireOrSkip(context, isInstalled(command), `${command} is missing; install Debian's ${debianPackage}`);
}

/** A directory for one daemon, and the path of its configuration file there. */
export function configure(configuration: (directory: string) => string) {
  const directory = temporaryDirectory();
  const file = join(directory, 'router.conf');
  writeFileSync(file, configuration(directory), { mode: 0o600 });
  return { directory, file };
}

export function startDaemon(command: string, args: string[], name = command) {
  const daemon = launch(command, args);
  onTestFailed(() => console.error(`${name} wrote:\n${daemon.log()}`));
  onTestFinished(daemon.stop);
  return {
    stop: daemon.stop,
    log: daemon.log,
    /** Runs the daemon's control program. That fails until the daemon is up, so call it from `expect.poll`. */
    control(program: string, controlArgs: string[]) {
      daemon.assertRunning();
      return run(program, controlArgs);
    },
  };
}
