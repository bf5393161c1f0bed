import { linkSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Program } from '../test/interop/program.ts';
import { freePort } from '../test/support/port.ts';
import type { Cache, Setup } from './caches.ts';
import { tcp } from './dial.ts';
import { Reader, type Sync } from './reader.ts';
import { quiet } from './usage.ts';
import type { Workload } from './workload.ts';

export interface Serving {
  program: Program;
  port: number;
  /** When the process was started, on the clock of `performance.now`. */
  launched: number;
  firstSync: Sync;
}

const POLL_INTERVAL = 10;
const START_LIMIT = 1_800_000;

/** Those whose processes a signal has to stop. */
const running = new Set<Subject>();

export const stopAll = () => Promise.all([...running].map((subject) => subject.stop()));

export async function using<Result>(subject: Subject, measure: (subject: Subject) => Promise<Result>): Promise<Result> {
  return measure(subject).finally(() => subject.stop());
}

/** A cache being measured. Scenarios share one process of it, since StayRTR takes long to start. */
export class Subject {
  readonly cache: Cache;
  readonly workload: Workload;
  readonly reader: Reader;
  /** The path that the cache is given. */
  readonly #served: string;
  #program?: Program;
  #serving?: Serving;

  constructor(cache: Cache, workload: Workload) {
    this.cache = cache;
    this.workload = workload;
    this.reader = new Reader(workload);
    this.#served = join(workload.directory, `served-${cache.id}.json`);
  }

  /** The running cache, started if need be. It has served the whole table at least once. */
  async serving(): Promise<Serving> {
    return this.#serving ?? this.startAfresh();
  }

  async startAfresh(setup: Setup = {}): Promise<Serving> {
    await this.stop();
    this.install(this.workload.exportFile);
    const port = await freePort();
    const launched = performance.now();
    const program = this.cache.launch({ ...this.workload, exportFile: this.#served }, port, setup);
    this.#program = program;
    running.add(this);
    while (performance.now() - launched < START_LIMIT) {
      await sleep(POLL_INTERVAL);
      program.assertRunning();
      const firstSync = await this.reader.sync(tcp(port));
      if (!firstSync) continue;
      this.#serving = { program, port, launched, firstSync };
      return this.#serving;
    }
    throw new Error(`no table was served in time:\n${program.log()}`);
  }

  /** Puts an export in place by rename, as rpki-client does. */
  install(exportFile: string): void {
    const fresh = `${this.#served}.new`;
    linkSync(exportFile, fresh);
    renameSync(fresh, this.#served);
    // Renaming does nothing if both names are of one file.
    rmSync(fresh, { force: true });
  }

  /** Waits until its process, if it has one, is doing nothing. */
  async rest(): Promise<void> {
    if (this.#serving) await quiet(this.#serving.program);
  }

  async stop(): Promise<void> {
    this.#serving = undefined;
    await this.#program?.stop();
    running.delete(this);
  }
}
