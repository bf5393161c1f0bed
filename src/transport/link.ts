import type { Socket } from 'node:net';

export interface LinkEvents {
  /** The bytes are the receiver's to keep. */
  data(bytes: Uint8Array): void;
  /** The peer will send no more, but may still be reading. */
  end(): void;
  /** The last event, sent exactly once. */
  close(error?: Error): void;
}

/** A byte stream to one peer, over any transport. Deadlines are up to its user. */
export interface Link {
  /** Starts delivery. Nothing that arrived earlier is lost, not even the close. */
  start(events: LinkEvents): void;
  pause(): void;
  resume(): void;
  /**
   * Resolves true once the kernel has taken all the bytes, and false if the link closes first; it never rejects.
   * A caller that waits for each write keeps no backlog in this process. `following` promises that at least so many
   * bytes will be written next, without waiting for anything from the peer.
   */
  write(bytes: Uint8Array, following?: number): Promise<boolean>;
  /** Sends what was written, then closes in good order. It waits for the peer, so follow it with a deadline. */
  end(): void;
  /** Closes now, whatever the peer does. */
  destroy(): void;
}

/**
 * Turns a connected socket into a link. It rejects with a `TransportError`, at the latest when the socket closes.
 * The caller owns the deadline, listens for the socket's errors, and destroys it after a rejection.
 */
export interface Handshake {
  (socket: Socket): Promise<Link>;
  /** Whether the credentials that a link came in with, perhaps under earlier settings, would get in now. */
  admits?(link: Link): boolean;
}
