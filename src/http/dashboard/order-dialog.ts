// The dialog in which every order is confirmed. An order is sent only if it would still do what the dialog shows.

import type { Outcome } from '../answers.ts';
import { ApiError, type Query, request } from './api.ts';
import { byId, type Content, html, onClick, render } from './dom.ts';
import { button, complaint, foreign, mark } from './elements.ts';
import { sentence } from './format.ts';

export interface Preview {
  readonly content: Content;
  readonly query: Query;
  /** What the operator decides on. If it changes, the order must be confirmed again. */
  readonly facts: unknown;
}

interface Order<Answer extends Outcome = Outcome> {
  readonly path: 'release' | 'reject' | 'freeze' | 'rollback';
  readonly title: string;
  /** On the button that confirms. */
  readonly verb: string;
  /** Asks the cache what the order would do now. Throws if it cannot be given. */
  preview(): Promise<Preview>;
  /** What has happened, in the past tense, since it stays on the page. */
  report(answer: Answer): string;
}

const dialog = byId<HTMLDialogElement>('order');
const token = byId<HTMLInputElement>('token');

let asked: { readonly order: Order; shown?: Preview } | undefined;
let sending = false;

function complain(problem: unknown): void {
  render(byId('order-error'), problem !== undefined && complaint(problem, 'bad'));
}

function show(preview: Preview): void {
  if (asked) asked.shown = preview;
  render(byId('order-effect'), preview.content);
  byId('order-confirm').hidden = false;
}

function needToken(needed: boolean): void {
  byId('token-field').hidden = !needed;
  token.required = needed;
  token.value = '';
  if (needed) token.focus();
}

export async function ask<Answer extends Outcome>(order: Order<Answer>): Promise<void> {
  const own = { order };
  asked = own;
  render(byId('order-title'), order.title);
  render(byId('order-confirm'), order.verb);
  render(byId('order-effect'), 'Asking the cache…');
  byId('order-confirm').hidden = true;
  needToken(false);
  complain(undefined);
  dialog.showModal();
  try {
    const preview = await order.preview();
    if (asked !== own) return;
    show(preview);
    byId('order-effect').querySelector('input')?.focus();
  } catch (error) {
    if (asked !== own) return;
    render(byId('order-effect'));
    complain(error);
  }
}

/** Undefined if the cache wants its token, which the dialog then asks for. */
async function post(path: string, query: Query): Promise<Outcome | undefined> {
  // A header carries bytes, and fetch refuses any other character.
  const given = token.value.trim().replace(/[^ -\u00ff]/g, '?');
  const headers: HeadersInit = given ? { authorization: `Bearer ${given}` } : {};
  try {
    return (await request<Outcome>(path, query, { method: 'POST', headers })).body;
  } catch (error) {
    const status = error instanceof ApiError ? error.status : undefined;
    if (status === 0) throw new Error('no answer came, so look at the events to see whether the order was carried out');
    if (status !== 401) throw error;
    needToken(true);
    complain(given ? 'that token was refused' : undefined);
    return undefined;
  }
}

async function confirm(own: NonNullable<typeof asked>): Promise<void> {
  const { order, shown } = own;
  const preview = await order.preview();
  if (asked !== own || !dialog.open) return;
  if (JSON.stringify(preview.facts) !== JSON.stringify(shown?.facts)) {
    show(preview);
    return complain('what this would do has changed. Check the new figures, then confirm again');
  }
  const answer = await post(order.path, preview.query);
  if (!answer) return;
  const warning = answer.warning && html('p', {}, mark('warn', foreign(sentence(answer.warning))));
  render(
    byId('outcome'),
    html('div', {}, html('p', {}, foreign(order.report(answer))), warning),
    button('Dismiss', { 'data-dismiss': '' }),
  );
  if (asked !== own) return;
  dialog.close();
  // The button that had the focus is about to go.
  byId('state').focus();
}

export function startOrders(refresh: () => void): void {
  onClick('#order-cancel, #order a[data-lookup]', () => dialog.close());
  // The second half of a double click must not confirm figures that the first half brought up.
  onClick('#order-confirm', (_, event) => event.detail > 1 && event.preventDefault());
  onClick('[data-dismiss]', () => {
    render(byId('outcome'));
    byId('state').focus();
  });
  dialog.addEventListener('close', () => needToken(false));
  dialog.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (!asked?.shown || sending) return;
    sending = true;
    await confirm(asked).catch(complain);
    sending = false;
    refresh();
  });
}
