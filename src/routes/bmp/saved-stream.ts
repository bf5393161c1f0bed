// A saved BMP stream as a list of routes: those that the router held when the stream ended.

import type { Chunks } from '../../formats/bytes.ts';
import { InputError } from '../../runtime/errors.ts';
import { figure } from '../../runtime/figure.ts';
import type { Prefix } from '../../table/prefix.ts';
import { type AsPath, formatPath, scanPath, withoutOwnAs } from '../as-path.ts';
import { Route, type RouteEvents } from '../route.ts';
import type { Announcement, Peer, RouteStore, ViewName } from './peer.ts';
import { PREFIX_WORDS, RowIndex, writePrefixKey } from './row-index.ts';
import { BmpSession } from './session.ts';

const MOST_PEERS = 10_000;
const MOST_ROUTES = 30_000_000;
/** Characters in all distinct paths, each counted with what its entry costs. */
const MOST_PATH_TEXT = 2 ** 29;
const PATH_OVERHEAD = 100;
const Column = { Path: 0, Origin: 1, HasOrigin: 2 } as const;

/** What all views share. */
class Kept {
  routes = 0;
  readonly #ids = new Map<string, number>();
  readonly #texts: string[] = [];
  #textSize = 0;

  count(change: number): void {
    this.routes += change;
    if (this.routes > MOST_ROUTES)
      throw new InputError('limit', `more than the limit of ${figure(MOST_ROUTES)} routes`);
  }

  idOf(path: AsPath): number {
    const text = formatPath(path);
    const known = this.#ids.get(text);
    if (known !== undefined) return known;
    this.#textSize += text.length + PATH_OVERHEAD;
    if (this.#textSize > MOST_PATH_TEXT) throw new InputError('limit', 'its AS paths pass the limit of 512 MiB');
    this.#ids.set(text, this.#texts.length);
    return this.#texts.push(text) - 1;
  }

  pathOf(id: number): AsPath {
    const text = Buffer.from(this.#texts[id]);
    return scanPath(text, 0, text.length) ?? [];
  }
}

class SavedView implements RouteStore {
  readonly rows = new RowIndex(PREFIX_WORDS + 1, 3);
  readonly #kept: Kept;

  constructor(kept: Kept) {
    this.#kept = kept;
  }

  announce(prefix: Prefix, pathId: number, route: Announcement): void {
    const { rows } = this;
    let id = this.#find(prefix, pathId);
    if (!id) this.#kept.count(1);
    id ||= rows.add();
    rows.setValue(id, Column.Path, this.#kept.idOf(route.path()));
    rows.setValue(id, Column.Origin, route.origin ?? 0);
    rows.setValue(id, Column.HasOrigin, route.origin === null ? 0 : 1);
  }

  withdraw(prefix: Prefix, pathId: number): void {
    const id = this.#find(prefix, pathId);
    if (!id) return;
    this.rows.remove(id);
    this.#kept.count(-1);
  }

  clear(): void {
    this.#kept.count(-this.rows.size);
  }

  #find(prefix: Prefix, pathId: number): number {
    writePrefixKey(this.rows.key, 0, prefix);
    this.rows.key[PREFIX_WORDS] = pathId;
    return this.rows.find();
  }
}

const pairIndex = (): RowIndex => new RowIndex(PREFIX_WORDS + 1, 0);

class SavedStream {
  readonly #events: RouteEvents;
  readonly #vrfs: readonly string[];
  readonly #kept = new Kept();
  readonly #session: BmpSession<SavedView>;
  readonly #route = new Route();

  constructor(events: RouteEvents, vrfs: readonly string[]) {
    this.#events = events;
    this.#vrfs = vrfs;
    this.#session = new BmpSession({
      openStore: () => new SavedView(this.#kept),
      mostPeers: MOST_PEERS,
      sparePeers: (): number => MOST_PEERS - this.#session.peerCount,
      localAs: events.localAs,
    });
  }

  write(chunk: Uint8Array): void {
    this.#session.framer.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
  }

  /** Gives the routes. It yields now and then, so that the caller can keep up with the routes. */
  *finish(): Iterable<void> {
    const session = this.#session;
    const events = this.#events;
    const { framer, counts } = session;
    const cut = `the BMP message at offset ${framer.offset} is cut short`;
    if (framer.offset === 0) throw new InputError('truncated', `${cut}; save more of the stream`);
    // A recording is stopped at any moment, so this is no reason to refuse it.
    if (framer.held > 0) events.warning(`${cut}, so the routes are those from before it`);
    for (let left = counts.otherFamilies; left > 0; left--) events.skipped('BMP updates other than IP unicast');

    const judged = new Set(session.peersOf(this.#vrfs));
    const received = pairIndex();
    for (const peer of session.peers.sort((a, b) => Number(a.isLocRib) - Number(b.isLocRib))) {
      const prePolicy = pairIndex();
      for (const view of peer.views) {
        if (!view) continue;
        const { name, store, inexact } = view;
        const skipped = !judged.has(peer)
          ? 'BMP routes of VRFs'
          : name.startsWith('out') && 'BMP routes of Adj-RIB-Out';
        for (let left = store.rows.size; skipped && left > 0; left--) events.skipped(skipped);
        if (skipped) continue;
        if (inexact) events.warning(`the ${name} view of peer ${peer.address} is inexact: ${inexact}`);
        yield* this.#emit(peer, name, store.rows, prePolicy, received);
      }
    }
  }

  *#emit(peer: Peer, view: ViewName, rows: RowIndex, prePolicy: RowIndex, received: RowIndex): Iterable<void> {
    const route = this.#route;
    route.peer = peer.isLocRib ? undefined : peer.address;
    route.peerAs = peer.isLocRib ? undefined : peer.asn;
    const isIn = (pairs: RowIndex): boolean => {
      writePrefixKey(pairs.key, 0, route.prefix);
      pairs.key[PREFIX_WORDS] = route.origin ?? 0;
      return pairs.find() !== 0;
    };
    for (let id = 1; id < rows.end; id++) {
      if (id % 4096 === 0) yield;
      if (!rows.has(id)) continue;
      rows.prefixAt(id, route.prefix);
      route.origin = rows.value(id, Column.HasOrigin) ? rows.value(id, Column.Origin) >>> 0 : null;
      if (view !== 'inPre' && isIn(view === 'inPost' ? prePolicy : received)) continue;
      if (view === 'inPre' && !isIn(prePolicy)) prePolicy.add();
      if (view !== 'locRib' && !isIn(received)) received.add();
      const path = this.#kept.pathOf(rows.value(id, Column.Path));
      route.path = peer.isLocRib ? path : withoutOwnAs(path, this.#session.localAsOf(peer), peer.asn);
      this.#events.route(route);
    }
  }
}

/**
 * Gives each route once: a peer's pre-policy routes, its post-policy routes that are not among those, and Loc-RIB routes
 * that no peer accounts for. Adj-RIB-Out is left out, and so are VRFs unless `vrfs` has their name or distinguisher.
 */
export async function readSavedStream(
  chunks: Chunks,
  events: RouteEvents,
  afterBatch?: () => Promise<void> | void,
  vrfs: readonly string[] = [],
): Promise<void> {
  const stream = new SavedStream(events, vrfs);
  for await (const chunk of chunks) stream.write(chunk);
  for (const _ of stream.finish()) await afterBatch?.();
  await afterBatch?.();
}
