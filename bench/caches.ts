import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled, launch, type Program } from '../test/interop/program.ts';
import { launchStayrtr, type SecureListeners, secureFlags, stayrtrVersion } from '../test/interop/stayrtr.ts';
import type { Workload } from './workload.ts';

export interface Setup {
  secure?: SecureListeners;
  /** rtrelay's options, as variables. Other caches ignore them. */
  settings?: Record<string, string>;
}

export const RTRELAY_MAIN = join(import.meta.dirname, '../dist/cli/main.js');
export const LIMIT_MAIN = join(import.meta.dirname, 'limit.mjs');

export interface Cache {
  id: 'rtrelay' | 'stayrtr' | 'limit';
  title: string;
  launch(workload: Workload, port: number, setup: Setup): Program;
  /** Called as soon as the export has been replaced. */
  prompt?(program: Program): void;
}

const secureOptions = ({ sshPort, hostKey, authorizedKeys, tlsPort, cert, key }: SecureListeners) => [
  ...['--listen', `ssh://127.0.0.1:${sshPort}`, '--ssh-host-key', hostKey, '--ssh-authorized-keys', authorizedKeys],
  ...['--listen', `tls://127.0.0.1:${tlsPort}`, '--tls-cert', cert, '--tls-key', key],
];

export const rtrelay: Cache = {
  id: 'rtrelay',
  title: 'rtrelay',
  launch({ exportFile, directory, dated }, port, { secure, settings }) {
    const addresses = ['--listen', `tcp://127.0.0.1:${port}`];
    if (secure) addresses.push(...secureOptions(secure));
    const env = {
      RTRELAY_HTTP: '127.0.0.1:0',
      // A new one each time, or a start would find the table of the one before.
      RTRELAY_STATE_DIR: mkdtempSync(join(directory, 'state-')),
      ...(dated && { RTRELAY_MAX_AGE: 'off', RTRELAY_IGNORE_EXPIRY: 'true' }),
      ...settings,
    };
    return launch(process.execPath, [RTRELAY_MAIN, 'serve', exportFile, ...addresses], { env });
  },
};

export const limit: Cache = {
  id: 'limit',
  title: 'limit',
  launch({ responseFile }, port, { secure }) {
    const tls = secure ? [String(secure.tlsPort), secure.cert, secure.key] : [];
    return launch(process.execPath, [LIMIT_MAIN, responseFile, `127.0.0.1:${port}`, ...tls]);
  },
};

export async function stayrtr(): Promise<Cache> {
  if (!isInstalled('stayrtr')) throw new Error('stayrtr is not installed; install it, or pass --no-stayrtr');
  return {
    id: 'stayrtr',
    title: `StayRTR ${await stayrtrVersion()}`,
    launch: ({ exportFile, dated }, port, { secure }) =>
      launchStayrtr(exportFile, port, [...(dated ? ['-checktime=false'] : []), ...(secure ? secureFlags(secure) : [])]),
    // StayRTR does not watch its file, but reads it at once on SIGHUP. That is its best case: a short `-refresh` would
    // add a wait, and have it read the unchanged file again and again. rtrelay gets no signal and must notice by itself.
    prompt: ({ pid }) => process.kill(Number(pid), 'SIGHUP'),
  };
}
