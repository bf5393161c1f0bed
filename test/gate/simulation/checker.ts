// Checks the eight laws from outside. It is told what the sources give, what the operator does and what routers then
// get, and it reads the status as an operator would. It knows nothing of how the gate decides.

import { ASPAS, type Block, type Contents, type Exceptions, REACHING, SWEEPING } from './blocks.ts';
import { harmOf, hasVrps, type Limits, missingFrom, only, sizeOf, sweeps } from './harm.ts';

const [HOUR, DAY] = [3600, 86_400];

export interface Export {
  contents: Contents;
  /** Undefined for an upstream cache, whose table dates from each reading. */
  generated?: number;
}

export interface Source {
  key: string;
  kind: 'file' | 'url' | 'cache';
  /** What reading it would give now. Undefined while it cannot be read. */
  present?: Export;
  /** What the last reading gave, if that worked, and when it was. */
  read?: Export;
  readAt?: number;
  /** The newest date of any export that it has given. */
  newest?: number;
}

export interface World {
  now: number;
  settings: Limits & { combine: string; onStale: string; holdFor?: number };
  sources: Source[];
  exceptions: Exceptions;
  /** Whether the cache knows of our route, and whether its knowledge of the routes is incomplete. */
  watched: boolean;
  doubt: boolean;
}

export interface ShownHold {
  id: string;
  source: string;
  checks: string[];
  reason: string;
  rejected: boolean;
  releaseAt?: number;
  before: Contents;
  after: Contents;
}

/** What routers get, and what the status says. */
export interface View {
  /** Undefined is No Data, or the empty table of --on-stale withdraw. */
  table?: Contents;
  unnamed: ReadonlySet<Block>;
  serial?: number;
  state: string;
  frozen: boolean;
  timestamp?: number;
  staleAt?: number;
  active: string[];
  holds: ShownHold[];
  warnings: string[];
  /** The sources whose hold time has released since the last view. */
  releasedByTime: string[];
}

export type Happening =
  | { kind: 'source' | 'time' | 'routes' | 'restart' | 'settings' | 'slurm' }
  | { kind: 'release' | 'reject'; hold: ShownHold }
  | { kind: 'freeze'; seconds?: number }
  | { kind: 'unfreeze'; shown: Contents }
  | { kind: 'rollback'; serial: number; shown: Contents };

interface Changes {
  added: Block[];
  removed: Block[];
}

export function law(number: number, holds: unknown, what: string) {
  if (!holds) throw new Error(`law ${number} is broken: ${what}`);
}

export const namesIn = (table: Contents | undefined) =>
  table
    ? [...table.keys()]
        .map(({ name }) => name)
        .sort()
        .join()
    : 'No Data';

const changesBetween = (before: Contents, after: Contents): Changes => ({
  added: missingFrom(before, after),
  removed: missingFrom(after, before),
});

export class Checker {
  readonly #world: World;
  readonly #count: (what: string) => void;
  #view: View | undefined;
  /** Those under which routers last got a table. */
  #exceptions: Exceptions;
  /** The last table that routers were given, and those before it. */
  #had: Contents | undefined;
  #unnamed = new Set<Block>();
  #recent: Array<{ table: Contents; until: number }> = [];
  /** When something last happened that leaves it open from when small steps count. */
  #unclearAt = 0;
  /** The newest first. What a hold lets through of its export is like a release. */
  #releases: Array<
    Changes & { at: number; before: Contents; after: Contents; checked: boolean; partial?: boolean; seen?: boolean }
  > = [];
  #rejections: Array<Changes & { at: number; everyChange: boolean; goneBefore?: Block[] }> = [];
  #rejectedAt = Number.NEGATIVE_INFINITY;
  #frozenUntil = 0;
  #heldSince = new Map<string, number>();
  #effects = new Map<string, string>();
  #serials = new Map<number, { table: Contents; exceptions: Exceptions }>();
  #earliestExpiry = new Map<Block, number>();
  #exports = new Map<Source, Export | undefined>();

  constructor(world: World, count: (what: string) => void) {
    this.#world = world;
    this.#count = count;
    this.#exceptions = world.exceptions;
  }

  get frozen() {
    return this.#world.now < this.#frozenUntil;
  }

  /** To be called once all that follows from something has happened. */
  saw(happening: Happening, view: View) {
    const earlier = this.#view;
    const ordered = ['release', 'rollback'].includes(happening.kind);
    if (happening.kind === 'freeze')
      this.#frozenUntil = this.#world.now + (happening.seconds ?? Number.POSITIVE_INFINITY);
    if (happening.kind === 'rollback') this.#frozenUntil = Number.POSITIVE_INFINITY;
    if (happening.kind === 'unfreeze') this.#frozenUntil = 0;
    if (happening.kind === 'reject') this.#noteRejection(happening.hold);
    law(happening.kind === 'restart' ? 2 : 3, view.frozen === this.frozen, 'a freeze has come or gone by itself');

    if (happening.kind === 'restart' && earlier) this.#restartChangesNothing(earlier, view);
    if (earlier && !ordered && happening.kind !== 'settings' && this.#exceptions === this.#world.exceptions)
      this.#frozenMeansFrozen(earlier, view);
    if (!ordered) this.#rejectedStaysOut(view);
    this.#ordersDoWhatTheyShowed(happening, view);
    if (earlier) this.#timeNeedsEvidence(happening, earlier, view);
    if (!ordered && view.releasedByTime.length === 0) this.#oneWayIn(view);
    this.#bestTableAtHand(happening, view);
    this.#nothingIsHidden(happening, view);
    this.#remember(happening, view);
  }

  /** A table as routers would have it now. */
  #asServed(table: Contents) {
    const { exceptions, now } = this.#world;
    const kept = only(table, (block, expires) => expires > now && !exceptions.filtered.includes(block));
    for (const block of exceptions.asserted) kept.set(block, Number.POSITIVE_INFINITY);
    return kept;
  }

  /**
   * Without the blocks that have expired, or of which the operator's rules have just changed their mind. If `later` is
   * given, a block that it lacks may also have been given an earlier expiry that routers never saw.
   */
  #beyondRules(table: Contents, later?: Contents) {
    const { now, exceptions: next } = this.#world;
    const old = this.#exceptions;
    const ruled = old === next ? [] : [old, next].flatMap(({ filtered, asserted }) => [...filtered, ...asserted]);
    const mayHaveExpired = (block: Block) => later && !later.has(block) && this.#earliestExpiry.get(block) <= now;
    return only(table, (block, expires) => expires > now && !ruled.includes(block) && !mayHaveExpired(block));
  }

  #harm(before: Contents, after: Contents, last?: Contents) {
    const { settings, watched } = this.#world;
    return harmOf(before, after, { ...settings, unnamed: this.#unnamed, watched, last });
  }

  /** The sources that are beyond doubt working: just now they gave a new export in which nothing has expired. */
  #working() {
    const { sources, now } = this.#world;
    return sources.filter(({ read, readAt, newest }) => {
      const date = read?.generated ?? readAt;
      return (
        read &&
        date > now - HOUR &&
        date >= (newest ?? 0) &&
        [...read.contents.values()].every((expires) => expires > now)
      );
    });
  }

  /** Whether the table that routers had may have gone stale by now, or may lag behind another source's. */
  #outdated() {
    const { sources, now } = this.#world;
    const { table, staleAt, timestamp, active } = this.#view;
    const others = sources.length > 1 || this.#world.settings.combine === 'union' || !active.includes(sources[0].key);
    // A source may also just have given an export that is hours old.
    const oldest = Math.min(timestamp, ...sources.map(({ read }) => read?.generated ?? now));
    const revoked = sources.some(({ kind, read }) => kind === 'cache' && !read);
    return !table || now >= staleAt || revoked || (others && now - oldest > 3 * HOUR);
  }

  #standingReleases() {
    return this.#releases.filter(({ at }) => this.#world.now < at + DAY);
  }

  #oneWayIn({ table }: View) {
    const { settings, sources, now } = this.#world;
    if (!table) return;
    const sweeping = settings.maxDrop !== undefined && sweeps(this.#asServed(new Map()), table);
    law(1, this.#had || !sweeping || this.#exceptions !== this.#world.exceptions, 'the first table is sweeping');
    // Under new rules, other blocks are served than the checks compared.
    if (!this.#had || this.#exceptions !== this.#world.exceptions) return;
    const had = this.#beyondRules(this.#had, this.#view.table ? undefined : table);
    // The tables of one --hold-for ago, give or take the minutes in which updates count as one.
    const began = now - (settings.holdFor ?? HOUR);
    const references = [began - 180, began].map((time) => this.#recent.find(({ until }) => until > time)?.table ?? had);
    // With several sources, a table can be reached by way of another's. What one of them had only just added may go too.
    const earlier = sources.length > 1 ? this.#recent.filter(({ until }) => until > began - 180) : [];
    const lasting = (some: Contents) =>
      only(some, (block) => !had.has(block) || earlier.every((old) => old.table.has(block)));
    const harm = this.#harm(had, table) && this.#harm(lasting(had), table, had);
    const [inSteps, too] = references.map((reference) => this.#harm(this.#beyondRules(reference, table), table, had));
    if (!harm && (!inSteps || !too || this.#unclearAt > began - 180)) return;

    // Any of the day's releases may count as undone, with the records that it took away or without those that have expired.
    let others = [had];
    for (const { added, removed, before } of this.#standingReleases().slice(0, 6)) {
      const undo = (table: Contents, time: number): Contents =>
        new Map([
          ...only(table, (block) => !added.includes(block)),
          ...only(before, (block, expires) => removed.includes(block) && expires > time),
        ]);
      others = others.flatMap((other) => [other, undo(other, 0), undo(other, now)]);
    }
    const passes = (other: Contents) => !this.#harm(other, table) || !this.#harm(lasting(other), table, other);
    const withoutAspas = (other: Contents) => only(other, (block) => block !== ASPAS);
    // What a release changed cannot be seen if a filter hid some of it, or if another source followed it at once.
    const unseen = this.#standingReleases().some(({ seen, partial }) => !seen && !partial) && harm !== 'sweeping';
    const cure = unseen || others.slice(1).some(passes);
    const aspasOnly =
      this.#outdated() && others.map(withoutAspas).some((other, index) => others[index].has(ASPAS) && passes(other));
    law(
      1,
      cure || aspasOnly,
      `routers went from ${namesIn(had)} to ${namesIn(table)}, which is ${harm ?? `${inSteps} in steps`}`,
    );
    this.#count(cure ? 'a cure passes' : 'ASPAs give way');
  }

  #restartChangesNothing(earlier: View, view: View) {
    const brief = ({ table, holds }: View) =>
      `${namesIn(table)}; ${holds.map(({ id, rejected, releaseAt }) => [id, rejected, releaseAt])}`;
    law(2, brief(earlier) === brief(view), `a restart led from ${brief(earlier)} to ${brief(view)}`);
  }

  #frozenMeansFrozen(earlier: View, view: View) {
    const { settings, sources, now } = this.#world;
    if (!this.frozen || !earlier.table) return;
    const revoked = sources.some(({ kind, read }) => kind === 'cache' && !read);
    law(3, view.table || now >= earlier.staleAt || revoked, 'the frozen table went stale early');
    if (!view.table) return;
    law(3, missingFrom(earlier.table, view.table).length === 0, `a frozen table became ${namesIn(view.table)}`);
    law(3, view.timestamp >= earlier.timestamp, 'the frozen table became older');
    for (const [block, expires] of earlier.table) {
      const mayGo = expires <= now || (block === ASPAS && settings.combine === 'union');
      law(3, mayGo || view.table.get(block) >= expires, `the frozen table lost ${block.name}, or some of its time`);
    }
    this.#count('a freeze holds');
  }

  #noteRejection({ before, after, checks, reason, rejected }: ShownHold) {
    const at = this.#world.now;
    this.#rejectedAt = at;
    if (rejected || reason.includes('passes too')) return;
    if (checks.includes('sweeping') && after.has(SWEEPING) && !before.has(SWEEPING))
      this.#rejections.push({ added: [SWEEPING], removed: [], at, everyChange: true });
    // Earlier updates may have a part in the fault, so a table that undoes one of those is another matter.
    const earlier = reason.includes('recent updates') ? this.#recent : [];
    const goneBefore = earlier.flatMap(({ table }) => missingFrom(before, table)).filter((block) => !after.has(block));
    this.#rejections.push({ ...changesBetween(before, after), at, everyChange: checks[0] === 'frozen', goneBefore });
  }

  /** Which of a hold's changes are at fault is for the gate to say, but a table that has all of them has those. */
  #rejectedStaysOut({ table }: View) {
    const { exceptions, now } = this.#world;
    if (!table || !this.#had || exceptions !== this.#exceptions) return;
    const had = this.#beyondRules(this.#had);
    for (const { added, removed, at, everyChange, goneBefore } of this.#rejections) {
      if (goneBefore?.some((block) => table.has(block))) continue;
      if (now >= at + DAY || (removed.includes(ASPAS) && this.#outdated())) continue;
      const got = [...added.filter((block) => table.has(block)), ...removed.filter((block) => !table.has(block))];
      const all = sizeOf([...added, ...removed]);
      const brought = got.filter((block) => table.has(block) !== had.has(block));
      const through = everyChange ? 2 * sizeOf(got) > all : sizeOf(brought) === all;
      law(4, brought.length === 0 || !through, `rejected changes reached routers: ${brought.map(({ name }) => name)}`);
      this.#count('a rejection stands');
    }
  }

  #ordersDoWhatTheyShowed(happening: Happening, { table, holds, releasedByTime }: View) {
    const shown =
      'hold' in happening
        ? happening.kind === 'release' && happening.hold.after
        : 'shown' in happening && happening.shown;
    if (shown && table && releasedByTime.length === 0)
      law(
        5,
        namesIn(shown) === namesIn(table),
        `${happening.kind} showed ${namesIn(shown)}, and gave ${namesIn(table)}`,
      );
    const then = happening.kind === 'rollback' && this.#serials.get(happening.serial);
    if (then && table && then.exceptions === this.#world.exceptions) {
      const { added, removed } = changesBetween(then.table, table);
      // A record that is still served has its present expiry, which may be earlier than the one that it had then.
      const lasting = removed.filter((block) => !(this.#earliestExpiry.get(block) <= this.#world.now));
      law(5, added.length + lasting.length === 0, `a rollback to ${namesIn(then.table)} gave ${namesIn(table)}`);
    }
    for (const { id, source, before, after } of holds) {
      const { added, removed } = changesBetween(before, after);
      const effect = `${source} +${added.map(({ name }) => name).sort()} -${removed.map(({ name }) => name).sort()}`;
      law(5, (this.#effects.get(id) ?? effect) === effect, `hold ${id} was ${this.#effects.get(id)}, and is ${effect}`);
      this.#effects.set(id, effect);
    }
  }

  #timeNeedsEvidence({ kind }: Happening, earlier: View, view: View) {
    const { settings, sources, now } = this.#world;
    for (const key of view.releasedByTime) {
      const source = sources.find((one) => one.key === key);
      law(6, now - this.#heldSince.get(key) >= settings.holdFor, `time released ${key} early`);
      law(6, !this.frozen, 'time released a hold during a freeze');
      // What is held may also be leaving a stale or removed source out of a union, which needs no word from it.
      if (settings.combine === 'union' && !view.active.includes(key)) continue;
      law(6, source.read && source.readAt === now, `time released ${key} without reading it`);
      const alone = settings.combine === 'failover' && view.table && view.active.includes(key);
      law(
        6,
        !alone || namesIn(view.table) === namesIn(this.#asServed(source.read.contents)),
        `${key} no longer gave what time released`,
      );
      this.#count('time releases');
    }
    if (
      view.releasedByTime.length > 0 &&
      view.table &&
      this.#had &&
      settings.maxDrop !== undefined &&
      this.#exceptions === this.#world.exceptions
    ) {
      const cure = this.#standingReleases().some(
        ({ removed }) => removed.includes(SWEEPING) || removed.includes(REACHING),
      );
      law(6, cure || !view.table.has(SWEEPING) || !sweeps(this.#had, view.table), 'time released a sweeping VRP');
      const given = sources.some(({ read }) => read && hasVrps(read.contents));
      law(6, hasVrps(view.table) || !hasVrps(this.#beyondRules(this.#had)) || given, 'time released an empty table');
    }
    // Each wait runs by itself, whatever the other sources do, unless one of them works.
    const stuck = view.holds.filter(({ id, source: key, checks, rejected }) => {
      const source = sources.find((one) => one.key === key);
      const alone = settings.combine === 'union' || sources.every((other) => other === source || !other.read);
      const due = earlier.holds.some((hold) => hold.id === id && hold.releaseAt <= now);
      const waits = !rejected && !checks.includes('empty') && !checks.includes('sweeping') && !this.frozen;
      const { releaseAt } = view.holds.find((hold) => hold.id === id);
      if (!alone || !waits || settings.holdFor === undefined) return false;
      const unchanged =
        kind === 'time' &&
        source?.read &&
        source.read === this.#exports.get(source) &&
        view.releasedByTime.length === 0;
      const mustGo =
        due &&
        unchanged &&
        sources.length === 1 &&
        source.read.generated >= source.newest &&
        [...source.read.contents.values()].every((expires) => expires > now) &&
        releaseAt <= now;
      return mustGo || !(releaseAt <= now + settings.holdFor);
    });
    law(6, stuck.length === 0, `the wait of ${stuck[0]?.source} does not run`);
  }

  #bestTableAtHand({ kind }: Happening, view: View) {
    const { settings, doubt } = this.#world;
    if (this.frozen || doubt || this.#rejectedAt > Number.NEGATIVE_INFINITY || settings.maxDrop === undefined) return;
    const working = this.#working();
    const exportOf = ({ read }: Source) => this.#asServed(read.contents);
    const addsNoFault = (table: Contents, before: Contents) =>
      missingFrom(before, table).every(({ name }) => /^(plain|news|aspas|customers)/.test(name));
    const failover = settings.combine === 'failover';

    // Whoever has all the VRPs that routers had can serve them, with or without ASPAs.
    const had = view.table ?? (this.#exceptions === this.#world.exceptions && this.#had);
    const vrps = had && only(had, ({ kind }) => kind === 'vrps');
    const able = working.filter(
      (one) =>
        vrps &&
        hasVrps(one.read.contents) &&
        missingFrom(exportOf(one), vrps).length === 0 &&
        addsNoFault(exportOf(one), vrps),
    );
    if (failover && able.length > 0 && !view.holds.some(({ checks }) => checks.includes('routes')))
      law(
        7,
        view.table && view.state !== 'stale',
        `routers have no fresh table, though ${able[0].key} has all their VRPs`,
      );

    for (const { source: key, checks, before, after, reason } of view.holds) {
      const { added, removed } = changesBetween(before, after);
      const source = working.find((one) => one.key === key);
      if (!source || !view.table || reason.includes('passes too')) continue;
      const [last] = this.#standingReleases();
      const same = last?.checked && namesIn(last.after) === namesIn(view.table) && failover;
      law(
        7,
        !same ||
          namesIn(exportOf(source)) !== namesIn(last.before) ||
          checks[0] === 'empty' ||
          reason.includes('leave routers without') ||
          checks[0] === 'routes',
        'the cure is held',
      );
      if (checks.join() !== 'loss' || !view.active.includes(key) || source.kind === 'cache' || view.state === 'stale')
        continue;
      const known = ({ anchor }: Block) =>
        [...view.table.keys()].some(
          (block) => block.anchor === anchor && !view.unnamed.has(block) && source.read.contents.has(block),
        );
      const waiting = added.filter(
        (block) =>
          block.name.startsWith('news') &&
          known(block) &&
          removed.every((lost) => lost.anchor !== block.anchor && !view.unnamed.has(lost)),
      );
      law(
        7,
        !failover || waiting.length === 0 || !addsNoFault(after, before),
        `${waiting[0]?.name} waits for a fault in another trust anchor`,
      );
    }

    if (!this.#had && view.table && failover && kind !== 'release') {
      const fit = working.filter(
        ({ key }) => !view.warnings.includes(`source-unfit ${key}`) && !view.holds.some(({ source }) => source === key),
      );
      for (const other of fit.map(exportOf).filter((table) => !table.has(SWEEPING))) {
        const whole = only(other, (block) => block.kind === 'vrps');
        const lacking = sizeOf(missingFrom(view.table, whole));
        const larger = sizeOf(whole.keys()) > sizeOf(only(view.table, (block) => block.kind === 'vrps').keys());
        law(
          7,
          !larger || lacking < 100 || 100 * lacking <= settings.maxDrop * sizeOf(whole.keys()),
          'the first table lacks much of another',
        );
      }
    }
  }

  #nothingIsHidden({ kind }: Happening, { table, unnamed, state, active, holds, warnings, releasedByTime }: View) {
    const { settings, sources, exceptions, now } = this.#world;
    law(8, state !== 'ready' || (table && holds.length === 0 && !this.frozen), 'the state is ready');
    if (!table || settings.maxDrop === undefined) return;
    const said = (code: string, key: string) =>
      warnings.includes(`${code} ${key}`) || holds.some(({ source }) => source === key);
    for (const { key, read } of settings.combine === 'failover' && this.#standingReleases().length === 0
      ? this.#working()
      : []) {
      if (active.includes(key) || kind === 'release' || releasedByTime.length > 0) continue;
      const vrps = only(table, (block, expires) => block.kind === 'vrps' && expires > now);
      const harm =
        harmOf(vrps, this.#asServed(read.contents), { ...settings, unnamed }) &&
        harmOf(table, this.#asServed(read.contents), { ...settings, unnamed });
      if (harm) this.#count('a backup is unfit');
      law(8, !harm || said('source-unfit', key), `nothing says that ${key} could not take over`);
    }
    for (const { key, kind: how, read, newest } of sources) {
      if (how !== 'url' || !read || read.generated >= newest || newest < now - HOUR || read.generated < now - 5 * HOUR)
        continue;
      law(8, said('source-ignored', key), `nothing says that the export of ${key} is ignored`);
      this.#count('an older export is ignored');
    }
    if (
      kind === 'slurm' &&
      this.#had &&
      exceptions.asserted.includes(SWEEPING) &&
      sweeps(this.#had, table) &&
      this.#view.table &&
      !sources.some(({ read }) => read?.contents.has(SWEEPING))
    ) {
      law(8, warnings.includes('local-change slurm'), 'nothing says that SLURM asserts a sweeping VRP');
      this.#count('a local change is warned of');
    }
  }

  /** To be called for each export that a source makes. */
  sawExport({ contents }: Export) {
    for (const [block, expires] of contents)
      this.#earliestExpiry.set(block, Math.min(expires, this.#earliestExpiry.get(block) ?? expires));
  }

  #remember(happening: Happening, view: View) {
    const { now, exceptions, sources } = this.#world;
    const { table, holds, releasedByTime } = view;
    const released = happening.kind === 'release' || releasedByTime.length > 0;
    // Under --on-stale keep, routers get what time releases even if all of it has expired or is filtered.
    const nothingLeft = releasedByTime.length > 0 && this.#had && this.#world.settings.onStale === 'keep';
    const outcome =
      table ?? (happening.kind === 'release' ? happening.hold.after : nothingLeft ? new Map() : undefined);
    if (released && this.#had && outcome) {
      const before = this.#beyondRules(this.#had);
      const seen =
        sources.length === 1 && exceptions.filtered.length === 0 && table !== undefined && happening.kind === 'release';
      const checked =
        happening.kind === 'release' &&
        happening.hold.checks[0] === 'loss' &&
        !happening.hold.reason.includes('passes too');
      this.#releases.unshift({ ...changesBetween(before, outcome), at: now, before, after: outcome, checked, seen });
    }
    const gains = !released && table && this.#had && holds.length > 0 && missingFrom(this.#had, table);
    if (gains?.length > 0)
      this.#releases.unshift({
        added: gains,
        removed: [],
        at: now,
        before: this.#had,
        after: table,
        checked: false,
        partial: true,
      });
    if (holds.length === 0 && view.state === 'ready') this.#releases = this.#releases.filter(({ partial }) => !partial);
    const wordOfOperator = released || happening.kind === 'rollback' || exceptions !== this.#exceptions;
    if (wordOfOperator && (releasedByTime.length === 0 || happening.kind !== 'time')) this.#rejections = [];
    if (exceptions !== this.#exceptions)
      this.#releases = this.#releases.map((release) => ({ ...release, checked: false }));
    const harmful =
      table &&
      this.#had &&
      (this.#harm(this.#beyondRules(this.#had), table) || (this.#had.has(ASPAS) && !table.has(ASPAS)));
    const pinned = holds.some(({ checks }) => checks.includes('loss-in-steps') || checks.includes('stranded'));
    const changed = table && this.#had && namesIn(table) !== namesIn(this.#had);
    const curable = this.#standingReleases().length > 0;
    const unseen = !table || (['settings', 'time'].includes(happening.kind) && sources.length > 1 && changed);
    if (wordOfOperator || harmful || pinned || curable || unseen || happening.kind === 'settings')
      this.#unclearAt = now;
    if (changed) this.#recent.push({ table: this.#had, until: now });
    if (outcome) [this.#had, this.#exceptions] = [outcome, exceptions];
    for (const block of view.unnamed) this.#unnamed.add(block);
    if (table) this.#serials.set(view.serial, { table, exceptions });
    this.#heldSince = new Map(holds.map(({ source }) => [source, this.#heldSince.get(source) ?? now]));
    this.#exports = new Map(sources.map((source) => [source, source.read]));
    this.#view = view;
  }
}
