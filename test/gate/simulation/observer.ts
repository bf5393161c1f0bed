// Watches every decision of the cache, keeps its own account of what routers have, and checks the one by the other.

import assert from 'node:assert/strict';
import type { RollbackPlan } from '../../../src/cache/rollback.ts';
import type { CacheStatus } from '../../../src/cache/status.ts';
import type { Hold } from '../../../src/gate/holds.ts';
import type { GatePolicy } from '../../../src/gate/policy.ts';
import type { Table } from '../../../src/table/table.ts';
import { type Contents, contentsOf, type Exceptions } from './blocks.ts';
import { asServed, datesOf, type Given, isFresh, sizeOf, unionOf, verdictOf } from './model.ts';

export interface SourceFacts {
  key: string;
  kind: 'file' | 'url' | 'cache';
  /** The sources that were taken out when it came in. */
  replaces: string[];
  /** Of its last report in this run. */
  up?: boolean;
  latest?: Given;
  offer?: Given;
}

/** What the simulation has done to the cache so far. */
export interface World {
  policy: GatePolicy;
  sources: SourceFacts[];
  exceptions: Exceptions;
  /** True time, and how far ahead of it the cache's clock is. */
  now: number;
  error: number;
  startedAt: number;
  errorAtStart: number;
  /** Of the clock, in this run. */
  steps: Array<{ size: number; at: number }>;
  /** The IDs that the operator is releasing. */
  releasing: string[];
  /** In true time. */
  frozenUntil?: number;
  /** Every hold that was ever rejected. A rejection is sure to stand until `standsUntil`, and may do so for longer. */
  rejections: Array<{ id: string; check: string; changes: Set<string>; standsUntil: number }>;
}

const namesOf = (contents: Contents) => [...contents.keys()].map(({ name }) => name).sort();
const sameBlocks = (a: Contents, b: Contents) =>
  a.size === b.size && [...a].every(([block, { expires }]) => b.get(block)?.expires === expires);
/** The blocks that come and go, each with its size in front. */
const changesOf = (before: Contents, after: Contents) =>
  new Set([
    ...[...after.keys()].filter((block) => !before.has(block)).map(({ name, size }) => `${size} +${name}`),
    ...[...before.keys()].filter((block) => !after.has(block)).map(({ name, size }) => `${size} -${name}`),
  ]);
const recordsIn = (changes: Iterable<string>) => [...changes].reduce((sum, one) => sum + Number.parseInt(one, 10), 0);
const sharedBy = (a: Set<string>, b: Set<string>) => recordsIn([...a].filter((one) => b.has(one)));
const rawOf = (members: CacheStatus['decision']['memory']['served']) =>
  unionOf(members.map(({ table }) => contentsOf(table)));

export class Observer {
  readonly counts: Record<string, number>;
  readonly #world: World;
  /** What routers' table is made from, by source. */
  #served = new Map<string, Given>();
  #past: Array<{ at: number; raw: Contents }> = [];
  /** By source: since when it has been held with no better candidate, and what was held then. */
  #waits = new Map<string, { since: number | undefined; first: Contents }>();
  /** A loss in steps is held, so the reference stays. */
  #pinned = false;
  /** Sources that were taken out before the last restart, so that it is not known which ones replace them. */
  #untraced: string[] = [];
  /** The blocks that each serial stood for. */
  readonly #published = new Map<number, string[]>();

  constructor(world: World, counts: Record<string, number>) {
    this.#world = world;
    this.counts = counts;
  }

  /** Saved dates are fixed by the clock as it was. */
  restarted() {
    const { error, now, sources } = this.#world;
    const restore = (given: Given) => {
      const { timestamp, validUntil } = datesOf(given, error);
      const { contents, revoked, isRest } = given;
      return { contents, readAt: now, generated: timestamp, validUntil, revoked, isRest };
    };
    for (const source of sources)
      Object.assign(source, { up: undefined, latest: undefined, offer: source.offer && restore(source.offer) });
    this.#served = new Map([...this.#served].map(([key, given]) => [key, restore(given)]));
    this.#untraced = [...this.#served.keys()].filter((key) => !sources.some((source) => source.key === key));
  }

  get frozen() {
    return this.#world.now < this.#world.frozenUntil;
  }

  rejected({ id, harm, before, after }: Hold) {
    const { rejections, now } = this.#world;
    // Rejecting the same hold again replaces its rejection, and the cache keeps eight.
    for (const earlier of rejections)
      if (earlier.id === id || rejections.indexOf(earlier) < rejections.length - 7) earlier.standsUntil = 0;
    const changes = changesOf(contentsOf(before), contentsOf(after));
    rejections.push({ id, check: harm.check, changes, standsUntil: now + 86_400 });
  }

  /** `earlier` is what the cache takes the table of the plan's serial to have been. */
  rolledBack({ serial, members, after }: RollbackPlan, earlier: Table) {
    const { exceptions, now, error } = this.#world;
    assert.deepEqual(namesOf(contentsOf(earlier)), this.#published.get(serial));
    assert.deepEqual(namesOf(contentsOf(after)), namesOf(asServed(contentsOf(earlier), exceptions, now + error)));
    this.#served = new Map(
      members.map(({ key, table, dated: { generated, validUntil } }) => {
        const isRest = key === 'rollback' && members.length > 1;
        return [key, { contents: contentsOf(table), readAt: now, generated, validUntil, isRest }];
      }),
    );
    this.#past = [{ at: now, raw: rawOf(members) }];
    if (members.length > 1) this.#count('rollbacks in shares');
    this.#count('rollbacks');
  }

  revoked(source: SourceFacts, revoked: Given['revoked']) {
    Object.assign(source, { latest: undefined, offer: source.offer && { ...source.offer, revoked } });
    if (this.#served.has(source.key)) this.#served.set(source.key, { ...this.#served.get(source.key), revoked });
  }

  /** After each decision, with the log lines that it caused. */
  decided(status: CacheStatus, messages: string[]) {
    const { now, policy, sources } = this.#world;
    for (const source of sources) source.offer = this.#offerOf(source);
    while (!this.#pinned && this.#past.length > 1 && this.#past[1].at + (policy.holdFor ?? 3600) <= now)
      this.#past.shift();
    this.#checkChange(status);
    this.#checkTable(status);
    for (const message of [status.routersGet, ...messages]) this.#checkMessage(message, status);
    this.#noteWaits(status);
    this.#pinned = status.decision.memory.timers.some(({ checks }) => checks.includes('loss-in-steps'));
    assert.equal(status.decision.memory.freeze !== undefined, this.frozen, 'the freeze is not as it was ordered');
    if (this.frozen) assert(!['ready', 'degraded'].includes(status.state), 'a freeze does not show');
    const { snapshot } = status;
    if (!snapshot) return;
    const names = namesOf(contentsOf(snapshot.table));
    assert.deepEqual(names, this.#published.get(snapshot.serial) ?? names, 'a serial names two tables');
    this.#published.set(snapshot.serial, names);
  }

  /** When the cache has nothing more to do. */
  settled(status: CacheStatus) {
    const { now, startedAt, sources, policy } = this.#world;
    if (now < startedAt + 10 && sources.some(({ up }) => up === undefined)) return;
    this.#checkTable(status);
    const candidatePasses = policy.combine === 'union' ? this.#checkUnion(status) : this.#checkFailover(status);
    for (const { coming, releaseAt, harm, rejected, before, after } of status.decision.holds) {
      this.#count(`held: ${harm.check}`);
      if (rejected) assert(this.#world.rejections.length > 0, 'nobody rejected it');
      else assert(!this.#isRejected(changesOf(contentsOf(before), contentsOf(after))), 'a rejection is forgotten');
      if (candidatePasses === 'unsure') continue;
      const timed =
        !candidatePasses && policy.holdFor !== undefined && harm.check !== 'empty' && !rejected && !this.frozen;
      assert.equal(releaseAt !== undefined, timed, 'time releases a hold only when no candidate passes');
      const giving = sources.filter((source) => coming.some(({ key }) => key === source.key));
      if (timed && giving.every(({ up, offer, latest }) => up && offer === latest))
        assert(releaseAt > status.now.steady, 'a hold is overdue');
      if (timed) assert(releaseAt <= status.now.steady + policy.holdFor, 'a hold is to last too long');
    }
    this.#count(`state: ${status.state}`);
  }

  #count(event: string) {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
  }

  #fresh(given: Given | undefined) {
    const { policy, now, error } = this.#world;
    return given !== undefined && isFresh(given, policy, now, error);
  }

  #dates(given: Given) {
    return datesOf(given, this.#world.error);
  }

  #offerOf({ kind, latest, offer }: SourceFacts) {
    if (!latest || !offer) return latest ?? offer;
    const older = this.#dates(latest).timestamp < this.#dates(offer).timestamp;
    if (!this.#fresh(latest)) return this.#fresh(offer) || older ? offer : latest;
    return kind === 'url' && older && this.#fresh(offer) && this.#dates(offer).dated ? offer : latest;
  }

  #against(past: Contents[], next: Contents, time = this.#world.now + this.#world.error) {
    const { policy, exceptions } = this.#world;
    return verdictOf(next, { policy, exceptions, time, past });
  }

  #isRejected(changes: Set<string>) {
    const { rejections, now } = this.#world;
    return rejections.some(
      (one) =>
        now < one.standsUntil &&
        sharedBy(one.changes, changes) > Math.min(recordsIn(one.changes), recordsIn(changes)) / 2,
    );
  }

  /** What the operator's orders say of a change that may well pass every check. */
  #byOrders(next: Contents, time: number) {
    const { exceptions, rejections, now } = this.#world;
    const [before, after] = [this.#past.at(-1)?.raw ?? new Map(), next].map((raw) => asServed(raw, exceptions, time));
    const changes = changesOf(before, after);
    if (this.frozen && changes.size > 0) return 'frozen';
    const repeated = rejections.filter(({ check, changes: rejected }) => {
      if (check === 'frozen' || check === 'rejected') return sharedBy(rejected, changes) > recordsIn(rejected) / 2;
      const lost = [...rejected].filter((one) => one.includes(' -'));
      const missing = lost.filter((one) => ![...after.keys()].some(({ name }) => one.endsWith(` -${name}`)));
      const isLoss = check !== 'sweeping' && check !== 'routes';
      return isLoss && lost.some((one) => changes.has(one)) && recordsIn(missing) >= 0.9 * recordsIn(lost);
    });
    if (repeated.length === 0) return undefined;
    return repeated.some(({ standsUntil }) => now < standsUntil) ? 'rejected' : 'unsure';
  }

  /** By what routers have, and also as if the clock's recent jumps ahead had not happened. */
  #verdict(members: Given[]) {
    const { now, error, steps, policy } = this.#world;
    const past = this.#past.map(({ raw }) => raw);
    const next = unionOf(members.map(({ contents }) => contents));
    const ahead = steps.reduce((sum, { size, at }) => (now - at < 86_400 ? Math.max(0, sum + size) : 0), 0);
    const times = [...new Set([now + error, now + error - ahead])];
    const verdicts = times
      .flatMap((time) => [this.#against(past, next, time), this.#byOrders(next, time)])
      .filter(Boolean);
    // In a union, an empty export is also held if it is the cause of any loss.
    if (
      policy.combine === 'union' &&
      members.some(({ contents }) => [...contents.keys()].every(({ kind }) => kind === 'aspas'))
    )
      verdicts.push('unsure');
    return verdicts.find((verdict) => verdict !== 'unsure') ?? verdicts[0];
  }

  /** No table that fails a check is served without a release or its wait. */
  #checkChange({ decision: { memory, released } }: CacheStatus) {
    const { now, policy, sources, releasing, errorAtStart } = this.#world;
    const served = new Map<string, Given>();
    for (const { key, table, dated } of memory.served) {
      const known = [sources.find((source) => source.key === key)?.offer, this.#served.get(key)];
      const readAt = dated.readAt - errorAtStart;
      const given = known.find(
        (one) =>
          one &&
          sameBlocks(one.contents, contentsOf(table)) &&
          one.readAt === readAt &&
          one.revoked === dated.revoked &&
          one.generated === dated.generated,
      );
      assert(given, `routers have a table that ${key} neither offers nor had served`);
      served.set(key, given);
    }
    const [old, raw] = [this.#past.at(-1)?.raw, rawOf(memory.served)];
    for (const [block, { named }] of raw)
      assert(named || !old?.get(block)?.named, `${block.name} lost its trust anchor`);
    if (released?.by === 'operator') assert(releasing.includes(released.hold.id), 'nobody released it');
    if (released?.by === 'time') {
      const { key, harm, members, coming, before, after } = released.hold;
      assert(!this.frozen, 'time released a hold during a freeze');
      assert(!this.#isRejected(changesOf(contentsOf(before), contentsOf(after))), 'time released a rejected hold');
      const wait = this.#waits.get(key);
      assert(now - wait?.since >= policy.holdFor && harm.check !== 'empty', 'released before its time');
      assert(!this.#isWorse(wait.first, rawOf(members)), 'a worse table inherited the wait');
      for (const member of coming)
        assert(sources.find((source) => source.key === member.key).up, 'a failing source insisted');
    }
    if (released?.by === 'operator') for (const rejection of this.#world.rejections) rejection.standsUntil = 0;
    const changed = served.size > 0 && (!old || !sameBlocks(old, raw));
    if (changed && !released) assert.match(this.#verdict([...served.values()]) ?? 'passes', /^(passes|unsure)$/);
    if (changed && released?.by !== 'operator' && policy.maxDrop !== undefined) this.#checkSuccessors(served, raw);
    if (released || changed) this.#count(released ? `released by ${released.by}` : 'updates');
    this.#served = served;
    if (released || policy.maxDrop === undefined) this.#past = [];
    if (served.size > 0 && (changed || this.#past.length === 0)) this.#past.push({ at: now, raw });
    else if (served.size > 0 && [...raw].some(([block, { named }]) => named !== old.get(block).named))
      this.#past.push({ at: now, raw });
  }

  /** An empty export never takes the place of a table that routers would then miss. */
  #checkSuccessors(served: Map<string, Given>, raw: Contents) {
    const { sources, exceptions, now, error } = this.#world;
    const replaced = sources
      .filter(({ key }) => served.get(key)?.contents.size === 0 && !this.#served.has(key))
      .flatMap(({ replaces }) => replaces);
    const having = (isReplaced: boolean) =>
      unionOf(
        [...this.#served].flatMap(([key, { contents }]) => (replaced.includes(key) === isReplaced ? [contents] : [])),
      );
    const kept = asServed(unionOf([raw, having(false)]), exceptions, now + error);
    const lost = namesOf(asServed(having(true), exceptions, now + error)).filter(
      (name) => !namesOf(kept).includes(name),
    );
    assert.deepEqual(lost, [], 'an empty export has replaced a source');
  }

  #isWorse(first: Contents, next: Contents) {
    return this.#against([first], next) !== undefined;
  }

  #noteWaits({ decision: { holds, waiting, service }, sources }: CacheStatus) {
    if (waiting || (service === 'nothing' && sources.some(({ up }) => up === undefined) && holds.length === 0)) return;
    this.#waits = new Map(
      holds.map(({ key, members, waitingSince, first }) => {
        const earlier = first === members ? undefined : this.#waits.get(key);
        const since = waitingSince === undefined ? undefined : (earlier?.since ?? this.#world.now);
        return [key, { since, first: earlier?.first ?? rawOf(members) }];
      }),
    );
  }

  /** Routers get exactly the served sources' records, `ready` implies fresh, and --on-stale is obeyed. */
  #checkTable({ snapshot, ready, state }: CacheStatus) {
    const { policy, exceptions, now, error } = this.#world;
    const members = [...this.#served.values()];
    const fresh = members.length > 0 && members.every((given) => this.#fresh(given));
    assert.equal(ready, ['ready', 'degraded', 'held'].includes(state));
    if (ready) assert(fresh && snapshot, 'ready without a fresh table');
    if (!snapshot) return;
    const got = contentsOf(snapshot.table);
    if (!ready && policy.onStale === 'withdraw' && got.size === 0) return;
    const raw = unionOf(members.map(({ contents }) => contents));
    assert.deepEqual(namesOf(got), namesOf(asServed(raw, exceptions, now + error)));
    const justExpired = ({ contents }: Given) => {
      const last = Math.max(...[...contents.values()].map(({ expires }) => expires));
      return now + error >= last && now + error < last + 2 * policy.expiryInterval + 10;
    };
    for (const given of members) {
      assert(given.revoked !== 'gone', 'the table of a cache that has gone is served');
      assert(policy.onStale === 'keep' || this.#fresh(given) || justExpired(given), 'a stale table is served');
    }
  }

  /** Whenever a candidate passes, the first that does is served. */
  #checkFailover(status: CacheStatus) {
    const fresh = this.#world.sources.filter(({ offer }) => this.#fresh(offer));
    const named = (source: SourceFacts) =>
      contentsOf(status.decision.offers.find(({ member }) => member.key === source.key).member.table);
    const yields = (source: SourceFacts, index: number) =>
      fresh
        .slice(index + 1)
        .some(
          (later) =>
            this.#dates(later.offer).timestamp - this.#dates(source.offer).timestamp > this.#world.policy.maxLag &&
            !this.#isWorse(named(source), later.offer.contents),
        );
    const lagging = fresh.filter(yields);
    if (lagging.length > 0) this.#count('a source yields');
    const keepsNewer = (source: SourceFacts) =>
      [...this.#served].some(
        ([key, given]) =>
          key !== source.key &&
          (key === 'rollback' ? this.#world.sources.length > 1 : this.#world.sources.some((one) => one.key === key)) &&
          this.#fresh(given) &&
          this.#dates(given).timestamp - this.#dates(source.offer).timestamp > this.#world.policy.maxLag &&
          !this.#isWorse(named(source), given.contents),
      );
    let covered = false;
    for (const source of [...fresh.filter((one) => !lagging.includes(one)), ...lagging]) {
      const { key, offer } = source;
      const verdict = this.#verdict([offer]);
      const held = status.decision.holds.some((hold) => hold.key === key);
      if (verdict === undefined || (verdict === 'unsure' && !held)) {
        if (keepsNewer(source)) {
          covered = true;
          assert(status.ready && !this.#served.has(key), `routers went back to the old table of ${key}`);
          continue;
        }
        assert(status.ready && this.#served.get(key) === offer, `${key} passes, but is not served`);
        return true;
      }
      assert(held, `${key} fails the check ${verdict}, but is not shown as held`);
    }
    return covered;
  }

  /** The same for the union, and where that is held, for each member's update by itself. */
  #checkUnion(status: CacheStatus) {
    const { sources } = this.#world;
    const fresh = sources.filter(({ offer }) => this.#fresh(offer));
    if (fresh.length === 0) return false;
    const replaced = [...this.#served.keys()].filter((key) => !sources.some((source) => source.key === key));
    if (
      (replaced.length === 0 || fresh.length === sources.length) &&
      this.#verdict(fresh.map(({ offer }) => offer)) === undefined
    ) {
      assert(status.ready && status.decision.holds.length === 0, 'the union passes, but is not served');
      assert.deepEqual([...this.#served.keys()].sort(), fresh.map(({ key }) => key).sort());
    }
    for (const { key, offer, replaces } of fresh) {
      if (this.#served.get(key) === offer || this.#served.size === 0) continue;
      // A successor comes in only when the table that it replaces can leave.
      const succeeds = (old: string) => old === 'rollback' || replaces.includes(old) || this.#untraced.includes(old);
      if (!this.#served.has(key) && replaced.some(succeeds)) continue;
      assert(
        this.#verdict([...new Map(this.#served).set(key, offer).values()]),
        `the update of ${key} passes, but does not flow`,
      );
    }
    return false;
  }

  /** Every message about what routers have is true. */
  #checkMessage(message: string, { snapshot, ready }: CacheStatus) {
    const { sources, exceptions, now, error } = this.#world;
    const origins = (names: string) =>
      assert.deepEqual(
        names
          .replace(/the rollback to serial \d+/, 'rollback')
          .split(', ')
          .sort(),
        [...this.#served.keys()].sort(),
        message,
      );
    const offered = () =>
      [...this.#served].every(([key, { contents }]) => {
        const offer = sources.find((source) => source.key === key)?.offer;
        return key === 'rollback' || (offer && sameBlocks(offer.contents, contents));
      });
    const claims: Array<[RegExp, (...parts: string[]) => unknown]> = [
      [/routers get No Data/, () => assert(!snapshot, message)],
      [/routers get an empty table/, () => assert.equal(contentsOf(snapshot.table).size, 0, message)],
      [
        /routers get the stale table of ([^;]*)/,
        (names) => [
          origins(names),
          assert(snapshot && ![...this.#served.values()].every((given) => this.#fresh(given)), message),
        ],
      ],
      [/routers get the table of ([^;]*)/, (names) => [origins(names), assert(ready && offered(), message)]],
      [/routers keep the last good table of ([^;]*)/, (names) => [origins(names), assert(ready, message)]],
      [/the table now comes from (.*)/, origins],
      [/^serving serial (\d+)/, (serial) => assert.equal(snapshot.serial, Number(serial))],
    ];
    const made = claims.filter(([pattern, check]) => {
      const found = pattern.exec(message);
      if (found) check(...found.slice(1));
      return found;
    });
    assert(made.length > 0 || !/routers (get|keep|have)/.test(message), `a claim that nothing checks: ${message}`);
    const [, total] = /holding an update: .* would withdraw [\d,]+ of ([\d,]+) records \(/.exec(message) ?? [];
    if (total && this.#world.steps.length === 0 && !this.#justChanged)
      assert.equal(
        Number(total.replace(',', '')),
        sizeOf(asServed(this.#past.at(-1).raw, exceptions, now + error).keys()),
        message,
      );
  }

  get #justChanged() {
    return this.#past.at(-1)?.at === this.#world.now;
  }
}
