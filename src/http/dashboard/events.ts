// What has happened to the cache, the newest first.

import type { CacheEvent } from '../answers.ts';
import { request } from './api.ts';
import { byId, html, render } from './dom.ts';
import { type Column, foreign, note, table } from './elements.ts';
import { dateTime } from './format.ts';
import { onTurn, pager } from './pager.ts';

const PAGE = 8;
/** More than the cache keeps. */
const MOST_EVENTS = 10_000;

const withUpdates = byId<HTMLInputElement>('with-updates');

const COLUMNS: readonly Column<CacheEvent>[] = [
  { title: 'Time (UTC)', kind: 'wide', cell: ({ time }) => html('time', {}, dateTime(time)) },
  { title: 'Event', kind: 'wide', cell: ({ text }) => foreign(text) },
  { title: 'Ordered from', kind: 'wide', cell: ({ caller }) => caller },
];

let all: readonly CacheEvent[] = [];
let newest = '';
let offset = 0;

function draw(first: number): void {
  const events = all.filter(({ kind }) => withUpdates.checked || kind !== 'update');
  offset = first < events.length ? first : 0;
  render(
    byId('events'),
    events.length > 0
      ? table('Events', events.slice(offset, offset + PAGE), COLUMNS, { stacks: true })
      : note('No holds, orders or failures so far.'),
    pager('Pages of events', offset, PAGE, events.length),
  );
}

/** The whole list is fetched only when it has a new entry. */
export async function showEvents(): Promise<void> {
  const current = JSON.stringify(await request<CacheEvent[]>('events', { limit: 1 }));
  if (current === newest) return;
  all = (await request<CacheEvent[]>('events', { limit: MOST_EVENTS })).body;
  newest = current;
  draw(offset);
}

export function startEvents(): void {
  withUpdates.addEventListener('change', () => draw(0));
  onTurn(byId('events'), draw);
}
