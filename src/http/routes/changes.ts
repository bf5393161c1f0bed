import type { FastifyInstance } from 'fastify';
import { isoTime } from '../../formats/write.ts';
import type { Change } from '../../publish/snapshot.ts';
import { runSliced, type Steps } from '../../runtime/slices.ts';
import { type Delta, withdrawals } from '../../table/delta.ts';
import { filterTable, type Sieve } from '../../table/filter.ts';
import { recordsOf, sizeOf } from '../../table/table.ts';
import type { Change as Answer } from '../answers.ts';
import type { HttpContext } from '../context.ts';
import { type Page, sendPage, take } from '../replies.ts';
import { parseSearch, SEARCH, type Search } from '../search.ts';
import { CAUSE, count, list, NEWLY_INVALID, object, paging, query, RECORD, time } from './schemas.ts';

interface ChangesQuery extends Page, Search {
  readonly serial?: number;
  readonly recordOffset: number;
  readonly recordLimit: number;
}

const PARAMETERS = query({
  ...SEARCH,
  'serial?': count('only the update that made this serial'),
  'recordOffset?': { ...count('records of each list to pass over'), default: 0 },
  'recordLimit?': { ...count('records to give of each list'), maximum: 5000, default: 100 },
  ...paging(100, 10_000),
});

const CHANGE = object({
  serial: count(),
  previousSerial: count(),
  time: time(),
  cause: CAUSE,
  records: count('in the whole table after it'),
  previousRecords: count('in the whole table before it'),
  announcedCount: count('that match'),
  withdrawnCount: count('that match'),
  announced: list(RECORD),
  withdrawn: list(RECORD),
  newlyInvalid: NEWLY_INVALID,
});

interface Match extends Delta {
  readonly change: Change;
  readonly records: number;
}

/** Newest first. `size` is that of the table after the last change. */
function* search(
  history: readonly Change[],
  size: number,
  serial: number | undefined,
  sieve: Sieve | undefined,
): Steps<Match[]> {
  const matches: Match[] = [];
  let records = size;
  for (const change of history.toReversed()) {
    if (serial === undefined || change.to === serial) {
      const added = sieve ? yield* filterTable(change.delta.added, sieve) : change.delta.added;
      const removed = sieve ? yield* filterTable(withdrawals(change.delta), sieve) : withdrawals(change.delta);
      if (!sieve || sizeOf(added) + sizeOf(removed) > 0) matches.push({ change, records, added, removed });
    }
    records += sizeOf(change.delta.removed) - sizeOf(change.delta.added);
    yield;
  }
  return matches;
}

export function addChanges(app: FastifyInstance, { cache }: HttpContext): void {
  app.get<{ Querystring: ChangesQuery }>(
    '/api/v1/changes',
    {
      schema: {
        summary: 'Recent updates and what each changed, the newest first',
        querystring: PARAMETERS,
        response: { 200: list(CHANGE) },
      },
    },
    async ({ query: asked }, reply) => {
      const { serial, offset, limit, recordOffset, recordLimit } = asked;
      const sieve = parseSearch(asked);
      const { latest, routes } = cache.status;
      const matches = latest ? await runSliced(search(latest.history, sizeOf(latest.table), serial, sieve)) : [];
      const described = async function* (): AsyncIterable<Answer> {
        for (const { change, records, added, removed } of matches.slice(offset, offset + limit)) {
          yield {
            serial: change.to,
            previousSerial: change.from,
            time: isoTime(change.time / 1000),
            cause: change.cause ?? null,
            records,
            previousRecords: records + sizeOf(change.delta.removed) - sizeOf(change.delta.added),
            announcedCount: sizeOf(added),
            withdrawnCount: sizeOf(removed),
            announced: take(recordsOf(added, recordOffset), recordLimit),
            withdrawn: take(recordsOf(removed, recordOffset), recordLimit),
            newlyInvalid: (await routes?.impactOf(change)) ?? null,
          };
        }
      };
      return sendPage(reply, asked, matches.length, described());
    },
  );
}
