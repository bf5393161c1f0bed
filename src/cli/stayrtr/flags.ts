// StayRTR's flags, as of February 2026 and in Debian's 0.5.1, read as Go's flag package reads them.

import { quote, refuse } from '../../runtime/errors.ts';

/** Each with its default, whose type is the flag's. */
const DEFAULTS = {
  bind: ':8282',
  cache: '',
  checktime: true,
  'disable.aspa': false,
  'disable.bgpsec': false,
  'enable.nodelay': false,
  'enforce.version': false,
  etag: true,
  'export.path': '/rpki.json',
  h: false,
  help: false,
  'last.modified': true,
  'log.verbose': true,
  loglevel: 'info',
  maxconn: 0,
  'metrics.addr': ':9847',
  'metrics.path': '/metrics',
  mime: 'application/json',
  notifications: true,
  protocol: 1,
  refresh: 600,
  'rtr.expire': 7200,
  'rtr.refresh': 3600,
  'rtr.retry': 600,
  slurm: '',
  'slurm.refresh': true,
  'ssh.auth.key.bypass': false,
  'ssh.auth.key.file': '',
  'ssh.auth.password': '',
  'ssh.auth.user': 'rpki',
  'ssh.bind': '',
  'ssh.key': 'private.pem',
  'ssh.method.key': false,
  'ssh.method.password': false,
  'tls.bind': '',
  'tls.cert': '',
  'tls.key': '',
  'update.endpoint': false,
  useragent: '',
  version: false,
};

export type StayrtrFlags = Readonly<typeof DEFAULTS>;

function typed(name: string, text: string, fallback: string | number | boolean): string | number | boolean {
  if (typeof fallback === 'string') return text;
  if (typeof fallback === 'number')
    return /^\d+$/.test(text) ? Number(text) : refuse(`-${name}: ${quote(text)} is not a whole number`);
  if (!/^([01tf]|true|false)$/i.test(text)) refuse(`-${name}: ${quote(text)} is not true or false`);
  return /^[1t]/i.test(text);
}

/** `-flag value`, `-flag=value`, and either with two dashes. A switch takes a value only after `=`. */
export function parseFlags(words: readonly string[]): StayrtrFlags {
  const flags: Record<string, string | number | boolean> = { ...DEFAULTS };
  for (const left = [...words]; left.length > 0 && left.join(' ') !== '--'; ) {
    const [word] = left.splice(0, 1);
    const [, name, attached] = /^--?([^-=][^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    // The word itself is not shown: it may be half of a password.
    if (name === undefined)
      refuse(
        `argument ${words.length - left.length} is not a flag; give the source as -cache PATH, and a switch as -flag=false`,
      );
    if (!Object.hasOwn(DEFAULTS, name)) refuse(`StayRTR has no flag ${quote(`-${name}`)}; see rtrelay stayrtr -help`);
    const text =
      attached ?? (typeof flags[name] === 'boolean' ? 'true' : (left.shift() ?? refuse(`-${name} needs a value`)));
    flags[name] = typed(name, text, flags[name]);
  }
  return flags as StayrtrFlags;
}

export function usage(): string {
  const lines = Object.entries(DEFAULTS).flatMap(([name, value]) =>
    ['h', 'help'].includes(name) ? [] : `  -${name.padEnd(22)}${value}`.trimEnd(),
  );
  return `Usage: rtrelay stayrtr [FLAGS]

Runs the cache with StayRTR's flags, variables and metrics. -cache, or STAYRTR_CACHE, is required. RTRELAY_* variables
set what StayRTR has no flag for.

Flags, and their defaults:
${lines.join('\n')}

Examples:
  rtrelay stayrtr -cache /var/lib/rpki-client/json -bind 192.0.2.10:323
  rtrelay stayrtr -cache http://127.0.0.1:8323/json -metrics.addr= -protocol=2
`;
}
