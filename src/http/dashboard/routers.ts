// One page of the routers at a time. The cache filters them, and sorts those furthest behind first.

import type { Router } from '../answers.ts';
import { request } from './api.ts';
import { byId, type Content, render } from './dom.ts';
import { ago, type Column, foreign, mark, note, table } from './elements.ts';
import { counted, duration, number, sentence } from './format.ts';

const PAGE = 20;

const filter = byId<HTMLInputElement>('router-filter');

let offset = 0;
let now = '';
let latest = 0;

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

/** `time` is the cache's, if there is a newer one. */
export async function showRouters(time = now): Promise<void> {
  now = time;
  const turn = ++latest;
  const address = filter.value.trim().toLowerCase();
  const { body: routers, total } = await request<Router[]>('routers', { address, offset, limit: PAGE });
  if (turn !== latest) return;
  if (routers.length === 0 && offset > 0) {
    // Routers have left since this page was chosen.
    offset = Math.max(0, Math.min(offset / PAGE, Math.ceil(total / PAGE)) - 1) * PAGE;
    return showRouters();
  }
  const none = address ? 'No router has such an address.' : 'No router is connected.';
  render(byId('routers'), total > 0 ? table('Routers', routers, COLUMNS, { stacks: true, key: endpoint }) : note(none));
  render(byId('router-range'), `${number(offset + 1)}–${number(offset + routers.length)} of ${number(total)}`);
  byId('pager').hidden = total <= PAGE;
  // A button that is really disabled would drop the focus.
  byId('previous').ariaDisabled = String(offset === 0);
  byId('next').ariaDisabled = String(offset + PAGE >= total);
}

function turnTo(first: number): void {
  offset = Math.max(0, first);
  showRouters().catch((error: unknown) => render(byId('routers'), note(mark('warn', sentence(error)))));
}

export function startRouters(): void {
  filter.addEventListener('input', () => turnTo(0));
  for (const [id, step] of Object.entries({ previous: -PAGE, next: PAGE })) {
    byId(id).addEventListener('click', () => byId(id).ariaDisabled === 'true' || turnTo(offset + step));
  }
}
