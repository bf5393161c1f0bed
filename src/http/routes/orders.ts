// The operator's orders: release, reject, freeze and rollback.

import type { FastifyInstance, FastifyRequest } from 'fastify';
import { serialAt } from '../../cache/history.ts';
import { type HoldChoice, Operator, refuseOnMirror } from '../../cache/operator.ts';
import { planRollback, type RollbackPlan } from '../../cache/rollback.ts';
import type { CacheStatus } from '../../cache/status.ts';
import { describeHarm } from '../../gate/checks.ts';
import { duration, parseMoment } from '../../runtime/durations.ts';
import { InputError, locate } from '../../runtime/errors.ts';
import { figure } from '../../runtime/figure.ts';
import type { Now } from '../../runtime/now.ts';
import type { Steps } from '../../runtime/slices.ts';
import { isEmptyDelta } from '../../table/delta.ts';
import type { Frozen, Outcome, Rejected, Released, Rollback, RolledBack } from '../answers.ts';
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

const WHICH_TABLE = query({
  'serial?': count('the serial to go back to'),
  'time?': text('or the table that was served then: an ISO 8601 time with its zone, or a duration such as 15m ago'),
});

const ROLLBACK = {
  serial: count('that it goes back to'),
  replacedAt: time('when that serial stopped being current'),
  ...EFFECT,
  warnings: list(text()),
};

function outcomeOf({ store }: CacheStatus): Outcome {
  const trouble = store ? store.error : 'the cache saves no state (--state-dir off)';
  return trouble ? { warning: `the order will not survive a restart: ${trouble}` } : {};
}

function warningsOf({ serial, delta, expired, changedBySlurm, harm }: RollbackPlan): string[] {
  return [
    isEmptyDelta(delta) && 'routers have this table already, so only the freeze has any effect',
    expired > 0 && `records of serial ${serial} that have expired since, and stay out: ${figure(expired)}`,
    changedBySlurm > 0 &&
      `records in which today's SLURM rules make it differ from serial ${serial}: ${figure(changedBySlurm)}; to undo a SLURM edit, edit the file`,
    harm && `an update like this would be held, because it would ${describeHarm(harm)}`,
  ].filter((warning) => typeof warning === 'string');
}

function* describe(plan: RollbackPlan, status: CacheStatus): Steps<Rollback> {
  const { serial } = plan;
  const change = status.latest?.history.findLast(({ from }) => from === serial);
  return {
    serial,
    replacedAt: iso(change && change.time / 1000),
    ...(yield* effectSteps(plan, status)),
    warnings: warningsOf(plan),
  };
}

function* preview(status: CacheStatus, serial: number, now: Now): Steps<Rollback> {
  return yield* describe(yield* planRollback(status, serial, now), status);
}

export function addOrders(app: FastifyInstance, { cache, bmp, clock }: HttpContext): void {
  const operator = ({ socket }: FastifyRequest): Operator => new Operator(cache, socket.remoteAddress);
  // Whether the order could be saved shows in the status only after the next decision.
  const outcome = async (): Promise<Outcome> => outcomeOf(await cache.update().then(() => cache.status));
  // The status has live routes only while something is held.
  const withLiveRoutes = async (): Promise<CacheStatus> => {
    const live = await bmp?.read('reported');
    return { ...cache.status, live };
  };
  const serialOf = ({ serial, time: moment }: RollbackQuery): number => {
    refuseOnMirror(cache.status);
    if (serial !== undefined && moment === undefined) return serial;
    if (moment !== undefined && serial === undefined)
      return serialAt(cache.status, parseMoment(moment, clock.now() / 1000));
    throw new InputError('invalid-argument', 'give either serial or time, as in ?serial=42 or ?time=15m');
  };

  app.post<{ Querystring: HoldChoice & { only?: 'freeze' } }>(
    '/api/v1/release',
    {
      schema: {
        summary: 'Let held updates through, or with no parameter end a freeze',
        querystring: query({
          ...WHICH_HOLD,
          'only?': { ...oneOf('freeze'), description: 'end the freeze; if it has ended already, 409 and no release' },
        }),
        response: {
          200: object({
            released: list(text(), 'sources; none if nothing was held'),
            'unfrozen?': flag('a freeze was ended'),
            ...OUTCOME,
          }),
        },
      },
    },
    async (request): Promise<Released> => {
      const { released, unfrozen } = request.query.only
        ? await operator(request).unfreeze()
        : await operator(request).release(request.query);
      // A cache that saves nothing has no hold or freeze for a restart to bring back.
      const mayComeBack = (released.length > 0 || unfrozen) && cache.status.store !== undefined;
      const names = released.map(({ name }) => name);
      return { released: names, unfrozen: unfrozen || undefined, ...(mayComeBack && (await outcome())) };
    },
  );

  app.post<{ Querystring: HoldChoice }>(
    '/api/v1/reject',
    {
      schema: {
        summary: 'Keep held updates, and similar ones that follow, from going through by themselves',
        querystring: query(WHICH_HOLD),
        response: { 200: object({ rejected: list(text(), 'IDs; none if nothing was held'), ...OUTCOME }) },
      },
    },
    async (request): Promise<Rejected> => {
      const rejected = await operator(request).reject(request.query);
      return { rejected: rejected.map(({ id }) => id), ...(rejected.length > 0 && (await outcome())) };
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
      return { freeze: freezeStatus(cache.status), ...(await outcome()) };
    },
  );

  app.get<{ Querystring: RollbackQuery }>(
    '/api/v1/rollback',
    {
      schema: {
        summary: 'What a rollback would change',
        querystring: WHICH_TABLE,
        response: { 200: object(ROLLBACK) },
      },
    },
    async ({ query: asked }, reply) => heavyWork(reply, preview(await withLiveRoutes(), serialOf(asked), cache.now)),
  );

  app.post<{ Querystring: RollbackQuery }>(
    '/api/v1/rollback',
    {
      schema: {
        summary: 'Publish an earlier table again under a new serial, and freeze',
        querystring: WHICH_TABLE,
        response: { 200: object({ ...ROLLBACK, newSerial: orNull(count()), ...OUTCOME }) },
      },
    },
    async (request, reply): Promise<RolledBack> => {
      const status = await withLiveRoutes();
      const plan = await operator(request).rollback(serialOf(request.query));
      const newSerial = cache.status.snapshot?.serial ?? null;
      return { ...(await lightWork(reply, describe(plan, status))), newSerial, ...(await outcome()) };
    },
  );
}
