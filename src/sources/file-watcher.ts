// Notices that a path has new content, whether by rename, rewrite in place or a swapped symbolic link.
//
// What counts is the file's identity, size and times, which are polled. That works on network mounts, through any
// chain of links, and before the directory exists. Events from the directory only bring the next look forward.

import { type FSWatcher, watch } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';
import { signatureOf } from './load-file.ts';

const POLL_MS = 400;
/** Gathers a burst of directory events into one look. */
const EVENT_MS = 5;
/** How long a change must stand still. A file rewritten in place is probably still being written. */
const SETTLE_MS = { replaced: 20, inPlace: 200 };
/** Nothing in a CSV file shows that it is whole, so its writer must have left it alone for longer than it would pause. */
const UNMARKED_MS = 3000;
/** How long a read that was asked for waits for a write in place to end. */
const MOST_WAIT_MS = 20_000;

interface Look {
  /** Both undefined if there is no file. */
  readonly inode?: bigint;
  readonly regular?: boolean;
  readonly signature: string;
  /** When it was last written to, in Unix milliseconds. */
  readonly written?: number;
  /** It was written to well after it was made. */
  readonly rewritten?: boolean;
  /** Nothing has been done to it since the last write, whereas a writer that has finished may rename it. */
  readonly untouched?: boolean;
}

export async function look(path: string): Promise<Look> {
  try {
    const found = await stat(path, { bigint: true });
    const { ino, mtimeNs, ctimeNs } = found;
    const [made, written] = [Number(found.birthtimeMs), Number(found.mtimeMs)];
    return {
      inode: ino,
      regular: found.isFile(),
      signature: signatureOf(found),
      written,
      rewritten: written - made > SETTLE_MS.replaced,
      untouched: ctimeNs === mtimeNs,
    };
  } catch (error) {
    return { signature: reason(error) };
  }
}

export class FileWatcher {
  readonly #path: string;
  readonly #onChange: () => void;
  readonly #alarm: Alarm;
  #events: FSWatcher | undefined;
  #reported: Look | undefined;
  #last: Look | undefined;
  /** The file that was last seen, and since when it has been so, on the clock of `performance.now`. */
  #seen: { readonly signature: string; readonly since: number } | undefined;
  /** The last that the directory told of this name was that a file was given it, not that the file was written to. */
  #renamed = false;
  /** A change was seen and is being given time to settle, or a look is under way. */
  #busy = false;
  #stopped = false;

  /** `onChange` is called once at the start, and then after each change. */
  constructor(path: string, clock: Clock, onChange: () => void) {
    this.#path = path;
    this.#onChange = onChange;
    this.#alarm = new Alarm(clock);
    void this.#check();
  }

  /**
   * To be called just before the file is read. That may be at any moment, such as on SIGHUP, so it waits for a write in
   * place to end. `unfinished` is set if it has given up. From now on, changes count from the file that it found.
   */
  async beforeReading(hasEndMarker: () => Promise<boolean>): Promise<Look & { readonly unfinished: boolean }> {
    // In real time, as the file's own times are.
    for (const began = performance.now(); ; await sleep(SETTLE_MS.inPlace / 4)) {
      const now = await look(this.#path);
      const still = this.#standstill(now);
      const inPlace = now.regular === true && !this.#renamed;
      const unfinished =
        inPlace &&
        ((now.rewritten === true && still < SETTLE_MS.inPlace) ||
          (now.untouched === true && still < UNMARKED_MS && !(await hasEndMarker())));
      if (unfinished && !this.#stopped && performance.now() - began < MOST_WAIT_MS) continue;
      this.#reported = unfinished ? undefined : now;
      return { ...now, unfinished };
    }
  }

  /** For how many milliseconds the file has not changed. Its own time may be from another machine's clock. */
  #standstill({ signature, written = 0 }: Look): number {
    if (this.#seen?.signature !== signature) {
      const age = this.#seen ? 0 : Math.max(Date.now() - written, -SETTLE_MS.inPlace);
      this.#seen = { signature, since: performance.now() - age };
    }
    return performance.now() - this.#seen.since;
  }

  stop(): void {
    this.#stopped = true;
    this.#alarm.cancel();
    this.#events?.close();
  }

  async #check(): Promise<void> {
    this.#busy = true;
    const now = await look(this.#path);
    if (this.#stopped) return;
    this.#listen();
    const settled = !this.#last || now.signature === this.#last.signature;
    this.#standstill(now);
    // A new file that is seen to grow is being written in place too.
    const inPlace = now.inode === this.#last?.inode;
    if (inPlace && !settled) this.#renamed = false;
    this.#last = now;
    this.#busy = !settled;
    this.#alarm.set(settled ? POLL_MS : SETTLE_MS[inPlace ? 'inPlace' : 'replaced'], () => void this.#check());
    if (!settled || now.signature === this.#reported?.signature) return;
    this.#reported = now;
    this.#onChange();
  }

  #listen(): void {
    try {
      this.#events ??= watch(dirname(this.#path), (event, name) => {
        if (name === basename(this.#path)) this.#renamed = event === 'rename';
        // Writes to a busy neighbour, such as a log, must not keep us looking.
        if (this.#busy || event !== 'rename') return;
        this.#busy = true;
        this.#alarm.set(EVENT_MS, () => void this.#check());
      }).on('error', () => {
        this.#events = undefined;
      });
    } catch {
      // No such directory yet, or no watches left. Polling covers both.
    }
  }
}
