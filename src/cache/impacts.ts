// Which watched routes, from --routes and from BMP, each published update has turned invalid.

import { EventEmitter } from 'node:events';
import { type NewlyInvalid, newlyInvalid } from '../audit/newly-invalid.ts';
import type { Doubt, LiveRoutes } from '../bmp/state.ts';
import { watchedTallies } from '../gate/checks.ts';
import type { Change } from '../publish/snapshot.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Table } from '../table/table.ts';
import type { RouteWatch } from './route-watch.ts';

interface UpdateImpact {
  readonly newlyInvalid: NewlyInvalid;
  /** Why the live routes were incomplete just before the update. */
  readonly doubts: readonly Doubt[];
}

export interface ImpactsState {
  /** Routes that published updates have turned invalid. */
  readonly invalidated: number;
  /** Undefined for an update from before the routes were known. */
  of(change: Change): Promise<UpdateImpact | undefined> | undefined;
}

/** Each waiting update keeps two tables in memory. Further ones go unreported. */
const BACKLOG = 4;

/** It emits `change` when `state` is replaced. */
export class Impacts extends EventEmitter<{ change: [] }> {
  readonly #routes: RouteWatch | undefined;
  readonly #impacts = new WeakMap<Change, Promise<UpdateImpact | undefined>>();
  #state: ImpactsState = { invalidated: 0, of: (change) => this.#impacts.get(change) };
  #waiting = 0;

  constructor(routes: RouteWatch | undefined) {
    super();
    this.#routes = routes;
  }

  get state(): ImpactsState {
    return this.#state;
  }

  /** Works in the background. `live` must be from before the update, since routers drop what it turns invalid. */
  published(change: Change, before: Table, after: Table, live: LiveRoutes | undefined): void {
    if ((this.#routes || live) && this.#waiting < BACKLOG)
      this.#impacts.set(change, this.#between(before, after, live));
  }

  async #between(before: Table, after: Table, live: LiveRoutes | undefined): Promise<UpdateImpact | undefined> {
    this.#waiting++;
    await this.#routes?.tried;
    const [tally, ...more] = watchedTallies(this.#routes?.state.tally, live);
    const found = tally && (await runSliced(newlyInvalid(tally, before, after, ...more)));
    this.#waiting--;
    if (found?.count) {
      this.#state = { ...this.#state, invalidated: this.#state.invalidated + found.count };
      this.emit('change');
    }
    return found && { newlyInvalid: found, doubts: live?.doubts ?? [] };
  }
}
