// The options of every command that may talk to a cache.

import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { ConnectionOptions } from '../client/options.ts';
import type { Version } from '../protocol/pdu.ts';
import { duration } from '../runtime/durations.ts';
import { InputError } from '../runtime/errors.ts';
import { readSecretFile, readSmallFile, readTextFile } from '../runtime/files.ts';
import type { HttpOptions } from '../sources/loader.ts';
import type { ProxyVariables } from '../sources/proxy.ts';
import { flagValue, integer } from './values.ts';

export interface ClientFlags {
  readonly rtrVersion?: Version;
  readonly timeout?: number;
  readonly identity?: string;
  readonly passwordFile?: string;
  readonly knownHosts?: string;
  readonly hostKey?: string;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly md5Key?: string;
  readonly bearerTokenFile?: string;
}

const KNOWN_HOSTS_BYTES = 16 * 1024 * 1024;

export function withClientOptions(command: Command): Command {
  return command
    .optionsGroup('Connecting:')
    .option(
      '--rtr-version <N>',
      'highest protocol version to offer: 0, 1 or 2 (default: 2)',
      flagValue('--rtr-version', integer(0, 2)),
    )
    .option(
      '--timeout <DURATION>',
      'limit for connecting, and for each response (default: 120s)',
      flagValue('--timeout', duration(0.001)),
    )
    .option('--identity <FILE>', 'SSH private key')
    .option('--password-file <FILE>', 'file whose first line is the SSH password')
    .option('--known-hosts <FILE>', 'SSH host keys to trust (default: ~/.ssh/known_hosts)')
    .option('--host-key <SHA256:...>', "fingerprint of the cache's SSH host key")
    .option('--ca <FILE>', 'certificates to trust for TLS and HTTPS, instead of the public ones')
    .option('--cert <FILE>', 'TLS client certificate')
    .option('--key <FILE>', 'its private key')
    .option('--md5-key <FILE>', 'file whose first line is the TCP-MD5 key (Linux)')
    .option('--bearer-token-file <FILE>', 'bearer token for an HTTP source');
}

export function proxyVariables(): ProxyVariables {
  const read = (name: string): string | undefined => process.env[name.toLowerCase()] || process.env[name];
  return {
    HTTP_PROXY: read('HTTP_PROXY'),
    HTTPS_PROXY: read('HTTPS_PROXY'),
    ALL_PROXY: read('ALL_PROXY'),
    NO_PROXY: read('NO_PROXY'),
  };
}

export async function readToken(path: string, what: string): Promise<string> {
  const token = (await readSecretFile(path, what)).trim();
  if (/^[!-~]+$/.test(token)) return token;
  throw new InputError('syntax', `${what} ${path} must hold just the token, in printable ASCII without spaces`);
}

export async function ifGiven<Value>(
  path: string | undefined,
  flag: string,
  read: (path: string, what: string) => Promise<Value>,
): Promise<Value | undefined> {
  return path === undefined ? undefined : read(path, flag);
}

/** Reads the files that the flags name. `sources` tells whether the user's own known_hosts is needed. */
export async function connectionOptions(
  flags: ClientFlags,
  sources: readonly string[],
): Promise<ConnectionOptions & HttpOptions> {
  const readKnownHosts = (path: string, what: string): Promise<string> => readTextFile(path, what, KNOWN_HOSTS_BYTES);
  let knownHosts = await ifGiven(flags.knownHosts, '--known-hosts', readKnownHosts);
  if (knownHosts === undefined && sources.some((source) => /^ssh:/i.test(source))) {
    knownHosts = await Promise.resolve()
      .then(() => readKnownHosts(join(homedir(), '.ssh/known_hosts'), ''))
      .catch(() => undefined);
  }
  return {
    version: flags.rtrVersion,
    timeout: flags.timeout,
    identity: await ifGiven(flags.identity, '--identity', readSmallFile),
    password: await ifGiven(flags.passwordFile, '--password-file', readSecretFile),
    knownHosts,
    hostKey: flags.hostKey,
    proxies: proxyVariables(),
    ca: await ifGiven(flags.ca, '--ca', readSmallFile),
    cert: await ifGiven(flags.cert, '--cert', readSmallFile),
    key: await ifGiven(flags.key, '--key', readSmallFile),
    md5Key: await ifGiven(flags.md5Key, 'the TCP-MD5 key', readSecretFile),
    token: await ifGiven(flags.bearerTokenFile, '--bearer-token-file', readToken),
  };
}
