// StayRTR's metric names, so that its dashboards and alerts go on working.

import { hostname } from 'node:os';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { countsOf, EMPTY_TABLE } from '../table/table.ts';
import { formatEndpoint } from '../transport/address.ts';
import type { HttpContext } from './context.ts';
import { METRICS, type MetricSpec, metric, type Sample } from './metric-list.ts';

function bySource(name: string, help: string, samples: (context: HttpContext, path: string) => Sample[]): MetricSpec {
  return metric(name, help, (context) => samples(context, context.cache.status.sources[0].name));
}

const counts = ({ cache }: HttpContext): ReturnType<typeof countsOf> =>
  countsOf(cache.status.snapshot?.table ?? EMPTY_TABLE);

function clients({ server }: HttpContext): Sample[] {
  const byBind = new Map<string, number>();
  for (const bind of server.routers.map(({ peer }) => formatEndpoint(peer.local)))
    byBind.set(bind, (byBind.get(bind) ?? 0) + 1);
  return [...byBind];
}

export const STAYRTR_METRICS: readonly MetricSpec[] = [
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
  metric('rtr_clients{bind}', 'Routers connected.', clients),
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
