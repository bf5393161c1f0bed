import type { FastifyInstance } from 'fastify';
import { ERROR_NAMES } from '../../protocol/error-report.ts';
import { isoTime as iso } from '../../runtime/iso-time.ts';
import type { RouterFacts } from '../../server/departures.ts';
import { type Lag, lagBehind } from '../../server/lag.ts';
import { TRANSPORTS } from '../../transport/address.ts';
import type { Router } from '../answers.ts';
import type { HttpContext } from '../context.ts';
import { type Page, sendPage } from '../replies.ts';
import { count, flag, list, object, oneOf, orNull, paging, query, seconds, text, time } from './schemas.ts';

const ERROR_REPORT = object({
  direction: oneOf('sent', 'received'),
  code: orNull(count('null for a malformed report')),
  name: text(),
  text: text(),
  time: time(),
});

const ROUTER = object({
  address: text(),
  port: count(),
  transport: oneOf(...TRANSPORTS),
  version: orNull(count('null until negotiated')),
  connectedAt: time(),
  serial: orNull(count('of the last End of Data that it was sent')),
  lag: orNull(count('updates that it lacks')),
  lagSeconds: orNull(seconds('since the first of those')),
  lastQuery: orNull(object({ type: oneOf('reset', 'serial'), time: time() })),
  lastError: orNull(ERROR_REPORT),
  resetQueries: count(),
  serialQueries: count(),
  bytesSent: count(),
  'gone?': object(
    { time: time(), reason: text(), regular: flag('false for a tool that fetched the table once') },
    'only for a router that has gone',
  ),
});

function describe(router: RouterFacts, lag: Lag | undefined, lastError = router.lastError): Router {
  const { peer, lastQuery, queries } = router;
  return {
    address: peer.host,
    port: peer.port,
    transport: peer.transport,
    version: router.version ?? null,
    connectedAt: iso(router.connectedAt / 1000),
    serial: router.position?.serial ?? null,
    lag: lag?.serials ?? null,
    lagSeconds: lag ? Math.round(lag.seconds) : null,
    lastQuery: lastQuery ? { type: lastQuery.type, time: iso(lastQuery.time / 1000) } : null,
    lastError: lastError
      ? {
          ...lastError,
          code: lastError.code ?? null,
          name: ERROR_NAMES[lastError.code ?? -1] ?? 'unassigned',
          time: iso(lastError.time / 1000),
        }
      : null,
    resetQueries: queries.reset,
    serialQueries: queries.serial,
    bytesSent: router.bytesSent,
  };
}

export function addRouters(app: FastifyInstance, { cache, server, clock }: HttpContext): void {
  const parameters = {
    'address?': text('only routers whose address contains this'),
    'show?': { ...oneOf('connected', 'gone', 'all'), default: 'connected', description: 'gone is within the last day' },
    ...paging(1000, 10_000),
  };
  app.get<{ Querystring: Page & { address?: string; show: 'connected' | 'gone' | 'all' } }>(
    '/api/v1/routers',
    {
      schema: {
        summary: 'The connected routers, those furthest behind first, or those that have gone',
        querystring: query(parameters),
        response: { 200: list(ROUTER) },
      },
    },
    ({ query: page }, reply) => {
      const lagOf = lagBehind(cache.status.snapshot, clock.now());
      const wanted = ({ peer }: RouterFacts): boolean => peer.host.includes(page.address ?? '');
      const gone = page.show === 'connected' ? [] : server.gone.filter(wanted);
      const connected = (page.show === 'gone' ? [] : server.routers.filter(wanted))
        .map((router) => ({ router, lag: lagOf(router) }))
        .sort((a, b) => (b.lag?.serials ?? 0.5) - (a.lag?.serials ?? 0.5));
      const described = function* (): Iterable<Router> {
        for (const one of [...gone, ...connected].slice(page.offset, page.offset + page.limit)) {
          yield 'goneAt' in one
            ? {
                ...describe(one, undefined),
                gone: { time: iso(one.goneAt / 1000), reason: one.why, regular: one.regular },
              }
            : describe(one.router, one.lag, one.router.lastError ?? server.lastErrorOf(one.router.peer.host));
        }
      };
      return sendPage(reply, page, gone.length + connected.length, described());
    },
  );
}
