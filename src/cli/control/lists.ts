// `rtrelay routers` and `rtrelay events`.

import type { CacheEvent, Router } from '../../http/answers.ts';
import { plural } from '../../runtime/figure.ts';
import { columns, relative, span, wrap } from '../layout.ts';
import { Exit, print, printJson } from '../output.ts';
import { type ControlFlags, call } from './api.ts';
import { fetchStatus } from './status.ts';

const PAGE = 10_000;
/** More routers than a cache can have connected and gone together. */
const MOST_PAGES = 12;

function standing({ gone, serial, lag, lagSeconds }: Router, now: string): string {
  if (gone?.regular) return `gone ${relative(gone.time, now)}`;
  if (gone) return `${serial === null ? 'left with no table' : 'fetched once'}, ${relative(gone.time, now)}`;
  if (lag === null) return 'has no table';
  return lag === 0 ? 'current' : `${lag} behind for ${span(lagSeconds ?? 0)}`;
}

function remark({ gone, lastError }: Router, now: string): string | undefined {
  if (gone) return `at ${gone.time}: ${gone.reason}`;
  if (!lastError) return undefined;
  const { direction, name, text, time } = lastError;
  return `${direction === 'sent' ? 'it was sent' : 'it sent'} ${name} ${relative(time, now)}: ${text}`;
}

function routersText(all: readonly Router[], now: string): string {
  if (all.length === 0) return 'No router is connected, and none has gone in the last day.\n';
  const [head, ...rows] = columns([
    ['Router', 'Over', 'Version', 'Serial', 'Table'],
    ...all.map((router) => [
      router.address,
      router.transport,
      String(router.version ?? '-'),
      String(router.serial ?? '-'),
      standing(router, now),
    ]),
  ]);
  const remarks = all.map((router) => remark(router, now));
  return head + rows.map((row, index) => row + (remarks[index] ? wrap(remarks[index], '  ') : '')).join('');
}

export async function routers(flags: ControlFlags): Promise<number> {
  const all: Router[] = [];
  for (let page = 0; page < MOST_PAGES && all.length === page * PAGE; page++)
    all.push(
      ...(await call<Router[]>(
        flags,
        'GET',
        'routers',
        { show: 'all', offset: all.length, limit: PAGE },
        Array.isArray,
      )),
    );
  await (flags.json ? printJson(all) : print(routersText(all, (await fetchStatus(flags)).time)));
  return Exit.Done;
}

function eventsText(all: readonly CacheEvent[], limit: number): string {
  if (all.length === 0) return 'Nothing has happened yet.\n';
  const lines = all.map(({ time, text, caller }) =>
    wrap(caller ? `${caller} ${text}` : text, `${new Date(time).toISOString().replace('.000', '')}  `),
  );
  return (
    lines.join('') +
    (all.length === limit ? `These are the newest ${plural(limit, 'event')}; --limit gives more.\n` : '')
  );
}

export async function events(flags: ControlFlags & { limit: number }): Promise<number> {
  const all = await call<CacheEvent[]>(flags, 'GET', 'events', { limit: flags.limit }, Array.isArray);
  await (flags.json ? printJson(all) : print(eventsText(all, flags.limit)));
  return Exit.Done;
}
