// What one router has said on one BMP connection (RFC 7854). It does no I/O, and leaves the keeping of routes to others.

import { InputError } from '../../runtime/errors.ts';
import { Fields, Malformed, pastLimit, textOf } from './fields.ts';
import { Framer, HEADER_BYTES, type MessageReader } from './framer.ts';
import { BGP_HEADER_BYTES, BgpType } from './open.ts';
import { At, Peer, PeerFlag, PeerType, type RouteStore, VIEWS, type ViewName } from './peer.ts';
import { readPeerDown } from './peer-down.ts';
import { type PolicyTrace, readPolicyTrace } from './policy-trace.ts';
import { RowIndex } from './row-index.ts';
import { readStatistics } from './statistics.ts';
import { signedWordAt, type UpdateCounts, UpdateReader } from './update.ts';

const Type = {
  RouteMonitoring: 0,
  Statistics: 1,
  PeerDown: 2,
  PeerUp: 3,
  Initiation: 4,
  Termination: 5,
  RouteMirroring: 6,
  PolicyTrace: 100,
} as const;

const Initiation = { Description: 1, Name: 2 } as const;
const Termination = { Text: 0, Reason: 1 } as const;
const Mirroring = { Message: 0, Information: 1 } as const;
const MESSAGES_LOST = 1;
/** The operational message and the dynamic capability both use it. */
const BGP_TYPE_6 = 6;
const TERMINATION_REASONS = ['closed by its operator', 'no reason', 'out of resources', 'redundant', 'closed for good'];
const LOC_RIB = VIEWS.indexOf('locRib');
const OUT_PRE = VIEWS.indexOf('outPre');

const noMessages = () => ({
  routeMonitoring: 0,
  statistics: 0,
  peerDown: 0,
  peerUp: 0,
  initiation: 0,
  termination: 0,
  routeMirroring: 0,
  policyTrace: 0,
  /** Messages of an unknown type, or about an unknown type of peer. */
  unknown: 0,
  /** Messages other than Route Monitoring whose content could not be read. */
  malformed: 0,
  /** BGP messages other than UPDATE in Route Monitoring. */
  notUpdates: 0,
  /** Mirrored BGP messages of type 6: operational messages and dynamic capabilities. */
  mirroredOperational: 0,
  /** Times that the router said it had lost messages to be mirrored. */
  mirroringLost: 0,
});

export type MessageCounts = Readonly<ReturnType<typeof noMessages> & UpdateCounts>;

interface SessionOptions<Store extends RouteStore> {
  openStore(peer: Peer, view: ViewName): Store;
  /** The limit on peers, and how many more that leaves room for. Other sessions may share it. */
  readonly mostPeers: number;
  sparePeers(): number;
  trace?(trace: PolicyTrace): void;
  /** The router's AS, for when no message has given it. */
  readonly localAs?: number;
}

export class BmpSession<Store extends RouteStore> implements MessageReader {
  readonly framer = new Framer(this);
  readonly #options: SessionOptions<Store>;
  readonly #updates = new UpdateReader();
  readonly #counts = noMessages();
  /** Keyed by type, distinguisher and address. The BGP ID is left out, because FRR zeroes it at times. */
  readonly #peerIds = new RowIndex(7, 0);
  readonly #peers = new Map<number, Peer<Store>>();
  #lastPeer: Peer<Store> | undefined;
  #name: string | undefined;
  #description: string | undefined;
  #termination: string | undefined;
  #localAs: number | undefined;

  constructor(options: SessionOptions<Store>) {
    this.#options = options;
    this.#localAs = options.localAs;
  }

  get name(): string | undefined {
    return this.#name;
  }

  get description(): string | undefined {
    return this.#description;
  }

  /** Why the router has said that it is closing, if it has. */
  get termination(): string | undefined {
    return this.#termination;
  }

  get counts(): MessageCounts {
    return { ...this.#counts, ...this.#updates.counts };
  }

  get peerCount(): number {
    return this.#peers.size;
  }

  get peers(): Array<Peer<Store>> {
    return [...this.#peers.values()];
  }

  /** The router's own AS towards this peer. Some peers never get a Peer Up to say it. */
  localAsOf(peer: Peer): number | undefined {
    return peer.peering.localAs ?? ((peer.isLocRib && peer.asn) || this.#localAs);
  }

  /** The peers of the global table, and of the VRFs that have one of these names or route distinguishers. */
  peersOf(vrfs: readonly string[]): Array<Peer<Store>> {
    // Junos adds the family to the name. Often only the Loc-RIB has a name, and its peers share its distinguisher.
    const named = ({ table }: Peer): boolean =>
      table !== undefined && (vrfs.includes(table) || vrfs.includes(table.replace(/\.inet6?\.0$/, '')));
    const { peers } = this;
    const distinguishers = new Set([...vrfs, ...peers.filter(named).map((peer) => peer.distinguisher)]);
    return peers.filter((peer) => peer.isGlobal || distinguishers.has(peer.distinguisher));
  }

  /** The connection has ended, so all that it taught is void. */
  close(): void {
    for (const peer of this.#peers.values()) peer.down(undefined);
  }

  message(bytes: Buffer, start: number, end: number): void {
    const type = bytes[start + HEADER_BYTES - 1];
    if (type <= Type.PeerUp || type === Type.RouteMirroring) {
      if (end - start < At.Body) throw new InputError('syntax', 'it is too short for its per-peer header');
      if (bytes[start + At.Type] > PeerType.LocRib) {
        this.#counts.unknown++;
        return;
      }
    }
    if (type === Type.RouteMonitoring) {
      this.#monitor(bytes, start, end);
      return;
    }
    try {
      this.#read(type, bytes.subarray(start, end));
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      this.#counts.malformed++;
    }
  }

  #monitor(bytes: Buffer, start: number, end: number): void {
    this.#counts.routeMonitoring++;
    const peer = this.#peerAt(bytes, start);
    const flags = peer.isLocRib ? 0 : bytes[start + At.Flags];
    const index = peer.isLocRib
      ? LOC_RIB
      : (flags & PeerFlag.Out ? OUT_PRE : 0) + (flags & PeerFlag.PostPolicy ? 1 : 0);
    let at = start + At.Body;
    do {
      const body = at + BGP_HEADER_BYTES;
      const next = body > end ? at : at + ((bytes[at + 16] << 8) | bytes[at + 17]);
      const whole = next >= body && next <= end;
      if (whole && bytes[at + 18] !== BgpType.Update) {
        this.#counts.notUpdates++;
        return;
      }
      // Withdrawals that trail a Peer Down do not bring the peer back.
      if (peer.isDown && !(whole && this.#updates.mayAnnounce(bytes, body, next))) return;
      const view =
        peer.views[index] ??
        peer.open(VIEWS[index], this.#options.openStore(peer, VIEWS[index]), bytes.readUInt32BE(start + At.Asn));
      if (!whole) {
        this.#updates.unreadable(view);
        return;
      }
      this.#updates.apply(bytes, body, next, peer, view, flags & PeerFlag.TwoOctetPath ? 2 : 4, this.localAsOf(peer));
      at = next;
      // Huawei adds a TLV after the UPDATE. Only the marker of another BGP message is worth reading on for.
    } while (at + BGP_HEADER_BYTES <= end && signedWordAt(bytes, at) === -1);
  }

  #read(type: number, message: Buffer): void {
    const counts = this.#counts;
    const afterPeer = new Fields(message.subarray(At.Body));
    const afterHeader = new Fields(message.subarray(HEADER_BYTES));
    switch (type) {
      case Type.Statistics:
        counts.statistics++;
        this.#peerAt(message, 0).count(readStatistics(afterPeer));
        break;
      case Type.PeerDown:
        counts.peerDown++;
        this.#peerAt(message, 0).down(readPeerDown(afterPeer));
        break;
      case Type.PeerUp: {
        counts.peerUp++;
        const peer = this.#peerAt(message, 0);
        peer.up(message.readUInt32BE(At.Asn), afterPeer);
        if (peer.isGlobal) this.#localAs = peer.peering.localAs || this.#localAs;
        break;
      }
      case Type.Initiation:
        counts.initiation++;
        for (const [kind, value] of afterHeader.tlvs()) {
          if (kind === Initiation.Name) this.#name = textOf(value);
          if (kind === Initiation.Description) this.#description = textOf(value);
        }
        break;
      case Type.Termination:
        counts.termination++;
        this.#terminate(afterHeader);
        break;
      case Type.RouteMirroring:
        counts.routeMirroring++;
        for (const [kind, value] of afterPeer.tlvs()) {
          if (kind === Mirroring.Message && value[18] === BGP_TYPE_6) counts.mirroredOperational++;
          if (kind === Mirroring.Information && value[1] === MESSAGES_LOST) counts.mirroringLost++;
        }
        break;
      case Type.PolicyTrace:
        counts.policyTrace++;
        for (const trace of readPolicyTrace(afterHeader)) this.#options.trace?.(trace);
        break;
      default:
        counts.unknown++;
    }
  }

  #terminate(fields: Fields): void {
    let [why, text] = ['no reason', ''];
    this.#termination = why;
    for (const [kind, value] of fields.tlvs()) {
      if (kind === Termination.Text) text = `: "${textOf(value)}"`;
      if (kind === Termination.Reason && value.length === 2)
        why = TERMINATION_REASONS[value.readUInt16BE(0)] ?? `reason ${value.readUInt16BE(0)}`;
      this.#termination = why + text;
    }
  }

  #peerAt(bytes: Buffer, start: number): Peer<Store> {
    const { key } = this.#peerIds;
    const type = bytes[start + At.Type];
    let difference = key[6] ^ type;
    key[6] = type;
    for (let word = 0; word < 6; word++) {
      const value = signedWordAt(bytes, start + At.Distinguisher + 4 * word);
      difference |= key[word] ^ value;
      key[word] = value;
    }
    if (difference !== 0 || !this.#lastPeer)
      this.#lastPeer = this.#peers.get(this.#peerIds.find()) ?? this.#addPeer(bytes.subarray(start));
    return this.#lastPeer;
  }

  #addPeer(message: Buffer): Peer<Store> {
    if (this.#options.sparePeers() <= 0) this.#forgetDownPeers();
    const peer = new Peer<Store>(message);
    this.#peers.set(this.#peerIds.add(), peer);
    return peer;
  }

  #forgetDownPeers(): void {
    const down = [...this.#peers].filter(([, peer]) => peer.isDown);
    if (down.length === 0) throw pastLimit(this.#options.mostPeers, 'peers');
    for (const [id] of down) {
      this.#peers.delete(id);
      this.#peerIds.remove(id);
    }
  }
}
