import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';

/**
 * Has a server speak HTTPS, with the certificate that is current at each connection. Node.js's own HTTPS server shows
 * a connection only after its handshake, which would leave handshakes outside the limit on connections, the time limits
 * and the closing. Call this after everything that listens for connections has been added.
 */
export function serveOverTls(server: Server, current: () => SecureContext): void {
  const listeners = server.listeners('connection');
  server.removeAllListeners('connection').on('connection', (socket: Socket) => {
    const secure = new TLSSocket(socket, { isServer: true, secureContext: current() });
    for (const listener of listeners) listener.call(server, secure);
  });
}
