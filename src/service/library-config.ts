// From the options of `RtrCache` to the configuration of a service.

import { DEFAULT_TIMEOUT } from '../client/options.ts';
import type { GatePolicy } from '../gate/policy.ts';
import type { Timers } from '../protocol/pdu.ts';
import type { Clock } from '../runtime/clock.ts';
import { refuse } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { OPEN_ADMISSION } from '../server/admission.ts';
import { parseLocations } from '../sources/location.ts';
import { DEFAULT_SSH_USER, parseAddress, parseEndpoint, type Transport } from '../transport/address.ts';
import type { Handshake } from '../transport/link.ts';
import { tcpHandshake } from '../transport/socket-link.ts';
import type { CacheOptions } from './cache-options.ts';
import type { FixedConfig, LiveConfig } from './config.ts';
import { DEFAULTS } from './defaults.ts';
import { PUBLISHED, type PublishedSource } from './published-source.ts';
import { checkSourceKeys } from './source-keys.ts';
import type { Renewable } from './watched-keys.ts';

const limitOf = (value: number | 'off'): number | undefined => (value === 'off' ? undefined : value);

/** The program gave the contents, so there is no file to watch. */
const given = <Value>(load: () => Promise<Value>): Renewable<Value> => ({ what: 'the options', files: [], load });

async function handshakeOf(transport: Transport, options: CacheOptions, clock: Clock, log: Log): Promise<Handshake> {
  if (transport === 'tcp') return tcpHandshake;
  if (transport === 'tls') {
    const { cert, key, clientCa: ca } = options.tls ?? refuse('a tls:// listener needs options.tls');
    const names = { cert: 'options.tls.cert', key: 'options.tls.key', ca: 'options.tls.clientCa' };
    return (await import('../transport/tls.ts')).tlsHandshakeWith({ cert, key, ca }, names);
  }
  const ssh = options.ssh ?? refuse('an ssh:// listener needs options.ssh');
  const { hostKey, authorizedKeys, password, user = DEFAULT_SSH_USER } = ssh;
  if (!authorizedKeys && !password) refuse('no router could log in; give options.ssh authorizedKeys or a password');
  const { sshServerHandshake } = await import('../transport/ssh/server.ts');
  return sshServerHandshake({ hostKeyFiles: [], hostKey, authorizedKeys, password, user, legacy: false, log, clock });
}

function timersOf({ timers = {} }: CacheOptions): Timers {
  const usual = DEFAULTS.timers;
  const { refresh = usual.refresh, retry = usual.retry, expire = usual.expire } = timers;
  if (expire <= Math.max(refresh, retry)) refuse('options.timers.expire must be longer than both refresh and retry');
  return { refresh, retry, expire };
}

function policyOf(options: CacheOptions, hasSources: boolean, expiryInterval: number): GatePolicy {
  // A program that has nothing new to publish has not failed.
  const maxAge = limitOf(options.maxAge ?? (hasSources ? DEFAULTS.maxAge : 'off'));
  return {
    combine: 'failover',
    onStale: 'refuse',
    maxAge,
    maxLag: limitOf(options.maxLag ?? (maxAge === undefined ? 'off' : DEFAULTS.maxLag)),
    maxDrop: limitOf(options.maxDrop ?? DEFAULTS.maxDrop),
    maxStranded: limitOf(options.maxStranded ?? DEFAULTS.maxStranded),
    maxNewlyInvalid: undefined,
    holdFor: limitOf(options.holdFor ?? DEFAULTS.holdFor),
    ignoreExpiry: options.ignoreExpiry ?? false,
    maxPrefixLength: options.maxPrefixLength && { ...options.maxPrefixLength },
    expiryInterval,
  };
}

/** `published` is the one source of a cache that was given none. */
export function libraryConfig(
  options: CacheOptions,
  published: PublishedSource | undefined,
  clock: Clock,
  log: Log,
): [FixedConfig, LiveConfig] {
  const listen = [options.listen].flat().map(parseAddress);
  const sources = parseLocations([options.sources ?? []].flat());
  const slurm = parseLocations([options.slurm ?? []].flat());
  const { token, ...connection } = options.credentials ?? {};
  const { ca, cert, key } = connection;
  const origins = [...sources, ...slurm].flatMap((one) => (one.kind === 'url' ? new URL(one.url).origin : []));
  if (token !== undefined && new Set(origins).size > 1)
    refuse('options.credentials.token would go to several servers; put a password in each URL instead');
  const sourceOptions = {
    clock,
    timeout: DEFAULT_TIMEOUT,
    connection,
    credentials: async () => ({ ca, cert, key, token }),
  };
  const notifyInterval = options.notifyInterval ?? (published ? 0 : DEFAULTS.notifyInterval);
  const fixed = {
    listen,
    http: options.http === undefined ? undefined : parseEndpoint(options.http),
    stateDir: options.stateDir,
    history: DEFAULTS.history,
    mirror: false,
    routerMetrics: 0,
    timers: timersOf(options),
    notifyInterval,
  };
  const security = (transport: Transport): Renewable<{ handshake: Handshake }> =>
    given(async () => ({ handshake: await handshakeOf(transport, options, clock, log) }));
  const live: LiveConfig = {
    policy: policyOf(options, !published, notifyInterval),
    sources: published ? [PUBLISHED] : sources,
    open: published && (() => published),
    slurm,
    refresh: options.refresh ?? DEFAULTS.refresh,
    admission: OPEN_ADMISSION,
    onShutdown: 'close',
    sourceOptions: given(() => checkSourceKeys(sources, sourceOptions).then(() => sourceOptions)),
    securities: new Map(listen.map(({ transport }) => [transport, security(transport)])),
  };
  return [fixed, live];
}
