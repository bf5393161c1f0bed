// `rtrelay bmp`.

import type { Bmp, BmpPeer, BmpRouter, LiveRoute, Some } from '../../http/answers.ts';
import { figure, plural } from '../../runtime/figure.ts';
import { columns, field, relative } from '../layout.ts';
import { Exit, print, printJson } from '../output.ts';
import { type ControlFlags, call } from './api.ts';
import { doubtLines, liveRouteText, ownLines, pairText } from './live-text.ts';
import { fetchStatus } from './status.ts';

/** How many routes are shown of each kind of evidence. --json has ten. */
const SHOWN = 3;

function evidenceField(label: string, { count, routes }: Some<LiveRoute>, what: string): string {
  return count > 0
    ? field(label, `${plural(count, 'route')} ${what}`, ...routes.slice(0, SHOWN).map(liveRouteText))
    : '';
}

function viewsText({ views }: BmpRouter): string {
  const rows = Object.entries(views).map(([name, { routes, valid, invalid, notFound, condition }]) => [
    name,
    ...[routes, valid, invalid, notFound].map(figure),
    condition,
  ]);
  const head = ['View', 'Routes', 'Valid', 'Invalid', 'Not found', 'Condition'];
  return rows.length > 0 ? columns([head, ...rows], ' '.repeat(12)).join('') : field('', 'it has sent no routes');
}

function peerField({ address, asn, vrf, role, status, lastDown, capabilities }: BmpPeer, detailed: boolean): string {
  const names = (all: readonly string[]): string => all.join(', ') || 'none';
  return field(
    'Peer',
    `${address} AS${asn}${vrf ? ` in ${vrf}` : ''}${role ? `, ${role}` : ''}: ${status}`,
    lastDown && `last down: ${lastDown.reason}`,
    detailed && `its capabilities: ${names(capabilities.received)}`,
    detailed && `the router's: ${names(capabilities.sent)}`,
  );
}

function routerText(router: BmpRouter, now: string, allPeers: boolean): string {
  const { name, address, enforcement, reason, evidence, rtrClient, serial, views, peerCount, aspaInvalid } = router;
  const peers = router.peers.filter(({ locRib, status }) => !locRib && (allPeers || status !== 'up'));
  const aspa = (views.inPost ?? views.inPre)?.aspa;
  return [
    field(
      'Router',
      `${name === address ? name : `${name} (${address})`}, connected ${relative(router.connectedAt, now)}`,
    ),
    field('Verdict', `${enforcement}: ${reason}`),
    field('RTR', rtrClient ? `a client of this cache, at serial ${serial ?? 'none'}` : 'no client has its address'),
    viewsText(router),
    evidenceField('Chosen', evidence.chosen, 'in use though invalid'),
    evidenceField('Accepted', evidence.accepted, 'let in though invalid'),
    evidenceField('Pending', evidence.pending, 'newly invalid; the router still has time to act'),
    evidenceField('Refused', evidence.refused, 'turned away and invalid'),
    field('Dropped', evidence.dropped > 0 && `${plural(evidence.dropped, 'route')} that an update made invalid`),
    evidenceField('Blackhole', evidence.blackhole, 'invalid, which is usual for these'),
    evidenceField('Own AS', evidence.own, 'invalid and from its own AS'),
    evidenceField('Disagrees', evidence.disagreeing, 'with an RFC 8097 community that differs from this cache'),
    field(
      'ASPA',
      aspa && `${figure(aspa.valid)} valid, ${figure(aspa.invalid)} invalid, ${figure(aspa.unknown)} unknown`,
      ...aspaInvalid.slice(0, SHOWN).map(liveRouteText),
    ),
    ...peers.map((peer) => peerField(peer, allPeers)),
    field('', allPeers && peerCount > router.peers.length && `/api/v1/bmp/peers has all ${figure(peerCount)} peers`),
  ].join('');
}

function stationText({ listen, doubts, own }: Bmp, now: string): string {
  return [
    field('Station', listen ? `listening on ${listen}` : 'not running; it is being started again'),
    field('Incomplete', ...doubtLines(doubts)),
    field('Announced', ...ownLines(own)),
    field(
      'Expiring',
      ...own.expiring.slice(0, SHOWN).map((route) => `${pairText(route)} ${relative(route.expires, now)}`),
    ),
  ].join('');
}

export async function bmp(flags: ControlFlags & { peers?: boolean }): Promise<number> {
  const routers = await call<BmpRouter[]>(flags, 'GET', 'bmp', {}, Array.isArray);
  if (flags.json) return printJson(routers).then(() => Exit.Done);
  const { bmp: station, time: now } = await fetchStatus(flags);
  const parts = station
    ? [stationText(station, now), ...routers.map((router) => routerText(router, now, flags.peers ?? false))]
    : ['This cache does not receive BMP. Start it with --bmp HOST:PORT.\n'];
  await print(parts.join('\n'));
  return Exit.Done;
}
