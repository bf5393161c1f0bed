// The connected routers and those that have gone, a page at a time. The cache filters and sorts them.

import type { Router } from '../answers.ts';
import { request } from './api.ts';
import { byId, type Content, html, render } from './dom.ts';
import { ago, type Column, complaint, foreign, mark, note, table } from './elements.ts';
import { counted, dateTime, duration } from './format.ts';
import { onTurn, pager } from './pager.ts';

const PAGE = 20;

const filter = byId<HTMLInputElement>('router-filter');

let now = '';

function endpoint({ address, port }: Router): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

function lagOf({ lag, lagSeconds }: Router): Element {
  if (lag === null) return mark('idle', 'No table yet');
  if (lag === 0) return mark('good', 'Current');
  return mark('warn', `${counted(lag, 'update')}, ${duration(lagSeconds ?? 0)}`);
}

function errorOf({ lastError }: Router): Content {
  if (!lastError) return undefined;
  const { name, direction, time, text } = lastError;
  return [`${name}, ${direction} `, ago(time, now), text && note(foreign(text))];
}

const COLUMNS: readonly Column<Router>[] = [
  { title: 'Router', kind: 'wide', cell: endpoint },
  { title: 'Lag', cell: lagOf },
  { title: 'Serial', cell: ({ serial }) => String(serial ?? '–') },
  {
    title: 'Session',
    cell: ({ transport, version }) => [transport.toUpperCase(), version !== null && `, v${version}`],
  },
  { title: 'Last query', cell: ({ lastQuery: query }) => (query ? [`${query.type}, `, ago(query.time, now)] : '–') },
  { title: 'Last error', kind: 'wide', cell: errorOf },
];

const GONE_COLUMNS: readonly Column<Router>[] = [
  { title: 'Router', kind: 'wide', cell: ({ address }) => mark('warn', address) },
  {
    title: 'Gone',
    kind: 'wide',
    cell: ({ gone }) => gone && [ago(gone.time, now), note(`${dateTime(gone.time)} UTC`)],
  },
  { title: 'Last serial', cell: ({ serial }) => String(serial ?? '–') },
  { title: 'Why', kind: 'wide', cell: ({ gone }) => gone && foreign(gone.reason) },
];

class RouterList {
  readonly #container: Element;
  readonly #show: 'connected' | 'gone';
  #offset = 0;
  #latest = 0;

  constructor(container: Element, show: 'connected' | 'gone') {
    this.#container = container;
    this.#show = show;
    onTurn(container, (offset) => this.turnTo(offset));
  }

  async load(offset = this.#offset): Promise<void> {
    this.#offset = offset;
    const turn = ++this.#latest;
    const address = filter.value.trim().toLowerCase();
    const { body, total } = await request<Router[]>('routers', { show: this.#show, address, offset, limit: PAGE });
    if (turn !== this.#latest) return;
    // Routers have left the list since this page was chosen.
    if (body.length === 0 && offset > 0)
      return this.load(Math.max(0, Math.min(offset / PAGE, Math.ceil(total / PAGE)) - 1) * PAGE);
    const gone = this.#show === 'gone';
    const label = gone ? 'Routers that have gone' : 'Routers';
    const none = !gone && note(address ? 'No connected router has such an address.' : 'No router is connected.');
    render(
      this.#container,
      gone && total > 0 && html('h3', {}, 'Gone in the last day'),
      total > 0 ? table(label, body, gone ? GONE_COLUMNS : COLUMNS, { stacks: true, key: endpoint }) : none,
      pager(`Pages of ${label.toLowerCase()}`, offset, PAGE, total),
    );
  }

  turnTo(offset: number): void {
    this.load(offset).catch((error: unknown) => render(this.#container, complaint(error)));
  }
}

const lists = [new RouterList(byId('routers'), 'connected'), new RouterList(byId('gone'), 'gone')];

/** `time` is the cache's. */
export async function showRouters(time: string): Promise<void> {
  now = time;
  await Promise.all(lists.map((list) => list.load()));
}

export function startRouters(): void {
  filter.addEventListener('input', () => {
    for (const list of lists) list.turnTo(0);
  });
}
