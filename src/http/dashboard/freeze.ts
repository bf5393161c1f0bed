// The freeze, and the orders that begin and end it.

import type { Freeze, Frozen, Held, Released, Status } from '../answers.ts';
import { fetchStatus } from './api.ts';
import { byId, type Content, html, onClick, render } from './dom.ts';
import { effectView, figuresOf } from './effect.ts';
import { ago, button, foreign, mark, note } from './elements.ts';
import { dateTime, elapsed } from './format.ts';
import { ask, type Preview } from './order-dialog.ts';

const MEANING = 'Every update is held. Records still expire, and the data still goes stale.';

function panel({ since, until, rolledBackTo }: Freeze, { time, mirror }: Status): Element {
  const end = until
    ? `It ends by itself in ${elapsed(time, until)}, at ${dateTime(until)} UTC.`
    : 'It lasts until somebody ends it.';
  const choices = [button('End the freeze…', { 'data-unfreeze': '' }), button('Set its end…', { 'data-freeze': '' })];
  return html(
    'section',
    { class: 'panel', 'aria-label': 'Freeze' },
    html('h2', {}, rolledBackTo === null ? 'The table is frozen' : `Rolled back to serial ${rolledBackTo}, and frozen`),
    html('p', {}, MEANING),
    note('The freeze began ', ago(since, time), `. ${end}`),
    !mirror && html('div', { class: 'choices' }, choices),
  );
}

export function showFreeze(status: Status): void {
  const { freeze, mirror, table } = status;
  render(byId('freeze'), freeze && panel(freeze, status));
  byId('freeze-button').hidden = mirror || !table || freeze !== null;
}

async function previewFreeze(): Promise<Preview> {
  const length = document.querySelector<HTMLInputElement>('#duration')?.value.trim();
  const field = html('input', { id: 'duration', maxlength: 16, autocapitalize: 'off' });
  return {
    content: [
      html('p', {}, MEANING),
      html('label', { class: 'field' }, 'Duration, such as 30m or 2h. Without one, it lasts until it is ended.', field),
    ],
    query: length ? { for: length } : {},
    facts: null,
  };
}

function afterFreeze(held: Held): Content {
  const name = [`${held.id} from `, foreign(held.source)];
  if (held.check !== 'frozen') return html('p', {}, 'Update ', name, ' stays held.');
  return [html('p', {}, 'Update ', name, ' passes the checks, so routers may get it at once.'), effectView(held)];
}

async function previewEnd(): Promise<Preview> {
  const { freeze, holds } = await fetchStatus();
  if (!freeze) throw new Error('the freeze has ended already');
  const mayUndo = freeze.rolledBackTo !== null && holds.some(({ check }) => check === 'frozen');
  return {
    content: [
      mayUndo && html('p', {}, mark('warn', 'Unless the source has been mended, this undoes the rollback.')),
      holds.length > 0 ? holds.map(afterFreeze) : html('p', {}, 'No update is waiting. The next is judged as usual.'),
    ],
    query: { only: 'freeze' },
    facts: holds.map((held) => [held.id, held.check, figuresOf(held)]),
  };
}

export function startFreeze(): void {
  onClick('[data-freeze]', () =>
    ask<Frozen>({
      path: 'freeze',
      title: 'Freeze the table?',
      verb: 'Freeze',
      preview: previewFreeze,
      report: ({ freeze }) => `Froze the table${freeze?.until ? ` until ${dateTime(freeze.until)} UTC` : ''}.`,
    }),
  );
  onClick('[data-unfreeze]', () =>
    ask<Released>({
      path: 'release',
      title: 'End the freeze?',
      verb: 'End the freeze',
      preview: previewEnd,
      report: () => 'Ended the freeze.',
    }),
  );
}
