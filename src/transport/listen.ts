import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { Clock } from '../runtime/clock.ts';
import { reason, systemCode, TransportError } from '../runtime/errors.ts';
import { type Address, type Endpoint, formatAddress, type Transport } from './address.ts';
import { SOCKET_OPTIONS, withDeadline } from './handshake.ts';
import type { Handshake, Link } from './link.ts';
import type { Md5Key, Md5Socket } from './md5.ts';
import { sendQueue, writeQueue } from './send-queue.ts';

export const HANDSHAKE_SECONDS = 30;

/** Routers reconnect in crowds. The kernel lowers this to its own limit. */
export const BACKLOG = 4096;

/** An endpoint to listen on. With a `handle`, a socket is bound to it already, and is used instead of a new one. */
export interface ListenEndpoint extends Endpoint {
  readonly handle?: Socket;
}

export interface Peer extends Endpoint {
  readonly transport: Transport;
  /** Where it connected to. */
  readonly local: Endpoint;
  /** A value that changes whenever the peer takes data. */
  progress(): Promise<string>;
}

interface ListenOptions {
  readonly clock: Clock;
  readonly handshake: Handshake;
  readonly md5Keys?: readonly Md5Key[];
  /** Asked before any handshake. */
  admit?(peer: Peer): boolean;
  onLink(link: Link, peer: Peer): void;
  /** A handshake failed or, with no peer, a connection could not be accepted. */
  onFailure(error: unknown, peer?: Peer): void;
}

export interface Listener {
  /** With the port that was bound. */
  readonly address: Address;
  /** Open now, handshakes included. */
  readonly connections: number;
  /** For a listener that began with keys. */
  setMd5Keys(keys: readonly Md5Key[]): void;
  /** Stops accepting and ends handshakes under way. Links already handed over are not touched. */
  close(): void;
}

/** What to do about a failed bind, as the tail of a message. */
export function listenAdvice(error: unknown): string {
  const code = systemCode(error);
  if (code === 'EADDRINUSE') return '; stop the program that holds it or choose another port';
  if (code === 'EACCES') return '; a port below 1024 needs root or CAP_NET_BIND_SERVICE';
  return '';
}

export function cannotListen(name: string, error: unknown): TransportError {
  const message = `cannot listen on ${name}: ${reason(error)}${listenAdvice(error)}`;
  return new TransportError('listen', message, { cause: error });
}

/** A dual-stack socket reports IPv4 addresses as IPv4-mapped IPv6 addresses. */
export function unmapped(host: string): string {
  return host.replace(/^::ffff:(?=\d+\.)/i, '');
}

export function peerHost({ remoteAddress }: Socket): string | undefined {
  return remoteAddress && unmapped(remoteAddress);
}

function peerOf(socket: Socket, transport: Transport): Peer | undefined {
  const host = peerHost(socket);
  const { remotePort: port, localAddress, localPort } = socket;
  // It has been reset already.
  if (host === undefined || port === undefined || localAddress === undefined || localPort === undefined)
    return undefined;
  const progress = async (): Promise<string> =>
    `${socket.bytesWritten} ${writeQueue(socket)} ${await sendQueue(localPort, port)}`;
  return { transport, host, port, local: { host: unmapped(localAddress), port: localPort }, progress };
}

async function signedSocket({ host, port, ipv6Only }: Address, keys: readonly Md5Key[]): Promise<Md5Socket> {
  return (await import('./md5.ts')).Md5Socket.open(host, (socket) => {
    socket.setKeys(keys);
    socket.bind(port, ipv6Only);
  });
}

export async function listen(
  { handle, ...address }: Address & ListenEndpoint,
  options: ListenOptions,
): Promise<Listener> {
  const shakingHands = new Set<Socket>();
  let connections = 0;
  let signed: Md5Socket | undefined;
  const server = createServer(SOCKET_OPTIONS, (socket) => {
    // The handshake or the link learns of an error when the socket closes.
    socket.on('error', () => {});
    const peer = peerOf(socket, address.transport);
    if (!peer || options.admit?.(peer) === false) {
      socket.destroy();
      return;
    }
    connections++;
    socket.once('close', () => connections--);
    shakingHands.add(socket);
    withDeadline(socket, options.handshake(socket), HANDSHAKE_SECONDS, options.clock)
      .finally(() => shakingHands.delete(socket))
      .then(
        (link) => (server.listening ? options.onLink(link, peer) : link.destroy()),
        (error) => server.listening && options.onFailure(error, peer),
      );
  });
  try {
    // Connections may be waiting already, and the kernel would not have checked their signatures.
    if (handle && options.md5Keys?.length)
      throw new Error('--md5-key cannot protect a socket from systemd; take this address out of the socket unit');
    signed = options.md5Keys?.length ? await signedSocket(address, options.md5Keys) : undefined;
    await once(
      server.listen(
        handle ?? (signed ? { fd: signed.fd } : { host: address.host, port: address.port, ipv6Only: address.ipv6Only }),
        BACKLOG,
      ),
      'listening',
    );
  } catch (error) {
    throw cannotListen(formatAddress(address), error);
  }
  server.on('error', (error) => options.onFailure(error));
  return {
    address: { ...address, port: (server.address() as AddressInfo).port },
    get connections() {
      return connections;
    },
    setMd5Keys: (keys) => signed?.setKeys(keys),
    close() {
      server.close();
      for (const socket of shakingHands) socket.destroy();
    },
  };
}
