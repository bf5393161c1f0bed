// The BGP OPEN message and its capabilities (RFC 4271 section 4.2, RFC 5492, RFC 9072).

import type { Role } from '../../table/aspa-path.ts';
import type { Family } from '../../table/prefix.ts';
import { AFI, SAFI_UNICAST } from '../bgp-attributes.ts';
import { Fields, Malformed } from './fields.ts';

export const BGP_HEADER_BYTES = 19;
export const BgpType = { Open: 1, Update: 2, Notification: 3 } as const;
export const AddPath = { Receive: 1, Send: 2 } as const;

const CAPABILITIES_PARAMETER = 2;
const EXTENDED_PARAMETERS = 255;
const Capability = { Family: 1, Role: 9, FourOctetAs: 65, AddPath: 69 } as const;

const CAPABILITY_NAMES: Readonly<Record<number, string | undefined>> = {
  1: 'multiprotocol',
  2: 'route-refresh',
  3: 'outbound-route-filtering',
  5: 'extended-next-hop',
  6: 'extended-message',
  7: 'bgpsec',
  8: 'multiple-labels',
  9: 'role',
  64: 'graceful-restart',
  65: 'four-octet-as',
  66: 'dynamic-capability',
  67: 'dynamic-capability',
  68: 'multisession',
  69: 'add-path',
  70: 'enhanced-route-refresh',
  71: 'long-lived-graceful-restart',
  73: 'host-name',
  75: 'software-version',
  128: 'route-refresh',
  130: 'outbound-route-filtering',
  131: 'multisession',
  185: 'operational-message',
};

/** By the role that an OPEN gives for its sender (RFC 9234 section 4.1): what the sender is, and what its peer is. */
const SENDER_IS: readonly Role[] = ['provider', 'route-server', 'customer', 'customer', 'peer'];
const PEER_IS: readonly Role[] = ['customer', 'customer', 'route-server', 'provider', 'peer'];

interface Open {
  readonly asn: number;
  /** By name, or as `capability-N`. */
  readonly capabilities: readonly string[];
  /** The unicast ones. */
  readonly families: readonly Family[];
  /** The bits of `AddPath`, for unicast. */
  readonly addPath: Readonly<Record<Family, number>>;
  readonly role?: number;
}

/** What the peer is to the router. */
export function roleOfPeer(sent: Open, received: Open): Role | undefined {
  return PEER_IS[sent.role ?? -1] ?? SENDER_IS[received.role ?? -1];
}

/** Takes one BGP message of this type, and gives what follows its header. */
export function bgpBody(fields: Fields, type: number): Fields {
  const header = fields.bytes(BGP_HEADER_BYTES);
  if (header[18] !== type) throw new Malformed();
  return new Fields(fields.bytes(header.readUInt16BE(16) - BGP_HEADER_BYTES));
}

function* capabilitiesOf(body: Fields): Iterable<[code: number, value: Buffer]> {
  const length = body.number(1);
  const rest = body.bytes();
  const extended = length > 0 && rest[0] === EXTENDED_PARAMETERS;
  const all = new Fields(rest.subarray(extended ? 1 : 0));
  const parameters = new Fields(all.bytes(extended ? all.number(2) : length));
  for (const [type, value] of parameters.tlvs(1, extended ? 2 : 1))
    if (type === CAPABILITIES_PARAMETER) yield* new Fields(value).tlvs(1);
}

export function readOpen(fields: Fields): Open {
  const body = bgpBody(fields, BgpType.Open);
  // The version, the AS, the hold time and the BGP identifier.
  let asn = body.bytes(9).readUInt16BE(1);
  let role: number | undefined;
  const names = new Set<string>();
  const families = new Set<Family>();
  const addPath = { 4: 0, 6: 0 };
  for (const [code, value] of capabilitiesOf(body)) {
    names.add(CAPABILITY_NAMES[code] ?? `capability-${code}`);
    if (code === Capability.FourOctetAs && value.length === 4) asn = value.readUInt32BE(0);
    if (code === Capability.Role && value.length === 1) role = value[0];
    for (let at = 0; at + 4 <= value.length; at += 4) {
      const family = AFI[value.readUInt16BE(at)];
      if (family && code === Capability.Family && value[at + 3] === SAFI_UNICAST) families.add(family);
      if (family && code === Capability.AddPath && value[at + 2] === SAFI_UNICAST) addPath[family] |= value[at + 3];
    }
  }
  // RFC 4760 section 8.
  if (!names.has('multiprotocol')) families.add(4);
  return { asn, capabilities: [...names], families: [...families], addPath, role };
}
