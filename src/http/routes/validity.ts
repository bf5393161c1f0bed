// Route look-ups, in the shapes of Routinator's API.

import type { FastifyInstance, FastifyReply } from 'fastify';
import { locate } from '../../runtime/errors.ts';
import type { Steps } from '../../runtime/slices.ts';
import { type OriginIndex, reasonOf, stateOf, Verdict, verdictOf } from '../../table/origin.ts';
import { formatPrefix, type Prefix, parseRoutePrefix } from '../../table/prefix.ts';
import { parseAsn, type Vrp } from '../../table/records.ts';
import { vrpAt } from '../../table/vrp-set.ts';
import type { HttpContext } from '../context.ts';
import { withTable } from '../earlier-tables.ts';
import { jsonArray, sendJson, take } from '../replies.ts';
import { time as iso } from '../status.ts';
import { sharedIndex } from '../views.ts';
import { lightWork } from '../work.ts';
import { EARLIER_SERIAL, flag, list, object, oneOf, text, time } from './schemas.ts';

/** No real route has more than a few hundred. */
const MOST_VRPS = 1000;
const MOST_ROUTES = 10_000;

const DESCRIPTIONS = {
  valid: 'A VRP covers the prefix, names the origin and allows this length.',
  'not-found': 'No VRP covers the prefix.',
  'wrong-origin': 'VRPs cover the prefix, but none names the origin.',
  'too-long': 'A VRP names the origin, but the prefix is longer than it allows.',
  as0: 'Only AS0 VRPs cover the prefix, so no origin may announce it.',
};

const VRPS = list(object({ asn: text(), prefix: text(), max_length: text() }));

const VALIDATED = object({
  route: object({ origin_asn: text(), prefix: text() }),
  validity: object({
    state: oneOf('valid', 'invalid', 'not-found'),
    'reason?': oneOf('as', 'length'),
    description: text(),
    VRPs: object({ matched: VRPS, unmatched_as: VRPS, unmatched_length: VRPS }),
    'truncated?': flag(`more than ${MOST_VRPS} VRPs cover the route, and only that many are listed`),
  }),
});

function validated(index: OriginIndex, prefix: Prefix, origin: number): object {
  const family = index.familyOf(prefix);
  const rows = take(family.coveringRows(prefix), MOST_VRPS + 1);
  const lists = { matched: [] as object[], unmatched_as: [] as object[], unmatched_length: [] as object[] };
  const listOf = (vrp: Vrp): object[] => {
    if (prefix.length > vrp.maxLength) return lists.unmatched_length;
    return verdictOf(vrp, prefix, origin) === Verdict.Match ? lists.matched : lists.unmatched_as;
  };
  for (const vrp of rows.slice(0, MOST_VRPS).map((row) => vrpAt(family.set, row))) {
    listOf(vrp).push({ asn: `AS${vrp.asn}`, prefix: vrp.prefix, max_length: String(vrp.maxLength) });
  }
  const verdict = index.judge(prefix, origin);
  const state = stateOf(verdict);
  const alsoTooLong = state === 'invalid' && verdict !== Verdict.TooLong && lists.unmatched_as.length === 0;
  return {
    route: { origin_asn: `AS${origin}`, prefix: formatPrefix(prefix) },
    validity: {
      state,
      reason: state === 'invalid' ? (lists.unmatched_as.length > 0 ? 'as' : 'length') : undefined,
      description:
        DESCRIPTIONS[reasonOf(verdict) ?? (state === 'valid' ? state : 'not-found')] +
        (alsoTooLong ? ' It is also longer than they allow.' : ''),
      VRPs: lists,
      truncated: rows.length > MOST_VRPS || undefined,
    },
  };
}

interface AskedRoute {
  readonly asn: string | number;
  readonly prefix: string;
}

function* parseRoutes(asked: readonly AskedRoute[]): Steps<Array<{ origin: number; prefix: Prefix }>> {
  const routes = [];
  for (const [place, { asn, prefix }] of asked.entries()) {
    try {
      // A number with a fraction must not pass for asdot.
      const origin = parseAsn(typeof asn === 'number' ? String(asn).replace('.', ',') : asn);
      routes.push({ origin, prefix: parseRoutePrefix(prefix) });
    } catch (error) {
      throw locate(error, `routes[${place}]`);
    }
    yield;
  }
  return routes;
}

export function addValidity(app: FastifyInstance, context: HttpContext): void {
  const tableFor = (
    reply: FastifyReply,
    serial: number | undefined,
  ): Promise<{ index: OriginIndex; generatedTime: string | null }> =>
    withTable(reply, context, serial, function* ({ table, timestamp }) {
      return { generatedTime: iso(timestamp), index: yield* sharedIndex(table) };
    });

  app.get<{ Params: { asn: string; '*': string }; Querystring: { serial?: number } }>(
    '/api/v1/validity/:asn/*',
    {
      schema: {
        summary: 'The origin validation state of one route',
        querystring: object(EARLIER_SERIAL),
        response: { 200: object({ validated_route: VALIDATED, generatedTime: time() }) },
      },
    },
    async ({ params, query }, reply) => {
      const [origin, prefix] = [parseAsn(params.asn), parseRoutePrefix(params['*'])];
      const { index, generatedTime } = await tableFor(reply, query.serial);
      return { validated_route: validated(index, prefix, origin), generatedTime };
    },
  );

  const route = object({ asn: { type: ['string', 'number'] }, prefix: text() });
  app.post<{ Body: { routes: AskedRoute[] }; Querystring: { serial?: number } }>(
    '/api/v1/validity',
    {
      schema: {
        summary: `The same for up to ${MOST_ROUTES} routes`,
        querystring: object(EARLIER_SERIAL),
        body: object({ routes: { ...list(route), maxItems: MOST_ROUTES } }),
        response: { 200: object({ validated_routes: list(VALIDATED), generatedTime: time() }) },
      },
    },
    async ({ body, query }, reply) => {
      const routes = await lightWork(reply, parseRoutes(body.routes));
      const { index, generatedTime } = await tableFor(reply, query.serial);
      const answers = function* (): Iterable<object> {
        for (const { prefix, origin } of routes) yield validated(index, prefix, origin);
      };
      return sendJson(
        reply,
        jsonArray(answers(), '{"validated_routes":', `,"generatedTime":${JSON.stringify(generatedTime)}}`),
      );
    },
  );
}
