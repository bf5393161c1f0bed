// Notices that a path has new content, whether by rename, rewrite in place or a swapped symbolic link.
//
// What counts is the file's identity, size and times, which are polled. That works on network mounts, through any
// chain of links, and before the directory exists. Events from the directory only bring the next look forward.

import { type FSWatcher, watch } from 'node:fs';
import { stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Alarm, type Clock } from '../runtime/clock.ts';
import { reason } from '../runtime/errors.ts';

const POLL_MS = 400;
/** Gathers a burst of directory events into one look. */
const EVENT_MS = 5;
/** How long a change must stand still. A file rewritten in place is probably still being written. */
const SETTLE_MS = { replaced: 20, inPlace: 200 };
/** How often a read that was asked for waits that long for a write in place to end. */
const MOST_WAITS = 25;

interface Look {
  /** Both undefined if there is no file. */
  readonly inode?: bigint;
  readonly regular?: boolean;
  readonly signature: string;
  /** It is not a new file, and was written to a moment ago. */
  readonly maybeUnfinished?: boolean;
}

export async function look(path: string): Promise<Look> {
  try {
    const found = await stat(path, { bigint: true });
    const { dev, ino, size, mtimeNs, ctimeNs } = found;
    const [made, written] = [Number(found.birthtimeMs), Number(found.mtimeMs)];
    return {
      inode: ino,
      regular: found.isFile(),
      signature: `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`,
      maybeUnfinished: written - made > SETTLE_MS.replaced && Math.abs(Date.now() - written) < SETTLE_MS.inPlace,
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
  /** The signature that two looks in a row have found. */
  #stoodStill: string | undefined;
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
   * place to end. `maybeUnfinished` is set if it has given up. From now on, changes count from the file that it found.
   */
  async beforeReading(): Promise<Look> {
    let now = await look(this.#path);
    const mustWait = (): boolean => now.maybeUnfinished === true && now.signature !== this.#stoodStill;
    for (let waits = 0; mustWait() && waits < MOST_WAITS && !this.#stopped; waits++) {
      // In real time, as the file's own times are.
      await sleep(SETTLE_MS.inPlace);
      now = await look(this.#path);
    }
    this.#reported = mustWait() ? undefined : now;
    return { ...now, maybeUnfinished: mustWait() };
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
    if (now.signature === this.#last?.signature) this.#stoodStill = now.signature;
    // A new file that is seen to grow is being written in place too.
    const inPlace = now.inode === this.#last?.inode;
    this.#last = now;
    this.#busy = !settled;
    this.#alarm.set(settled ? POLL_MS : SETTLE_MS[inPlace ? 'inPlace' : 'replaced'], () => void this.#check());
    if (!settled || now.signature === this.#reported?.signature) return;
    this.#reported = now;
    this.#onChange();
  }

  #listen(): void {
    try {
      this.#events ??= watch(dirname(this.#path), (event) => {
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
