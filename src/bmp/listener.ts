// The station's sockets. It never writes to a router and never half-closes, since some routers then hang up.

import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { InputError, reason } from '../runtime/errors.ts';
import { parsePrefix } from '../table/prefix.ts';
import { type Endpoint, formatEndpoint } from '../transport/address.ts';
import { listenAdvice, peerHost } from '../transport/listen.ts';
import { isWithin } from '../transport/networks.ts';
import type { Monitor } from './monitor.ts';
import type { Router } from './router.ts';
import type { Moment, Settings } from './settings.ts';
import type { CloseCause } from './state.ts';

const LOOPBACK = ['127.0.0.0/8', '::1/128'].map(parsePrefix);
/** BMP has no keepalive of its own. */
const KEEPALIVE_MS = 60_000;
/** Between two reports. Past this, only routers whose routes are lost are named. */
const MOST_NOTICES = 1000;

interface Closing {
  readonly address: string;
  readonly name: string;
  readonly cause: CloseCause;
  readonly reason: string;
  readonly hadPeers: boolean;
}

export interface Closings {
  readonly notices: readonly Closing[];
  readonly counts: Readonly<Partial<Record<CloseCause, number>>>;
}

/** BMP has no login, so the address is all there is to go by. */
export function mayConnect(host: string, allow: Settings['allow']): boolean {
  return isWithin([...LOOPBACK, ...allow], host);
}

export class BmpListener {
  readonly #settings: Settings;
  readonly #monitor: Monitor;
  readonly #server: Server;
  readonly #sockets = new Map<Router, Socket>();
  #moment: Moment;
  #notices: Closing[] = [];
  #counts: Partial<Record<CloseCause, number>> = {};

  constructor(settings: Settings, monitor: Monitor, moment: Moment) {
    this.#settings = settings;
    this.#monitor = monitor;
    this.#moment = moment;
    const options = { allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MS };
    this.#server = createServer(options, (socket) => this.#accept(socket));
  }

  /** Gives what was bound, or why nothing could be. */
  async listen(): Promise<Endpoint | string> {
    const { listen } = this.#settings;
    try {
      await once(this.#server.listen({ host: listen.host, port: listen.port }), 'listening');
    } catch (error) {
      return `cannot listen for BMP on ${formatEndpoint(listen)}: ${reason(error)}${listenAdvice(error)}`;
    }
    // A connection that could not be accepted is tried again by its router.
    this.#server.on('error', () => {});
    return { host: listen.host, port: (this.#server.address() as AddressInfo).port };
  }

  setTime(moment: Moment): void {
    this.#moment = moment;
    const seconds = this.#settings.times.firstMessage;
    for (const router of this.#sockets.keys())
      if (!router.hasSpoken && moment.elapsed - router.connected.elapsed >= seconds * 1000)
        this.#close(router, 'broken', `it sent no BMP message in ${seconds} s`);
  }

  /** Those since the last call. */
  takeClosings(): Closings {
    const closings = { notices: this.#notices, counts: this.#counts };
    this.#notices = [];
    this.#counts = {};
    return closings;
  }

  #accept(socket: Socket): void {
    const host = peerHost(socket);
    const { allow, limits } = this.#settings;
    const refuse = (address: string, cause: CloseCause, why: string): void => {
      socket.destroy();
      this.#note({ address, name: address, cause, reason: why, hadPeers: false });
    };
    socket.on('error', () => {});
    // It has been reset already.
    if (host === undefined) socket.destroy();
    else if (!mayConnect(host, allow))
      refuse(host, 'not-allowed', 'its address is not allowed; add it with --bmp-allow');
    else if (this.#sockets.size >= limits.routers)
      refuse(host, 'limit', `the station already has its limit of ${limits.routers} routers`);
    else this.#serve(socket, this.#monitor.connect({ host, port: socket.remotePort ?? 0 }, this.#moment));
  }

  #serve(socket: Socket, router: Router): void {
    const { session } = router;
    this.#sockets.set(router, socket);
    socket.on('data', (chunk) => {
      if (socket.destroyed) return;
      try {
        router.write(chunk);
      } catch (error) {
        // Anything else may have left the shared tables wrong, so it ends the thread, which is started afresh.
        if (!(error instanceof InputError)) throw error;
        this.#close(router, error.code === 'limit' ? 'limit' : 'broken', error.message);
      }
      if (session.termination) this.#close(router, 'ended', `the router ended the session (${session.termination})`);
    });
    socket.on('error', (error) => this.#close(router, 'ended', reason(error)));
    socket.on('end', () =>
      this.#close(
        router,
        'ended',
        `the router closed it${session.framer.held > 0 ? ' in the middle of a message' : ''}`,
      ),
    );
  }

  #close(router: Router, cause: CloseCause, why: string): void {
    this.#sockets.get(router)?.destroy();
    if (!this.#sockets.delete(router)) return;
    const { address, name, session } = router;
    this.#note({ address, name, cause, reason: why, hadPeers: session.peerCount > 0 });
    this.#monitor.disconnect(router);
  }

  #note(closing: Closing): void {
    this.#counts[closing.cause] = (this.#counts[closing.cause] ?? 0) + 1;
    if (this.#notices.length < (closing.hadPeers ? 2 : 1) * MOST_NOTICES) this.#notices.push(closing);
  }
}
