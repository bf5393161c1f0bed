// Node.js has no Unix datagram sockets, so this goes through the C library.

import { closeSync } from 'node:fs';

// From Linux's headers.
const AF_UNIX = 1;
const SOCK_DGRAM_NONBLOCK_CLOEXEC = 0x2 | 0x800 | 0x8_0000;

type Call = (...parameters: Array<number | Uint8Array>) => number;

let calls: Promise<Record<'socket' | 'sendto', Call>> | undefined;

async function loadCalls(): NonNullable<typeof calls> {
  // Not a literal, so that the build does not need the optional package.
  const name: string = 'koffi';
  const libc: { func(prototype: string): Call } = (await import(name)).default.load(null);
  return {
    socket: libc.func('int socket(int, int, int)'),
    sendto: libc.func('long sendto(int, const void *, size_t, int, const void *, uint32_t)'),
  };
}

/**
 * Sends one datagram to a path, or to an abstract name that is written with `@` in front. It never blocks. The result
 * is false if that failed: the receiver is missing or full, or the optional package koffi is not installed.
 */
export async function sendDatagram(name: string, text: string): Promise<boolean> {
  if (process.platform !== 'linux') return false;
  calls ??= loadCalls();
  const libc = await calls.catch(() => undefined);
  const fd = libc?.socket(AF_UNIX, SOCK_DGRAM_NONBLOCK_CLOEXEC, 0) ?? -1;
  if (!libc || fd < 0) return false;
  try {
    // Every byte of an abstract name counts, so the address is not padded.
    const family = new Uint8Array(Uint16Array.of(AF_UNIX).buffer);
    const address = Buffer.concat([family, Buffer.from(name.replace(/^@/, '\0'))]);
    const bytes = Buffer.from(text);
    return libc.sendto(fd, bytes, bytes.length, 0, address, address.length) >= 0;
  } finally {
    closeSync(fd);
  }
}
