// The updates in the history. Each opens to show its records, and offers a rollback to before it.

import type { Change, Status } from '../answers.ts';
import { byId, html, render } from './dom.ts';
import { disclosure, foreign, mark, note } from './elements.ts';
import { counted, dateTime, number, sentence } from './format.ts';
import { onTurn, pager } from './pager.ts';
import { recordList } from './record-list.ts';
import { rollbackButton } from './rollback.ts';

const PAGE = 8;

const container = byId('updates');

let all: readonly Change[] = [];
let mirror = false;
let offset = 0;

function update({
  serial,
  previousSerial,
  time,
  cause,
  announcedCount,
  withdrawnCount,
  newlyInvalid,
  doubts,
}: Change): Element {
  const summary = html(
    'span',
    { class: 'update' },
    html('time', {}, dateTime(time)),
    html('span', {}, `serial ${serial}`),
    html('span', {}, `+${number(announcedCount)} −${number(withdrawnCount)}`),
    html(
      'span',
      {},
      cause ? foreign(sentence(cause.text)) : 'Its cause was not recorded.',
      !!newlyInvalid?.count && [' ', mark('bad', `Turned ${counted(newlyInvalid.count, 'watched route')} invalid`)],
      doubts.length > 0 && [' ', mark('idle', 'The live routes were not all known')],
    ),
  );
  const choices = !mirror && html('div', { class: 'choices' }, rollbackButton(previousSerial));
  return disclosure(String(serial), summary, choices, recordList({ serial }));
}

/** `kept` are the serials to show even if they are not on this page. */
function draw(kept: ReadonlyArray<string | undefined>): void {
  if (offset >= all.length) offset = 0;
  const shown = all.filter(
    ({ serial }, index) => (index >= offset && index < offset + PAGE) || kept.includes(String(serial)),
  );
  render(
    container,
    shown.map(update),
    all.length === 0 && note('The table has not changed yet.'),
    pager('Pages of updates', offset, PAGE, all.length),
  );
}

export function showUpdates(status: Status, changes: readonly Change[]): void {
  all = changes;
  mirror = status.mirror;
  byId('rollback').hidden = mirror || changes.length === 0;
  // Newer updates must not push away one that is being read.
  draw(Array.from(container.querySelectorAll<HTMLElement>('details[open]'), ({ dataset }) => dataset.key));
}

export function startUpdates(): void {
  onTurn(container, (first) => {
    offset = first;
    draw([]);
  });
}
