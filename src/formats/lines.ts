const LF = 0x0a;
const CR = 0x0d;

export const MAX_LINE_BYTES = 64 * 1024;

interface LineEvents {
  /** Without its ending. The bytes may be overwritten once this returns. */
  line(bytes: Buffer, start: number, end: number): void;
  /** Instead of `line`, as soon as one is past the limit. */
  tooLong(): void;
}

/** Cuts bytes into lines ended by LF, CRLF or CR. */
export class LineSplitter {
  /** Of the line being reported, from 1. */
  number = 1;
  readonly #events: LineEvents;
  readonly #limit: number;
  readonly #partial: Buffer;
  /** Bytes of the current line in earlier chunks. Past the limit they are only counted. */
  #carried = 0;
  #afterCr = false;

  constructor(events: LineEvents, limit = MAX_LINE_BYTES) {
    this.#limit = limit;
    this.#partial = Buffer.allocUnsafe(limit);
    this.#events = events;
  }

  /** Whether the input so far stops inside a line. */
  get unfinished(): boolean {
    return this.#carried > 0;
  }

  write(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    let start = this.#afterCr && bytes[0] === LF ? 1 : 0;
    for (let at = start; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte > CR || (byte !== LF && byte !== CR)) continue;
      if (this.#carried === 0 && at - start <= this.#limit) {
        this.#events.line(bytes, start, at);
      } else {
        this.#carry(bytes, start, at);
        this.end();
      }
      this.number++;
      if (byte === CR && at + 1 < bytes.length && bytes[at + 1] === LF) at++;
      start = at + 1;
    }
    this.#carry(bytes, start, bytes.length);
    this.#afterCr = bytes[bytes.length - 1] === CR;
  }

  /** Reports a last line that has no ending. */
  end(): void {
    const length = this.#carried;
    this.#carried = 0;
    if (length > 0 && length <= this.#limit) this.#events.line(this.#partial, 0, length);
  }

  #carry(bytes: Buffer, start: number, end: number): void {
    const before = this.#carried;
    this.#carried += end - start;
    if (this.#carried <= this.#limit) bytes.copy(this.#partial, before, start, end);
    else if (before <= this.#limit) this.#events.tooLong();
  }
}
