import { EventEmitter, once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Slurm } from '../formats/slurm.ts';
import { atMost } from '../runtime/clock.ts';
import { locate, reason } from '../runtime/errors.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { runSliced } from '../runtime/slices.ts';
import { SLURM_READER } from '../sources/loader.ts';
import type { Location } from '../sources/location.ts';
import { openDocument, type SourceOptions } from '../sources/open-source.ts';
import type { Report, Source, Urgency } from '../sources/source.ts';
import { type NamedSlurm, NO_RULES, Rules } from './rules.ts';

export interface SlurmState {
  /** The last good rules. */
  readonly rules: Rules;
  /** Why they are not what the files now say, if so. */
  readonly error?: string;
}

interface WatchedFile {
  readonly location: Location;
  /** The last version that could be read. */
  readonly slurm: Slurm | undefined;
  /** Why the last attempt failed, if it did. */
  readonly fault?: unknown;
}

/** At the start, how long a server gets to answer before the saved copy of its file is used. Routers are waiting. */
const SAVED_COPY_AFTER_MS = 3000;

function named({ location: { name, key }, slurm }: WatchedFile): NamedSlurm[] {
  return slurm ? [{ ...slurm, name, key }] : [];
}

/** Keeps the rules of the SLURM files current. It emits `change` when `state` is replaced. */
export class RuleWatcher extends EventEmitter<{ change: [] }> {
  readonly #sources: ReadonlyArray<Source<Slurm>>;
  readonly #compiling = new SingleFlight(() => this.#compile());
  #files: readonly WatchedFile[];
  /** The versions of the files that were last compiled, and why that failed, if it did. */
  #compiled: { readonly versions: readonly unknown[]; readonly overlap?: unknown } = { versions: [] };
  #state: SlurmState = { rules: NO_RULES };

  private constructor(files: readonly WatchedFile[], options: SourceOptions) {
    super();
    this.#files = files;
    // A server would call a file "not modified" that was put back from an older copy, and an edit is often undone so.
    const conditions = { etag: options.conditions?.etag ?? true, lastModified: false };
    this.#sources = files.map(({ location }, index) =>
      openDocument(SLURM_READER, location, { ...options, conditions }).on('report', (report) =>
        this.#reported(index, report),
      ),
    );
  }

  /**
   * Resolves when there are rules for every file, and otherwise rejects. `saved` has the last good rules of an earlier
   * run by key, which stand in for a file that cannot be used.
   */
  static async load(
    locations: readonly Location[],
    options: SourceOptions,
    saved: ReadonlyMap<string, Slurm> = new Map(),
  ): Promise<RuleWatcher> {
    const files = locations.map((location) => ({
      location,
      slurm: saved.get(location.key),
      fault: new Error(`${location.name}: it has not answered yet`),
    }));
    const watcher = new RuleWatcher(files, options);
    try {
      await Promise.all(
        files.map(async ({ location, slurm }, index) => {
          const tried = once(watcher.#sources[index], 'report');
          await (slurm && location.kind === 'url' ? atMost(tried, SAVED_COPY_AFTER_MS, options.clock) : tried);
          if (!watcher.#files[index].slurm) throw watcher.#files[index].fault;
        }),
      );
      await watcher.#compiling.request();
      if (watcher.#state.rules.files.length === files.length) return watcher;
      if (files.some(({ slurm }) => !slurm)) throw watcher.#compiled.overlap;
      const rules = await runSliced(Rules.of(files.flatMap(named)));
      if (watcher.#state.rules.files.length === 0) watcher.#state = { ...watcher.#state, rules };
      return watcher;
    } catch (error) {
      watcher.stop();
      throw error;
    }
  }

  get state(): SlurmState {
    return this.#state;
  }

  async refresh(urgency: Urgency): Promise<void> {
    await Promise.all(this.#sources.map((source) => source.refresh(urgency)));
    await this.#compiling.idle();
  }

  stop(): void {
    for (const source of this.#sources) source.stop();
  }

  #reported(index: number, report: Report<Slurm>): void {
    const { location, slurm } = this.#files[index];
    const fault = report.kind === 'failed' ? locate(report.error, location.name) : undefined;
    // The same rules as a new object would have every table made again.
    const changed = report.kind === 'read' && !isDeepStrictEqual(report.content, slurm);
    this.#files = this.#files.with(index, { location, slurm: changed ? report.content : slurm, fault });
    void this.#compiling.request();
  }

  async #compile(): Promise<void> {
    const files = this.#files;
    const versions = files.map(({ slurm }) => slurm);
    if (versions.includes(undefined)) return;
    let { rules } = this.#state;
    if (versions.some((version, index) => version !== this.#compiled.versions[index])) {
      try {
        rules = await runSliced(Rules.of(files.flatMap(named)));
        this.#compiled = { versions };
      } catch (overlap) {
        this.#compiled = { versions, overlap };
      }
    }
    const fault = files.find((file) => file.fault)?.fault ?? this.#compiled.overlap;
    this.#state = { rules, error: fault ? reason(fault) : undefined };
    this.emit('change');
  }
}
