// StayRTR's flags as the options of `serve`.

import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { refuse } from '../../runtime/errors.ts';
import type { ProxyVariables } from '../../sources/proxy.ts';
import { descriptorShares } from '../../transport/descriptors.ts';
import { proxyVariables } from '../client-options.ts';
import type { StayrtrOverrides } from '../load-config.ts';
import { defaultStateDirectory, variableOf } from '../serve-options.ts';
import type { Flags } from '../settings.ts';
import type { StayrtrFlags } from './flags.ts';
import { inGoTerms } from './go-terms.ts';

const LOG_LEVELS: Readonly<Record<string, string | undefined>> = { warning: 'warn', panic: 'fatal' };

/** In Go, no host means every interface. */
function endpoint(text: string): string {
  if (!text.startsWith(':')) return text;
  const ipv6 = Object.values(networkInterfaces()).some((addresses) =>
    addresses?.some(({ family }) => family === 'IPv6'),
  );
  return `${ipv6 ? '[::]' : '0.0.0.0'}${text}`;
}

/** Several StayRTRs often share a host and a user, so each gets a directory named after where it listens. */
function stateDirectory([first]: readonly string[]): string | undefined {
  if (process.env[variableOf('stateDir')]) return undefined;
  return first.endsWith(':0') ? 'off' : join(defaultStateDirectory(), `stayrtr-${first.replace(/\W+/g, '-')}`);
}

function sshLogin(go: StayrtrFlags): { flags: Flags; authorizedKeys?: string } {
  const { STAYRTR_SSH_PASSWORD, STAYRTR_SSH_AUTHORIZEDKEYS } = process.env;
  const remedy = 'use -ssh.method.key with -ssh.auth.key.file, or -ssh.method.password with STAYRTR_SSH_PASSWORD';
  if (go['ssh.method.key'] && go['ssh.auth.key.bypass']) refuse(`-ssh.auth.key.bypass would let anybody in; ${remedy}`);
  const password = go['ssh.method.password'] ? go['ssh.auth.password'] || STAYRTR_SSH_PASSWORD : undefined;
  const keyFile = go['ssh.method.key'] ? go['ssh.auth.key.file'] : '';
  const authorizedKeys = go['ssh.method.key'] ? STAYRTR_SSH_AUTHORIZEDKEYS : undefined;
  if (!password && !keyFile && !authorizedKeys) refuse(`SSH without a login is refused; ${remedy}`);
  const flags = {
    sshHostKey: go['ssh.key'],
    sshUser: go['ssh.auth.user'],
    sshPassword: password || undefined,
    sshAuthorizedKeys: keyFile || undefined,
  };
  return { flags, authorizedKeys };
}

/** Go never uses a proxy for loopback, and does not read ALL_PROXY. */
function goProxies(): ProxyVariables {
  const variables = proxyVariables();
  return { ...variables, ALL_PROXY: undefined, NO_PROXY: `${variables.NO_PROXY ?? ''},localhost,127.0.0.0/8,::1` };
}

function path(flag: string, text: string): string {
  return /^\/[\w./~-]*$/.test(text) ? text : refuse(`-${flag} must be a plain path, such as /metrics`);
}

export function translate(go: StayrtrFlags): { source: string; flags: Flags; overrides: StayrtrOverrides } {
  const source = go.cache || process.env.STAYRTR_CACHE;
  if (!source)
    refuse("there is no default source; give your validator's export as -cache PATH or URL, or in STAYRTR_CACHE");
  const binds = [
    ['tcp', go.bind],
    ['tls', go['tls.bind']],
    ['ssh', go['ssh.bind']],
  ].filter(([, bind]) => bind !== '');
  const listen = binds.map(([transport, bind]) => `${transport}://${endpoint(bind)}`);
  if (listen.length === 0) refuse('give at least one of -bind, -tls.bind and -ssh.bind');
  const ssh = go['ssh.bind'] ? sshLogin(go) : undefined;
  const flags: Flags = {
    ...ssh?.flags,
    listen,
    http: go['metrics.addr'] ? endpoint(go['metrics.addr']) : 'off',
    stateDir: stateDirectory(listen),
    refresh: String(go.refresh),
    slurm: go.slurm || undefined,
    maxAge: go.checktime ? undefined : 'off',
    maxVersion: String(go.protocol),
    maxRouters: String(go.maxconn || Math.min(descriptorShares().routers, 1_000_000)),
    rtrRefresh: String(go['rtr.refresh']),
    rtrRetry: String(go['rtr.retry']),
    rtrExpire: String(go['rtr.expire']),
    tlsCert: go['tls.cert'] || undefined,
    tlsKey: go['tls.key'] || undefined,
    logLevel: LOG_LEVELS[go.loglevel.toLowerCase()] ?? go.loglevel.toLowerCase(),
  };
  const overrides: StayrtrOverrides = {
    http: { userAgent: go.useragent || undefined, accept: go.mime || undefined, proxies: goProxies() },
    defaultCa: async () => (await import('./system-certificates.ts')).systemCertificates(),
    reword: inGoTerms,
    conditions: { etag: go.etag, lastModified: go['last.modified'] },
    freezeSlurm: !go['slurm.refresh'],
    ssh: { authorizedKeys: ssh?.authorizedKeys, anyUserWithKey: true },
    policy: { omit: { ...(go['disable.bgpsec'] && { routerKeys: [] }), ...(go['disable.aspa'] && { aspas: [] }) } },
    server: { silent: !go.notifications, onlyHighestVersion: go['enforce.version'] },
    routes: {
      metricsPath: path('metrics.path', go['metrics.path']),
      exportPath: go['export.path'] && path('export.path', go['export.path']),
      updateEndpoint: go['update.endpoint'],
    },
  };
  return { source, flags, overrides };
}
