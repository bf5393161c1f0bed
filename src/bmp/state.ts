// What the station reports. All of it is immutable plain data. Times are Unix milliseconds. Text from routers has had
// its control characters escaped and is at most 255 characters long, but must still be escaped for HTML and labels.

import type { ViewName } from '../routes/bmp/peer.ts';
import type { PeerDown } from '../routes/bmp/peer-down.ts';
import type { MessageCounts } from '../routes/bmp/session.ts';
import type { Tally } from '../routes/pairs.ts';
import type { PathState, Role } from '../table/aspa-path.ts';
import type { InvalidReason, OriginState } from '../table/origin.ts';
import type { Endpoint } from '../transport/address.ts';

export type Condition = 'complete' | 'loading' | 'inexact';

export interface ViewState {
  /** All unicast paths, VRFs included. */
  readonly routes: number;
  /** Distinct prefixes of each peer. Fewer than `routes` only with ADD-PATH. */
  readonly prefixes: number;
  /** Paths of the tables that are judged. All three are 0 until the cache has a table. */
  readonly valid: number;
  readonly invalid: number;
  readonly notFound: number;
  /** For a router, the worst among its judged peers. */
  readonly condition: Condition;
  /** Paths of Adj-RIB-In from peers whose role is known. */
  readonly aspa?: Readonly<Record<PathState, number>>;
}

export type Views = Readonly<Partial<Record<ViewName, ViewState>>>;

export interface PeerState {
  /** `0.0.0.0` for a Loc-RIB. */
  readonly address: string;
  readonly asn: number;
  readonly locRib: boolean;
  /** The route distinguisher, unless it belongs to the global table. */
  readonly vrf?: string;
  readonly table?: string;
  readonly judged: boolean;
  /** `gone`: the router has stopped reporting it, though its routes may be in use. */
  readonly status: 'up' | 'down' | 'gone';
  readonly lastDown?: PeerDown;
  readonly localAs?: number;
  /** What it is to the router (RFC 9234). */
  readonly role?: Role;
  readonly capabilities: { readonly sent: readonly string[]; readonly received: readonly string[] };
  readonly labels: readonly string[];
  /** The router's own figures. */
  readonly statistics: Readonly<Record<string, number>>;
  readonly views: Views;
}

export interface LiveRoute {
  readonly prefix: string;
  /** Null for an origin that matches nothing. */
  readonly asn: number | null;
  readonly state: OriginState;
  readonly reason?: InvalidReason;
  /** The router's address. */
  readonly router: string;
  /** Absent in Loc-RIB. */
  readonly peer?: string;
  readonly vrf?: string;
  readonly view: ViewName;
  readonly blackhole?: true;
  /** What its RFC 8097 community says. */
  readonly tagged?: OriginState;
  /** The inbound policy that permitted it, if the router has traced that. */
  readonly policy?: string;
  readonly aspa?: PathState;
}

export interface Some<Route = LiveRoute> {
  readonly count: number;
  /** The first few. */
  readonly routes: readonly Route[];
}

export interface Evidence {
  /** Invalid routes in Loc-RIB, after time to act. */
  readonly chosen: Some;
  /** Invalid routes in post-policy Adj-RIB-In, after time to act. */
  readonly accepted: Some;
  /** Invalid routes in either view, for which the router still has time. */
  readonly pending: Some;
  /** Invalid routes that were offered to it, and that it does not have. */
  readonly refused: Some;
  /** Routes that it gave up in time when an update made them invalid. */
  readonly dropped: number;
  /** Invalid routes in either view that are no evidence: blackhole routes, and the router's own. */
  readonly blackhole: Some;
  readonly own: Some;
  /** Routes whose RFC 8097 community disagrees. In Adj-RIB-In the peer set it, and in Adj-RIB-Out this router. */
  readonly disagreeing: Some;
}

export type Enforcement = 'enforcing' | 'not-enforcing' | 'unknown';

export interface RouterState {
  /** Of the connection. Two may come from one address. */
  readonly id: number;
  readonly address: string;
  readonly port: number;
  /** Its sysName, or else its address. */
  readonly name: string;
  readonly description?: string;
  readonly connectedAt: number;
  readonly enforcement: Enforcement;
  /** Why, in words. */
  readonly reason: string;
  readonly evidence: Evidence;
  /** Whether an RTR client of this cache has the same address, and the serial that it has. */
  readonly rtrClient: boolean;
  readonly serial?: number;
  readonly views: Views;
  readonly peers: readonly PeerState[];
  /** The first few accepted routes whose path is invalid by ASPA. */
  readonly aspaInvalid: readonly LiveRoute[];
  readonly messages: MessageCounts;
}

/** A reason why the live routes may not be all that routers use. */
export interface Doubt {
  readonly kind: 'no-router' | 'loading' | 'inexact' | 'gone' | 'no-live-view';
  /** Such as "edge1 (192.0.2.1) is still sending its routes". */
  readonly text: string;
}

export interface OwnRoute {
  readonly prefix: string;
  readonly asn: number | null;
  readonly reason?: InvalidReason;
  /** When the last VRP that makes it valid expires. */
  readonly expires?: number;
}

/** Distinct prefixes and origins, over all routers. */
export interface OwnAnnouncements {
  readonly count: number;
  readonly invalid: Some<OwnRoute>;
  /** The few valid ones whose VRPs expire first, soonest first. */
  readonly expiring: readonly OwnRoute[];
}

export type CloseCause = 'ended' | 'broken' | 'limit' | 'not-allowed' | 'thread';

export interface ClosedRouter {
  readonly address: string;
  readonly name: string;
  readonly at: number;
  readonly cause: CloseCause;
  readonly reason: string;
}

export interface StationState {
  /** With the port that was bound. Absent while the thread is not running. */
  readonly listening?: Endpoint;
  readonly routers: readonly RouterState[];
  /** Routers that have lately disconnected and not come back. Their routes are void. */
  readonly gone: readonly ClosedRouter[];
  /** Empty only if the live routes are complete. */
  readonly doubts: readonly Doubt[];
  readonly own: OwnAnnouncements;
  /** Running totals of connections closed or refused, and of threads started again. */
  readonly closed: Readonly<Record<CloseCause, number>>;
  readonly restarts: number;
}

/** What the gate judges by. A tally stays the same object for as long as its routes do not change. */
export interface LiveRoutes {
  /** Post-policy Adj-RIB-In, Loc-RIB and own announcements, without blackhole routes. */
  readonly tally: Tally;
  readonly own: Tally;
  /** While there is a doubt, `tally` may lack routes, so an update that hurts none of it may still hurt some. */
  readonly doubts: readonly Doubt[];
}

export const NO_OWN: OwnAnnouncements = { count: 0, invalid: { count: 0, routes: [] }, expiring: [] };

/** How many routes a list in the state names. */
export const LISTED = 10;

export function describeRouter({ name, address }: { name: string; address: string }): string {
  return name === address ? address : `${name} (${address})`;
}
