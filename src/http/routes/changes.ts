import type { FastifyInstance } from 'fastify';
import type { Change } from '../../publish/snapshot.ts';
import { runSliced, type Steps } from '../../runtime/slices.ts';
import { type Delta, withdrawals } from '../../table/delta.ts';
import { filterTable, type Sieve } from '../../table/filter.ts';
import { covers, type Prefix, prefixSlot } from '../../table/prefix.ts';
import { parseAsn } from '../../table/records.ts';
import { recordsOf, sizeOf } from '../../table/table.ts';
import { asnAt, prefixAt } from '../../table/vrp-set.ts';
import { parseNetwork } from '../../transport/networks.ts';
import type { HttpContext } from '../context.ts';
import { type Page, sendPage, take } from '../replies.ts';
import { time as iso } from '../status.ts';
import { count, list, NEWLY_INVALID, object, paging, query, RECORD, text, time } from './schemas.ts';

interface ChangesQuery extends Page {
  readonly prefix?: string;
  readonly asn?: string;
  readonly serial?: number;
  readonly recordOffset: number;
  readonly recordLimit: number;
}

const PARAMETERS = query({
  'prefix?': text('only VRPs that cover this prefix or address, or lie inside it'),
  'asn?': text('only records that name this ASN'),
  'serial?': count('only the update that made this serial'),
  'recordOffset?': { ...count('records of each list to pass over'), default: 0 },
  'recordLimit?': { ...count('records to give of each list'), maximum: 5000, default: 100 },
  ...paging(100, 10_000),
});

const CHANGE = object({
  serial: count(),
  previousSerial: count(),
  time: time(),
  records: count('in the whole table after it'),
  announcedCount: count('that match'),
  withdrawnCount: count('that match'),
  announced: list(RECORD),
  withdrawn: list(RECORD),
  newlyInvalid: NEWLY_INVALID,
});

function sieveOf(prefix: Prefix | undefined, asn: number | undefined): Sieve {
  const slot = prefixSlot();
  const overlaps = (other: Prefix): boolean => !prefix || covers(other, prefix) || covers(prefix, other);
  return {
    vrp: (set, row) => (asn === undefined || asnAt(set, row) === asn) && overlaps(prefixAt(set, row, slot)),
    routerKey: (key) => !prefix && key.asn === asn,
    aspa: ({ customer, providers }) => !prefix && (customer === asn || providers.some((provider) => provider === asn)),
  };
}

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
      const { prefix, asn, serial, offset, limit, recordOffset, recordLimit } = asked;
      const sieve =
        prefix || asn ? sieveOf(prefix ? parseNetwork(prefix) : undefined, asn ? parseAsn(asn) : undefined) : undefined;
      const { latest, routes } = cache.status;
      const matches = latest ? await runSliced(search(latest.history, sizeOf(latest.table), serial, sieve)) : [];
      const described = async function* (): AsyncIterable<object> {
        for (const { change, records, added, removed } of matches.slice(offset, offset + limit)) {
          yield {
            serial: change.to,
            previousSerial: change.from,
            time: iso(change.time / 1000),
            records,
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
