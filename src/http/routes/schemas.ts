// The shapes of requests and answers, as JSON Schema. Requests are checked against them, and all go into OpenAPI.

import { STATES } from '../../cache/status.ts';
import { WARNING_CODES } from '../../cache/warnings.ts';
import { CHECKS } from '../../gate/checks.ts';
import { CAUSES } from '../../publish/snapshot.ts';
import { BMP_STATUS, DOUBTS } from './bmp-schemas.ts';
import { count, flag, list, object, oneOf, orNull, type Schema, seconds, text, time } from './schema-parts.ts';

export * from './schema-parts.ts';

export const EARLIER_SERIAL = { 'serial?': count('answer from the table of this serial; 404 if the history lacks it') };

export const WHICH_HOLD = {
  'id?': text('the ID of a hold; 404 if that is no longer held'),
  'source?': text('the name of a source, as in the status'),
};

export const ERROR = object({ error: text('what is wrong, and how to mend it') });

export const RECORD: Schema = {
  anyOf: [
    object({ prefix: text(), maxLength: count(), asn: count() }, 'a VRP'),
    object({ asn: count(), ski: text('hex'), spki: text('hex') }, 'a router key'),
    object({ customer: count(), providers: list(count()) }, 'an ASPA'),
  ],
};

export const RULE = object({
  file: text(),
  kind: oneOf('filter', 'assertion'),
  rule: text(),
  'comment?': text(),
  records: count('removed by a filter, or added by an assertion'),
});

export const NEWLY_INVALID = orNull(
  object(
    {
      count: count(),
      routes: list(
        object({ prefix: text(), asn: orNull(count()), reason: oneOf('wrong-origin', 'too-long', 'as0') }),
        'the first 100',
      ),
    },
    'the routes of --routes and --bmp that it turns invalid; null if that is not known',
  ),
);

const COUNTS = { ipv4: count(), ipv6: count(), routerKeys: count(), aspas: count() };

const TABLE = object({
  serial: count(),
  sessionIds: list(count(), 'for protocol versions 0, 1 and 2'),
  vrps: count(),
  ...COUNTS,
  expired: count('records left out because they have expired'),
  timestamp: time("what the data's age counts from"),
  staleAt: time('when it goes stale unless a source is updated'),
  changedAt: time('when the serial last changed'),
  history: count('earlier serials that get a delta'),
  trustAnchors: list(object({ name: text('empty if unknown'), ...COUNTS })),
});

const LOSS = object({
  of: oneOf('table', 'trust-anchor', 'kind'),
  name: text(),
  lost: count(),
  total: count('that routers have'),
});

/** What going from the served table to another would do. */
export const EFFECT = {
  announced: count(),
  withdrawn: count(),
  losses: list(LOSS, 'the whole table first, then the groups that lose the largest share'),
  examples: list(RECORD, 'the first records that it would withdraw'),
  announcedExamples: list(RECORD, 'the first records that it would announce'),
  newlyInvalid: NEWLY_INVALID,
  unprotected: orNull(count('valid routes of those that no VRP would cover any more')),
  ownNewlyInvalid: { ...NEWLY_INVALID, description: 'the same as newlyInvalid for our own announcements' },
  doubts: DOUBTS,
};

const HELD = object({
  id: text('names what its release would do, and changes when that does'),
  source: text(),
  check: oneOf(...CHECKS),
  reason: text(),
  since: time(),
  releaseAt: time('when it goes through if the source still gives it; null if it will not go through by itself'),
  rejected: flag('it has most of the changes that an operator has rejected'),
  records: count('in the held export'),
  trustAnchors: list(object({ name: text(), withdrawn: count() })),
  ...EFFECT,
});

export const FREEZE = orNull(
  object({ since: time(), until: time('null if it lasts until it is released'), rolledBackTo: orNull(count()) }),
);

export const CAUSE = orNull(
  object({ kind: oneOf(...CAUSES), text: text(), 'source?': text() }, 'null if an earlier release saved the update'),
);

const DIFFERENCE = object(
  {
    missing: count('served records that it lacks'),
    extra: count('its records that are not served'),
    since: time('since when some one record has differed without a break'),
  },
  'from the served table; null with a single source',
);

const SOURCE = object({
  name: text(),
  active: flag('its table is being served'),
  up: flag('the last attempt to read it worked'),
  fresh: flag('it has a table that is not stale'),
  error: orNull(text()),
  timestamp: time("what its data's age counts from"),
  lastSuccess: time(),
  loadSeconds: seconds(),
  records: count(),
  skipped: count('entries of its last export that cannot be right'),
  held: orNull(HELD),
  difference: orNull(DIFFERENCE),
});

export const STATUS = object({
  state: oneOf(...STATES),
  reason: orNull(text('why the state is not ready')),
  ready: flag('as /readyz'),
  routersGet: text('what routers get, in words'),
  warnings: list(
    object({ code: oneOf(...WARNING_CODES), subject: text('the source, file or setting'), text: text() }),
    'what an operator should know, and the state does not say',
  ),
  time: time('now'),
  host: text('the name of the machine'),
  version: text(),
  mirror: flag(),
  routers: object({ connected: count(), behind: count() }),
  routersGone: count('in the last day, not counting tools that fetched the table once'),
  slurm: orNull(
    object({
      files: list(text()),
      error: orNull(text()),
      rules: count(),
      removed: count(),
      added: count(),
      examples: list(RULE),
    }),
  ),
  savedState: orNull(object({ savedAt: time(), error: orNull(text()) })),
  table: orNull(TABLE),
  sources: list(SOURCE),
  holds: list(HELD, 'every hold, even that of a source which is no longer configured'),
  freeze: FREEZE,
  checks: list(
    object({ check: oneOf(...CHECKS), count: count(), limit: count(), of: text('what was counted'), time: time() }),
    'for each check, the update since the start that passed nearest to its limit',
  ),
  routes: orNull(
    object({ file: text(), count: count(), invalid: count(), error: orNull(text()) }, 'the routes of --routes'),
  ),
  bmp: BMP_STATUS,
});
