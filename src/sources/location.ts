// What a SOURCE on the command line stands for.

import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { InputError } from '../runtime/errors.ts';
import { type Address, formatAddress, isAddress, parseAddress } from '../transport/address.ts';

export type Location = {
  /** For messages, logs and metrics. It holds no credentials. */
  readonly name: string;
  /** The same for the same source in any run. It holds no credentials. */
  readonly key: string;
} & (
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'url'; readonly url: string }
  | { readonly kind: 'cache'; readonly address: Address }
);

/** Without user, password or query, any of which may be a secret. */
function publicUrl({ origin, pathname, search }: URL): string {
  return `${origin}${pathname}${search ? '?...' : ''}`;
}

export function parseLocation(text: string): Location {
  if (isAddress(text)) {
    const address = parseAddress(text);
    return { kind: 'cache', address, name: formatAddress(address), key: formatAddress(address) };
  }
  // Taken for a path, it would be printed with its password.
  if (/^\s+https?:|^https?:(?!\/\/)/i.test(text))
    throw new InputError('invalid-argument', 'a URL must begin with exactly http:// or https://');
  const [, scheme] = /^([a-z][\w+.-]+):\/\//i.exec(text) ?? [];
  if (text === '') throw new InputError('invalid-argument', 'a source cannot be empty; give a path or a URL');
  if (text === '-')
    throw new InputError(
      'invalid-argument',
      'standard input cannot be read here; give a path or a URL (./- for a file named -)',
    );
  if (!scheme) return { kind: 'file', path: text, name: text, key: resolve(text) };
  if (!/^https?$/i.test(scheme))
    throw new InputError(
      'invalid-argument',
      `cannot read ${scheme}:// sources; use a path, http(s)://, tcp://, ssh:// or tls://`,
    );
  if (!URL.canParse(text))
    throw new InputError(
      'invalid-argument',
      `an ${scheme}:// source is not a valid URL; percent-encode any special characters`,
    );
  const url = new URL(text);
  const query = url.search && createHash('sha256').update(url.search).digest('hex');
  return { kind: 'url', url: text, name: publicUrl(url), key: publicUrl(url) + query };
}

/** Refuses repeats, and numbers names that differ only in what they hide. */
export function parseLocations(texts: readonly string[]): Location[] {
  return texts.map(parseLocation).map((location, index, all) => {
    const earlier = all.slice(0, index);
    if (earlier.some(({ key }) => key === location.key))
      throw new InputError('invalid-argument', `${location.name} is listed twice`);
    const twins = earlier.filter(({ name }) => name === location.name).length;
    return twins > 0 ? { ...location, name: `${location.name}#${twins + 1}` } : location;
  });
}
