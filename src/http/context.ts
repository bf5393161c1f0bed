import type { Cache } from '../cache/cache.ts';
import type { RouteWatch } from '../cache/route-watch.ts';
import type { StateStore } from '../cache/state/store.ts';
import type { Clock } from '../runtime/clock.ts';
import type { Log } from '../runtime/log.ts';
import type { RtrServer } from '../server/server.ts';

/** What HTTP reports on and acts on. */
export interface HttpContext {
  readonly cache: Cache;
  readonly server: RtrServer;
  readonly store: StateStore | undefined;
  readonly clock: Clock;
  readonly log: Log;
  /** How many addresses get metrics of their own. */
  readonly routerMetrics: number;
  adminToken(): string | undefined;
  readonly routes?: RouteWatch;
  /** Set under `rtrelay stayrtr`. An empty export path turns the export off. */
  readonly stayrtr?: { readonly metricsPath: string; readonly exportPath: string; readonly updateEndpoint: boolean };
}
