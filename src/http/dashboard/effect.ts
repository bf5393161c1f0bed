// What a release or a rollback would do to routers' table. Nothing here is ever green: a route that loses its VRP does
// not turn invalid, so "no route turns invalid" is just as true when half of the table is missing.

import type { Effect, Loss } from '../answers.ts';
import { type Content, html, svg } from './dom.ts';
import { disclosure, foreign, list, mark, note, recordText } from './elements.ts';
import { counted, number } from './format.ts';
import { doubtsView } from './live-routes.ts';
import { invalidRoutes } from './watched.ts';

const LOSSES_IN_VIEW = 6;
/** A loss of this share of any group is shown as grave. It is the default of --max-drop. */
const LARGE_SHARE = 0.2;

function lossText({ of, name, lost, total }: Loss): Content {
  const group = of === 'trust-anchor' ? ['records of ', foreign(name)] : name;
  if (lost === total) return [`all ${number(total)} `, group];
  const share = (100 * lost) / total;
  const percent = share < 0.1 ? 'under 0.1' : Math.min(share, 99.9).toFixed(1);
  return [`${number(lost)} of ${number(total)} `, group, ` (${percent}%)`];
}

const isLarge = ({ lost, total }: Loss): boolean => lost >= LARGE_SHARE * total;

function lossLine(loss: Loss): Element {
  const width = `${((100 * loss.lost) / loss.total).toFixed(2)}%`;
  const bar = svg('svg', { class: 'share', 'aria-hidden': 'true' }, svg('rect', { width, height: '100%' }));
  return html('div', { class: isLarge(loss) ? 'bad' : undefined }, lossText(loss), bar);
}

function withdrawals({ withdrawn, losses }: Effect): Content {
  if (withdrawn === 0) return html('h3', {}, 'Would withdraw nothing');
  const title = `Would withdraw ${counted(withdrawn, 'record')}`;
  const rest = losses.slice(LOSSES_IN_VIEW);
  return [
    html('h3', {}, mark(losses.some(isLarge) ? 'bad' : 'warn', title)),
    list(losses.slice(0, LOSSES_IN_VIEW).map(lossLine), { class: 'losses', 'aria-label': 'Losses' }),
    rest.length > 0 &&
      disclosure('losses', `${number(rest.length)} more`, list(rest.map(lossLine), { class: 'losses' })),
  ];
}

function routes({ newlyInvalid, unprotected, ownNewlyInvalid: own, doubts }: Effect): Content {
  if (!newlyInvalid && doubts.length === 0) return note('Without --routes, the effect on routes is not known.');
  const count = newlyInvalid?.count ?? 0;
  if (count === 0 && !unprotected && doubts.length === 0)
    return note('No watched route would turn invalid or lose its protection. Other routes may.');
  return [
    doubtsView(doubts),
    !!own?.count && [
      html('h3', {}, mark('bad', `${counted(own.count, 'own announcement')} would turn invalid`)),
      invalidRoutes(own, 'Newly invalid announcements'),
    ],
    !!unprotected && [
      html('h3', {}, mark('bad', `${counted(unprotected, 'watched route')} would lose protection`)),
      note('Such a route is valid now. With no VRP to cover it, routers would also accept a hijack of it.'),
    ],
    !!newlyInvalid?.count && [
      html('h3', {}, mark('bad', `${counted(count, 'watched route')} would turn invalid`)),
      invalidRoutes(newlyInvalid),
    ],
  ];
}

export function effectView(effect: Effect): Element {
  const announced = effect.announced > 0 ? counted(effect.announced, 'record') : 'nothing';
  return html(
    'div',
    { class: 'columns effect' },
    html('div', {}, withdrawals(effect), html('h3', {}, `Would announce ${announced}`)),
    html('div', {}, routes(effect)),
  );
}

export function examplesView({ examples, announcedExamples, withdrawn, announced }: Effect): Content {
  const more = withdrawn + announced - examples.length - announcedExamples.length;
  const lines = [
    ...examples.map((record) => `Withdraws ${recordText(record)}`),
    ...announcedExamples.map((record) => `Announces ${recordText(record)}`),
  ];
  return (
    lines.length > 0 && disclosure('examples', 'Records', list(lines), more > 0 && note(`and ${number(more)} more`))
  );
}

/** The figures that an operator decides on. */
export function figuresOf({ withdrawn, announced, newlyInvalid, unprotected }: Effect): unknown[] {
  return [withdrawn, announced, newlyInvalid?.count, unprotected];
}
