// Linux takes up to 4 MB from a writer whose peer has stopped reading, and charges the process's container for it. A
// smaller send buffer would slow a distant peer, since it also holds the bytes in flight. TCP_NOTSENT_LOWAT bounds only
// those that have not been sent. Node.js cannot set it, so this goes through the optional package koffi.

import { createRequire } from 'node:module';
import type { Socket } from 'node:net';

/** The kernel may go past this by one segment of up to 64 KiB. */
const UNSENT_BYTES = 32 * 1024;

// From Linux's headers.
const IPPROTO_TCP = 6;
const TCP_NOTSENT_LOWAT = 25;

type SetOption = (fd: number, level: number, name: number, value: Int32Array, length: number) => number;

/** Null where it cannot be had. */
let setOption: SetOption | null | undefined;

function loadSetOption(): SetOption | null {
  if (process.platform !== 'linux') return null;
  try {
    return createRequire(import.meta.url)('koffi')
      .load(null)
      .func('int setsockopt(int, int, int, const void *, uint32_t)');
  } catch {
    return null;
  }
}

export function canLimitUnsent(): boolean {
  if (setOption === undefined) setOption = loadSetOption();
  return setOption !== null;
}

/** Give it the TCP socket itself, below any TLS or SSH. Where it cannot be done, the system's setting applies. */
export function limitUnsent(socket: Socket): void {
  const fd = (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;
  if (fd >= 0 && canLimitUnsent()) setOption?.(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, Int32Array.of(UNSENT_BYTES), 4);
}
