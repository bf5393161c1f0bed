import { isIP } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { InputError } from '../../runtime/errors.ts';
import { parseRoutePrefix } from '../../table/prefix.ts';
import { parseAsn } from '../../table/records.ts';
import { parseNetwork } from '../../transport/networks.ts';
import { ROUTES_LISTED } from '../bmp.ts';
import type { HttpContext } from '../context.ts';
import { servedSnapshot } from '../replies.ts';
import type { Search } from '../search.ts';
import { MOST_LISTED, type Question, whyOf } from '../why.ts';
import { heavyWork } from '../work.ts';
import { LIVE_ROUTES } from './bmp-schemas.ts';
import { CAUSE, count, flag, list, object, oneOf, orNull, query, RECORD, text, time } from './schemas.ts';

const REASONS = ['wrong-origin', 'too-long', 'as0'];
const STATE = orNull(oneOf('valid', 'invalid', 'not-found'));

const VRPS = list(
  object({
    prefix: text(),
    maxLength: count(),
    asn: count(),
    trustAnchor: text('empty if unknown'),
    expires: time(),
    'verdict?': oneOf('match', ...REASONS),
    'slurm?': oneOf('added', 'removed'),
    'rule?': text('the SLURM filter that removes it'),
    'expired?': flag(),
  }),
);

const WHY = object({
  prefix: orNull(text()),
  asn: orNull(count()),
  state: { ...STATE, description: 'null unless a prefix and an ASN were given' },
  reason: orNull(oneOf(...REASONS)),
  serial: count(),
  served: flag('false if routers now get No Data, and this is the last table that they got'),
  vrps: { ...VRPS, description: 'served, and covering the prefix or, without one, naming the ASN' },
  leftOut: { ...VRPS, description: 'the same from the sources, but filtered or expired' },
  others: list(RECORD, 'for an ASN alone, the router keys and ASPAs that name it'),
  truncated: flag(`there are more than ${MOST_LISTED} records, and only that many are listed`),
  since: orNull(
    object(
      {
        serial: count(),
        previousSerial: count(),
        time: time(),
        cause: CAUSE,
        previousState: STATE,
        announced: VRPS,
        withdrawn: VRPS,
      },
      'the update that made it so; null if none in the history did',
    ),
  ),
  historySince: time('how far back the history goes'),
  holds: list(object({ id: text(), source: text(), state: STATE, announced: VRPS, withdrawn: VRPS })),
  live: LIVE_ROUTES,
});

function questionOf({ prefix, asn }: Search): Question {
  if (!prefix && !asn) throw new InputError('invalid-argument', 'give a prefix, an asn, or both');
  const address = isIP(prefix ?? '') !== 0;
  return {
    prefix: prefix ? (address ? parseNetwork : parseRoutePrefix)(prefix) : undefined,
    address,
    asn: asn ? parseAsn(asn) : undefined,
  };
}

export function addWhy(app: FastifyInstance, context: HttpContext): void {
  app.get<{ Querystring: Search }>(
    '/api/v1/why',
    {
      schema: {
        summary: 'The state of a route, the VRPs behind it, and the update that made it so',
        querystring: query({
          'prefix?': text('a prefix, or an address, which is looked up but not judged as a route'),
          'asn?': text('the origin'),
        }),
        response: { 200: WHY },
      },
    },
    async ({ query: asked }, reply) => {
      const question = questionOf(asked);
      const { prefix, address } = question;
      const { status } = context.cache;
      const why = await heavyWork(reply, whyOf(question, status.latest ?? servedSnapshot(context), status));
      const live = prefix && !address ? await context.bmp?.routesWithin(prefix, ROUTES_LISTED) : undefined;
      return { ...why, live: live ?? null };
    },
  );
}
