// The proxy variables, read as curl reads them.

import { InputError } from '../runtime/errors.ts';
import { isWithin, parseNetwork } from '../transport/networks.ts';

export interface ProxyVariables {
  readonly HTTP_PROXY?: string;
  readonly HTTPS_PROXY?: string;
  /** For a scheme that has no variable of its own. */
  readonly ALL_PROXY?: string;
  readonly NO_PROXY?: string;
}

/** `entry` is `*`, an address, a network, or a domain with its subdomains; all but a network may have a port. */
function exempts(entry: string, url: URL): boolean {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const [, name = entry, port] = /^\[?(.*?)\]?(?:(?<=^[^:]*|\]):(\d+))?$/.exec(entry) ?? [];
  if (port && port !== (url.port || (url.protocol === 'https:' ? '443' : '80'))) return false;
  try {
    return isWithin([parseNetwork(name)], host);
  } catch {
    return name === '*' || `.${host}`.endsWith(`.${name.replace(/^\*?\./, '').toLowerCase()}`);
  }
}

/** The proxy to reach `url` through, and the variable that names it. */
export function proxyFor(url: URL, variables: ProxyVariables = {}): { uri: string; variable: string } | undefined {
  const own = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const variable = variables[own] ? own : 'ALL_PROXY';
  const value = variables[variable];
  // ALL_PROXY is often set for the sake of other programs, to a kind of proxy that rtrelay does not speak to.
  if (variable === 'ALL_PROXY' && /^socks\w*:\/\//i.test(value ?? '')) return undefined;
  if (!value || variables.NO_PROXY?.split(/[\s,]+/).some((entry) => entry && exempts(entry, url))) return undefined;
  const uri = value.includes('://') ? value : `http://${value}`;
  // The value is not shown, since it may hold a password.
  if (!/^https?:/i.test(uri) || !URL.canParse(uri))
    throw new InputError('invalid-argument', `${variable} must be like http://HOST:PORT`);
  return { uri, variable };
}
