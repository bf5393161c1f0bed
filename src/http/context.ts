import type { Cache } from '../cache/cache.ts';
import type { LiveWatch } from '../cache/live-watch.ts';
import type { Clock } from '../runtime/clock.ts';
import type { Log } from '../runtime/log.ts';
import type { RtrServer } from '../server/server.ts';

/** What HTTP reports on and acts on. */
export interface HttpContext {
  readonly cache: Pick<Cache, 'status' | 'now' | 'refresh' | 'update' | 'idle' | 'give'>;
  readonly server: RtrServer;
  /** With --bmp. */
  readonly bmp?: Pick<LiveWatch, 'state' | 'freshState' | 'read' | 'routesWithin'>;
  readonly clock: Clock;
  readonly log: Log;
  /** How many addresses get metrics of their own. */
  readonly routerMetrics: number;
  adminToken(): string | undefined;
  /** Set under `rtrelay stayrtr`. An empty export path turns the export off. */
  readonly stayrtr?: { readonly metricsPath: string; readonly exportPath: string; readonly updateEndpoint: boolean };
}
