// Reads and checks every file that the settings name. Nothing running is touched, so a fault here changes nothing.

import type { Inputs } from '../cache/cache.ts';
import type { Slurm } from '../formats/slurm.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { HttpContext } from '../http/context.ts';
import { systemClock as clock } from '../runtime/clock.ts';
import { readSecretFile, readSmallFile } from '../runtime/files.ts';
import type { Log } from '../runtime/log.ts';
import type { Security, ServerOptions } from '../server/server.ts';
import { RuleWatcher } from '../slurm/rule-watcher.ts';
import type { HttpOptions } from '../sources/loader.ts';
import { openSource, type SourceOptions } from '../sources/open-source.ts';
import type { Transport } from '../transport/address.ts';
import { clientHandshake } from '../transport/credentials.ts';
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

async function securityOf(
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

/** One for each listener, in order. */
export async function loadSecurities(
  settings: Settings,
  overrides: StayrtrOverrides,
  log: Log,
  reloading = false,
): Promise<Security[]> {
  const byTransport = new Map<Transport, Security>();
  for (const { transport } of settings.listen) {
    byTransport.set(
      transport,
      byTransport.get(transport) ?? (await securityOf(transport, settings, overrides, log, reloading)),
    );
  }
  return settings.listen.flatMap(({ transport }) => byTransport.get(transport) ?? []);
}

export async function loadAdminToken({ adminTokenFile, adminToken }: Settings): Promise<string | undefined> {
  return (await ifGiven(adminTokenFile, '--admin-token-file', readToken)) ?? adminToken;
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

export async function loadSourceOptions(settings: Settings, overrides: StayrtrOverrides): Promise<SourceOptions> {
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
  if (connection.md5Key !== undefined)
    await (await import('../transport/md5.ts')).checkMd5([{ key: connection.md5Key }]);
  for (const source of sources) {
    if (source.kind === 'cache') await clientHandshake(source.address, connection);
    if (source.kind === 'url') (await import('../transport/tls.ts')).tlsOptions(await credentials(source.url));
  }
  return { clock, timeout, connection, credentials, conditions: overrides.conditions, mirror };
}

function policyOf(settings: Settings, overrides: StayrtrOverrides): GatePolicy {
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
    expiryInterval,
    ...overrides.policy,
  };
}

/** The SLURM files in the result are being watched: stop them if it is not used. */
export async function loadInputs(
  settings: Settings,
  overrides: StayrtrOverrides,
  sourceOptions: SourceOptions,
  savedSlurm?: ReadonlyMap<string, Slurm>,
): Promise<Inputs> {
  const slurm = await RuleWatcher.load(settings.slurm, sourceOptions, savedSlurm);
  if (overrides.freezeSlurm) slurm.stop();
  const { sources } = settings;
  return {
    policy: policyOf(settings, overrides),
    sources,
    open: (location) => openSource(location, sourceOptions),
    slurm,
  };
}
