// The routes of `serve --routes`, and the updates that turn them invalid.

import type { Change, NewlyInvalid, Status } from '../answers.ts';
import { byId, type Content, html, render } from './dom.ts';
import { disclosure, foreign, mark, note, shortfall, table } from './elements.ts';
import { counted, dateTime, number } from './format.ts';
import { originText } from './live-routes.ts';
import { lookupLink } from './lookup-link.ts';

const UPDATES_SHOWN = 10;
/** The others are folded away, or the keyboard would have to pass a hundred links. */
const ROUTES_IN_VIEW = 5;

const REASONS = {
  'wrong-origin': 'Wrong origin',
  'too-long': 'Longer than allowed',
  as0: 'Covered only by AS0',
};

export function invalidRoutes({ count, routes }: NewlyInvalid, title = 'Newly invalid routes'): Content {
  const listed = (label: string, some: NewlyInvalid['routes']): Element =>
    table(label, some, [
      { title: 'Route', cell: ({ prefix, asn }) => lookupLink(prefix, asn) },
      { title: 'Origin', cell: ({ asn }) => originText(asn) },
      { title: 'Reason', cell: ({ reason }) => REASONS[reason ?? 'wrong-origin'] },
    ]);
  const rest = routes.slice(ROUTES_IN_VIEW);
  return [
    listed(title, routes.slice(0, ROUTES_IN_VIEW)),
    rest.length > 0 &&
      disclosure(
        'rest',
        `${number(count - ROUTES_IN_VIEW)} more`,
        listed('Further invalid routes', rest),
        shortfall(routes.length, count),
      ),
  ];
}

export function showWatched({ routes }: Status, changes: readonly Change[]): void {
  byId('watched-section').hidden = !routes;
  if (!routes) return;
  const { file, count, invalid, error } = routes;
  const harmful = changes.filter(({ newlyInvalid }) => newlyInvalid?.count);
  const update = ({ serial, time, newlyInvalid }: Change): Content =>
    newlyInvalid &&
    disclosure(
      String(serial),
      `${dateTime(time)} UTC: serial ${serial} turned ${counted(newlyInvalid.count, 'route')} invalid`,
      invalidRoutes(newlyInvalid),
    );
  const tally = mark(invalid > 0 ? 'bad' : 'good', `${number(invalid)} invalid`);
  render(
    byId('watched'),
    html('p', {}, tally, ` of ${counted(count, 'route')} in `, foreign(file)),
    error && html('p', {}, mark('warn', foreign(error))),
    harmful.length === 0 && note('No recent update turned any of them invalid.'),
    harmful.slice(0, UPDATES_SHOWN).map(update),
    shortfall(UPDATES_SHOWN, harmful.length),
  );
}
