// ssh2's channel cannot be trusted as a stream: its back-pressure ignores the socket and key exchanges, it lets a peer
// overrun the window, and it loses callbacks when the connection dies. So the channel is always read, one packet is
// written at a time, and the socket alone decides when the link is over.

import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Channel } from 'ssh2';
import { systemCode, TransportError } from '../../runtime/errors.ts';
import type { Link, LinkEvents } from '../link.ts';
import { describe } from './setup.ts';

const KIB = 1024;

/** The payload that every peer must take (RFC 4253 section 6.1), and all that a stalled one pins. */
const PIECE = 32 * KIB;

/**
 * BIRD takes 4 KiB from libssh each time that the socket is readable. What libssh holds beyond that when the socket runs
 * dry stays unread, and the sync hangs. So every response ends in packets too small to leave that much behind. Only its
 * end does, because OpenSSH's client takes about as long over a small packet as over a full one.
 */
const TAIL = { bytes: 4 * KIB, piece: 256 };

/** Undelivered input at which the socket stops being read. */
const PAUSE_INPUT = 64 * KIB;

/** A write that waits for the peer's window has to read on past that, up to here. */
const MAX_INPUT = 1024 * KIB;

/** Roughly what a queued message costs besides its bytes. */
const MESSAGE_COST = 128;

/** Data never comes near this, so it is reached only by asking for replies and not reading them. */
const MAX_OUTPUT = 256 * KIB;

const NOTHING = new Uint8Array(0);

/** Private to ssh2, whose version is pinned. */
interface ChannelInternals {
  readonly incoming: { readonly state: string };
  readonly outgoing: { readonly window: number; readonly packetSize: number };
  /** The queue holds packets back during a key exchange. */
  readonly _client: { readonly _protocol: { readonly _queue?: unknown } };
}

/** A link over the one channel of an SSH connection, at either end. */
export class ChannelLink implements Link {
  readonly #socket: Socket;
  readonly #channel: Channel & ChannelInternals;
  #events: LinkEvents | undefined;
  #input: Uint8Array[] = [];
  #inputCost = 0;
  #paused = false;
  #peerEnded = false;
  #endDelivered = false;
  #closed = false;
  #failure: Error | undefined;
  /** Whether the close may overtake input that is held by a pause, as a reset does over TCP. */
  #aborted = false;
  #writes = Promise.resolve(true);
  #ending = false;
  #needsPeer = false;
  #wake = (): void => {};

  constructor(socket: Socket, connection: EventEmitter & { end(): void }, channel: Channel) {
    this.#socket = socket;
    this.#channel = channel as Channel & ChannelInternals;
    const peerEnded = (): void => {
      this.#peerEnded ||= !this.#closed;
      this.#changed();
    };
    connection.on('error', (error: Error) => {
      // Peers close the channel and hang up without waiting for our reply, which then meets a reset.
      if (this.#channel.incoming.state === 'closed') socket.destroy();
      else this.#fail(systemCode(error) ? error : describe(error));
    });
    connection.on('handshake', () => this.#wake());
    channel.on('data', (bytes: Buffer) => this.#receive(bytes));
    channel.on('end', peerEnded);
    channel.on('close', () => connection.end());
    if (!channel.server) channel.stderr.on('data', () => {});
    socket.on('data', () => {
      if (socket.writableLength > MAX_OUTPUT) this.#fail('the peer sends requests and does not read the replies');
    });
    socket.on('finish', peerEnded);
    socket.on('end', () => {
      // SSH has no half-closed TCP: ssh2 has dropped its keys by now.
      socket.destroy();
      peerEnded();
    });
    socket.on('close', () => {
      this.#closed = true;
      this.#changed();
    });
    if (this.#channel.outgoing.packetSize === 0) this.#fail('the peer allows no data in a packet');
  }

  start(events: LinkEvents): void {
    this.#events = events;
    queueMicrotask(() => this.#deliver());
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    queueMicrotask(() => this.#deliver());
  }

  write(bytes: Uint8Array, following = 0): Promise<boolean> {
    if (this.#ending) return Promise.resolve(false);
    this.#writes = this.#writes.then(async () => {
      const sent = await this.#send(bytes, following);
      if (!sent) this.#abort();
      return sent;
    });
    return this.#writes;
  }

  end(): void {
    if (this.#ending) return;
    this.#ending = true;
    this.resume();
    void this.#writes.then(() => {
      if (!this.#writable) return;
      // Without an exit status `ssh -s` reports a failure.
      if (this.#channel.server) (this.#channel as Channel & { exit(status: number): void }).exit(0);
      this.#channel.end();
    });
  }

  destroy(): void {
    this.#input = [];
    this.#endDelivered = true;
    this.#abort();
  }

  get #writable(): boolean {
    return this.#socket.writable;
  }

  #abort(): void {
    this.#aborted = true;
    this.#socket.destroy();
    queueMicrotask(() => this.#changed());
  }

  #fail(problem: Error | string): void {
    if (this.#aborted) return;
    this.#failure = typeof problem === 'string' ? new TransportError('closed', `SSH failed: ${problem}`) : problem;
    this.#abort();
  }

  #changed(): void {
    this.#wake();
    this.#deliver();
  }

  #receive(bytes: Uint8Array): void {
    if (this.#aborted) return;
    if (this.#events && !this.#paused && this.#input.length === 0) {
      this.#events.data(bytes);
      return;
    }
    // A copy, because a view of one byte can pin a whole read.
    this.#input.push(new Uint8Array(bytes));
    this.#inputCost += bytes.length + MESSAGE_COST;
    if (this.#inputCost > MAX_INPUT) this.#fail('the peer keeps sending and does not read');
    this.#regulate();
  }

  #deliver(): void {
    const events = this.#events;
    if (!events) return;
    while (!this.#paused) {
      const bytes = this.#input.shift();
      if (!bytes) break;
      this.#inputCost -= bytes.length + MESSAGE_COST;
      events.data(bytes);
    }
    this.#regulate();
    if (this.#input.length === 0 && this.#peerEnded && !this.#endDelivered) {
      this.#endDelivered = true;
      events.end();
    }
    if (this.#closed && (this.#input.length === 0 || this.#aborted)) {
      this.#events = undefined;
      this.#input = [];
      events.close(this.#failure);
    }
  }

  #regulate(): void {
    if (this.#inputCost > PAUSE_INPUT && !this.#needsPeer) this.#socket.pause();
    else this.#socket.resume();
  }

  async #send(bytes: Uint8Array, following: number): Promise<boolean> {
    const socket = this.#socket;
    const channel = this.#channel;
    const held = (): boolean => channel._client._protocol._queue !== undefined;
    for (let offset = 0; offset < bytes.length && this.#writable; ) {
      const beforeTail = bytes.length + following - offset - TAIL.bytes;
      const size = Math.min(PIECE, Math.max(beforeTail, TAIL.piece), channel.outgoing.packetSize);
      const piece = bytes.subarray(offset, offset + size);
      offset += size;
      const fits = piece.length <= channel.outgoing.window;
      // Without its native binding, ssh2 writes a packet in three parts.
      socket.cork();
      const taken = this.#expect((done) => channel.write(piece, done));
      socket.uncork();
      await this.#until(() => taken() && !held(), !fits || held());
      if (this.#writable && socket.writableLength > 0) {
        await this.#until(this.#expect((done) => socket.write(NOTHING, done)));
      }
    }
    return this.#writable;
  }

  /** Starts an action whose callback may never come, and returns a test of whether it has. */
  #expect(action: (done: () => void) => void): () => boolean {
    let called = false;
    action(() => {
      called = true;
      this.#wake();
    });
    return () => called;
  }

  async #until(condition: () => boolean, needsPeer = false): Promise<void> {
    while (this.#writable && !condition()) {
      this.#needsPeer = needsPeer;
      this.#regulate();
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    this.#needsPeer = false;
  }
}
