// Health, status, and the two things that an operator can ask for.

import type { FastifyInstance } from 'fastify';
import type { Hold } from '../../gate/holds.ts';
import { atMost } from '../../runtime/clock.ts';
import { quote } from '../../runtime/errors.ts';
import { reportRules, ruleCount } from '../../slurm/rule-report.ts';
import { withdrawals } from '../../table/delta.ts';
import { recordsOf, sizeOf } from '../../table/table.ts';
import type { HttpContext } from '../context.ts';
import { HttpError, type Page, sendPage, take } from '../replies.ts';
import { statusOf } from '../status.ts';
import { deltaOf } from '../views.ts';
import { list, object, oneOf, paging, query, RECORD, RULE, STATUS, text } from './schemas.ts';

/** A refresh is answered by then, even if a source is still being read. */
const REFRESH_WAIT_MS = 20_000;

const WHICH_SOURCE = { 'source?': text('the name of a source, as in the status') };

export function addOperations(app: FastifyInstance, context: HttpContext): void {
  const { cache, clock } = context;
  const holdsOf = (source: string | undefined): Hold[] => {
    const { sources, decision } = cache.status;
    if (source !== undefined && ![...sources, ...decision.holds].some(({ name }) => name === source))
      throw new HttpError(404, `there is no source ${quote(source)}; /api/v1/status lists them`);
    return decision.holds.filter(({ name }) => (source ?? name) === name);
  };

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

  app.get<{ Querystring: Page & { source?: string } }>(
    '/api/v1/held',
    {
      schema: {
        summary: 'The records that a held update would withdraw',
        querystring: query({ ...WHICH_SOURCE, ...paging(1000, 10_000) }),
        response: { 200: list(RECORD) },
      },
    },
    async ({ query: page }, reply) => {
      const [hold] = holdsOf(page.source);
      if (!hold) return sendPage(reply, page, 0, []);
      const removed = withdrawals(await deltaOf(hold.before, hold.after));
      return sendPage(reply, page, sizeOf(removed), take(recordsOf(removed, page.offset), page.limit));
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

  app.post<{ Querystring: { source?: string } }>(
    '/api/v1/release',
    {
      schema: {
        summary: 'Let held updates through',
        querystring: query(WHICH_SOURCE),
        response: { 200: object({ released: list(text(), 'sources; none if nothing was held') }) },
      },
    },
    async ({ query: { source } }) => {
      return { released: (await cache.release(holdsOf(source))).map(({ name }) => name) };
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
