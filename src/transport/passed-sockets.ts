// Listening sockets that systemd opened and handed over, as described in sd_listen_fds(3).

import { lookup } from 'node:dns/promises';
import { fstatSync } from 'node:fs';
import { Socket, SocketAddress } from 'node:net';
import { reason, TransportError } from '../runtime/errors.ts';
import { type Endpoint, formatEndpoint } from './address.ts';

/** The first descriptor after standard input, output and error. */
const FIRST_FD = 3;

export interface PassedSocket {
  readonly fd: number;
  readonly endpoint: Endpoint;
  /** For `server.listen(handle, backlog)`. The server then owns the socket, and closes it. */
  readonly handle: Socket;
}

/** Wraps the descriptor without reading or accepting, so connections that are waiting stay in the kernel's queue. */
function wrap(fd: number): Socket | undefined {
  try {
    return fstatSync(fd).isSocket() ? new Socket({ fd, readable: false, writable: false }) : undefined;
  } catch {
    // It is not open, or it is a datagram socket.
    return undefined;
  }
}

function inspect(fd: number): PassedSocket {
  const handle = wrap(fd);
  const bound = handle?.address();
  if (!handle || !bound || !('port' in bound) || handle.remoteAddress !== undefined) {
    throw new TransportError(
      'listen',
      `descriptor ${fd} from systemd is not a listening TCP socket; the socket unit needs ListenStream=HOST:PORT and Accept=no`,
    );
  }
  return { fd, endpoint: { host: bound.address, port: bound.port }, handle };
}

/** Call it once. Variables that were meant for another process, such as a parent, give no sockets. */
export function passedSockets({ LISTEN_PID, LISTEN_FDS }: Record<string, string | undefined>): PassedSocket[] {
  if (LISTEN_PID !== String(process.pid) || !LISTEN_FDS) return [];
  if (!/^\d{1,3}$/.test(LISTEN_FDS))
    throw new TransportError('listen', 'LISTEN_FDS must be the number of passed sockets, 999 at most');
  return Array.from({ length: Number(LISTEN_FDS) }, (_, index) => inspect(FIRST_FD + index));
}

/** As the kernel would report it after a bind: a name is looked up, and IPv6 is in its shortest form. */
async function boundForm(endpoint: Endpoint): Promise<string> {
  const [host, ...zone] = endpoint.host.split('%');
  const { address, family } = await lookup(host).catch((error) => {
    throw new TransportError('listen', `cannot listen on ${formatEndpoint(endpoint)}: ${reason(error)}`);
  });
  const shortest = new SocketAddress({ address, family: family === 6 ? 'ipv6' : 'ipv4' }).address;
  return formatEndpoint({ host: [shortest, ...zone].join('%'), port: endpoint.port });
}

/**
 * For each endpoint, the socket that is bound to exactly that address, if there is one. A socket that is left over is
 * an error, since routers would connect to it and never get an answer.
 */
export async function matchSockets(
  sockets: readonly PassedSocket[],
  endpoints: readonly Endpoint[],
): Promise<Array<PassedSocket | undefined>> {
  if (sockets.length === 0) return endpoints.map(() => undefined);
  const unused = [...sockets];
  const matches = (await Promise.all(endpoints.map(boundForm))).map((wanted) => {
    const index = unused.findIndex(({ endpoint }) => formatEndpoint(endpoint) === wanted);
    return index < 0 ? undefined : unused.splice(index, 1)[0];
  });
  if (unused.length === 0) return matches;
  throw new TransportError(
    'listen',
    `systemd passed a socket on ${formatEndpoint(unused[0].endpoint)}, but no --listen or --http has that address; write the same address in the socket unit and in the settings`,
  );
}
