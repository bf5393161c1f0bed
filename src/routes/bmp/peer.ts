// One peer of a monitored router, and its views (RFC 7854 section 4.2, RFC 8671, RFC 9069).

import type { Role } from '../../table/aspa-path.ts';
import type { Family, Prefix } from '../../table/prefix.ts';
import type { AsPath } from '../as-path.ts';
import { addressAt } from '../bgp-attributes.ts';
import { type Fields, formatDistinguisher, textOf } from './fields.ts';
import { AddPath, readOpen, roleOfPeer } from './open.ts';
import type { PeerDown } from './peer-down.ts';

export const VIEWS = ['inPre', 'inPost', 'locRib', 'outPre', 'outPost'] as const;
export type ViewName = (typeof VIEWS)[number];

export const PeerType = { Global: 0, LocRib: 3 } as const;
export const PeerFlag = { Ipv6: 0x80, PostPolicy: 0x40, TwoOctetPath: 0x20, Out: 0x10 } as const;
/** Places in a message that has the per-peer header. */
export const At = { Type: 6, Flags: 7, Distinguisher: 8, Address: 16, Asn: 32, Body: 48 } as const;

const Information = { Text: 0, Table: 3, Label: 4 } as const;
const MOST_LABELS = 8;
const FAMILIES = [4, 6] as const;

/** What the routes of one UPDATE share. The same object is refilled for the next. */
export interface Announcement {
  /** Null matches nothing. */
  readonly origin: number | null;
  readonly blackhole: boolean;
  /** RFC 8097: 0 valid, 1 not found, 2 invalid, or `ABSENT`. */
  readonly validationState: number;
  path(): AsPath;
}

/** Where the routes of one view are kept. A route without a path ID has ID 0. */
export interface RouteStore {
  announce(prefix: Prefix, pathId: number, route: Announcement): void;
  withdraw(prefix: Prefix, pathId: number): void;
  /** The view has ended. */
  clear(): void;
}

/** What is known of how one family of one view is sent. */
interface FamilyStream {
  /** Whether the last list of prefixes had path IDs. */
  pathIds: boolean | undefined;
  announced: boolean;
  endOfRib: boolean;
}

export class View<Store> {
  readonly name: ViewName;
  readonly store: Store;
  readonly #ipv4: FamilyStream = { pathIds: undefined, announced: false, endOfRib: false };
  readonly #ipv6: FamilyStream = { pathIds: undefined, announced: false, endOfRib: false };
  #inexact: string | undefined;

  constructor(name: ViewName, store: Store) {
    this.name = name;
    this.store = store;
  }

  /** Why it may differ from what the router has. Only a new session mends that. */
  get inexact(): string | undefined {
    return this.#inexact;
  }

  stream(family: Family): Readonly<FamilyStream> {
    return family === 4 ? this.#ipv4 : this.#ipv6;
  }

  noteList(family: Family, pathIds: boolean, announces: boolean): void {
    const stream: FamilyStream = this.stream(family);
    stream.pathIds = pathIds;
    stream.announced ||= announces;
  }

  noteEndOfRib(family: Family): void {
    const stream: FamilyStream = this.stream(family);
    stream.endOfRib = true;
  }

  markInexact(why: string): void {
    this.#inexact ??= why;
  }
}

/** What the Peer Ups of one session have said. Several are merged, since there may be one per view or family. */
interface Peering {
  readonly localAs?: number;
  readonly role?: Role;
  readonly families: readonly Family[];
  readonly pathIdsIn: readonly Family[];
  readonly pathIdsOut: readonly Family[];
  readonly sent: readonly string[];
  readonly received: readonly string[];
  readonly labels: readonly string[];
}

const NO_PEERING: Peering = { families: [], pathIdsIn: [], pathIdsOut: [], sent: [], received: [], labels: [] };

const merged = <Item>(old: readonly Item[], more: readonly Item[]): Item[] => [...new Set([...old, ...more])];

export class Peer<Store extends RouteStore = RouteStore> {
  readonly isLocRib: boolean;
  /** Whether it belongs to the global table rather than to a VRF. */
  readonly isGlobal: boolean;
  readonly distinguisher: string;
  readonly address: string;
  /** The last four bytes of the address. */
  readonly tail: number;
  /** In the order of `VIEWS`. */
  readonly views: Array<View<Store> | undefined> = VIEWS.map(() => undefined);
  #asn: number;
  #peering = NO_PEERING;
  #table: string | undefined;
  #peerUps = 0;
  #isDown = false;
  #lastDown: PeerDown | undefined;
  /** Families whose routes went with a Peer Down, and for which no Peer Up has come since. */
  #dropped: readonly Family[] = [];
  #statistics: Readonly<Record<string, number>> = {};

  /** From any message that has the per-peer header. */
  constructor(message: Buffer) {
    const distinguisher = message.subarray(At.Distinguisher, At.Address);
    this.isLocRib = message[At.Type] === PeerType.LocRib;
    this.isGlobal = (this.isLocRib || message[At.Type] === PeerType.Global) && !distinguisher.some(Boolean);
    this.distinguisher = formatDistinguisher(distinguisher);
    const ipv6 = !this.isLocRib && message[At.Flags] & PeerFlag.Ipv6;
    this.address = ipv6 ? addressAt(message, At.Address, 6) : addressAt(message, At.Address + 12, 4);
    this.tail = message.readInt32BE(At.Address + 12);
    this.#asn = message.readUInt32BE(At.Asn);
  }

  get asn(): number {
    return this.#asn;
  }

  get peering(): Peering {
    return this.#peering;
  }

  /** The name of its VRF or table. */
  get table(): string | undefined {
    return this.#table;
  }

  get peerUps(): number {
    return this.#peerUps;
  }

  get isDown(): boolean {
    return this.#isDown;
  }

  get lastDown(): PeerDown | undefined {
    return this.#lastDown;
  }

  get statistics(): Readonly<Record<string, number>> {
    return this.#statistics;
  }

  view(name: ViewName): View<Store> | undefined {
    return this.views[VIEWS.indexOf(name)];
  }

  open(name: ViewName, store: Store, asn: number): View<Store> {
    const view = new View(name, store);
    this.views[VIEWS.indexOf(name)] = view;
    this.#asn = asn || this.#asn;
    this.#isDown = false;
    return view;
  }

  expectsPathIds(view: ViewName, family: Family): boolean {
    const { pathIdsIn, pathIdsOut } = this.#peering;
    return (view === 'outPre' || view === 'outPost' ? pathIdsOut : pathIdsIn).includes(family);
  }

  wasDropped(family: Family): boolean {
    return this.#dropped.includes(family);
  }

  /** Clears nothing. The peer is up even if this throws `Malformed`. */
  up(asn: number, fields: Fields): void {
    this.#asn = asn;
    this.#peerUps++;
    this.#isDown = false;
    const dropped = this.#dropped;
    this.#dropped = [];
    // The local address and both ports.
    fields.bytes(20);
    const [sent, received] = [readOpen(fields), readOpen(fields)];
    const old = this.#peering;
    const families = sent.families.filter((family) => received.families.includes(family));
    const withPathIds = (before: readonly Family[], ours: number, theirs: number): Family[] =>
      FAMILIES.filter((family) => {
        if (this.isLocRib) return before.includes(family) || sent.addPath[family] > 0;
        if (!families.includes(family)) return before.includes(family);
        return sent.addPath[family] & ours && received.addPath[family] & theirs;
      });
    this.#peering = {
      localAs: this.isLocRib ? asn : sent.asn,
      role: roleOfPeer(sent, received) ?? old.role,
      families: merged(old.families, families),
      pathIdsIn: withPathIds(old.pathIdsIn, AddPath.Receive, AddPath.Send),
      pathIdsOut: withPathIds(old.pathIdsOut, AddPath.Send, AddPath.Receive),
      sent: merged(old.sent, sent.capabilities),
      received: merged(old.received, received.capabilities),
      labels: old.labels,
    };
    // With multisession BGP, the connection of another family may have outlived the Peer Down.
    if ([sent, received].every(({ capabilities }) => capabilities.includes('multisession')))
      this.#dropped = dropped.filter((family) => !families.includes(family));
    for (const [type, value] of fields.tlvs()) this.#inform(type, textOf(value));
  }

  /** Drops every view. */
  down(why: PeerDown | undefined): void {
    // FRR repeats a Peer Down, with less to say.
    if (!this.#isDown || (why?.code && !this.#lastDown?.code)) this.#lastDown = why;
    const announced = FAMILIES.filter((family) => this.views.some((view) => view?.stream(family).announced));
    if (this.#peering !== NO_PEERING) this.#dropped = merged(this.#dropped, merged(this.#peering.families, announced));
    for (const view of this.views) view?.store.clear();
    this.views.fill(undefined);
    this.#peering = NO_PEERING;
    this.#statistics = {};
    this.#isDown = true;
  }

  count(statistics: Record<string, number>): void {
    this.#statistics = { ...this.#statistics, ...statistics };
  }

  #inform(type: number, text: string): void {
    if (type === Information.Table) this.#table = text;
    // Junos names a Loc-RIB's table in free text.
    else if (type === Information.Text && this.isLocRib) this.#table ??= text;
    else if (type === Information.Label)
      this.#peering = { ...this.#peering, labels: merged(this.#peering.labels, [text]).slice(0, MOST_LABELS) };
  }
}
