// What the two ends share until the channel is open.

import type { Socket } from 'node:net';
import type { Algorithms, KexAlgorithm } from 'ssh2';
import { InputError, printable, quote, reason, systemCode } from '../../runtime/errors.ts';

export const SUBSYSTEM = 'rpki-rtr';

/** The software name in the version line. */
export const IDENT = 'rtrelay';

/** A login takes a few KiB. This also bounds the replies and the key exchanges that a stranger can ask for. */
const MAX_SETUP_KIB = 256;

/** Group exchange is left out because ssh2's server offers it without implementing it. */
const MODERN = {
  kex: [
    'curve25519-sha256',
    'curve25519-sha256@libssh.org',
    'ecdh-sha2-nistp256',
    'ecdh-sha2-nistp384',
    'ecdh-sha2-nistp521',
    'diffie-hellman-group14-sha256',
    'diffie-hellman-group16-sha512',
  ],
  cipher: [
    'aes128-gcm@openssh.com',
    'aes256-gcm@openssh.com',
    'aes128-ctr',
    'aes192-ctr',
    'aes256-ctr',
    'chacha20-poly1305@openssh.com',
  ],
  hmac: [
    'hmac-sha2-256-etm@openssh.com',
    'hmac-sha2-512-etm@openssh.com',
    'hmac-sha2-256',
    'hmac-sha2-512',
    'hmac-sha1',
  ],
  compress: ['none'],
} satisfies Algorithms;

const LEGACY_KEX: readonly KexAlgorithm[] = ['diffie-hellman-group14-sha1', 'diffie-hellman-group1-sha1'];

/** The key exchanges that --ssh-kex names, or without it all that are allowed. */
function keyExchanges(legacy: boolean, names: readonly string[] | undefined): KexAlgorithm[] {
  const allowed = legacy ? [...MODERN.kex, ...LEGACY_KEX] : MODERN.kex;
  if (!names) return allowed;
  const choices = `choose from ${allowed.join(', ')}`;
  if (names.length === 0) throw new InputError('invalid-argument', `--ssh-kex names no key exchange; ${choices}`);
  return [...new Set(names)].map((name) => {
    const known = allowed.find((kex) => kex === name);
    if (known) return known;
    const problem = LEGACY_KEX.some((kex) => kex === name)
      ? 'uses SHA-1; add --ssh-legacy to allow it'
      : `is not a key exchange that rtrelay has; ${choices}`;
    throw new InputError('invalid-argument', `--ssh-kex ${quote(name)} ${problem}`);
  });
}

export function algorithms(legacy: boolean, kexNames?: readonly string[]): Algorithms {
  const kex = keyExchanges(legacy, kexNames);
  if (!legacy) return { ...MODERN, kex };
  return {
    ...MODERN,
    kex,
    cipher: [...MODERN.cipher, 'aes256-cbc', 'aes192-cbc', 'aes128-cbc', '3des-cbc'],
    hmac: [...MODERN.hmac, 'hmac-sha1-96', 'hmac-md5'],
  };
}

/** An error from ssh2, whose message may be the peer's own text. */
export function describe(error: Error): string {
  return printable(reason(error).replace('Handshake failed: ', '').slice(0, 200));
}

/**
 * Calls `stop` when the setup cannot go on: with the problem, or with none if the peer just left. It may be called more
 * than once. Call this after ssh2 has taken the socket, and call the result when the channel is open.
 */
export function watchSetup(socket: Socket, stop: (problem?: string) => void): () => void {
  const left = (): void => stop();
  // ssh2 ends its side without a word after some violations, and then waits for the peer.
  const ended = (): void => stop('the exchange broke off');
  const count = (): void => {
    if (socket.bytesRead > MAX_SETUP_KIB * 1024) stop(`the peer sent over ${MAX_SETUP_KIB} KiB before any RTR`);
  };
  socket.on('end', left).on('close', left).on('finish', ended).on('data', count);
  if (socket.destroyed) left();
  return () => void socket.off('end', left).off('close', left).off('finish', ended).off('data', count);
}

/** The problem behind an error from ssh2. A reset is only the peer leaving. */
export function problemOf(error: Error): string | undefined {
  return ['ECONNRESET', 'EPIPE'].includes(systemCode(error) ?? '') ? undefined : describe(error);
}
