// The shapes of what the API says of BMP.

import { PEERS_LISTED, ROUTES_LISTED } from '../bmp.ts';
import { DOUBTS as KINDS, VERDICTS, VIEWS as VIEW_NAMES } from '../bmp-metrics.ts';
import { count, flag, list, object, oneOf, orNull, type Schema, text, time } from './schema-parts.ts';

const STATE = oneOf('valid', 'invalid', 'not-found');
const PAIR = { prefix: text(), asn: orNull(count()) };
const JUDGED = { ...PAIR, 'reason?': oneOf('wrong-origin', 'too-long', 'as0') };

const figures = (description: string): Schema => ({
  type: 'object',
  description,
  additionalProperties: { type: 'number' },
});

export const DOUBTS = list(
  object({ kind: oneOf(...KINDS), text: text() }),
  'why the live routes may be incomplete; unless it is empty, more routes may be affected than are counted',
);

const ROUTE = object({
  ...JUDGED,
  state: STATE,
  router: text('its address'),
  'peer?': text(),
  'vrf?': text(),
  view: oneOf(...VIEW_NAMES),
  'blackhole?': flag(),
  'tagged?': { ...STATE, description: 'what its RFC 8097 community says' },
  'policy?': text('the policy that let it in, if the router traces that'),
  'aspa?': oneOf('valid', 'invalid', 'unknown'),
});

const some = (description: string, route = ROUTE): Schema =>
  object({ count: count(), routes: list(route, 'the first ten') }, description);

const VIEW = object({
  routes: count('all unicast paths, VRFs included'),
  prefixes: count(),
  valid: count('paths of the tables that are judged'),
  invalid: count(),
  notFound: count(),
  condition: oneOf('complete', 'loading', 'inexact'),
  'aspa?': object({ valid: count(), invalid: count(), unknown: count() }, 'paths from peers whose role is known'),
});

const VIEWS = object(Object.fromEntries(VIEW_NAMES.map((name) => [`${name}?`, VIEW])), 'those that it sends');

export const BMP_PEER = object({
  router: count('the id of the router that reports it'),
  address: text(),
  asn: count(),
  locRib: flag('it stands for a Loc-RIB'),
  'vrf?': text('the route distinguisher'),
  'table?': text(),
  judged: flag(),
  status: oneOf('up', 'down', 'gone'),
  'lastDown?': object({
    'closedBy?': oneOf('router', 'peer'),
    reason: text(),
    'code?': count(),
    'subcode?': count(),
    'limit?': count(),
    'text?': text(),
  }),
  'localAs?': count(),
  'role?': text('what it is to the router (RFC 9234)'),
  capabilities: object({ sent: list(text()), received: list(text()) }),
  labels: list(text()),
  statistics: figures("the router's own figures"),
  views: VIEWS,
});

export const BMP_ROUTER = object({
  id: count('of the connection'),
  address: text(),
  port: count(),
  name: text('its sysName, or else its address'),
  'description?': text(),
  connectedAt: time(),
  enforcement: oneOf(...VERDICTS),
  reason: text('for that verdict'),
  evidence: object({
    chosen: some('invalid routes in Loc-RIB'),
    accepted: some('invalid routes in post-policy Adj-RIB-In'),
    pending: some('invalid routes for which it still has time'),
    refused: some('invalid routes that it was offered and does not have'),
    dropped: count('routes that it gave up when an update made them invalid'),
    blackhole: some('invalid blackhole routes, which are no evidence'),
    own: some('invalid routes of its own AS, which are no evidence'),
    disagreeing: some('routes whose RFC 8097 community disagrees with this cache'),
  }),
  rtrClient: flag('an RTR client of this cache has the same address'),
  'serial?': count('that this client has'),
  views: VIEWS,
  peerCount: count(),
  peers: list(BMP_PEER, `the first ${PEERS_LISTED}, beginning with those that are not up`),
  aspaInvalid: list(ROUTE, 'the first accepted routes whose path is invalid by ASPA'),
  messages: { type: 'object', description: 'counts by kind' },
});

export const BMP_STATUS = orNull(
  object(
    {
      listen: orNull(text('null while the station is being started again')),
      routers: object({ connected: count(), enforcing: count(), notEnforcing: count(), unknown: count() }),
      routes: count('in all views'),
      gone: list(object({ address: text(), name: text(), time: time(), reason: text() }), 'in the last hour'),
      doubts: DOUBTS,
      own: object({
        count: count('prefixes and origins that our routers announce'),
        invalid: some('those that are invalid', object(JUDGED)),
        expiring: list(object({ ...PAIR, expires: time() }), 'the ten whose VRPs expire first'),
      }),
    },
    'the station of --bmp',
  ),
);

export const LIVE_ROUTES = orNull(
  object(
    { count: count(), routes: list(ROUTE, `the first ${ROUTES_LISTED}`), doubts: DOUBTS },
    'with --bmp, the routes of any origin that have the prefix or lie inside it',
  ),
);
