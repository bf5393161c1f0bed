import type { FastifyInstance } from 'fastify';
import type { Change, Snapshot } from '../../publish/snapshot.ts';
import { isoTime } from '../../runtime/iso-time.ts';
import type { Steps } from '../../runtime/slices.ts';
import { type Delta, isEmptyDelta, withdrawals } from '../../table/delta.ts';
import { filterTable, type Sieve } from '../../table/filter.ts';
import { recordsOf, sizeOf } from '../../table/table.ts';
import type { Change as Answer } from '../answers.ts';
import type { HttpContext } from '../context.ts';
import { ifKnown } from '../effect.ts';
import { type Page, sendPage, takeInSteps } from '../replies.ts';
import { parseSearch, SEARCH, type Search } from '../search.ts';
import { heavyWork, lightWork } from '../work.ts';
import { DOUBTS } from './bmp-schemas.ts';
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
  doubts: DOUBTS,
});

/** It holds no records, so that a client that reads slowly keeps no copy of the history in memory. */
interface Match {
  readonly change: Change;
  readonly records: number;
}

function* found({ delta }: Change, sieve: Sieve | undefined): Steps<Delta> {
  const [added, removed] = [delta.added, withdrawals(delta)];
  return sieve
    ? { added: yield* filterTable(added, sieve), removed: yield* filterTable(removed, sieve) }
    : { added, removed };
}

/** Newest first. */
function* search({ history, table }: Snapshot, serial: number | undefined, sieve: Sieve | undefined): Steps<Match[]> {
  const matches: Match[] = [];
  let records = sizeOf(table);
  for (const change of history.toReversed()) {
    const asked = serial === undefined || change.to === serial;
    if (asked && (!sieve || !isEmptyDelta(yield* found(change, sieve)))) matches.push({ change, records });
    records += sizeOf(change.delta.removed) - sizeOf(change.delta.added);
    yield;
  }
  return matches;
}

function* describe(
  { change, records }: Match,
  sieve: Sieve | undefined,
  { recordOffset, recordLimit }: ChangesQuery,
): Steps<Omit<Answer, 'newlyInvalid' | 'doubts'>> {
  const { added, removed } = yield* found(change, sieve);
  return {
    serial: change.to,
    previousSerial: change.from,
    time: isoTime(change.time / 1000),
    cause: change.cause ?? null,
    records,
    previousRecords: records + sizeOf(change.delta.removed) - sizeOf(change.delta.added),
    announcedCount: sizeOf(added),
    withdrawnCount: sizeOf(removed),
    announced: yield* takeInSteps(recordsOf(added, recordOffset), recordLimit),
    withdrawn: yield* takeInSteps(recordsOf(removed, recordOffset), recordLimit),
  };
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
    async ({ method, query: asked }, reply) => {
      const { serial, offset, limit } = asked;
      const sieve = parseSearch(asked);
      const work = sieve ? heavyWork : lightWork;
      const { latest, impacts } = cache.status;
      const matches = latest ? await work(reply, search(latest, serial, sieve)) : [];
      const described = async function* (): AsyncIterable<Answer> {
        for (const match of matches.slice(offset, offset + limit)) {
          const answer = await work(reply, describe(match, sieve, asked));
          const { newlyInvalid, doubts = [] } = (await impacts.of(match.change)) ?? {};
          yield { ...answer, newlyInvalid: ifKnown(newlyInvalid, doubts), doubts };
        }
      };
      // Fastify would answer HEAD at once, and then go on making the body with nobody waiting for it.
      return sendPage(reply, asked, matches.length, method === 'HEAD' ? [] : described());
    },
  );
}
