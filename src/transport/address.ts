import { isIPv6 } from 'node:net';
import { InputError, quote } from '../runtime/errors.ts';

export const TRANSPORTS = ['tcp', 'ssh', 'tls'] as const;

export type Transport = (typeof TRANSPORTS)[number];

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** For a listener on `[::]`: IPv4 is left to another listener on the same port. */
  readonly ipv6Only?: boolean;
}

/** Where a cache listens. */
export interface Address extends Endpoint {
  readonly transport: Transport;
  /** SSH only. */
  readonly user?: string;
}

export const DEFAULT_SSH_USER = 'rpki';

function matchEndpoint(text: string): Endpoint | undefined {
  const match = /^(?:\[([^\]]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text);
  if (!match || Number(match[3]) > 65_535 || (match[1] && !isIPv6(match[1]))) return undefined;
  return { host: match[1] ?? match[2], port: Number(match[3]) };
}

export function parseEndpoint(text: string): Endpoint {
  const endpoint = matchEndpoint(text);
  if (endpoint) return endpoint;
  throw new InputError('invalid-argument', `${quote(text)} is not HOST:PORT; write 127.0.0.1:9847 or [::1]:9847`);
}

function transportOf(text: string): Transport | undefined {
  return TRANSPORTS.find((transport) => text.toLowerCase().startsWith(`${transport}://`));
}

/** Whether `text` is meant as an address, well formed or not. */
export function isAddress(text: string): boolean {
  return transportOf(text) !== undefined;
}

export function parseAddress(text: string): Address {
  if (/\/\/[^@]*:.*@/.test(text)) {
    throw new InputError('invalid-argument', 'an address cannot hold a password; put the password in a file');
  }
  const transport = transportOf(text);
  const [, user, rest = ''] = /^\w+:\/\/(?:([^@/\s]+)@)?([^/]*)\/?$/.exec(text) ?? [];
  const endpoint = matchEndpoint(rest);
  if (!transport || !endpoint || (user && transport !== 'ssh')) {
    throw new InputError(
      'invalid-argument',
      `${quote(text)} is not an RTR address; write tcp://HOST:PORT, ssh://[USER@]HOST:PORT or tls://HOST:PORT, with IPv6 in brackets`,
    );
  }
  return { transport, ...endpoint, user };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function formatAddress(address: Address): string {
  return `${address.transport}://${address.user ? `${address.user}@` : ''}${formatEndpoint(address)}`;
}
