// From the settings of `serve` to the configuration of a service, which is told how to read the files that they name.

import type { SecureContext } from 'node:tls';
import type { GatePolicy } from '../gate/policy.ts';
import type { HttpContext } from '../http/context.ts';
import { systemClock as clock } from '../runtime/clock.ts';
import { readSecretFile, readSmallFile } from '../runtime/files.ts';
import type { Log } from '../runtime/log.ts';
import type { Security, ServerOptions } from '../server/server.ts';
import type { FixedConfig, LiveConfig } from '../service/config.ts';
import { checkSourceKeys } from '../service/source-keys.ts';
import type { Renewable } from '../service/watched-keys.ts';
import type { HttpOptions } from '../sources/loader.ts';
import type { SourceOptions } from '../sources/open-source.ts';
import type { Transport } from '../transport/address.ts';
import { tcpHandshake } from '../transport/socket-link.ts';
import type { SshServerOptions } from '../transport/ssh/server.ts';
import { connectionOptions, ifGiven, readToken } from './client-options.ts';
import type { Settings } from './settings.ts';

/** What the StayRTR command line can ask for, and `serve` has no option for. */
export interface StayrtrOverrides {
  readonly http?: Pick<HttpOptions, 'userAgent' | 'accept' | 'proxies'>;
  /** The certificates that HTTPS sources are checked against if `--ca` is not given. */
  readonly defaultCa?: () => Promise<string>;
  /** Puts a message in the terms of this command line. */
  readonly reword?: (message: string) => string;
  readonly conditions?: SourceOptions['conditions'];
  readonly freezeSlurm?: boolean;
  readonly ssh?: Pick<SshServerOptions, 'authorizedKeys' | 'anyUserWithKey'>;
  readonly policy?: Pick<GatePolicy, 'omit'>;
  readonly server?: Pick<ServerOptions, 'silent' | 'onlyHighestVersion'>;
  readonly routes?: HttpContext['stayrtr'];
}

async function loadSecurity(
  transport: Transport,
  settings: Settings,
  overrides: StayrtrOverrides,
  log: Log,
  reloading: boolean,
): Promise<Security> {
  if (transport === 'tcp') {
    const md5Keys = await Promise.all(
      settings.md5Key.map(async ({ network, file }) => ({ network, key: await readSecretFile(file, '--md5-key') })),
    );
    if (md5Keys.length > 0) await (await import('../transport/md5.ts')).checkMd5(md5Keys);
    return { handshake: tcpHandshake, md5Keys };
  }
  if (transport === 'tls') {
    const { tlsCert: certFile, tlsKey: keyFile, tlsClientCa: clientCaFile } = settings;
    return {
      handshake: await (await import('../transport/tls.ts')).tlsServerHandshake({ certFile, keyFile, clientCaFile }),
    };
  }
  const handshake = await (await import('../transport/ssh/server.ts')).sshServerHandshake({
    hostKeyFiles: settings.sshHostKey,
    stateDirectory: settings.stateDir,
    authorizedKeysFile: settings.sshAuthorizedKeys,
    ...overrides.ssh,
    passwordFile: settings.sshPasswordFile,
    password: settings.sshPassword,
    user: settings.sshUser,
    legacy: settings.sshLegacy,
    kex: settings.sshKex,
    reloading,
    log,
    clock,
  });
  return { handshake };
}

function renewable<Value>(
  what: string,
  files: ReadonlyArray<string | undefined>,
  load: Renewable<Value>['load'],
): Renewable<Value> {
  return { what, files: [...new Set(files.flatMap((file) => file ?? []))], load };
}

function securityOf(
  transport: Transport,
  settings: Settings,
  overrides: StayrtrOverrides,
  log: Log,
): Renewable<Security> {
  const files = {
    tcp: settings.md5Key.map(({ file }) => file),
    tls: [settings.tlsCert, settings.tlsKey, settings.tlsClientCa],
    ssh: [...settings.sshHostKey, settings.sshAuthorizedKeys, settings.sshPasswordFile],
  }[transport];
  return renewable(`the ${transport}:// listeners`, files, (again) =>
    loadSecurity(transport, settings, overrides, log, again),
  );
}

function httpTlsOf({ httpCert, httpKey }: Settings): Renewable<SecureContext> | undefined {
  if (httpCert === undefined || httpKey === undefined) return undefined;
  return renewable('--http-cert and --http-key', [httpCert, httpKey], async () =>
    (await import('../transport/tls.ts')).httpsContext(httpCert, httpKey),
  );
}

/** The key files to watch. Those for URLs are read at each download, so only upstream caches have any. */
function upstreamFiles(settings: Settings): Array<string | undefined> {
  const files = {
    tcp: [settings.upstreamMd5Key],
    tls: [settings.ca, settings.cert, settings.key],
    ssh: [settings.identity, settings.passwordFile, settings.knownHosts],
  };
  return settings.sources.flatMap((source) => (source.kind === 'cache' ? files[source.address.transport] : []));
}

async function httpCredentials(url: string, settings: Settings): Promise<HttpOptions> {
  const { origin: own } = new URL(url);
  const tokens = settings.bearerTokenFile;
  const tokenFile = (tokens.findLast(({ origin }) => origin === own) ?? tokens.findLast(({ origin }) => !origin))?.file;
  return {
    token: await ifGiven(tokenFile, '--bearer-token-file', readToken),
    ca: await ifGiven(settings.ca, '--ca', readSmallFile),
    cert: await ifGiven(settings.cert, '--cert', readSmallFile),
    key: await ifGiven(settings.key, '--key', readSmallFile),
  };
}

async function loadSourceOptions(settings: Settings, overrides: StayrtrOverrides): Promise<SourceOptions> {
  const { sources, timeout, mirror } = settings;
  const flags = { ...settings, md5Key: settings.upstreamMd5Key, bearerTokenFile: undefined };
  const connection = await connectionOptions(
    flags,
    sources.map(({ name }) => name),
  );
  const fetches = [...sources, ...settings.slurm, settings.routes].some((location) => location?.kind === 'url');
  const defaultCa = fetches && settings.ca === undefined ? await overrides.defaultCa?.() : undefined;
  const credentials = async (url: string): Promise<HttpOptions> => {
    const given = await httpCredentials(url, settings);
    return { proxies: connection.proxies, ...overrides.http, ...given, ca: given.ca ?? defaultCa };
  };
  const options = { clock, timeout, connection, credentials, conditions: overrides.conditions, mirror };
  await checkSourceKeys(sources, options);
  return options;
}

export function policyOf(settings: Settings, overrides: StayrtrOverrides = {}): GatePolicy {
  const { combine, maxAge, ignoreExpiry, onStale, maxLag, maxStranded, maxNewlyInvalid, holdFor } = settings;
  // A mirror's leader has judged the table already.
  const maxDrop = settings.mirror ? undefined : settings.maxDrop;
  const expiryInterval = settings.notifyInterval;
  return {
    combine,
    maxAge,
    ignoreExpiry,
    onStale,
    maxLag,
    maxDrop,
    maxStranded,
    maxNewlyInvalid,
    holdFor,
    maxPrefixLength: settings.maxPrefixLength,
    expiryInterval,
    ...overrides.policy,
  };
}

export function fixedConfigOf(settings: Settings, { server, routes, reword }: StayrtrOverrides): FixedConfig {
  const timers = { refresh: settings.rtrRefresh, retry: settings.rtrRetry, expire: settings.rtrExpire };
  return { ...settings, timers, stayrtr: { server, routes, reword } };
}

/** No file is read until the service asks. */
export function liveConfigOf(settings: Settings, overrides: StayrtrOverrides, log: Log): LiveConfig {
  const { listen, sources, slurm, refresh, onShutdown, adminTokenFile, adminToken } = settings;
  return {
    policy: policyOf(settings, overrides),
    sources,
    slurm,
    freezeSlurm: overrides.freezeSlurm,
    refresh,
    admission: settings,
    onShutdown,
    sourceOptions: renewable('the upstream caches', upstreamFiles(settings), () =>
      loadSourceOptions(settings, overrides),
    ),
    securities: new Map(listen.map(({ transport }) => [transport, securityOf(transport, settings, overrides, log)])),
    adminToken: renewable(
      '--admin-token-file',
      [adminTokenFile],
      async () => (await ifGiven(adminTokenFile, '--admin-token-file', readToken)) ?? adminToken,
    ),
    httpTls: httpTlsOf(settings),
  };
}
