// The operator's orders: release, reject, freeze and rollback.

import type { FastifyInstance, FastifyRequest } from 'fastify';
import { serialAt } from '../../cache/history.ts';
import { type HoldChoice, Operator, orderToRelease, type ReleaseChoice, refuseOnMirror } from '../../cache/operator.ts';
import { type Preview, previewRelease, previewRollback } from '../../cache/preview.ts';
import type { CacheStatus } from '../../cache/status.ts';
import type { Hold } from '../../gate/holds.ts';
import { duration, parseMoment } from '../../runtime/durations.ts';
import { InputError, locate } from '../../runtime/errors.ts';
import type { Steps } from '../../runtime/slices.ts';
import type { Frozen, Outcome, Rejected, Release, Released, Rollback, RolledBack } from '../answers.ts';
import type { HttpContext } from '../context.ts';
import { effectSteps } from '../effect.ts';
import { freezeStatus, time as iso } from '../status.ts';
import { heavyWork, lightWork } from '../work.ts';
import { count, EFFECT, FREEZE, flag, list, object, oneOf, orNull, query, text, time, WHICH_HOLD } from './schemas.ts';

interface RollbackQuery {
  readonly serial?: number;
  readonly time?: string;
}

const OUTCOME = { 'warning?': text('why the order would not survive a restart, if so') };

const EXPECT = { 'expect?': text('the digest of the preview; 409 if the order would now do something else') };

const WHICH_TABLE = {
  'serial?': count('the serial to go back to'),
  'time?': text('or the table that was served then: an ISO 8601 time with its zone, or a duration such as 15m ago'),
};

const WHICH_RELEASE = {
  ...WHICH_HOLD,
  'only?': { ...oneOf('freeze'), description: 'end the freeze; if it has ended already, 409 and no release' },
};

const PREVIEW = { ...EFFECT, digest: text('names these changes, for the parameter expect'), warnings: list(text()) };

const ROLLBACK = {
  serial: count('that it goes back to'),
  replacedAt: time('when that serial stopped being current'),
  ...PREVIEW,
};

/** A freeze and a rejection need only the orders to be saved. A release and a rollback need the tables too. */
function outcomeOf({ store }: CacheStatus, needs: 'orders' | 'tables'): Outcome {
  const lost = store ? store.unsavedOrders?.error : 'the cache saves no state (--state-dir off)';
  if (lost) return { warning: `the order will not survive a restart: ${lost}` };
  return needs === 'tables' && store?.error ? { warning: `the order may not survive a restart: ${store.error}` } : {};
}

function* describeRollback(preview: Preview, serial: number, status: CacheStatus): Steps<Rollback> {
  const { digest, warnings } = preview;
  const change = status.latest?.history.findLast(({ from }) => from === serial);
  return {
    serial,
    replacedAt: iso(change && change.time / 1000),
    ...(yield* effectSteps(preview, status)),
    digest,
    warnings,
  };
}

function* tryRollback(status: CacheStatus, serial: number): Steps<Rollback> {
  return yield* describeRollback(yield* previewRollback(status, serial), serial, status);
}

function* tryRelease(status: CacheStatus, choice: ReleaseChoice): Steps<Release> {
  const preview = yield* previewRelease(status, orderToRelease(status, choice));
  const { order, decision, digest, warnings } = preview;
  const released = decision.released.flatMap(({ hold, by }) => (by === 'operator' ? hold.name : []));
  return { released, unfrozen: order.kind === 'unfreeze', ...(yield* effectSteps(preview, status)), digest, warnings };
}

/** What the rejection of these holds keeps out, as the decision after it shows. */
function describeRejection(rejected: readonly Hold[], { decision }: CacheStatus): string {
  const standing = decision.holds.some(({ key, rejected: own }) => own && rejected.some((hold) => hold.key === key));
  const unchecked = rejected.some(({ harms, rejected: already }) => !already && harms.every(({ faults }) => !faults));
  const kept = unchecked
    ? 'It failed no check, so all of its changes are rejected. Any table that has more than half of them is held, even a mended export; release that by its ID.'
    : 'Any table that has more than half of the changes at fault is held, and does not go through by itself.';
  return [
    standing ? kept : 'It would announce or withdraw no record, so there is nothing to keep out.',
    decision.memory.orders.freeze && 'While the freeze lasts, every other update is held too.',
  ]
    .filter(Boolean)
    .join(' ');
}

export function addOrders(app: FastifyInstance, { cache, bmp, clock }: HttpContext): void {
  const operator = ({ socket }: FastifyRequest): Operator => new Operator(cache, socket.remoteAddress);
  // Whether the order could be saved shows in the status only after the next decision.
  const outcome = async (needs: 'orders' | 'tables'): Promise<Outcome> =>
    outcomeOf(await cache.update().then(() => cache.status), needs);
  // The status has live routes only while something is held.
  const present = async (): Promise<CacheStatus> => {
    const live = await bmp?.read('reported');
    await cache.idle();
    const { status, now } = cache;
    return { ...status, live, input: { ...status.input, live, now } };
  };
  const serialOf = ({ serial, time: moment }: RollbackQuery): number => {
    refuseOnMirror(cache.status);
    if (serial !== undefined && moment === undefined) return serial;
    if (moment !== undefined && serial === undefined)
      return serialAt(cache.status, parseMoment(moment, clock.now() / 1000));
    throw new InputError('invalid-argument', 'give either serial or time, as in ?serial=42 or ?time=15m');
  };

  app.get<{ Querystring: ReleaseChoice }>(
    '/api/v1/release',
    {
      schema: {
        summary: 'What a release would change',
        querystring: query(WHICH_RELEASE),
        response: {
          200: object({ released: list(text(), 'sources'), unfrozen: flag('it would end a freeze'), ...PREVIEW }),
        },
      },
    },
    async (request, reply) => heavyWork(reply, tryRelease(await present(), request.query)),
  );

  app.post<{ Querystring: ReleaseChoice & { expect?: string } }>(
    '/api/v1/release',
    {
      schema: {
        summary: 'Let held updates through, or with no parameter end a freeze',
        querystring: query({ ...WHICH_RELEASE, ...EXPECT }),
        response: {
          200: object({
            released: list(text(), 'sources; none if nothing was held'),
            'unfrozen?': flag('a freeze was ended'),
            'warnings?': list(text(), 'what it has brought back that was rolled back or rejected'),
            ...OUTCOME,
          }),
        },
      },
    },
    async (request): Promise<Released> => {
      const { released, unfrozen, warnings } = await operator(request).release(request.query, request.query.expect);
      // A cache that saves nothing has no hold or freeze for a restart to bring back.
      const mayComeBack = (released.length > 0 || unfrozen) && cache.status.store !== undefined;
      return {
        released: released.map(({ name }) => name),
        unfrozen: unfrozen || undefined,
        ...(warnings.length > 0 && { warnings }),
        ...(mayComeBack && (await outcome(unfrozen ? 'orders' : 'tables'))),
      };
    },
  );

  app.post<{ Querystring: HoldChoice }>(
    '/api/v1/reject',
    {
      schema: {
        summary: 'Keep out the changes that are at fault in held updates',
        querystring: query(WHICH_HOLD),
        response: {
          200: object({
            rejected: list(text(), 'IDs; none if nothing was held'),
            'effect?': text('what is now kept out, in words'),
            ...OUTCOME,
          }),
        },
      },
    },
    async (request): Promise<Rejected> => {
      const rejected = await operator(request).reject(request.query);
      if (rejected.length === 0) return { rejected: [] };
      const effect = describeRejection(rejected, cache.status);
      return { rejected: rejected.map(({ id }) => id), effect, ...(await outcome('orders')) };
    },
  );

  app.post<{ Querystring: { for?: string } }>(
    '/api/v1/freeze',
    {
      schema: {
        summary: 'Hold every update',
        querystring: query({ 'for?': text('a duration such as 30m; without it, until it is released') }),
        response: { 200: object({ freeze: FREEZE, ...OUTCOME }) },
      },
    },
    async (request): Promise<Frozen> => {
      let seconds: number | undefined;
      try {
        seconds = request.query.for === undefined ? undefined : duration(1)(request.query.for);
      } catch (error) {
        throw locate(error, 'for');
      }
      await operator(request).freeze(seconds);
      return { freeze: freezeStatus(cache.status), ...(await outcome('orders')) };
    },
  );

  app.get<{ Querystring: RollbackQuery }>(
    '/api/v1/rollback',
    {
      schema: {
        summary: 'What a rollback would change',
        querystring: query(WHICH_TABLE),
        response: { 200: object(ROLLBACK) },
      },
    },
    async ({ query: asked }, reply) => heavyWork(reply, tryRollback(await present(), serialOf(asked))),
  );

  app.post<{ Querystring: RollbackQuery & { expect?: string } }>(
    '/api/v1/rollback',
    {
      schema: {
        summary: 'Publish an earlier table again under a new serial, and freeze',
        querystring: query({ ...WHICH_TABLE, ...EXPECT }),
        response: { 200: object({ ...ROLLBACK, newSerial: orNull(count()), ...OUTCOME }) },
      },
    },
    async (request, reply): Promise<RolledBack> => {
      const [status, serial] = [await present(), serialOf(request.query)];
      const preview = await operator(request).rollback(serial, request.query.expect, status);
      const newSerial = cache.status.snapshot?.serial ?? null;
      return {
        ...(await lightWork(reply, describeRollback(preview, serial, status))),
        newSerial,
        ...(await outcome('tables')),
      };
    },
  );
}
