import { EventEmitter } from 'node:events';
import type { Export } from '../formats/export.ts';
import type { Position } from '../protocol/pdu.ts';
import type { Timekeeper } from '../runtime/now.ts';
import type { Location } from './location.ts';
import type { Source, Urgency } from './source.ts';
import { afterReport, type SourceState, untried } from './source-state.ts';

export type OpenSource = (location: Location) => Source<Export>;

/** The configured sources of tables. It emits `change` whenever `states` is replaced by a report. */
export class SourceSet extends EventEmitter<{ change: [] }> {
  readonly #time: Timekeeper;
  #states: readonly SourceState[] = [];
  #sources: ReadonlyArray<Source<Export>> = [];
  /** The sources whose next report an operator has asked for. */
  readonly #forced = new WeakSet<Source<Export>>();

  constructor(time: Timekeeper) {
    super();
    this.#time = time;
  }

  /** In order of preference. */
  get states(): readonly SourceState[] {
    return this.#states;
  }

  /** Opens every source afresh. One that stays keeps its state. */
  replace(locations: readonly Location[], open: OpenSource): void {
    this.stop();
    const openedAt = this.#time.now().steady;
    this.#states = locations.map((location) => {
      const earlier = this.#states.find((state) => state.location.key === location.key);
      return earlier ? { ...earlier, location, openedAt } : untried(location, openedAt);
    });
    this.#sources = locations.map((location, index) => {
      const source = open(location);
      this.#forced.add(source);
      return source.on('report', (report) => {
        const state = afterReport(this.#states[index], report, this.#time.now());
        this.#states = this.#states.with(index, { ...state, forced: this.#forced.delete(source) });
        this.emit('change');
      });
    });
  }

  /** Resolves when the source with this key has reported what it found. */
  async refresh(key: string, urgency: Urgency): Promise<void> {
    const source = this.#sources[this.#states.findIndex(({ location }) => location.key === key)];
    if (source && urgency === 'force') this.#forced.add(source);
    await source?.refresh(urgency);
  }

  async askFor(position: Position): Promise<void> {
    await Promise.all(this.#sources.map((source) => source.askFor?.(position)));
  }

  stop(): void {
    for (const source of this.#sources) source.removeAllListeners().stop();
    this.#sources = [];
  }
}
