import type { Server } from 'node:http';
import type { Socket } from 'node:net';

/** At the limit, the connection that has been idle longest makes way, so that idle ones cannot shut out a probe. */
export function limitConnections(server: Server, limit: number): void {
  /** With the number of its requests under way, the least recently used first. */
  const open = new Map<Socket, number>();
  const count = (socket: Socket, step: number): void => {
    const requests = open.get(socket);
    if (requests === undefined) return;
    open.delete(socket);
    open.set(socket, requests + step);
  };
  server.on('connection', (socket: Socket) => {
    open.set(socket, 0);
    socket.once('close', () => open.delete(socket));
    if (open.size <= limit) return;
    // If all others are busy, this finds the new one.
    const [idlest = socket] = [...open].find(([, requests]) => requests === 0) ?? [];
    open.delete(idlest);
    idlest.destroy();
  });
  server.prependListener('request', ({ socket }, response) => {
    count(socket, 1);
    response.once('close', () => count(socket, -1));
  });
}
