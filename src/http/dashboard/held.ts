// What a held update would do, and the dialog that releases it.

import type { Held, Status } from '../answers.ts';
import { ApiError, apiUrl, request } from './api.ts';
import { byId, type Content, html, onClick, render } from './dom.ts';
import { ago, anchorName, countColumn, disclosure, foreign, mark, note, recordText, table } from './elements.ts';
import { counted, elapsed, number, sentence } from './format.ts';
import { invalidRoutes } from './watched.ts';

const dialog = byId<HTMLDialogElement>('release');
const token = byId<HTMLInputElement>('token');

let shown: Status | undefined;
/** What the dialog asks about. */
let question: { readonly source: string; readonly effect: string } | undefined;
let sending = false;

function effectOf({ withdrawn, announced, newlyInvalid }: Held): string {
  const harm = newlyInvalid?.count ? ` That turns ${counted(newlyInvalid.count, 'watched route')} invalid.` : '';
  return `It withdraws ${counted(withdrawn, 'record')} and announces ${number(announced)}.${harm}`;
}

function heldAt(source: string, status: Status | undefined): Held | undefined {
  return status?.holds.find((held) => held.source === source);
}

function losses(source: string, { trustAnchors, examples, withdrawn }: Held): Content {
  if (withdrawn === 0) return undefined;
  return html(
    'div',
    {},
    table('Withdrawals by trust anchor', trustAnchors, [
      { title: 'Trust anchor', cell: ({ name }) => anchorName(name) },
      countColumn('Would be withdrawn', (anchor) => anchor.withdrawn),
    ]),
    disclosure(
      'records',
      examples.length < withdrawn ? `The first ${examples.length} records` : 'The records',
      html(
        'ul',
        {},
        examples.map((record) => html('li', {}, recordText(record))),
      ),
      note(html('a', { href: apiUrl('held', { source }) }, 'All of them, as pages of JSON')),
    ),
  );
}

function harm({ newlyInvalid }: Held): Content {
  if (!newlyInvalid) return undefined;
  if (newlyInvalid.count === 0) return html('p', {}, mark('good', 'No watched route would turn invalid'));
  const title = `${counted(newlyInvalid.count, 'watched route')} would turn invalid`;
  return html('div', { 'data-key': 'harm' }, html('h3', {}, mark('bad', title)), invalidRoutes(newlyInvalid));
}

function panel(source: string, held: Held, now: string): Element {
  const outlook = held.releaseAt
    ? `It goes through by itself in ${elapsed(now, held.releaseAt)} if the source insists.`
    : 'It never goes through by itself.';
  return html(
    'section',
    { class: 'panel', 'data-key': source, 'aria-label': `Held update from ${source}` },
    html('h2', {}, 'Held update from ', foreign(source)),
    html('p', {}, foreign(sentence(held.reason))),
    note('Held ', ago(held.since, now), `. ${outlook}`),
    html('div', { class: 'columns' }, losses(source, held), harm(held)),
    html('button', { type: 'button', class: 'primary', 'data-release': source }, 'Release…'),
  );
}

export function showHeld(status: Status): void {
  shown = status;
  render(
    byId('held'),
    status.holds.map((held) => panel(held.source, held, status.time)),
  );
}

function complain(text: string): void {
  render(byId('release-error'), text && mark('bad', text));
}

function ask(source: string, held: Held): void {
  question = { source, effect: effectOf(held) };
  render(byId('release-effect'), note(foreign(source)), html('p', {}, `${question.effect} This cannot be undone.`));
}

function needToken(needed: boolean): void {
  byId('token-field').hidden = !needed;
  token.required = needed;
  token.value = '';
  if (needed) token.focus();
}

async function release(source: string, effect: string): Promise<void> {
  // The source may have been read again while the dialog was open.
  const held = heldAt(source, (await request<Status>('status')).body);
  if (!dialog.open) return;
  if (!held) return complain('This update is no longer held.');
  if (effectOf(held) !== effect) {
    ask(source, held);
    return complain('The held update has changed. Check the new figures, then confirm again.');
  }
  // A header carries bytes, and fetch refuses any other character.
  const given = token.value.trim().replace(/[^ -\u00ff]/g, '?');
  try {
    await request(
      'release',
      { source },
      { method: 'POST', headers: given ? { authorization: `Bearer ${given}` } : {} },
    );
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 401)) throw error;
    needToken(true);
    return complain(given && 'That token was refused.');
  }
  dialog.close();
  // The button that had the focus is about to go.
  byId('state').focus();
}

export function startRelease(refresh: () => void): void {
  onClick('[data-release]', ({ dataset: { release: source = '' } }) => {
    const held = heldAt(source, shown);
    if (!held) return;
    ask(source, held);
    complain('');
    dialog.showModal();
  });
  byId('release-cancel').addEventListener('click', () => dialog.close());
  dialog.addEventListener('close', () => needToken(false));
  dialog.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (!question || sending) return;
    sending = true;
    await release(question.source, question.effect).catch((error: unknown) => complain(sentence(error)));
    sending = false;
    refresh();
  });
}
