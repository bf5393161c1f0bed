// `serve --routes`: which of the operator's routes each update, made or held, turns invalid.

import { impactOf, judgeAll, type PerPair, perPair } from '../audit/impact.ts';
import { type RouteCounts, summarise } from '../audit/summary.ts';
import type { Change } from '../publish/snapshot.ts';
import type { Tally } from '../routes/tally.ts';
import { reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import type { Location } from '../sources/location.ts';
import { openDocument, type SourceOptions } from '../sources/open-source.ts';
import type { Source, Urgency } from '../sources/source.ts';
import { type InvalidReason, OriginIndex } from '../table/origin.ts';
import type { Table } from '../table/table.ts';
import type { Cache } from './cache.ts';
import type { Feed, Hold } from './feed.ts';

export interface NewlyInvalid {
  readonly count: number;
  /** The first few prefixes and origins. */
  readonly routes: ReadonlyArray<{
    readonly prefix: string;
    readonly asn: number | null;
    readonly reason?: InvalidReason;
  }>;
}

export interface RouteWatchOptions {
  readonly log: Log;
  readonly sourceOptions: SourceOptions;
  readonly localAs: number | undefined;
  /** Hold an update that would turn more routes invalid. */
  readonly maxNewlyInvalid: number | undefined;
}

/** What is worked out is remembered, since each table is one update's "after" and the next one's "before". */
interface Watched {
  readonly tally: Tally;
  readonly verdicts: WeakMap<Table, Promise<PerPair>>;
  readonly counts: WeakMap<Table, Promise<RouteCounts>>;
}

export const ROUTES_MODULE = 'routes/tally.js';

const LISTED = 100;
const LOGGED = 10;
/** Each waiting update keeps two tables in memory. Further ones go unreported. */
const BACKLOG = 4;

function examples({ count, routes }: NewlyInvalid): string {
  const listed = routes
    .slice(0, 3)
    .map(({ prefix, asn }) => `${prefix} from ${asn === null ? 'no origin' : `AS${asn}`}`);
  return `${count.toLocaleString('en')} watched ${count === 1 ? 'route' : 'routes'} invalid (${listed.join(', ')}${routes.length > 3 ? ', ...' : ''})`;
}

export class RouteWatch {
  readonly name: string;
  /** Why the file cannot be read, if so. The last good list stays in use. */
  error: string | undefined;
  /** Routes that published updates have turned invalid. */
  invalidated = 0;
  readonly #cache: Cache;
  readonly #log: Log;
  readonly #source: Source;
  /** Resolves when the file has been tried once. */
  readonly #tried: Promise<void>;
  readonly #reports = new WeakMap<Change | Hold, Promise<NewlyInvalid | undefined>>();
  #routes: Watched | undefined;
  #waiting = 0;

  constructor(location: Location, cache: Cache, { log, sourceOptions, localAs, maxNewlyInvalid }: RouteWatchOptions) {
    this.name = location.name;
    this.#cache = cache;
    this.#log = log;
    let tried: () => void;
    this.#tried = new Promise((resolve) => {
      tried = resolve;
    });
    this.#source = openDocument<Tally>({ module: ROUTES_MODULE, argument: localAs }, location, sourceOptions, {
      reading: async ({ content }) => {
        this.#loaded(content);
        tried();
        return true;
      },
      unchanged: () => {
        this.error = this.#unreadLines();
      },
      failure: (error) => {
        const message = `${this.name}: ${reason(error)}`;
        if (message !== this.error)
          log.error(
            {},
            `${message}; ${this.#routes ? 'the last good list stays in use' : 'no routes are being watched'}`,
          );
        this.error = message;
        tried();
      },
    });
    cache.publisher.on('change', (change, before, after) => this.#published(change, before, after));
    cache.on('settled', () => {
      for (const feed of cache.feeds) void this.ofHold(feed);
    });
    if (maxNewlyInvalid === undefined) return;
    cache.objection = async (feed, next, from) => {
      const found = await this.#ofUpdate(feed, next, from);
      return found && found.count > maxNewlyInvalid
        ? `it would turn ${examples(found)}; --max-newly-invalid is ${maxNewlyInvalid}`
        : undefined;
    };
  }

  /** Under the table being served. */
  async counts(): Promise<RouteCounts | undefined> {
    const routes = this.#routes;
    const table = this.#cache.publisher.snapshot?.table;
    if (!routes || !table) return undefined;
    const { tally, counts } = routes;
    const known =
      counts.get(table) ??
      judged(routes, table).then((verdicts) => runSliced(summarise(tally, verdicts, perPair(tally), 'tag')));
    counts.set(table, known);
    return known;
  }

  /** Undefined for an update from before the routes were known. */
  ofChange(change: Change): Promise<NewlyInvalid | undefined> | undefined {
    return this.#reports.get(change);
  }

  ofHold(feed: Feed): Promise<NewlyInvalid | undefined> | undefined {
    const { hold, location } = feed;
    if (hold && !this.#reports.has(hold)) {
      const report = this.#ofUpdate(feed, hold.edition.table);
      this.#reports.set(
        hold,
        report.then((found) => this.#tell(found, `${location.name}: the held update would turn`)),
      );
    }
    return hold && this.#reports.get(hold);
  }

  refresh(urgency: Urgency): Promise<void> {
    return this.#source.refresh(urgency);
  }

  stop(): void {
    this.#source.stop();
  }

  #unreadLines(): string | undefined {
    const count = this.#routes?.tally.badLines;
    return count ? `${this.name}: ${count} of its lines cannot be read, and are not watched` : undefined;
  }

  #loaded(tally: Tally): void {
    this.#routes = { tally, verdicts: new WeakMap(), counts: new WeakMap() };
    this.error = this.#unreadLines();
    for (const { hold } of this.#cache.feeds) if (hold) this.#reports.delete(hold);
    const skipped = Object.entries(tally.skipped).map(([kind, count]) => `skipped ${kind}: ${count}`);
    for (const warning of [...tally.warnings, ...skipped]) this.#log.warn({}, `${this.name}: ${warning}`);
    this.#log.info({}, `watching ${tally.ipv4.size + tally.ipv6.size} distinct prefixes and origins from ${this.name}`);
  }

  #published(change: Change, before: Table, after: Table): void {
    if (this.#waiting === BACKLOG) return;
    this.#waiting++;
    const report = this.#between(before, after).then((found) => {
      this.#waiting--;
      this.invalidated += found?.count ?? 0;
      return this.#tell(found, `serial ${change.to} turned`);
    });
    this.#reports.set(change, report);
  }

  #tell(found: NewlyInvalid | undefined, opening: string): NewlyInvalid | undefined {
    if (found?.count)
      this.#log.warn(
        { newlyInvalid: found.count, routes: found.routes.slice(0, LOGGED) },
        `${opening} ${examples(found)}`,
      );
    return found;
  }

  /** Both sides go through expiry and SLURM, so only what the source changes counts. */
  async #ofUpdate(feed: Feed, next: Table, from = feed.accepted?.table): Promise<NewlyInvalid | undefined> {
    const cache = this.#cache;
    const before = from ? await cache.preview(feed, from) : cache.publisher.snapshot?.table;
    return before && this.#between(before, await cache.preview(feed, next));
  }

  async #between(before: Table, after: Table): Promise<NewlyInvalid | undefined> {
    await this.#tried;
    const routes = this.#routes;
    if (!routes) return undefined;
    const { newlyInvalid: count, changes } = await runSliced(
      impactOf(routes.tally, await judged(routes, before), await judged(routes, after), LISTED),
    );
    return {
      count,
      routes: changes.filter(({ to }) => to === 'invalid').map(({ prefix, asn, reason }) => ({ prefix, asn, reason })),
    };
  }
}

function judged({ tally, verdicts }: Watched, table: Table): Promise<PerPair> {
  const judge = function* (): Steps<PerPair> {
    return yield* judgeAll(tally, yield* OriginIndex.of(table));
  };
  const known = verdicts.get(table) ?? runSliced(judge());
  verdicts.set(table, known);
  return known;
}
