// The routers of `serve --bmp`, and our own announcements.

import type { Bmp, BmpRouter, LiveRoute, Some, Status } from '../answers.ts';
import { request } from './api.ts';
import { byId, type Content, html, render } from './dom.ts';
import { type Column, disclosure, foreign, list, mark, note, shortfall, type Tone, table } from './elements.ts';
import { counted, dateTime, number, sentence } from './format.ts';
import { doubtsView, liveRoutesView, originText } from './live-routes.ts';
import { lookupLink } from './lookup-link.ts';
import { invalidRoutes } from './watched.ts';

const VERDICTS: Record<BmpRouter['enforcement'], [Tone, string]> = {
  enforcing: ['good', 'Enforcing'],
  'not-enforcing': ['bad', 'Not enforcing'],
  unknown: ['idle', 'Unknown'],
};

/** The routers that need attention come first. */
const ORDER = ['not-enforcing', 'unknown', 'enforcing'];

function evidenceView({ evidence, aspaInvalid, views, peers }: BmpRouter): Content {
  const kinds: Array<[string, Some<LiveRoute>]> = [
    ['Invalid and chosen', evidence.chosen],
    ['Invalid and accepted', evidence.accepted],
    ['Invalid, with time left to act', evidence.pending],
    ['Invalid and refused', evidence.refused],
    ['Invalid blackhole routes', evidence.blackhole],
    ['Invalid routes of its own AS', evidence.own],
    ['RFC 8097 community disagrees', evidence.disagreeing],
    ['Invalid by ASPA', { count: views.inPost?.aspa?.invalid ?? 0, routes: aspaInvalid }],
  ];
  const down = peers.filter(({ status }) => status !== 'up');
  return [
    kinds.map(
      ([title, some]) =>
        some.count > 0 && disclosure(title, `${title}: ${number(some.count)}`, liveRoutesView(title, some)),
    ),
    down.length > 0 &&
      disclosure(
        'down',
        'Peers that are not up',
        list(
          down.map(({ address, asn, status, lastDown }) =>
            foreign(`${address} AS${asn}: ${lastDown?.reason ?? status}`),
          ),
        ),
      ),
  ];
}

function routerView(router: BmpRouter): Element {
  const { id, name, address, enforcement, reason, rtrClient, views } = router;
  type Row = [string, NonNullable<BmpRouter['views']['inPre']>];
  const figure = (title: string, key: 'routes' | 'valid' | 'invalid' | 'notFound'): Column<Row> => ({
    title,
    kind: 'number',
    cell: ([, view]) => number(view[key]),
  });
  const columns: Column<Row>[] = [
    {
      title: 'View',
      cell: ([view, { condition }]) => [view, condition !== 'complete' && [' ', mark('warn', condition)]],
    },
    ...[
      figure('Routes', 'routes'),
      figure('Valid', 'valid'),
      figure('Invalid', 'invalid'),
      figure('Not found', 'notFound'),
    ],
  ];
  const verdict = [
    html('h3', {}, mark(...VERDICTS[enforcement]), ' ', foreign(name), name !== address && ` (${address})`),
    note(
      foreign(sentence(reason)),
      rtrClient ? ' It is an RTR client of this cache.' : ' No RTR client has its address.',
    ),
  ];
  return html(
    'div',
    { 'data-key': id },
    html(
      'div',
      { class: 'columns' },
      html('div', {}, verdict),
      html('div', {}, table(`Views of ${address}`, Object.entries(views), columns, { stacks: true })),
    ),
    evidenceView(router),
  );
}

function ownView({ count, invalid, expiring }: Bmp['own']): Content {
  if (count === 0) return undefined;
  const title = `${number(invalid.count)} invalid of ${counted(count, 'own announcement')}`;
  return [
    html('h3', {}, mark(invalid.count > 0 ? 'bad' : 'good', title)),
    invalid.count > 0 && invalidRoutes(invalid, 'Invalid announcements'),
    expiring.length > 0 &&
      disclosure(
        'expiring',
        `The first VRP of these expires at ${dateTime(expiring[0].expires)} UTC`,
        table('Announcements whose VRPs expire first', expiring, [
          { title: 'Route', cell: ({ prefix, asn }) => lookupLink(prefix, asn) },
          { title: 'Origin', cell: ({ asn }) => originText(asn) },
          { title: 'Expires (UTC)', cell: ({ expires }) => dateTime(expires) },
        ]),
      ),
  ];
}

const ROUTERS_SHOWN = 50;

export async function showBmp({ bmp }: Status): Promise<void> {
  byId('bmp-section').hidden = !bmp;
  if (!bmp) return;
  const { body: routers } = await request<BmpRouter[]>('bmp');
  routers.sort((a, b) => ORDER.indexOf(a.enforcement) - ORDER.indexOf(b.enforcement));
  render(
    byId('bmp'),
    !bmp.listen && html('p', {}, mark('bad', 'The station is not running. It is being started again.')),
    html('div', { 'data-key': 'doubts' }, doubtsView(bmp.doubts)),
    routers.slice(0, ROUTERS_SHOWN).map(routerView),
    shortfall(ROUTERS_SHOWN, routers.length),
    html('div', { 'data-key': 'own' }, ownView(bmp.own)),
  );
}
