import type { Slurm } from '../formats/slurm.ts';
import { locate, reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { runSliced } from '../runtime/slices.ts';
import { SLURM_READER } from '../sources/loader.ts';
import type { Location } from '../sources/location.ts';
import { openDocument, type SourceOptions } from '../sources/open-source.ts';
import type { Source, Urgency } from '../sources/source.ts';
import { Rules } from './rules.ts';

interface Watched {
  readonly location: Location;
  source?: Source;
  /** The last version that could be read. */
  slurm?: Slurm;
  error?: string;
}

/** Keeps the rules of the SLURM files current. After a fault, the last good rules stay. */
export class RuleWatcher {
  /** Set once `load` has resolved. */
  rules: Rules | undefined;
  failures = 0;
  onChange: (() => Promise<void>) | undefined;
  readonly #files: Watched[];
  readonly #log: Log;
  readonly #compiling = new SingleFlight(() => this.#compile());
  #overlap: string | undefined;
  #first: { resolve(): void; reject(error: unknown): void } | undefined;

  private constructor(locations: readonly Location[], log: Log) {
    this.#files = locations.map((location) => ({ location }));
    this.#log = log;
  }

  /** Resolves when every file has loaded, and rejects if any cannot. */
  static async load(locations: readonly Location[], options: SourceOptions, log: Log): Promise<RuleWatcher> {
    const watcher = new RuleWatcher(locations, log);
    try {
      await new Promise<void>((resolve, reject) => {
        watcher.#first = { resolve, reject };
        for (const file of watcher.#files) watcher.#open(file, options);
        void watcher.#compiling.request();
      });
    } catch (error) {
      watcher.stop();
      throw error;
    }
    return watcher;
  }

  get names(): string[] {
    return this.#files.map(({ location }) => location.name);
  }

  /** Why the rules in use are not what the files now say, if so. */
  get error(): string | undefined {
    return this.#files.find(({ error }) => error)?.error ?? this.#overlap;
  }

  async refresh(urgency: Urgency): Promise<void> {
    await Promise.all(this.#files.map(({ source }) => source?.refresh(urgency)));
  }

  stop(): void {
    this.onChange = undefined;
    for (const { source } of this.#files) source?.stop();
  }

  #open(file: Watched, options: SourceOptions): void {
    const { name } = file.location;
    file.source = openDocument(SLURM_READER, file.location, options, {
      reading: async ({ content }) => {
        if (content.warnings.join() !== file.slurm?.warnings.join()) {
          for (const warning of content.warnings) this.#log.warn({ slurm: name }, `${name}: ${warning}`);
        }
        file.slurm = content;
        file.error = undefined;
        await this.#compiling.request();
        return true;
      },
      unchanged: () => {
        file.error = undefined;
      },
      failure: (error) => {
        file.error = this.#failed(locate(error, name), file.error);
      },
    });
  }

  async #compile(): Promise<void> {
    const files = this.#files.flatMap(({ location, slurm }) => (slurm ? { ...slurm, name: location.name } : []));
    if (files.length < this.#files.length) return;
    try {
      this.rules = await runSliced(Rules.of(files));
    } catch (error) {
      this.#overlap = this.#failed(error, this.#overlap);
      return;
    }
    this.#overlap = undefined;
    this.#first?.resolve();
    this.#first = undefined;
    await this.onChange?.();
  }

  #failed(error: unknown, previous: string | undefined): string {
    const message = reason(error);
    this.failures++;
    if (this.#first) this.#first.reject(error);
    else if (message !== previous) this.#log.error({}, `${message}; the last good SLURM rules stay in use`);
    return message;
  }
}
