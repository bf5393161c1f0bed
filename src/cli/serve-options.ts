// Every option of `serve`, defined once. Flag, variable, key in the configuration file, help and reference page all
// derive from this table.

import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { DEFAULT_TIMEOUT } from '../client/options.ts';
import { PREFIX_LIMIT_RANGES, type PrefixLimits } from '../gate/prefix-limits.ts';
import { TIMER_RANGES, type Timers, type Version } from '../protocol/pdu.ts';
import { duration, isDuration } from '../runtime/durations.ts';
import { unfit } from '../runtime/errors.ts';
import type { VersionCap } from '../server/admission.ts';
import { DEFAULTS } from '../service/defaults.ts';
import { parseLocation } from '../sources/location.ts';
import type { Schedule } from '../sources/schedule.ts';
import type { Prefix } from '../table/prefix.ts';
import { parseAsn } from '../table/records.ts';
import { DEFAULT_SSH_USER, parseAddress, parseEndpoint } from '../transport/address.ts';
import { parseNetwork } from '../transport/networks.ts';
import { many, type OptionSpec, one, optional, toggle } from './option-spec.ts';
import { integer, nonEmpty, oneOf, orOff, type Parser, percent } from './values.ts';

function timer(name: keyof Timers, help: string): OptionSpec<number> {
  return one('DURATION', (text) => Math.round(duration(...TIMER_RANGES[name])(text)), `${DEFAULTS.timers[name]}`, help);
}

const hours = (seconds: number): string => `${seconds / 3600}h`;
const live = <Value>(spec: OptionSpec<Value>): OptionSpec<Value> => ({ ...spec, reloads: true });
const file = (help: string): OptionSpec<string | undefined> => live(optional('FILE', nonEmpty, help));
const secret = (help: string): OptionSpec<string | undefined> => ({
  ...optional('TEXT', nonEmpty, help),
  secret: true,
  reloads: true,
});

const schedule: Parser<Schedule> = (text) => (isDuration(text) ? duration(0.1)(text) : text);
const version = integer(0, 2) as Parser<Version>;

/** Splits `KEY=VALUE`, where the key may be left out. */
function keyed(text: string): [key: string | undefined, value: string] {
  const at = text.indexOf('=');
  return at < 0 ? [undefined, text] : [text.slice(0, at), text.slice(at + 1)];
}

const versionCap: Parser<VersionCap> = (text) => {
  const [network, value] = keyed(text);
  return { network: network === undefined ? undefined : parseNetwork(network), version: version(value) };
};

const prefixLimits: Parser<PrefixLimits> = (text) => {
  const [, ipv4, ipv6] = /^\/?(\d+), ?\/?(\d+)$/.exec(text) ?? [];
  if (!ipv4) throw unfit(text, 'a length for IPv4 and one for IPv6; write 24,48');
  return { ipv4: integer(...PREFIX_LIMIT_RANGES.ipv4)(ipv4), ipv6: integer(...PREFIX_LIMIT_RANGES.ipv6)(ipv6) };
};

const networkFile: Parser<{ network: Prefix; file: string }> = (text) => {
  const [network, path] = keyed(text);
  if (network === undefined) throw unfit(text, 'CIDR=FILE; the key itself belongs in the file');
  return { network: parseNetwork(network), file: nonEmpty(path) };
};

const originFile: Parser<{ origin?: string; file: string }> = (text) => {
  const [url, path] = keyed(text);
  return url && /^https?:\/\//i.test(url) && URL.canParse(url)
    ? { origin: new URL(url).origin, file: nonEmpty(path) }
    : { file: nonEmpty(text) };
};

export function defaultStateDirectory(): string {
  const { STATE_DIRECTORY, XDG_STATE_HOME } = process.env;
  if (STATE_DIRECTORY) return STATE_DIRECTORY.split(':')[0];
  return join(
    XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local/state'),
    'rtrelay',
  );
}

const GENERAL = {
  listen: many(
    'URL',
    parseAddress,
    'where routers connect: tcp://, ssh:// or tls://, then HOST:PORT',
    'tcp://127.0.0.1:8282',
  ),
  http: one(
    'HOST:PORT|off',
    orOff(parseEndpoint),
    '127.0.0.1:9847',
    'where metrics, the API and the dashboard are served',
  ),
  httpCert: file('certificate chain, in PEM form, with which the HTTP port serves HTTPS only'),
  httpKey: file('its private key'),
  stateDir: {
    value: 'DIR|off',
    help: 'where the table, its history and generated host keys are kept',
    default: "systemd's or the XDG state directory",
    read: (texts: readonly string[]) => orOff(nonEmpty)(texts.at(-1) ?? defaultStateDirectory()),
  },
  adminTokenFile: file('bearer token that POST requests need; without one, POST is for loopback only'),
  adminToken: secret('the same token, without a file'),
  routerMetrics: one('N', integer(0, 10_000), '0', 'export metrics per router for up to this many addresses'),
  logLevel: live(
    one(
      'LEVEL',
      oneOf(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']),
      'info',
      'debug, info, warn, error or silent',
    ),
  ),
  logFormat: {
    ...optional('json|pretty', oneOf(['json', 'pretty']), 'how logs are written'),
    default: 'pretty on a terminal, else json',
  },
};

const DATA = {
  refresh: live(
    one(
      'DURATION|CRON',
      schedule,
      `${DEFAULTS.refresh}s`,
      'when sources are polled; files are also watched, and SIGHUP reads all now',
    ),
  ),
  combine: one('failover|union', oneOf(['failover', 'union']), 'failover', 'how several sources are used'),
  slurm: live(many('FILE|URL', nonEmpty, 'local exceptions (RFC 8416)')),
  maxAge: live(
    one('DURATION|off', orOff(duration(0.001)), hours(DEFAULTS.maxAge), 'the age at which data counts as stale'),
  ),
  onStale: live(
    one(
      'refuse|keep|withdraw',
      oneOf(['refuse', 'keep', 'withdraw']),
      'refuse',
      'with no fresh data: close sessions and answer No Data, go on serving, or serve an empty table',
    ),
  ),
  ignoreExpiry: live(toggle('keep records past their expiry time')),
  maxPrefixLength: live(
    optional(
      'V4,V6',
      orOff(prefixLimits),
      'leave out VRPs whose prefix is longer, as in 24,48; for routers that accept no longer routes',
    ),
  ),
  maxLag: live({
    ...one(
      'DURATION|off',
      orOff(duration(0.001)),
      hours(DEFAULTS.maxLag),
      'pass over a source that is this much older than a later one',
    ),
    default: `${hours(DEFAULTS.maxLag)}; off with --max-age off`,
  }),
  maxDrop: live(
    one(
      'PERCENT|off',
      orOff(percent),
      `${DEFAULTS.maxDrop}%`,
      'hold an update that withdraws more of the table, of a trust anchor or of a kind of record; off turns off every check but --max-newly-invalid',
    ),
  ),
  maxStranded: live(
    one(
      'N|off',
      orOff(integer(0, 1e9)),
      `${DEFAULTS.maxStranded}`,
      'hold an update that withdraws or narrows more VRPs, of over 50 origins, whose routes would then be invalid',
    ),
  ),
  holdFor: live(
    one(
      'DURATION|off',
      orOff(duration()),
      hours(DEFAULTS.holdFor),
      'let a held update through after this long, if no source offers a better one; off leaves it to an operator',
    ),
  ),
  routes: optional(
    'FILE|URL',
    parseLocation,
    'routes that matter, as a list or an MRT dump; each update reports which it turns invalid',
  ),
  localAs: optional('ASN', parseAsn, 'the origin of those routes that have an empty path'),
  maxNewlyInvalid: live(
    one(
      'N|off',
      orOff(integer(0, 1e9)),
      'off',
      'hold an update that would turn more routes of --routes and --bmp invalid',
    ),
  ),
  mirror: toggle('take session IDs and serials from the one upstream rtrelay'),
};

const BMP = {
  bmp: {
    ...optional('HOST:PORT|off', orOff(parseEndpoint), 'where routers send their live routes by BMP (RFC 7854)'),
    default: 'off',
  },
  bmpAllow: many('CIDR', parseNetwork, 'who may connect to that port, besides loopback'),
  bmpVrf: many('NAME|RD', nonEmpty, 'a VRF whose routes are judged too, besides the global table'),
};

const FETCHING = {
  timeout: live(
    one(
      'DURATION',
      duration(0.001),
      `${DEFAULT_TIMEOUT}s`,
      'limit for a download, or for a response from an upstream cache',
    ),
  ),
  bearerTokenFile: live(
    many('[ORIGIN=]FILE', originFile, 'bearer token for HTTP sources; name the origin if they have several'),
  ),
  ca: file('certificates to trust for HTTPS and TLS sources, instead of the public ones'),
  cert: file('client certificate for HTTPS and TLS sources'),
  key: file('its private key'),
  identity: file('SSH private key for upstream caches'),
  passwordFile: file('file whose first line is the SSH password for upstream caches'),
  knownHosts: file('SSH host keys of upstream caches'),
  hostKey: live(optional('SHA256:...', nonEmpty, "fingerprint of the upstream cache's SSH host key")),
  upstreamMd5Key: file('file whose first line is the TCP-MD5 key for upstream caches'),
  rtrVersion: live(one('N', version, '2', 'highest protocol version to offer to upstream caches')),
};

const ROUTERS = {
  history: one('DURATION', duration(), hours(DEFAULTS.history), 'how long a replaced serial still gets a delta'),
  notifyInterval: one(
    'DURATION',
    duration(),
    `${DEFAULTS.notifyInterval}s`,
    'least gap between Serial Notifies to one router, and between expiry batches',
  ),
  rtrRefresh: timer('refresh', 'how often routers are told to poll'),
  rtrRetry: timer(
    'retry',
    'how long routers are told to wait after a failure; BIRD also waits it out before it downloads the whole table again',
  ),
  rtrExpire: timer('expire', 'how long routers are told to keep data without contact'),
  maxVersion: live(
    many('[CIDR=]N', versionCap, 'highest protocol version, for routers that expect an older ASPA layout', '2'),
  ),
  allow: live({ ...many('CIDR', parseNetwork, 'who may connect'), default: 'all', neverEmpty: true }),
  maxRouters: live(one('N', integer(1, 1_000_000), '10000', 'how many may be connected')),
  onShutdown: live(
    one(
      'close|restart|flush',
      oneOf(['close', 'restart', 'flush']),
      'close',
      'the last two send error 12 or 13 to version 2 routers',
    ),
  ),
};

const SECURITY = {
  sshHostKey: live(many('FILE', nonEmpty, 'private host key; without one, keys are generated')),
  sshAuthorizedKeys: file('public keys that may log in, in authorized_keys form'),
  sshUser: live(one('NAME', nonEmpty, DEFAULT_SSH_USER, 'the user that routers log in as')),
  sshPasswordFile: file('file whose first line is the password that routers log in with'),
  sshPassword: secret('the same password, without a file'),
  sshLegacy: live(toggle('also offer the SHA-1, CBC and MD5 algorithms that old Cisco routers need')),
  sshKex: live(
    optional(
      'LIST',
      (text) => text.split(',').map((name) => name.trim()),
      'offer only these key exchanges, separated by commas',
    ),
  ),
  tlsCert: file('certificate chain of TLS listeners, in PEM form'),
  tlsKey: file('its private key'),
  tlsClientCa: file('admit only routers with a certificate from this CA that lists their address'),
  md5Key: live(
    many('CIDR=FILE', networkFile, 'TCP-MD5 key of these routers (Linux); tcp:// listeners then admit no others'),
  ),
};

export const OPTION_GROUPS: Readonly<Record<string, Readonly<Record<string, OptionSpec<unknown>>>>> = {
  General: GENERAL,
  Data: DATA,
  'Fetching sources': FETCHING,
  Routers: ROUTERS,
  'Live routes': BMP,
  'SSH, TLS and TCP-MD5': SECURITY,
};

const SERVE_OPTIONS = { ...GENERAL, ...DATA, ...FETCHING, ...ROUTERS, ...BMP, ...SECURITY };

export type OptionName = keyof typeof SERVE_OPTIONS;

export type OptionValues = { readonly [Name in OptionName]: ReturnType<(typeof SERVE_OPTIONS)[Name]['read']> };

export const OPTION_LIST = Object.entries(SERVE_OPTIONS) as Array<[OptionName, OptionSpec<unknown>]>;

/** Those that decide what the gate does with one source. */
export const REPLAY_OPTIONS: readonly OptionName[] = [
  'slurm',
  'maxAge',
  'ignoreExpiry',
  'maxPrefixLength',
  'maxDrop',
  'maxStranded',
  'holdFor',
  'routes',
  'localAs',
  'maxNewlyInvalid',
];

/** `sshUser` is the flag `--ssh-user` and the key `ssh-user`. */
export function keyOf(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** `sshUser` is the variable `RTRELAY_SSH_USER`. */
export function variableOf(name: string): string {
  return `RTRELAY_${keyOf(name).replaceAll('-', '_').toUpperCase()}`;
}
