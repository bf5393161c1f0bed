import { ErrorCode } from '../protocol/error-report.ts';
import type { Timers } from '../protocol/pdu.ts';
import type { SnapshotProvider } from '../publish/provider.ts';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason, TransportError } from '../runtime/errors.ts';
import { type Log, throttled } from '../runtime/log.ts';
import { runSliced } from '../runtime/slices.ts';
import { type Address, formatAddress } from '../transport/address.ts';
import { descriptorShares } from '../transport/descriptors.ts';
import type { Handshake, Link } from '../transport/link.ts';
import { type Listener, listen, type Peer } from '../transport/listen.ts';
import type { Md5Key } from '../transport/md5.ts';
import { bestMatch, isWithin } from '../transport/networks.ts';
import { canLimitUnsent, limitUnsent } from '../transport/unsent-limit.ts';
import { type Admission, highestVersionFor, OPEN_ADMISSION } from './admission.ts';
import { type Departure, Departures } from './departures.ts';
import { OLD_TABLE_BYTES, shedOldTables } from './old-tables.ts';
import { type ConnectionContext, RouterConnection } from './router-connection.ts';
import { type Refusal, ServerStatistics } from './statistics.ts';

export interface ServerOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly timers: Timers;
  /** Least seconds between two Serial Notifies to one router. */
  readonly notifyInterval: number;
  /** Send no Serial Notify. */
  readonly silent?: boolean;
  /** Refuse every protocol version but the highest. */
  readonly onlyHighestVersion?: boolean;
  /** The least budget for tables that only unfinished downloads keep. */
  readonly oldTableBytes?: number;
}

/** How a listener authenticates routers. */
export interface Security {
  readonly handshake: Handshake;
  /** With any, only the routers that they are for may connect. */
  readonly md5Keys?: readonly Md5Key[];
}

export type Farewell = 'close' | 'restart' | 'flush';

const FAREWELLS = {
  close: undefined,
  restart: { code: ErrorCode.CacheRestart, text: 'the cache is restarting' },
  flush: { code: ErrorCode.CacheShutdown, text: 'the cache is shutting down' },
};

const NO_UNSENT_LIMIT =
  'without the optional package koffi, each router that stops reading can hold megabytes of kernel memory; ' +
  'install rtrelay without --omit=optional, or set the sysctl net.ipv4.tcp_notsent_lowat to 32768';

const LOG_LINES_PER_MINUTE = 60;
const REMEMBERED_ERRORS = 1000;
/** Downloads that begin within this time share one check of the memory that they keep. */
const SHED_DELAY_MS = 100;

interface BoundListener {
  listener?: Listener;
  security: Security;
}

/** The listeners and the routers connected through them. */
export class RtrServer {
  readonly statistics = new ServerStatistics();
  readonly #context: ConnectionContext;
  readonly #listeners: BoundListener[] = [];
  readonly #routers = new Map<RouterConnection, { bound: BoundListener; link: Link }>();
  readonly #descriptorRoom = descriptorShares().routers;
  readonly #shedding: Alarm;
  /** A fatal error ends its connection, so it is kept by address, to be shown when the router is back. */
  readonly #lastErrors = new Map<string, RouterConnection['lastError']>();
  readonly #departures: Departures;
  #admission = OPEN_ADMISSION;
  #onEmpty: (() => void) | undefined;

  constructor(provider: SnapshotProvider, options: ServerOptions) {
    this.#shedding = new Alarm(options.clock);
    this.#departures = new Departures(options.clock);
    const shed = (): void =>
      shedOldTables(this.routers, provider.snapshot?.full, options.oldTableBytes ?? OLD_TABLE_BYTES);
    this.#context = {
      ...options,
      log: throttled(options.log, options.clock, LOG_LINES_PER_MINUTE),
      statistics: this.statistics,
      provider,
      onDownload: () => this.#shedding.pending || this.#shedding.set(SHED_DELAY_MS, shed),
      onClose: (router, why) => {
        this.#departures.add(router, why);
        this.#routers.delete(router);
        this.#rememberError(router);
        if (this.#routers.size === 0) this.#onEmpty?.();
      },
    };
    provider.on('snapshot', () => {
      shed();
      void this.#wakeAll();
    });
    // A router that is merely told No Data would go on using what it has, and not turn to another cache.
    provider.on('suspended', () => {
      for (const router of this.routers) if (router.lastQuery) router.leave('the cache had no fresh table');
    });
  }

  get routers(): RouterConnection[] {
    return [...this.#routers.keys()];
  }

  get gone(): Departure[] {
    return this.#departures.list(this.routers);
  }

  /** Of an earlier connection from this address. */
  lastErrorOf(host: string): RouterConnection['lastError'] {
    return this.#lastErrors.get(host);
  }

  /** Resolves with the address that was bound. */
  async listen(address: Address, security: Security): Promise<Address> {
    if (!canLimitUnsent() && process.platform === 'linux' && this.#listeners.length === 0)
      this.#context.log.info({}, NO_UNSENT_LIMIT);
    const bound: BoundListener = { security };
    bound.listener = await listen(address, {
      clock: this.#context.clock,
      md5Keys: security.md5Keys,
      admit: (peer) => this.#admit(peer, bound),
      handshake: (socket) => {
        limitUnsent(socket);
        return bound.security.handshake(socket);
      },
      onLink: (link, peer) => this.#accept(link, peer, bound),
      onFailure: (error, peer) => this.#failed(error, peer),
    });
    this.#listeners.push(bound);
    return bound.listener.address;
  }

  /** `securities` are for the listeners in order. Routers that could not connect now are dropped. */
  configure(admission: Admission, securities: readonly Security[] = []): void {
    this.#admission = admission;
    if (admission.maxRouters > this.#descriptorRoom) {
      this.#context.log.warn(
        {},
        `the limit on open files leaves room for only ${this.#descriptorRoom} routers; raise it with ulimit -n or LimitNOFILE`,
      );
    }
    for (const [index, security] of securities.entries()) {
      this.#listeners[index].listener?.setMd5Keys(security.md5Keys ?? []);
      this.#listeners[index].security = security;
    }
    for (const [router, { bound, link }] of this.#routers) {
      if (!this.#stillWelcome(link, router.peer, bound)) router.drop('it is no longer allowed');
    }
  }

  /** Stops listening, and closes each connection after its response under way or after `seconds`. */
  async shutDown(farewell: Farewell, seconds: number): Promise<void> {
    for (const { listener } of this.#listeners) listener?.close();
    const deadline = new Alarm(this.#context.clock);
    await new Promise<void>((resolve) => {
      this.#onEmpty = resolve;
      deadline.set(seconds * 1000, resolve);
      for (const router of this.routers) router.leave('the cache stopped', FAREWELLS[farewell]);
      if (this.#routers.size === 0) resolve();
    });
    deadline.cancel();
    this.close();
  }

  close(): void {
    this.#shedding.cancel();
    for (const { listener } of this.#listeners.splice(0)) listener?.close();
    for (const router of this.routers) router.destroy();
  }

  /** Each Serial Notify is a system call, and there may be ten thousand. */
  #wakeAll(): Promise<void> {
    const { routers } = this;
    return runSliced(
      (function* () {
        for (const router of routers) yield router.wake();
      })(),
    );
  }

  #rememberError({ peer, lastError }: RouterConnection): void {
    if (!lastError) return;
    this.#lastErrors.delete(peer.host);
    this.#lastErrors.set(peer.host, lastError);
    const [oldest] = this.#lastErrors.keys();
    if (this.#lastErrors.size > REMEMBERED_ERRORS) this.#lastErrors.delete(oldest);
  }

  #allows({ host }: Peer, { security: { md5Keys } }: BoundListener): boolean {
    const { allow } = this.#admission;
    // The kernel lets a peer that has no key connect unsigned.
    return (
      (allow.length === 0 || isWithin(allow, host)) && (!md5Keys?.length || bestMatch(md5Keys, host) !== undefined)
    );
  }

  #stillWelcome(link: Link, peer: Peer, bound: BoundListener): boolean {
    return this.#allows(peer, bound) && (bound.security.handshake.admits?.(link) ?? true);
  }

  #admit(peer: Peer, bound: BoundListener): boolean {
    const limit = Math.min(this.#admission.maxRouters, this.#descriptorRoom);
    const open = this.#listeners.reduce((sum, { listener }) => sum + (listener?.connections ?? 0), 0);
    const refusal: Refusal | undefined = !this.#allows(peer, bound)
      ? 'not-allowed'
      : open >= limit
        ? 'too-many'
        : undefined;
    if (!refusal) return true;
    this.statistics.refused[refusal]++;
    const why =
      refusal === 'too-many'
        ? `the limit of ${limit} routers is reached`
        : 'its address is not in --allow, or has no --md5-key';
    this.#context.log.warn({ router: formatAddress(peer) }, `refused a connection: ${why}`);
    return false;
  }

  #accept(link: Link, peer: Peer, bound: BoundListener): void {
    const router = new RouterConnection(link, peer, highestVersionFor(this.#admission, peer.host), this.#context);
    this.#routers.set(router, { bound, link });
    this.statistics.connections++;
    // The settings may have been reloaded during its handshake.
    if (!this.#stillWelcome(link, peer, bound)) router.drop('it is no longer allowed');
  }

  #failed(error: unknown, peer: Peer | undefined): void {
    const code = error instanceof TransportError ? error.code : undefined;
    if (code === 'authentication') this.statistics.loginFailures++;
    const fields = { router: peer && formatAddress(peer) };
    this.#context.log[code === 'closed' ? 'debug' : 'warn'](fields, `could not accept a router: ${reason(error)}`);
  }
}
