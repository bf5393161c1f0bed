// Walks a JSON document of any size in bounded memory, and accepts exactly what `JSON.parse` accepts.
//
// It advances one item at a time. If the window ends inside an item, the item is read again from its start once more
// bytes have come, so the code that reads items never has to stop halfway.

import { CLOSE_ARRAY, CLOSE_OBJECT, Cursor, INCOMPLETE, OPEN_ARRAY, OPEN_OBJECT, PADDING } from './cursor.ts';

/**
 * Called with the cursor on a value, and its member name if it has one. It either reads the whole value, or returns the
 * visitor for the items of that object or array. It must change nothing until it has read all that it needs.
 */
export type Visitor = (cursor: Cursor, name: string) => Visitor | undefined;

export const ignore: Visitor = (cursor) => {
  const byte = cursor.peek();
  if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) return ignore;
  cursor.skip();
  return undefined;
};

/** For one entry of a list, or one string or number anywhere. */
const MAX_ITEM_BYTES = 4 * 1024 * 1024;

/** Bytes taken into the window at once, few enough to stay in the processor's cache. */
const BITE = 128 * 1024;

interface Container {
  readonly closer: number;
  readonly visitor: Visitor;
  first: boolean;
}

export class JsonStream {
  readonly #cursor = new Cursor();
  readonly #open: Container[] = [];
  #root: Visitor | undefined;
  readonly #nextRoot: Visitor | undefined;
  /** Size of the unfinished item when it was last tried. Waiting for twice that keeps retries linear. */
  #tried = 0;
  // Where the current value begins.
  #line = 1;
  #column = 1;

  /** With `several`, further documents may follow the first. */
  constructor(root: Visitor, { several = false } = {}) {
    this.#nextRoot = several ? root : undefined;
    this.#root = root;
  }

  /** Of the value that a visitor was last given. */
  place(): string {
    return `line ${this.#line}, column ${this.#column}`;
  }

  write(chunk: Uint8Array): void {
    const cursor = this.#cursor;
    for (let offset = 0; offset < chunk.length; offset += BITE) {
      this.#append(chunk.subarray(offset, offset + BITE));
      if (cursor.end - cursor.at < Math.min(2 * this.#tried, MAX_ITEM_BYTES)) continue;
      this.#read();
      this.#tried = cursor.end - cursor.at;
      if (this.#tried > MAX_ITEM_BYTES) {
        cursor.refuse('limit', `one entry or value is longer than the limit of ${MAX_ITEM_BYTES / 2 ** 20} MiB`);
      }
    }
  }

  end(): void {
    this.#cursor.final = true;
    this.#read();
  }

  #append(bytes: Uint8Array): void {
    const cursor = this.#cursor;
    const { bytes: old, at, end } = cursor;
    const size = end - at + bytes.length;
    if (size + PADDING > old.length) {
      cursor.bytes = Buffer.allocUnsafeSlow(2 * size + PADDING);
      cursor.view = new DataView(cursor.bytes.buffer);
    }
    if (at > 0 || cursor.bytes !== old) old.copy(cursor.bytes, 0, at, end);
    cursor.bytes.set(bytes, end - at);
    cursor.bytes.fill(0, size, size + PADDING);
    cursor.lineStart -= at;
    cursor.at = 0;
    cursor.end = size;
  }

  #read(): void {
    const cursor = this.#cursor;
    while (this.#root || this.#open.length > 0 || this.#beginsAnother()) {
      cursor.peek();
      const { at, line, lineStart, depth } = cursor;
      try {
        this.#item();
      } catch (error) {
        if (error !== INCOMPLETE) throw error;
        Object.assign(cursor, { at, line, lineStart, depth });
        return;
      }
    }
    cursor.peek();
    if (cursor.at < cursor.end) cursor.fail('the end of the file');
  }

  #beginsAnother(): boolean {
    const cursor = this.#cursor;
    cursor.peek();
    if (cursor.at < cursor.end) this.#root = this.#nextRoot;
    return this.#root !== undefined;
  }

  #item(): void {
    const cursor = this.#cursor;
    const container = this.#open.at(-1);
    if (container && !cursor.more(container.closer, container.first)) {
      this.#open.pop();
      return;
    }
    const name = container?.closer === CLOSE_OBJECT ? cursor.anyName() : '';
    const byte = cursor.peek();
    if (byte === 0) cursor.fail('a value');
    this.#line = cursor.line;
    this.#column = cursor.at - cursor.lineStart + 1;
    const visitor = (container?.visitor ?? this.#root)?.(cursor, name);
    if (container) container.first = false;
    else this.#root = undefined;
    if (!visitor) return;
    cursor.open();
    this.#open.push({ closer: byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY, visitor, first: true });
  }
}
