import { closeSync, fstatSync, openSync } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { InputError } from '../../runtime/errors.ts';
import { lockDirectory } from './lock.ts';

/** The state directory, for as long as it is the one that this process locked. */
export class StateDirectory {
  readonly path: string;
  /** While the descriptor is open, no other directory can get the same inode number. */
  #held: { readonly descriptor: number; readonly lock: { release(): void } } | undefined;

  constructor(path: string) {
    this.path = path;
  }

  get taken(): boolean {
    return this.#held !== undefined;
  }

  /** Makes and locks it if need be, and says whether that was needed. Throws an `InputError` if it is another's. */
  async take(): Promise<boolean> {
    const { path } = this;
    const made = await mkdir(path, { recursive: true, mode: 0o700 });
    if (this.#held && !made) {
      const [ours, found] = [fstatSync(this.#held.descriptor, { bigint: true }), await stat(path, { bigint: true })];
      if (ours.dev === found.dev && ours.ino === found.ino) return false;
      throw new InputError(
        'unwritable',
        'it was deleted and made again by another process, which may be using it; restart rtrelay with a --state-dir of its own',
      );
    }
    const lock = await lockDirectory(path);
    if (lock === 'taken') {
      throw new InputError(
        'unwritable',
        `the state directory ${path} is in use by another rtrelay; give each its own --state-dir, or --state-dir off`,
      );
    }
    this.release();
    this.#held = { lock, descriptor: openSync(path, 'r') };
    return true;
  }

  release(): void {
    if (!this.#held) return;
    this.#held.lock.release();
    closeSync(this.#held.descriptor);
    this.#held = undefined;
  }
}
