// The shapes of requests and answers, as JSON Schema. Requests are checked against them, and all go into OpenAPI.

import { STATES } from '../../cache/status.ts';
import { CHECKS } from '../../gate/checks.ts';

export type Schema = Readonly<Record<string, unknown>>;

export const text = (description?: string): Schema => ({ type: 'string', description });
export const count = (description?: string): Schema => ({ type: 'integer', minimum: 0, description });
export const list = (items: Schema, description?: string): Schema => ({ type: 'array', items, description });
export const oneOf = (...values: readonly string[]): Schema => ({ type: 'string', enum: values });
export const orNull = (schema: Schema): Schema => ({ anyOf: [schema, { type: 'null' }] });
export const flag = (description?: string): Schema => ({ type: 'boolean', description });
export const seconds = (description?: string): Schema => ({ type: 'number', minimum: 0, description });
export const time = (description = ''): Schema => orNull(text(`${description} (ISO 8601, UTC)`.trim()));

/** Every member is required unless its name ends in a question mark. */
export function object(members: Readonly<Record<string, Schema>>, description?: string): Schema {
  const properties = Object.fromEntries(
    Object.entries(members).map(([name, schema]) => [name.replace(/\?$/, ''), schema]),
  );
  return {
    type: 'object',
    description,
    properties,
    required: Object.keys(members).filter((name) => !name.endsWith('?')),
  };
}

/** A misspelt parameter is refused, not ignored. */
export function query(members: Readonly<Record<string, Schema>>): Schema {
  return { ...object(members), additionalProperties: false };
}

export function paging(limit: number, most: number): Record<string, Schema> {
  return {
    'offset?': { ...count('items to pass over'), default: 0 },
    'limit?': { type: 'integer', minimum: 1, maximum: most, default: limit, description: 'items per page' },
  };
}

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
    'the routes of --routes that it turns invalid',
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

const HELD = object({
  id: text('names the held table; another table has another ID'),
  source: text(),
  check: oneOf(...CHECKS),
  reason: text(),
  since: time(),
  releaseAt: time('when it goes through if the source insists; null if time will not release it'),
  records: count('in the held export'),
  announced: count(),
  withdrawn: count(),
  trustAnchors: list(object({ name: text(), withdrawn: count() })),
  examples: list(RECORD, 'the first records that it would withdraw'),
  newlyInvalid: NEWLY_INVALID,
});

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
});

export const STATUS = object({
  state: oneOf(...STATES),
  reason: orNull(text('why the state is not ready')),
  ready: flag('as /readyz'),
  routersGet: text('what routers get, in words'),
  time: time('now'),
  version: text(),
  mirror: flag(),
  routers: object({ connected: count(), behind: count() }),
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
  routes: orNull(
    object({ file: text(), count: count(), invalid: count(), error: orNull(text()) }, 'the routes of --routes'),
  ),
});
