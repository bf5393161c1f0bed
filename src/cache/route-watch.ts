// `serve --routes`: the operator's routes, read again whenever their file changes.

import { EventEmitter } from 'node:events';
import type { Tally } from '../routes/pairs.ts';
import { reason } from '../runtime/errors.ts';
import type { Location } from '../sources/location.ts';
import { openDocument, type SourceOptions } from '../sources/open-source.ts';
import type { Report, Source, Urgency } from '../sources/source.ts';

export interface RoutesState {
  readonly name: string;
  /** Whether the file has been tried once. */
  readonly tried: boolean;
  /** The last good list. */
  readonly tally?: Tally;
  /** Why the file cannot be read, if so. */
  readonly failure?: string;
}

export const ROUTES_MODULE = 'routes/tally.js';

/** It emits `change` when `state` is replaced. */
export class RouteWatch extends EventEmitter<{ change: [] }> {
  readonly #source: Source<Tally>;
  /** Resolves when the file has been tried once. */
  readonly tried: Promise<unknown>;
  #state: RoutesState;

  constructor(location: Location, options: SourceOptions, localAs: number | undefined) {
    super();
    this.#state = { name: location.name, tried: false };
    this.#source = openDocument<Tally>({ module: ROUTES_MODULE, argument: localAs }, location, options);
    this.#source.on('report', (report) => this.#reported(report));
    this.tried = new Promise((resolve) => this.#source.once('report', resolve));
  }

  get state(): RoutesState {
    return this.#state;
  }

  refresh(urgency: Urgency): Promise<void> {
    return this.#source.refresh(urgency);
  }

  stop(): void {
    this.#source.stop();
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
