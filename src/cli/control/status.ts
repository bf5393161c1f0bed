// `rtrelay status`.

import type { Bmp, Freeze, Source, Status, Table } from '../../http/answers.ts';
import { figure, plural } from '../../runtime/figure.ts';
import { field, relative, span, wrap } from '../layout.ts';
import { Exit, print, printJson } from '../output.ts';
import { type ControlFlags, call } from './api.ts';
import { fateText, nearnessText } from './effect-text.ts';
import { doubtLines, ownLines } from './live-text.ts';

export function fetchStatus(flags: ControlFlags): Promise<Status> {
  return call<Status>(flags, 'GET', 'status', {}, ({ state, holds }) => state && Array.isArray(holds));
}

export function freezeText({ since, until, rolledBackTo }: Freeze, now: string): string {
  const how = rolledBackTo === null ? '' : `, rolled back to serial ${rolledBackTo}`;
  const end = until ? `it ends ${relative(until, now)}, or with rtrelay release` : 'rtrelay release ends it';
  return `since ${since} (${relative(since, now)})${how}; ${end}`;
}

function tableFields(table: Table, now: string): string {
  const { serial, vrps, ipv4, ipv6, routerKeys, aspas, expired, timestamp, staleAt, changedAt } = table;
  return [
    field(
      'Table',
      `serial ${serial}${changedAt ? `, published ${relative(changedAt, now)}` : ''}`,
      `${plural(vrps, 'VRP')} (${figure(ipv4)} IPv4, ${figure(ipv6)} IPv6)`,
      routerKeys + aspas > 0 && `${plural(routerKeys, 'router key')}, ${plural(aspas, 'ASPA')}`,
      expired > 0 && `${figure(expired)} more left out because they have expired`,
    ),
    field('Data', timestamp && `made ${relative(timestamp, now)}${staleAt ? `; stale ${relative(staleAt, now)}` : ''}`),
  ].join('');
}

function sourceField(
  { name, active, up, fresh, error, records, timestamp, held, difference }: Source,
  now: string,
): string {
  const marks = [active ? 'in use' : 'not in use', up ? 'up' : 'down', !fresh && timestamp && 'stale', held && 'held'];
  const lasting = difference?.since && span((Date.parse(now) - Date.parse(difference.since)) / 1000);
  return field(
    'Source',
    name,
    `${marks.filter(Boolean).join(', ')}${timestamp ? `; ${held ? 'its last good table has ' : ''}${plural(records, 'record')}, made ${relative(timestamp, now)}` : ''}`,
    error,
    lasting &&
      `${held ? 'its held export ' : ''}differs from the served table: lacks ${figure(difference.missing)}, adds ${figure(difference.extra)}, for ${lasting}`,
  );
}

function bmpFields({ listen, routers, routes, doubts, own }: Bmp): string {
  const { connected, enforcing, notEnforcing, unknown } = routers;
  return [
    field(
      'BMP',
      listen ? `${plural(connected, 'router')}, ${plural(routes, 'route')}` : 'the station is being started again',
      connected > 0 && `${enforcing} enforcing, ${notEnforcing} not enforcing, ${unknown} unknown`,
      ...doubtLines(doubts),
    ),
    field('Announced', ...ownLines(own)),
  ].join('');
}

function statusText(status: Status): string {
  const {
    state,
    reason,
    routersGet,
    time: now,
    table,
    freeze,
    holds,
    routers,
    routersGone,
    slurm,
    routes,
    savedState,
    // An earlier release gives neither.
    warnings = [],
    checks = [],
  } = status;
  // These have fields of their own.
  const explained =
    state === 'held' || state === 'degraded' || (holds.length === 0 && status.sources.some(({ error }) => error));
  return [
    wrap(`rtrelay ${status.version} on ${status.host}${status.mirror ? ', a mirror,' : ''} at ${now}`),
    '\n',
    field('State', `${state}: ${routersGet}`, !explained && reason),
    ...warnings.map(({ code, subject, text }) => field('Warning', `${subject}: ${text} (${code})`)),
    field('Frozen', freeze && freezeText(freeze, now)),
    ...holds.map((hold) => field('Held', `${hold.id} from ${hold.source}: ${hold.reason}`, fateText(hold, now))),
    table ? tableFields(table, now) : '',
    ...status.sources.map((source) => sourceField(source, now)),
    field(
      'Checks',
      checks.length > 0 && 'the nearest that an update has come to each limit:',
      ...checks.map(nearnessText),
    ),
    field(
      'Routers',
      `${figure(routers.connected)} connected, ${figure(routers.behind)} behind, ${figure(routersGone)} gone`,
    ),
    field(
      'SLURM',
      slurm && `${plural(slurm.rules, 'rule')}: ${figure(slurm.removed)} records removed, ${figure(slurm.added)} added`,
      slurm?.error,
    ),
    field('Routes', routes && `${figure(routes.count)} watched, ${figure(routes.invalid)} invalid`, routes?.error),
    status.bmp ? bmpFields(status.bmp) : '',
    field('Saved state', savedState?.error),
    holds.length > 0 ? `\n${wrap('Run rtrelay held to see what a held update would do.')}` : '',
  ].join('');
}

export async function status(flags: ControlFlags & { strict?: boolean }): Promise<number> {
  const answer = await fetchStatus(flags);
  await (flags.json ? printJson(answer) : print(statusText(answer)));
  return answer.state === 'ready' && !(flags.strict && answer.warnings?.length) ? Exit.Done : Exit.No;
}
