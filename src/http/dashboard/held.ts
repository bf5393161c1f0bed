// What a held update would do, and the orders that reject and release it.

import type { Held, Rejected, Released, Status } from '../answers.ts';
import { fetchStatus } from './api.ts';
import { byId, type Content, html, onClick, render } from './dom.ts';
import { effectView, figuresOf } from './effect.ts';
import { ago, button, disclosure, foreign, note } from './elements.ts';
import { elapsed, sentence } from './format.ts';
import { ask, type Preview } from './order-dialog.ts';
import { recordList } from './record-list.ts';

/** What becomes of a hold if nobody does anything. */
function fate({ rejected, check, releaseAt }: Held, now: string): string {
  if (rejected) return 'It has changes that were rejected, so it will not go through by itself.';
  if (check === 'frozen') return 'It passes the checks, so it may go through when the freeze ends.';
  if (!releaseAt) return 'It will not go through by itself.';
  if (Date.parse(releaseAt) <= Date.parse(now)) return 'It goes through as soon as its source gives it again.';
  return `It goes through by itself in ${elapsed(now, releaseAt)}, if its source still gives it then and it is not rejected.`;
}

function panel(held: Held, { time, mirror }: Status): Element {
  const { id, source, rejected } = held;
  const title = `${rejected ? 'Rejected' : 'Held'} update from `;
  const choices = [
    // An update that only waits for the end of a freeze has failed no check, so neither choice is suggested.
    !rejected && button('Reject…', { 'data-reject': source, class: held.check === 'frozen' ? undefined : 'primary' }),
    button('Release…', { 'data-release': source }),
  ];
  // Keyed by source, so that a search stays when the source gives another export.
  return html(
    'section',
    { class: 'panel', 'data-key': source, 'aria-label': title + source },
    html('h2', {}, title, foreign(source)),
    html('p', {}, foreign(sentence(held.reason))),
    note(`Hold ${id}, which began `, ago(held.since, time), `. ${fate(held, time)}`),
    effectView(held),
    !mirror && html('div', { class: 'choices' }, choices),
    disclosure('records', 'Search its records', recordList({ hold: id, revision: String(figuresOf(held)) })),
  );
}

export function showHeld(status: Status): void {
  render(
    byId('held'),
    status.holds.map((held) => panel(held, status)),
  );
}

/** The order carries the ID that was shown, so it can never apply to a table that came later. */
async function previewOf(source: string, meaning: (status: Status) => Content): Promise<Preview> {
  const status = await fetchStatus();
  const held = status.holds.find((one) => one.source === source);
  if (!held) throw new Error('this update is no longer held');
  return {
    content: [note(`Hold ${held.id}, from `, foreign(source)), effectView(held), html('p', {}, meaning(status))],
    query: { id: held.id },
    facts: [held.id, figuresOf(held)],
  };
}

export function startHeld(): void {
  onClick('[data-release]', ({ dataset: { release: source = '' } }) =>
    ask<Released>({
      path: 'release',
      title: 'Release this update to routers?',
      verb: 'Release',
      preview: () => previewOf(source, ({ freeze }) => ['Routers get it at once.', freeze && ' The freeze goes on.']),
      report: () => `Released the update from ${source}.`,
    }),
  );
  onClick('[data-reject]', ({ dataset: { reject: source = '' } }) =>
    ask<Rejected>({
      path: 'reject',
      title: 'Reject this update?',
      verb: 'Reject',
      preview: () =>
        previewOf(
          source,
          () =>
            'Any table with more than half of the changes at fault will be held. If it has failed no check, all of its changes count.',
        ),
      report: ({ rejected, effect = '' }) => `Rejected hold ${rejected.join(' and ')}. ${effect}`,
    }),
  );
}
