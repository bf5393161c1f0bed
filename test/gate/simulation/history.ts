// One random history. In every fourth one a twin goes through the same events, except that it is reloaded where the cache
// is restarted or killed, and frozen where the cache is rolled back to its present serial. Routers must get the same from both.

import { NEVER } from '../../../src/table/records.ts';
import { seededRandom } from '../../support/model.ts';
import {
  ASPAS,
  type Block,
  CUSTOMERS,
  contentsOf,
  EXCEPTIONS,
  GOOD,
  HOLDERS,
  NEWS,
  OURS,
  PLAIN,
  PROVIDER,
  REACHING,
  REWRITTEN,
  SWEEPING,
  THEIRS,
} from './blocks.ts';
import { Checker, type Export, type Happening, law, namesIn, type Source, type View, type World } from './checker.ts';
import { Subject, type Weakening } from './subject.ts';

const HOUR = 3600;
const START = Date.UTC(2026, 0, 1) / 1000;

export async function runHistory(
  seed: number,
  events: number,
  counts: Record<string, number>,
  weakening: Weakening = {},
) {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1) >>> 0);
  const pick = <Item>(...items: Item[]) => items[random(items.length)];
  const count = (what: string) => {
    counts[what] = (counts[what] ?? 0) + 1;
  };
  let named = 0;
  const newSource = (): Source => ({ key: `source${named++}`, kind: pick('file', 'url', 'url', 'cache') });
  const anyLimits = () => ({
    onStale: pick('refuse', 'refuse', 'keep', 'withdraw'),
    holdFor: pick(HOUR, HOUR, HOUR, 2 * HOUR, undefined),
    maxDrop: random(12) === 0 ? undefined : pick(20, 20, 30),
    maxStranded: pick(50, 50, undefined),
    maxNewlyInvalid: pick(0, undefined),
  });
  const world: World = {
    now: START,
    settings: { combine: pick('failover', 'failover', 'union'), ...anyLimits() },
    sources: Array.from({ length: 1 + random(3) }, newSource),
    exceptions: EXCEPTIONS[0],
    watched: true,
    doubt: false,
  };
  const [good, live] = [random(40) === 0 ? [...GOOD, HOLDERS] : GOOD, random(2) === 0];
  const checker = new Checker(world, count);
  const story: string[] = [];
  /** What each validator last meant to export, and why each upstream cache has taken its table back. */
  const [intended, revocations] = [new Map<Source, Block[]>(), new Map<Source, string>()];

  const peek = (source: Source) => ({ given: source.present, revoked: revocations.get(source) });
  const read = (source: Source) => {
    const newest = Math.max(source.newest ?? 0, source.present?.generated ?? 0);
    Object.assign(source, { read: source.present, readAt: world.now, newest });
    return peek(source);
  };
  const subject = new Subject(world, live, read, weakening);
  const readByTwin = new Map<Source, Export | undefined>();
  const readAsTwin = (source: Source) => {
    readByTwin.set(source, source.present);
    return peek(source);
  };
  const twin = seed % 4 === 0 ? new Subject(world, live, readAsTwin) : undefined;
  const both = twin ? [subject, twin] : [subject];
  let mirror: Subject | undefined;
  let view: View;

  const settle = () => Promise.all(both.map((one) => one.settle()));
  const observe = async (happening: Happening) => {
    await settle();
    // A real source that is down is tried again and again, so the cache learns of its return when the twin does.
    const back = world.sources.filter((one) => !one.read && one.present && readByTwin.get(one) === one.present);
    for (const source of back) subject.report(source);
    if (back.length > 0) await settle();
    view = subject.view();
    story.push(
      ...subject.messages.splice(0).map((message) => `      ${message}`),
      `  => ${view.state}: ${namesIn(view.table)}`,
    );
    checker.saw(happening, view);
    for (const what of [`state: ${view.state}`, ...view.holds.map(({ checks }) => `held: ${checks[0]}`)]) count(what);
    if (twin) {
      const own = twin.view().table;
      law(
        2,
        namesIn(own) === namesIn(view.table),
        `without restarts and rollbacks to the present, routers get ${namesIn(own)}`,
      );
    }
    if (!mirror || !subject.cache.status.snapshot) return;
    mirror.follow(subject);
    await mirror.settle();
    const [own, leaders] = [mirror, subject].map(({ cache: { status } }) => status.snapshot);
    law(
      2,
      own?.serial === leaders.serial && namesIn(contentsOf(own.table)) === namesIn(contentsOf(leaders.table)),
      "a mirror does not serve its leader's table",
    );
    count('a mirror follows');
  };
  const pass = (seconds: number) => {
    story.push(`${seconds} s pass`);
    world.now += seconds;
    for (const one of mirror ? [...both, mirror] : both) one.clock.advance(seconds * 1000);
    return observe({ kind: 'time' });
  };
  const poll = (source: Source) => {
    for (const one of both) one.report(source);
    return observe({ kind: 'source' });
  };

  const last = (source: Source) => intended.get(source) ?? good;
  const write = (source: Source, blocks: Block[], age = 0) => {
    const generated = source.kind === 'cache' ? undefined : world.now - age;
    const life = pick(6, 17, 48, 48, 48, 48) * HOUR;
    const expiry = () => (generated === undefined ? NEVER : generated + (random(6) === 0 ? life : 48 * HOUR));
    source.present = { contents: new Map(blocks.map((block) => [block, expiry()])), generated };
    checker.sawExport(source.present);
    intended.set(source, blocks);
    revocations.delete(source);
    story.push(`${source.key}, a ${source.kind}, has ${namesIn(source.present.contents)}, ${age} s old`);
  };
  const give = (source: Source, blocks: Block[], age = 0) => {
    write(source, blocks, age);
    return poll(source);
  };
  const change = (source: Source, gone: Block[], come: Block[] = []) => [
    ...new Set([...last(source).filter((block) => !gone.includes(block)), ...come]),
  ];
  const anyChange = (source: Source) =>
    pick(
      () => change(source, [pick(...PLAIN)], [pick(...NEWS)]),
      () => change(source, [pick(...PLAIN, ...NEWS, ...CUSTOMERS, PROVIDER, ASPAS)]),
      () => change(source, [pick(...CUSTOMERS, PROVIDER)]),
      () => change(source, [], [pick(...good, ...NEWS, PROVIDER)]),
      () => change(source, pick(PLAIN.slice(3), PLAIN.slice(0, 2), CUSTOMERS), [pick(...NEWS)]),
      () => last(source).filter(() => random(2)),
      () =>
        pick(
          change(source, [], [pick(SWEEPING, REACHING)]),
          change(source, [OURS], [THEIRS]),
          change(source, CUSTOMERS, REWRITTEN),
        ),
    )();
  const introduce = (source: Source) => {
    if (random(6) > 0) write(source, random(10) === 0 ? pick([], [ASPAS]) : random(4) === 0 ? anyChange(source) : good);
  };
  /** The sources answer in any order, as they do after a start or a reload. */
  const answerAll = async () => {
    for (const source of world.sources.toSorted(() => random(3) - 1)) for (const one of both) one.report(source);
  };
  const changeSettings = () => {
    if (random(2)) {
      world.settings = { ...world.settings, ...anyLimits() };
      return story.push(`settings ${JSON.stringify(world.settings)}`);
    }
    const { length } = world.sources;
    const [out, added] = pick([1, 1], [1, 1], length > 1 ? [1, 0] : [1, 2], length < 3 ? [0, 1] : [2, 1]);
    const successors = Array.from({ length: added }, newSource);
    world.sources = world.sources.toSpliced(random(length - out + 1), out, ...successors);
    story.push(`sources ${world.sources.map(({ key }) => key)}`);
    for (const source of successors) introduce(source);
  };
  const pollAll = async () => {
    for (const source of world.sources) await poll(source);
  };
  const restart = async (happening: Happening, saved = subject.saved) => {
    story.push('restart');
    await subject.cache.stop();
    subject.saved = saved;
    await subject.start();
    await twin?.reload();
    await answerAll();
    await observe(happening);
  };
  const order = async (happening: Happening, act: (one: Subject) => Promise<unknown>) => {
    story.push(`${happening.kind} ${'hold' in happening ? happening.hold.source : ''}`);
    for (const one of both) await act(one);
    count(happening.kind);
    await observe(happening);
  };
  const onHold = (kind: 'release' | 'reject') => () => {
    const hold = pick(...view.holds);
    return hold && order({ kind, hold }, (one) => one.operator[kind]({ source: hold.source }));
  };

  const deck: Array<[weight: number, happen: (source: Source) => unknown]> = [
    [5, (source) => give(source, last(source))],
    [5, (source) => give(source, good)],
    [14, (source) => give(source, anyChange(source))],
    [1, (source) => give(source, pick([], [ASPAS]))],
    [3, (source) => give(source, pick(good, last(source)), pick(0.5, 4, 15, 20, 30) * HOUR)],
    // Nobody has polled it yet.
    [2, (source) => source.kind === 'url' && write(source, pick(good, anyChange(source)), pick(0, 0, HOUR))],
    [
      3,
      (source) => {
        source.present = undefined;
        if (source.kind === 'cache' && random(2)) revocations.set(source, pick('gone', 'stale'));
        story.push(`${source.key} fails ${revocations.get(source) ?? ''}`);
        return poll(source);
      },
    ],
    [7, () => pass(pick(0.5, 1, 1, 1, 2, 4, 8, 18, 26) * HOUR)],
    [
      2,
      () => {
        world.exceptions = pick(...EXCEPTIONS);
        story.push(`SLURM ${EXCEPTIONS.indexOf(world.exceptions)}`);
        for (const one of both) one.changeRules();
        return observe({ kind: 'slurm' });
      },
    ],
    [
      2,
      async () => {
        Object.assign(world, { watched: random(3) > 0, doubt: live && random(3) === 0 });
        story.push(`our route is ${world.watched ? '' : 'not '}known${world.doubt ? ', with a doubt' : ''}`);
        for (const one of both) await one.changeRoutes();
        await observe({ kind: 'routes' });
      },
    ],
    [3, onHold('release')],
    [2, onHold('reject')],
    [
      4,
      () => {
        if (checker.frozen)
          return order({ kind: 'unfreeze', shown: subject.previewUnfreeze() }, (one) => one.operator.release());
        if (!view.table || random(2)) return;
        const seconds = pick(undefined, 600, 2 * HOUR);
        if (seconds || !subject.previewRollback(view.serial))
          return order({ kind: 'freeze', seconds }, (one) => one.operator.freeze(seconds));
        count('rollback to the present');
        return order({ kind: 'freeze' }, (one) =>
          one === subject ? one.operator.rollback(view.serial) : one.operator.freeze(),
        );
      },
    ],
    [
      2,
      () => {
        // The twin may have had tables that the cache skipped while it was starting.
        const serial = twin ? undefined : pick(...(subject.cache.status.latest?.history ?? []))?.from;
        const shown = serial !== undefined && subject.previewRollback(serial);
        return shown && order({ kind: 'rollback', serial, shown }, (one) => one.operator.rollback(serial));
      },
    ],
    [2, () => pollAll().then(() => restart({ kind: 'restart' }))],
    [
      1,
      async (source) => {
        await pollAll();
        const { saved } = subject;
        write(source, anyChange(source));
        story.push('a kill comes before that is saved');
        subject.report(source);
        await subject.settle();
        count('kill');
        await restart({ kind: 'source' }, saved);
      },
    ],
    [
      3,
      async () => {
        await pollAll();
        changeSettings();
        count('settings');
        if (random(2)) return restart({ kind: 'settings' });
        for (const one of both) await one.reload();
        await answerAll();
        await observe({ kind: 'settings' });
      },
    ],
    [
      1,
      async () => {
        if (mirror || !view.table || (!view.frozen && random(4))) return;
        story.push('a mirror starts from a copy of the state');
        const settings = { combine: 'failover', onStale: 'refuse' };
        mirror = new Subject(
          { ...world, settings, sources: [{ key: 'leader', kind: 'cache' }], exceptions: EXCEPTIONS[0] },
          false,
          peek,
        );
        mirror.saved = subject.saved;
        await mirror.start({ mirror: true });
      },
    ],
  ];
  const cards = deck.flatMap(([weight, happen]) => Array(weight).fill(happen));

  const settings = JSON.stringify(world.settings);
  try {
    for (const source of world.sources) introduce(source);
    for (const one of both) await one.start();
    await answerAll();
    await observe({ kind: 'source' });
    for (let done = 0; done < events; done++) {
      await pass(pick(60, 60, 300, 600));
      await pick(...cards)(pick(...world.sources));
    }
  } catch (error) {
    throw new Error(
      `history ${seed}: ${error.message}\nIt began with ${settings}, and ended:\n${story.slice(-Number(process.env.STORY ?? 40)).join('\n')}`,
      { cause: error },
    );
  } finally {
    for (const one of [...both, mirror]) await one?.cache?.stop();
  }
}
