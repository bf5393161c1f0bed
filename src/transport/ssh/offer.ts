// What a client offers when it connects. ssh2 says only that nothing matched, so the offer is read here a second time.

import type { Socket } from 'node:net';
import { quote } from '../../runtime/errors.ts';

/** The version line and one packet of the size that every peer must take (RFC 4253 sections 4.2 and 6.1). */
const MAX_OPENING = 255 + 35_000;

/** Characters shown of each list. OpenSSH's longest fits. */
const MAX_SHOWN = 600;

const SSH_MSG_KEXINIT = 20;

/** Where the lists start in that packet: after its length, padding length, type and cookie. */
const LISTS_OFFSET = 4 + 1 + 1 + 16;

/** The first lists of SSH_MSG_KEXINIT (RFC 4253 section 7.1). Most come twice, once for each direction. */
const LISTS = ['key exchanges', 'host keys', 'ciphers', 'ciphers', 'MACs', 'MACs', 'compression', 'compression'];

/** The lists that arrived whole, without repeats. */
function describeLists(packets: Buffer): string[] {
  let start = 0;
  while (start + LISTS_OFFSET <= packets.length && packets[start + 5] !== SSH_MSG_KEXINIT) {
    start += 4 + packets.readUInt32BE(start);
  }
  const lists = new Set<string>();
  let offset = start + LISTS_OFFSET;
  for (const name of LISTS) {
    if (offset + 4 > packets.length) break;
    const end = offset + 4 + packets.readUInt32BE(offset);
    if (end > packets.length) break;
    lists.add(`${name} ${quote(packets.toString('latin1', offset + 4, end), MAX_SHOWN)}`);
    offset = end;
  }
  return [...lists];
}

/** Keeps the start of a connection, which is not yet encrypted, until `forget` is called. */
export class Offer {
  readonly #socket: Socket;
  #opening = Buffer.alloc(0);

  readonly #keep = (bytes: Buffer): void => {
    const room = MAX_OPENING - this.#opening.length;
    if (room > 0) this.#opening = Buffer.concat([this.#opening, bytes.subarray(0, room)]);
  };

  constructor(socket: Socket) {
    this.#socket = socket;
    // Ahead of ssh2, which reports a mismatch from inside its own listener.
    socket.prependListener('data', this.#keep);
  }

  /** The client's software and algorithms, safe to log. Nothing if it has not named any algorithms. */
  describe(): string | undefined {
    const lineEnd = this.#opening.indexOf('\n');
    const lists = lineEnd < 0 ? [] : describeLists(this.#opening.subarray(lineEnd + 1));
    if (lists.length === 0) return undefined;
    return `the client ${quote(this.#opening.toString('latin1', 0, lineEnd).trim())} offered ${lists.join(', ')}`;
  }

  forget(): void {
    this.#socket.off('data', this.#keep);
    this.#opening = Buffer.alloc(0);
  }
}
