// `serve --routes`: the operator's routes, and which of them each published update has turned invalid.

import { EventEmitter } from 'node:events';
import { type NewlyInvalid, newlyInvalid } from '../audit/newly-invalid.ts';
import type { Change } from '../publish/snapshot.ts';
import type { Tally } from '../routes/pairs.ts';
import { reason } from '../runtime/errors.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Location } from '../sources/location.ts';
import { openDocument, type SourceOptions } from '../sources/open-source.ts';
import type { Report, Source, Urgency } from '../sources/source.ts';
import type { Table } from '../table/table.ts';

export interface RoutesState {
  readonly name: string;
  /** Whether the file has been tried once. */
  readonly tried: boolean;
  /** The last good list. */
  readonly tally?: Tally;
  /** Why the file cannot be read, if so. */
  readonly failure?: string;
  /** Routes that published updates have turned invalid. */
  readonly invalidated: number;
  /** Undefined for an update from before the routes were known. */
  impactOf(change: Change): Promise<NewlyInvalid | undefined> | undefined;
}

export const ROUTES_MODULE = 'routes/tally.js';

/** Each waiting update keeps two tables in memory. Further ones go unreported. */
const BACKLOG = 4;

/** It emits `change` when `state` is replaced. */
export class RouteWatch extends EventEmitter<{ change: [] }> {
  readonly #source: Source<Tally>;
  readonly #impacts = new WeakMap<Change, Promise<NewlyInvalid | undefined>>();
  readonly #tried: Promise<unknown>;
  #state: RoutesState;
  #waiting = 0;

  constructor(location: Location, options: SourceOptions, localAs: number | undefined) {
    super();
    this.#state = {
      name: location.name,
      tried: false,
      invalidated: 0,
      impactOf: (change) => this.#impacts.get(change),
    };
    this.#source = openDocument<Tally>({ module: ROUTES_MODULE, argument: localAs }, location, options);
    this.#source.on('report', (report) => this.#reported(report));
    this.#tried = new Promise((resolve) => this.#source.once('report', resolve));
  }

  get state(): RoutesState {
    return this.#state;
  }

  /** Works out in the background what an update has done to the routes. */
  published(change: Change, before: Table, after: Table): void {
    if (this.#waiting < BACKLOG) this.#impacts.set(change, this.#impactBetween(before, after));
  }

  refresh(urgency: Urgency): Promise<void> {
    return this.#source.refresh(urgency);
  }

  stop(): void {
    this.#source.stop();
  }

  async #impactBetween(before: Table, after: Table): Promise<NewlyInvalid | undefined> {
    this.#waiting++;
    await this.#tried;
    const { tally } = this.#state;
    const found = tally && (await runSliced(newlyInvalid(tally, before, after)));
    this.#waiting--;
    if (found?.count) this.#replace({ invalidated: this.#state.invalidated + found.count });
    return found;
  }

  #reported(report: Report<Tally>): void {
    const { name, tally } = this.#state;
    this.#replace({
      tried: true,
      tally: report.kind === 'read' ? report.content : tally,
      failure: report.kind === 'failed' ? `${name}: ${reason(report.error)}` : undefined,
    });
  }

  #replace(changes: Partial<RoutesState>): void {
    this.#state = { ...this.#state, ...changes };
    this.emit('change');
  }
}

/** Why the routes being watched are not all that the file lists, if so. */
export function routesError({ name, failure, tally }: RoutesState): string | undefined {
  return (
    failure ??
    (tally?.badLines ? `${name}: ${tally.badLines} of its lines cannot be read, and are not watched` : undefined)
  );
}
