// The options of `RtrCache`, and their checks. They come from programs that may have no types.

import type { PrefixLimits } from '../gate/prefix-limits.ts';
import { PREFIX_LIMIT_RANGES } from '../gate/prefix-limits.ts';
import { TIMER_RANGES, type Timers } from '../protocol/pdu.ts';
import { InputError, quote } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import type { Credentials } from '../transport/credentials.ts';

/** Durations are seconds. Keys and certificates are contents, not file names. */
export interface CacheOptions {
  /** Where routers connect: `tcp://`, `ssh://` or `tls://`, then HOST:PORT. Port 0 picks a free one. */
  readonly listen: string | readonly string[];
  /** Files, URLs and other caches, the best first. Without any, the table comes from `publish`. */
  readonly sources?: string | readonly string[];
  /** For those sources. `token` is a bearer token for HTTP. */
  readonly credentials?: Credentials & { readonly token?: string };
  /** Files or URLs with local exceptions (RFC 8416). */
  readonly slurm?: string | readonly string[];
  /** For `ssh://` listeners. It needs `authorizedKeys`, a `password` or both. The `user` is `rpki` by default. */
  readonly ssh?: {
    readonly hostKey: string | Uint8Array;
    readonly authorizedKeys?: string;
    readonly password?: string;
    readonly user?: string;
  };
  /** For `tls://` listeners. With `clientCa`, a router needs a certificate from it that lists the router's address. */
  readonly tls?: {
    readonly cert: string | Uint8Array;
    readonly key: string | Uint8Array;
    readonly clientCa?: string | Uint8Array;
  };
  /** A pino logger, or anything with its four methods. By default nothing is logged. */
  readonly logger?: Log;
  /** Where the table and its history are kept. By default nothing is saved. */
  readonly stateDir?: string;
  /** HOST:PORT for metrics, the API and the dashboard. By default there is no HTTP. */
  readonly http?: string;
  /** How often sources are polled. Default 60. */
  readonly refresh?: number;
  /** The least gap between two Serial Notifies to one router. Default 60 with sources, and 0 without. */
  readonly notifyInterval?: number;
  /** What routers are told. Defaults: refresh 3600, retry 60, expire 7200. */
  readonly timers?: Partial<Timers>;
  /** Percent. Default 20. `off` turns off every check of an update. */
  readonly maxDrop?: number | 'off';
  /** Default 1000. */
  readonly maxStranded?: number | 'off';
  /** Default 3600. */
  readonly holdFor?: number | 'off';
  /** Default 86,400 with sources, and `off` without. */
  readonly maxAge?: number | 'off';
  /** Default 10,800, or `off` if `maxAge` is. */
  readonly maxLag?: number | 'off';
  /** Keep records past their expiry time. */
  readonly ignoreExpiry?: boolean;
  /** Leave out VRPs whose prefix is longer. */
  readonly maxPrefixLength?: PrefixLimits;
}

/** Throws unless the value will do. `name` is for the message. */
type Check = (value: unknown, name: string) => void;

const TEN_YEARS = 3650 * 86_400;

function must(wanted: string, fits: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!fits(value)) throw new InputError('invalid-argument', `${name} must be ${wanted}`);
  };
}

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isBetween = (value: unknown, least: number, most: number): boolean =>
  typeof value === 'number' && value >= least && value <= most;

const text = must('text that is not empty', isText);
const texts = must('a string or an array of strings', (value) => [value].flat().every(isText));
const contents = must('text or bytes', (value) => isText(value) || value instanceof Uint8Array);
const seconds = (least: number): Check =>
  must(`from ${least} to ${TEN_YEARS} seconds`, (value) => isBetween(value, least, TEN_YEARS));
const limit = (least: number, most: number): Check =>
  must(`a number from ${least} to ${most}, or 'off'`, (value) => value === 'off' || isBetween(value, least, most));
const whole = ([least, most]: readonly [number, number]): Check =>
  must(`a whole number from ${least} to ${most}`, (value) => Number.isInteger(value) && isBetween(value, least, most));

/** A member that is not known is refused, since a misspelt limit would otherwise go unnoticed. */
function members(checks: Readonly<Record<string, Check>>, required: readonly string[] = []): Check {
  return (value, name) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      throw new InputError('invalid-argument', `${name} must be an object`);
    const unknown = Object.keys(value).find((key) => !Object.hasOwn(checks, key));
    if (unknown !== undefined) {
      const known = Object.keys(checks).join(', ');
      throw new InputError('invalid-argument', `${name} has no member ${quote(unknown)}; it takes ${known}`);
    }
    for (const [key, check] of Object.entries(checks)) {
      const member: unknown = Reflect.get(value, key);
      if (member !== undefined || required.includes(key)) check(member, `${name}.${key}`);
    }
  };
}

const CHECKS: Record<keyof CacheOptions, Check> = {
  listen: must(
    'one URL or more, such as tcp://127.0.0.1:0',
    (value) => [value].flat().length > 0 && [value].flat().every(isText),
  ),
  sources: texts,
  credentials: members({
    ...{ ca: contents, cert: contents, key: contents, identity: contents },
    ...{ password: text, knownHosts: text, hostKey: text, md5Key: text, token: text },
  }),
  slurm: texts,
  ssh: members({ hostKey: contents, authorizedKeys: text, password: text, user: text }, ['hostKey']),
  tls: members({ cert: contents, key: contents, clientCa: contents }, ['cert', 'key']),
  logger: must('an object with the methods debug, info, warn and error', (value) =>
    ['debug', 'info', 'warn', 'error'].every((level) => typeof Reflect.get(Object(value), level) === 'function'),
  ),
  stateDir: text,
  http: text,
  refresh: seconds(0.1),
  notifyInterval: seconds(0),
  timers: members(Object.fromEntries(Object.entries(TIMER_RANGES).map(([name, range]) => [name, whole(range)]))),
  maxDrop: limit(0, 100),
  maxStranded: limit(0, 1e9),
  holdFor: limit(0, TEN_YEARS),
  maxAge: limit(0.001, TEN_YEARS),
  maxLag: limit(0.001, TEN_YEARS),
  ignoreExpiry: must('true or false', (value) => typeof value === 'boolean'),
  maxPrefixLength: members({ ipv4: whole(PREFIX_LIMIT_RANGES.ipv4), ipv6: whole(PREFIX_LIMIT_RANGES.ipv6) }, [
    'ipv4',
    'ipv6',
  ]),
};

export function checkCacheOptions(options: CacheOptions): void {
  members(CHECKS, ['listen'])(options, 'options');
}
