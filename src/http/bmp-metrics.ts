// The metrics of --bmp. No label holds text that a router has chosen.

import type { Doubt, Enforcement, StationState } from '../bmp/state.ts';
import type { HttpContext } from './context.ts';
import { type MetricSpec, metric, type Sample } from './metric.ts';

export const VERDICTS: readonly Enforcement[] = ['enforcing', 'not-enforcing', 'unknown'];
export const DOUBTS: ReadonlyArray<Doubt['kind']> = ['no-router', 'loading', 'inexact', 'gone', 'no-live-view'];
export const VIEWS = ['inPre', 'inPost', 'locRib', 'outPre', 'outPost'] as const;

/** Every series is there without --bmp too. */
const NO_STATION: StationState = {
  routers: [],
  gone: [],
  doubts: [],
  own: { count: 0, invalid: { count: 0, routes: [] }, expiring: [] },
  closed: { ended: 0, broken: 0, limit: 0, 'not-allowed': 0, thread: 0 },
  restarts: 0,
};

function ofStation(name: string, help: string, read: (state: StationState) => number | Sample[]): MetricSpec {
  return metric(name, help, ({ bmp }) => read(bmp?.state ?? NO_STATION));
}

function total<Item>(items: readonly Item[], count: (item: Item) => number | boolean | undefined): number {
  return items.reduce((sum, item) => sum + Number(count(item) ?? 0), 0);
}

function perRouter({ bmp, routerMetrics }: HttpContext): Sample[] {
  const { routers } = bmp?.state ?? NO_STATION;
  const addresses = [...new Set(routers.map(({ address }) => address))].slice(0, routerMetrics);
  return addresses.flatMap((own) =>
    VERDICTS.map(
      (verdict): Sample => [own, verdict, total(routers, (one) => one.address === own && one.enforcement === verdict)],
    ),
  );
}

export const BMP_METRICS: readonly MetricSpec[] = [
  metric(
    'rtrelay_bmp_up',
    '0 while the station of --bmp is not listening.',
    ({ bmp }) => !bmp || !!bmp.state.listening,
  ),
  ofStation('rtrelay_bmp_routers{enforcement}', 'Routers that send BMP, by their verdict.', ({ routers }) =>
    VERDICTS.map((verdict) => [verdict, total(routers, ({ enforcement }) => enforcement === verdict)]),
  ),
  metric(
    'rtrelay_bmp_router_enforcement{router,enforcement}',
    'The same by address. Needs --router-metrics.',
    perRouter,
  ),
  ofStation('rtrelay_bmp_routes{view,state}', 'Live paths of the tables that are judged.', ({ routers }) =>
    VIEWS.flatMap((view) =>
      (['valid', 'invalid', 'notFound'] as const).map(
        (state): Sample => [
          view,
          state === 'notFound' ? 'not-found' : state,
          total(routers, ({ views }) => views[view]?.[state]),
        ],
      ),
    ),
  ),
  ofStation(
    'rtrelay_bmp_aspa_paths{view,state}',
    'Paths from peers whose role is known, by ASPA state.',
    ({ routers }) =>
      (['inPre', 'inPost'] as const).flatMap((view) =>
        (['valid', 'invalid', 'unknown'] as const).map(
          (state): Sample => [view, state, total(routers, ({ views }) => views[view]?.aspa?.[state])],
        ),
      ),
  ),
  ofStation(
    'rtrelay_bmp_disagreeing_routes',
    'Routes whose RFC 8097 community disagrees with this cache.',
    ({ routers }) => total(routers, ({ evidence }) => evidence.disagreeing.count),
  ),
  ofStation('rtrelay_bmp_doubts{kind}', 'Reasons why the live routes may be incomplete.', ({ doubts }) =>
    DOUBTS.map((kind) => [kind, total(doubts, (doubt) => doubt.kind === kind)]),
  ),
  ofStation('rtrelay_bmp_own_routes', 'Prefixes and origins that our routers announce.', ({ own }) => own.count),
  ofStation('rtrelay_bmp_own_invalid_routes', 'Those of them that are invalid.', ({ own }) => own.invalid.count),
  ofStation(
    'rtrelay_bmp_own_expiry_timestamp_seconds',
    'When the first of them loses its last VRP to expiry; 0 if none does.',
    ({ own }) => (own.expiring.at(0)?.expires ?? 0) / 1000,
  ),
  ofStation('rtrelay_bmp_connections_closed_total{cause}', 'BMP connections closed or refused.', ({ closed }) =>
    Object.entries(closed),
  ),
  ofStation(
    'rtrelay_bmp_restarts_total',
    "Times that the station's thread was started again.",
    ({ restarts }) => restarts,
  ),
];
