// The BMP stream of a router whose peers all have the same routes, one in each message.
import type { Route } from './routes.ts';

const LOCAL_ASN = 64_496;
const FIRST_PEER_ASN = 64_512;
const BATCH = 1000;
const LONGEST_MESSAGE = 160;
/** In a message: the flags, the last byte of the peer's address, its AS, and the first AS of the path. */
const At = { flags: 7, host: 31, asn: 32, neighbour: 80 };
const POST_POLICY = 0x40;
/** Primes, so that steps of this size reach every route. */
const STRIDES = [1_000_003, 1_299_709, 1_500_007, 1_700_021];

const hex = (value: number | bigint, bytes: number) => value.toString(16).padStart(2 * bytes, '0');
const sized = (body: string, bytes: number, more = 0) => hex(body.length / 2 + more, bytes) + body;
const message = (type: number, body: string) => Buffer.from(`03${sized(hex(type, 1) + body, 4, 5)}`, 'hex');
const bgp = (type: number, body: string) => 'ff'.repeat(16) + sized(hex(type, 1) + body, 2, 18);
const peerHeader = (peer: number, flags: number) =>
  `00${hex(flags, 1)}${hex(0xc0000201 + peer, 24)}${hex(FIRST_PEER_ASN + peer, 4)}${hex(0xc0000201 + peer, 4)}${hex(0, 8)}`;
const update = (peer: number, flags: number, attributes: string, prefixes = '') =>
  message(0, peerHeader(peer, flags) + bgp(2, `0000${sized(attributes, 2)}${prefixes}`));
/** For IPv4 and IPv6 unicast, with four-octet ASNs. */
const open = (asn: number) =>
  bgp(1, `04${hex(asn, 2)}00b4c00002fe${sized(`02${sized(`0104000100010104000200014104${hex(asn, 4)}`, 1)}`, 1)}`);

export const INITIATION = message(4, `0001${sized('62', 2)}0002${sized('62', 2)}`);

/** From the first peer, by a path of three hops. */
export function announcement({ bits, address, length, asn }: Route): Buffer {
  const prefix = hex(length, 1) + hex(address, bits / 8).slice(0, 2 * Math.ceil(length / 8));
  const path = `4001010040020e0203${hex(FIRST_PEER_ASN, 4)}${hex(64_498, 4)}${hex(asn, 4)}`;
  if (bits === 32) return update(0, POST_POLICY, `${path}400304c0000201`, prefix);
  return update(0, POST_POLICY, `${path}800e${sized(`0002011020010db8${hex(1, 12)}00${prefix}`, 1)}`);
}

/** `count` different prefixes: those of `routes`, then some in 240.0.0.0/4. */
function* distinct(routes: Iterable<Route>, count: number): Generator<Route> {
  const seen = new Set<string>();
  for (const route of routes)
    if (seen.size < count && seen.size < seen.add(`${route.address}/${route.length}`).size) yield route;
  for (let n = 0; n < count - seen.size; n++)
    yield { bits: 32, address: BigInt(0xf0000000 + 256 * n), length: 24, asn: 64_497 };
}

export class BmpStream {
  readonly #messages: Buffer;
  readonly #starts: Uint32Array;

  constructor(routes: Iterable<Route>, count: number) {
    this.#messages = Buffer.alloc(LONGEST_MESSAGE * count);
    this.#starts = new Uint32Array(count + 1);
    let index = 0;
    for (const route of distinct(routes, count)) {
      const start = this.#starts[index];
      this.#starts[++index] = start + announcement(route).copy(this.#messages, start);
    }
  }

  /** Pre-policy, then post-policy. The routes come in another order each time, which is the hard case for a station. */
  *ofPeer(peer: number): Generator<Buffer> {
    const starts = this.#starts;
    const count = starts.length - 1;
    const asn = FIRST_PEER_ASN + peer;
    yield message(3, `${peerHeader(peer, 0)}${hex(0xc00002fe, 16)}00b3c000${open(LOCAL_ASN)}${open(asn)}`);
    for (const [view, flags] of [0, POST_POLICY].entries()) {
      const stride = STRIDES[(2 * peer + view) % STRIDES.length];
      for (let first = 0; first < count; first += BATCH) {
        const batch = Buffer.allocUnsafe(LONGEST_MESSAGE * BATCH);
        let at = 0;
        for (let step = first; step < Math.min(count, first + BATCH); step++) {
          const route = (step * stride + peer) % count;
          const size = this.#messages.copy(batch, at, starts[route], starts[route + 1]);
          batch[at + At.flags] = flags;
          batch[at + At.host] = peer + 1;
          batch.writeUInt32BE(asn, at + At.asn);
          batch.writeUInt32BE(asn, at + At.neighbour);
          at += size;
        }
        yield batch.subarray(0, at);
      }
      yield Buffer.concat([update(peer, flags, ''), update(peer, flags, '800f03000201')]);
    }
  }
}
