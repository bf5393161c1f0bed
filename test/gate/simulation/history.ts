// One random history: the real cache, with sources that the simulation speaks for, on a manual clock.

import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { Cache } from '../../../src/cache/cache.ts';
import { Operator } from '../../../src/cache/operator.ts';
import { planRollback } from '../../../src/cache/rollback.ts';
import { encodeState } from '../../../src/cache/state/format.ts';
import type { SavedState } from '../../../src/cache/state/saved-state.ts';
import type { GatePolicy } from '../../../src/gate/policy.ts';
import { tallyRoutes } from '../../../src/routes/tally.ts';
import { runSliced, runWhole } from '../../../src/runtime/slices.ts';
import { NEVER } from '../../../src/table/records.ts';
import { ManualClock } from '../../support/clock.ts';
import { seededRandom } from '../../support/model.ts';
import { POLICY, T0 } from '../../support/stack.ts';
import { decode } from '../../support/state.ts';
import {
  BLOCKS,
  type Block,
  CUSTOMERS,
  EXCEPTIONS,
  OURS,
  PLAIN,
  ROUTE,
  SWEEPING,
  THEIRS,
  tableFrom,
} from './blocks.ts';
import { Observer, type SourceFacts, type World } from './observer.ts';

const HOUR = 3600;
/** In each history. Time passes before each of them. */
const EVENTS = Number(process.env.EVENTS ?? 50);
const GOOD = BLOCKS.filter((block) => block !== SWEEPING && block !== THEIRS);
const TALLY = await tallyRoutes([Buffer.from(ROUTE)], undefined);

/** Stands in for a source, the SLURM files, the routes file or the state directory. */
function standIn<Members extends object>(members: Members) {
  return Object.assign(new EventEmitter(), { refresh: async () => {}, stop() {}, ...members });
}

/** `weaken` changes the cache's policy behind the model's back, to show that the model notices. */
export async function runHistory(seed: number, counts: Record<string, number>, weaken: Partial<GatePolicy> = {}) {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1) >>> 0);
  const pick = <Item>(...items: Item[]) => items[random(items.length)];
  let named = 0;
  const newSource = (kind = pick('file', 'url', 'cache')) =>
    ({ key: `source${named++}`, kind, replaces: [] }) as SourceFacts;
  const world: World = {
    policy: {
      ...POLICY,
      combine: pick('failover', 'failover', 'union'),
      onStale: pick('refuse', 'refuse', 'keep', 'withdraw'),
      holdFor: pick(HOUR, HOUR, HOUR, undefined),
      maxDrop: random(12) === 0 ? undefined : pick(20, 20, 30),
      maxStranded: pick(50, 50, undefined),
      maxNewlyInvalid: pick(0, undefined),
    },
    sources: Array.from({ length: 1 + random(3) }, () => newSource()),
    exceptions: EXCEPTIONS[0],
    now: T0,
    error: random(10) === 0 ? -72 * HOUR : 0,
    startedAt: T0,
    errorAtStart: 0,
    steps: [],
    releasing: [],
    rejections: [],
  };
  const clock = new ManualClock((T0 + world.error) * 1000);
  const observer = new Observer(world, counts);
  const story: string[] = [];
  const opened = new Map<string, EventEmitter>();
  /** What each validator last meant to export. */
  const intended = new Map<string, Block[]>();
  let messages: string[] = [];
  let failure: unknown;
  let cache: Cache;
  let slurm: EventEmitter & { state: object };
  let saved: SavedState | undefined;

  const say = (_: object, message: string) => void messages.push(message);
  const log = {
    debug: say,
    info: say,
    warn: say,
    error: (fields, message) => {
      failure ??= fields.err;
      say(fields, message);
    },
  };
  const observe = () => {
    try {
      observer.decided(cache.status, messages);
    } catch (error) {
      failure ??= error;
    }
    story.push(...messages.map((message) => `    ${message}`));
    messages = [];
  };
  const inputs = () => {
    slurm = standIn({ state: { rules: world.exceptions.rules } });
    const sources = world.sources.map(({ key, kind }) => ({ key, name: key, kind }));
    const open = ({ key }) => opened.set(key, standIn({})).get(key);
    return { policy: { ...world.policy, ...weaken }, sources, open, slurm };
  };
  const start = async () => {
    const routes = standIn({
      state: { name: 'routes', tried: true, tally: TALLY, invalidated: 0, impactOf() {} },
      published() {},
    });
    const restored = saved && decode(Buffer.concat([...encodeState(saved)]));
    const store = standIn({
      state: { saves: {} },
      update: (state) => {
        saved = state;
      },
      flush() {},
      close() {},
    });
    Object.assign(world, { startedAt: world.now, errorAtStart: world.error, steps: [] });
    cache = await Cache.start(inputs(), { clock, log, history: 1800, mirror: false, routes, store }, restored);
    observe();
    cache.on('status', observe);
  };
  const settle = async () => {
    await cache.idle();
    // An update's effect on routes is worked out in the background, and prompts one more decision.
    const { latest, impacts } = cache.status;
    await Promise.all(latest?.history.map(impacts.of) ?? []);
    await cache.idle();
    if (failure) throw failure;
    observer.settled(cache.status);
  };
  const pass = (seconds: number) => {
    world.now += seconds;
    clock.advance(seconds * 1000);
    story.push(`${seconds} s pass`);
  };

  const give = (source: SourceFacts, blocks: Block[], age = 0) => {
    const upstream = source.kind === 'cache';
    const generated = upstream ? undefined : world.now - age;
    const life = pick(6, 17, 17, 48, 48, 48) * HOUR;
    const expiry = () => (upstream ? NEVER : generated + (random(6) === 0 ? life : 48 * HOUR));
    const contents = new Map(blocks.map((block) => [block, { expires: expiry(), named: !upstream }]));
    const content = { table: tableFrom(contents), generated, skipped: 0, examples: [], warnings: [] };
    Object.assign(source, {
      up: true,
      latest: { contents, readAt: world.now, generated, validFor: upstream ? 7200 : undefined },
    });
    intended.set(source.key, blocks);
    story.push(`${source.key}, a ${source.kind}, gives ${blocks.map(({ name }) => name)}, ${age} s old`);
    opened.get(source.key).emit('report', {
      kind: 'read',
      content,
      seconds: 0,
      upstream: upstream ? { version: 1, expire: 7200 } : undefined,
    });
  };
  const fail = (source: SourceFacts, revoked?: 'gone' | 'stale') => {
    source.up = false;
    if (revoked) observer.revoked(source, revoked);
    story.push(`${source.key} fails ${revoked ?? ''}`);
    opened.get(source.key).emit('report', { kind: 'failed', error: new Error('down'), revoked });
  };
  const last = (source: SourceFacts) => intended.get(source.key) ?? GOOD;
  const without = (source: SourceFacts, gone: Block[]) => last(source).filter((block) => !gone.includes(block));
  const tryAll = async () => {
    for (const source of world.sources.toSorted(() => random(3) - 1)) {
      if (random(5) === 0) fail(source);
      else if (!intended.has(source.key) && random(8) === 0) give(source, pick([], BLOCKS.slice(-1)));
      else give(source, random(4) === 0 ? GOOD.filter(() => random(3)) : last(source));
      await settle();
    }
  };
  /** Mostly one for another, and now and then one more or one fewer. */
  const replaceSource = () => {
    const { length } = world.sources;
    const [out, added] = pick([1, 1], [1, 1], [1, 1], length > 1 ? [1, 0] : [1, 2], length < 3 ? [0, 1] : [2, 1]);
    const successors = Array.from({ length: added }, () => newSource());
    const gone = world.sources.splice(random(length - out + 1), out, ...successors);
    for (const source of successors) source.replaces = gone.flatMap(({ key, replaces }) => [key, ...replaces]);
  };

  const events: Array<[weight: number, happen: (source: SourceFacts) => unknown]> = [
    [8, (source) => give(source, last(source))],
    [6, (source) => give(source, GOOD)],
    [3, (source) => give(source, [...new Set([...last(source), pick(...BLOCKS)])])],
    [6, (source) => give(source, without(source, [pick(...PLAIN), pick(...BLOCKS)]))],
    [
      2,
      (source) =>
        give(
          source,
          last(source).filter(() => random(2)),
        ),
    ],
    [
      2,
      (source) =>
        give(
          source,
          without(
            source,
            pick(
              PLAIN.slice(8),
              [CUSTOMERS],
              BLOCKS.filter(({ kind }) => kind === 'ipv6'),
            ),
          ),
        ),
    ],
    [1, (source) => give(source, [...new Set([...without(source, [OURS]), pick(SWEEPING, THEIRS)])])],
    [1, (source) => give(source, pick([], BLOCKS.slice(-1)))],
    [2, (source) => give(source, pick(GOOD, last(source)), pick(0.5, 4, 15, 20, 30) * HOUR)],
    [3, (source) => fail(source, source.kind === 'cache' ? pick(undefined, 'gone', 'stale') : undefined)],
    [6, () => pass(pick(0.5, 1, 1, 2, 4, 8, 18, 26) * HOUR)],
    [
      2,
      () => {
        world.exceptions = pick(...EXCEPTIONS);
        story.push(`SLURM ${EXCEPTIONS.indexOf(world.exceptions)}`);
        slurm.state = { rules: world.exceptions.rules };
        slurm.emit('change');
      },
    ],
    [
      2,
      async () => {
        const holds = cache.status.decision.holds.filter(() => random(3));
        world.releasing = holds.map(({ id }) => id);
        story.push(`release ${holds.map(({ key }) => key)}`);
        for (const { id } of holds.slice(0, 1))
          assert.equal((await new Operator(cache).release({ id })).released.length, 1);
        world.releasing = [];
      },
    ],
    [
      2,
      async () => {
        const hold = cache.status.decision.holds.find(() => random(4));
        if (!hold) return;
        story.push(`reject ${hold.key}`);
        observer.rejected(hold);
        await new Operator(cache).reject({ id: hold.id });
      },
    ],
    [
      3,
      async () => {
        if (observer.frozen) {
          story.push('end the freeze');
          world.frozenUntil = undefined;
          return assert((await new Operator(cache).release()).unfrozen);
        }
        const { latest, decision } = cache.status;
        if (!latest || decision.memory.served.length === 0 || random(2)) return;
        const seconds = pick(undefined, 600, 2 * HOUR);
        story.push(`freeze for ${seconds}`);
        world.frozenUntil = world.now + (seconds ?? Number.POSITIVE_INFINITY);
        await new Operator(cache).freeze(seconds);
      },
    ],
    [
      1,
      async () => {
        const { latest } = cache.status;
        if (!latest?.history.length) return;
        const { from: serial } = pick(...latest.history);
        const plan = await runSliced(planRollback(cache.status, serial, cache.now)).catch((error) => {
          assert.match(error.message, /is empty|the data is stale/);
        });
        if (!plan) return;
        story.push(`roll back to ${serial}`);
        observer.rolledBack(plan, runWhole(latest.tableAt(serial)));
        world.frozenUntil = Number.POSITIVE_INFINITY;
        await new Operator(cache).rollback(serial);
      },
    ],
    [
      2,
      () => {
        const size = world.error === 0 ? pick(8, 30, -8, -72) * HOUR : -world.error;
        world.error += size;
        world.steps.push({ size, at: world.now });
        clock.step(size * 1000);
        story.push(`the clock steps ${size} s`);
        pass(60);
      },
    ],
    [
      2,
      async () => {
        const before = cache.status;
        await cache.stop();
        const stateless = !saved || (!before.latest && before.decision.holds.length === 0);
        if (stateless) saved = undefined;
        if (stateless) world.rejections = [];
        if (stateless) for (const source of world.sources) source.offer = undefined;
        observer.restarted();
        if (random(4) === 0) replaceSource();
        story.push('restart');
        await start();
        await settle();
        await tryAll();
      },
    ],
    [
      1,
      async () => {
        replaceSource();
        story.push('reload');
        await cache.configure(inputs());
        await settle();
        await tryAll();
      },
    ],
  ];
  const deck = events.flatMap(([weight, happen]) => Array(weight).fill(happen));

  try {
    await start();
    await tryAll();
    for (let count = 0; count < EVENTS; count++) {
      pass(pick(60, 60, 300, 600));
      await settle();
      await pick(...deck)(pick(...world.sources));
      await settle();
    }
  } catch (error) {
    const policy = JSON.stringify(world.policy);
    throw new Error(`history ${seed} with ${policy}: ${error.message}\n${story.slice(-40).join('\n')}`, {
      cause: error,
    });
  } finally {
    await cache?.stop();
  }
}
