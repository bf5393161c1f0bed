import { createConnection, type Socket } from 'node:net';
import type { Clock } from '../runtime/clock.ts';
import { InputError, reason, TransportError } from '../runtime/errors.ts';
import type { Endpoint } from './address.ts';
import { SOCKET_OPTIONS, withDeadline } from './handshake.ts';
import type { Handshake, Link } from './link.ts';

interface ConnectOptions {
  readonly clock: Clock;
  readonly handshake: Handshake;
  /** Seconds for connecting and the handshake together. */
  readonly timeout: number;
  readonly md5Key?: string;
  /** Abandons the attempt. It has no effect on the finished link. */
  readonly signal?: AbortSignal;
}

/**
 * For a host with several addresses. Node.js gives up on each but the last after 250 ms, which is less than a long
 * path or one lost packet takes. This allows for two lost packets.
 */
export const ADDRESS_ATTEMPT_MS = 5000;

function cannotConnect(error: unknown): TransportError {
  return new TransportError('connect', `cannot connect: ${reason(error)}`, { cause: error });
}

async function signedConnection(endpoint: Endpoint, key: string): Promise<Socket> {
  const { connectSigned } = await import('./md5.ts');
  return connectSigned(endpoint, key, SOCKET_OPTIONS).catch((error) =>
    Promise.reject(error instanceof InputError ? error : cannotConnect(error)),
  );
}

export async function connect({ host, port }: Endpoint, options: ConnectOptions): Promise<Link> {
  const { clock, handshake, timeout, signal, md5Key } = options;
  signal?.throwIfAborted();
  // A dead first address must leave time for the next.
  const autoSelectFamilyAttemptTimeout = Math.ceil(Math.min(ADDRESS_ATTEMPT_MS, (timeout * 1000) / 2));
  const socket =
    md5Key === undefined
      ? createConnection({ host, port, ...SOCKET_OPTIONS, autoSelectFamilyAttemptTimeout })
      : await signedConnection({ host, port }, md5Key);
  const connected = new Promise<void>((resolve, reject) => {
    socket.once('connect', resolve);
    socket.on('error', (error) => reject(cannotConnect(error)));
    socket.once('close', () => reject(new TransportError('connect', 'the attempt to connect was abandoned')));
  });
  const abandon = (): void => void socket.destroy();
  signal?.addEventListener('abort', abandon);
  if (signal?.aborted) abandon();
  try {
    const link = connected.then(() => handshake(socket));
    return await withDeadline(socket, link, timeout, clock);
  } catch (error) {
    signal?.throwIfAborted();
    // Segments with the wrong signature are dropped without a word.
    if (md5Key !== undefined && error instanceof TransportError && error.code === 'timeout')
      error.message += '; check the TCP-MD5 key';
    throw error;
  } finally {
    signal?.removeEventListener('abort', abandon);
  }
}
