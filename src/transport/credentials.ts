import type { Address } from './address.ts';
import type { Handshake } from './link.ts';
import { tcpHandshake } from './socket-link.ts';
import type { TlsCredentials } from './tls.ts';

/** How a client proves who it is, and knows the cache. These are contents, not file names. */
export interface Credentials extends TlsCredentials {
  /** SSH: a private key. */
  readonly identity?: string | Uint8Array;
  /** SSH: a password. */
  readonly password?: string;
  /** SSH: the text of a known_hosts file. */
  readonly knownHosts?: string;
  /** SSH: the cache's host key, as `SHA256:...`. */
  readonly hostKey?: string;
  /** TCP-MD5, on Linux: the key shared with the cache, as text or as `hex:` and hexadecimal digits. */
  readonly md5Key?: string;
}

/** Loads only the transport that `address` needs. */
export async function clientHandshake(address: Address, credentials: Credentials): Promise<Handshake> {
  if (address.transport === 'tcp') return tcpHandshake;
  if (address.transport === 'tls') return (await import('./tls.ts')).tlsClientHandshake(address, credentials);
  return (await import('./ssh/client.ts')).sshClientHandshake(address, credentials);
}
