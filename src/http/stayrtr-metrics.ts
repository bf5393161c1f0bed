// StayRTR's metric names, so that its dashboards and alerts go on working.

import { hostname } from 'node:os';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { countsOf, EMPTY_TABLE } from '../table/table.ts';
import { type Endpoint, formatEndpoint } from '../transport/address.ts';
import type { HttpContext } from './context.ts';
import { type MetricSpec, metric, type Sample } from './metric.ts';
import { METRICS } from './metric-list.ts';

function bySource(name: string, help: string, samples: (context: HttpContext, path: string) => Sample[]): MetricSpec {
  return metric(name, help, (context) => samples(context, context.cache.status.sources[0].name));
}

const counts = ({ cache }: HttpContext): ReturnType<typeof countsOf> =>
  countsOf(cache.status.snapshot?.table ?? EMPTY_TABLE);

/** A host has far fewer addresses, unless a whole network is routed to it. */
const REMEMBERED_BINDS = 1000;

/** Routers by the address that they connected to. A series stays when its routers have gone, so that alerts see 0. */
function clients(listeners: readonly Endpoint[]): MetricSpec {
  const isWildcard = ({ host }: Endpoint): boolean => host === '::' || host === '0.0.0.0';
  const known = new Map(listeners.filter((one) => !isWildcard(one)).map((one) => [formatEndpoint(one), one.port]));
  return metric('rtr_clients{bind}', 'Routers connected.', ({ server }) => {
    const byBind = new Map([...known.keys()].map((bind) => [bind, 0]));
    for (const { local } of server.routers.map(({ peer }) => peer)) {
      const bind = formatEndpoint(local);
      byBind.set(bind, (byBind.get(bind) ?? 0) + 1);
      if (known.size < REMEMBERED_BINDS) known.set(bind, local.port);
    }
    // A listener on every address stands for itself only until one of its addresses is known.
    const ports = new Set(known.values());
    for (const unused of listeners.filter(({ port }) => !ports.has(port))) byBind.set(formatEndpoint(unused), 0);
    return [...byBind];
  });
}

const STAYRTR_METRICS: readonly MetricSpec[] = [
  // Duplicates go as the export is read, so both counts are the same.
  bySource('rpki_vrps{ip_version,filtered,path}', 'VRPs served.', (context, path) =>
    (['ipv4', 'ipv6'] as const).flatMap((family) =>
      ['filtered', 'unfiltered'].map((filtered): Sample => [family, filtered, path, counts(context)[family]]),
    ),
  ),
  metric('rpki_objects{type}', 'Records served.', (context) => {
    const { ipv4, ipv6, routerKeys, aspas } = counts(context);
    return Object.entries({ vrps: ipv4 + ipv6, effective_vrps: ipv4 + ipv6, bgpsec_pubkeys: routerKeys, vaps: aspas });
  }),
  bySource('rpki_change{path}', 'When the set last changed.', ({ cache }, path) => [
    [path, Math.floor((cache.status.changedAt ?? 0) / 1000)],
  ]),
  bySource('rpki_refresh{path}', 'When the source was last read.', ({ cache }, path) => [
    [path, Math.floor(cache.status.sources[0].lastSuccess ?? 0)],
  ]),
  bySource('refresh_requests_total{path,code}', 'Successful reads of the source.', ({ cache }, path) => [
    [path, '200', cache.status.sources[0].reported.successes],
  ]),
  {
    ...metric('rtr_pdus{type}', 'PDUs received.', ({ server: { statistics } }) => {
      const reports = statistics.errorsReceived.reduce((sum, count) => sum + count);
      return Object.entries({
        reset_query: statistics.queries.reset,
        serial_query: statistics.queries.serial,
        error_report: reports,
      });
    }),
    counter: true,
  },
  metric('rtr_serial', 'The current serial number.', ({ cache }) => cache.status.latest?.serial),
  metric('rtr_info{domainname,nodename,version}', 'Always 1.', () => [
    ['', hostname(), `rtrelay ${PACKAGE_VERSION}`, 1],
  ]),
  ...METRICS.filter(({ name }) => name.startsWith('rtrelay_process_')).map((spec) => ({
    ...spec,
    name: spec.name.replace('rtrelay_', ''),
  })),
];

/** `listeners` are those for routers. */
export function stayrtrMetrics(listeners: readonly Endpoint[]): MetricSpec[] {
  return [...STAYRTR_METRICS, clients(listeners)];
}
