// Health, the status with its details, and reading the sources again.

import type { FastifyInstance } from 'fastify';
import { EVENT_KINDS } from '../../cache/event.ts';
import { chosenHolds, type HoldChoice } from '../../cache/operator.ts';
import { atMost } from '../../runtime/clock.ts';
import { isoTime } from '../../runtime/iso-time.ts';
import type { Steps } from '../../runtime/slices.ts';
import { reportRules, ruleCount } from '../../slurm/rule-report.ts';
import { withdrawals } from '../../table/delta.ts';
import { filterTable } from '../../table/filter.ts';
import { recordsOf, sizeOf } from '../../table/table.ts';
import type { CacheEvent } from '../answers.ts';
import type { HttpContext } from '../context.ts';
import { HttpError, type Page, sendPage, takeInSteps } from '../replies.ts';
import { parseSearch, SEARCH, type Search } from '../search.ts';
import { statusOf } from '../status.ts';
import { sharedDelta } from '../views.ts';
import { heavyWork, lightWork } from '../work.ts';
import { count, list, object, oneOf, paging, query, RECORD, RULE, STATUS, text, time, WHICH_HOLD } from './schemas.ts';

/** A refresh is answered by then, even if a source is still being read. */
const REFRESH_WAIT_MS = 20_000;

const EVENT = object({
  time: time(),
  kind: oneOf(...EVENT_KINDS),
  text: text(),
  'source?': text(),
  'hold?': text(),
  'serial?': count(),
  'caller?': text('the address from which an order came'),
});

export function addOperations(app: FastifyInstance, context: HttpContext): void {
  const { cache, clock } = context;

  app.get(
    '/healthz',
    { schema: { summary: 'Whether the process is alive', response: { 200: object({ status: oneOf('alive') }) } } },
    async () => ({ status: 'alive' }),
  );

  app.get(
    '/readyz',
    {
      schema: {
        summary: '200 while a fresh table is served, else 503 with the reason',
        response: { 200: object({ status: oneOf('ready') }) },
      },
    },
    async () => {
      const { ready, reason = '' } = cache.status;
      if (!ready) throw new HttpError(503, reason);
      return { status: 'ready' };
    },
  );

  app.get(
    '/api/v1/status',
    { schema: { summary: 'The state, the table and the sources', response: { 200: STATUS } } },
    () => statusOf(context),
  );

  app.get<{ Querystring: Page & HoldChoice & Search & { list: 'withdrawn' | 'announced' } }>(
    '/api/v1/held',
    {
      schema: {
        summary: 'The records that a held update would withdraw, or announce',
        querystring: query({
          ...WHICH_HOLD,
          'list?': { ...oneOf('withdrawn', 'announced'), default: 'withdrawn' },
          ...SEARCH,
          ...paging(1000, 10_000),
        }),
        response: { 200: list(RECORD) },
      },
    },
    async ({ query: asked }, reply) => {
      const sieve = parseSearch(asked);
      const [hold] = chosenHolds(cache.status, asked);
      if (!hold) return sendPage(reply, asked, 0, []);
      const page = function* (): Steps<{ total: number; records: unknown[] }> {
        const delta = yield* sharedDelta(hold.before, hold.after);
        const all = asked.list === 'announced' ? delta.added : withdrawals(delta);
        const found = sieve ? yield* filterTable(all, sieve) : all;
        return { total: sizeOf(found), records: yield* takeInSteps(recordsOf(found, asked.offset), asked.limit) };
      };
      const { total, records } = await (sieve ? heavyWork : lightWork)(reply, page());
      return sendPage(reply, asked, total, records);
    },
  );

  app.get<{ Querystring: Page }>(
    '/api/v1/events',
    {
      schema: {
        summary: 'Updates, holds, orders and sources going down and up, the newest first',
        querystring: query(paging(100, 10_000)),
        response: { 200: list(EVENT) },
      },
    },
    ({ query: page }, reply) => {
      const { events } = cache.status;
      const shown = events.toReversed().slice(page.offset, page.offset + page.limit);
      return sendPage(
        reply,
        page,
        events.length,
        shown.map((event): CacheEvent => ({ ...event, time: isoTime(event.time) })),
      );
    },
  );

  app.get<{ Querystring: Page }>(
    '/api/v1/slurm',
    {
      schema: {
        summary: 'What each SLURM rule removed or added',
        querystring: query(paging(1000, 1000)),
        response: { 200: list(RULE) },
      },
    },
    ({ query: page }, reply) => {
      const { rules, effects } = cache.status.candidate ?? {};
      if (!rules || !effects) return sendPage(reply, page, 0, []);
      return sendPage(reply, page, ruleCount(rules), reportRules(rules, effects, page.offset, page.limit));
    },
  );

  app.post(
    '/api/v1/refresh',
    { schema: { summary: 'Read every source now, and give the status', response: { 200: STATUS } } },
    async () => {
      await atMost(cache.refresh('force'), REFRESH_WAIT_MS, clock);
      return statusOf(context);
    },
  );
}

export const UPDATE_PATH = '/api/update';

/** StayRTR's `-update.endpoint`, which is open to everybody there too. It only brings the next poll forward. */
export function addUpdateEndpoint(app: FastifyInstance, { cache }: HttpContext): void {
  app.all(UPDATE_PATH, async () => {
    void cache.refresh('poll');
    return { status: 'success', message: 'the source is being polled' };
  });
}
