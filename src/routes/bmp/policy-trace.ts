// The route policy trace (draft-xu-grow-bmp-route-policy-attr-trace-06), with the numbers that Huawei's routers use.

import { addressBits, type Prefix, prefixSlot, readBits } from '../../table/prefix.ts';
import { SAFI_UNICAST } from '../bgp-attributes.ts';
import { Fields, formatDistinguisher, Malformed, textOf } from './fields.ts';

const IPV6 = 0x80;
const POLICY_TLV = 1;
const PERMITTED = 0x40;
const INBOUND = 0;
const MOST_POLICIES = 4;

/** What an inbound policy did with a route. */
export interface PolicyTrace {
  readonly prefix: Prefix;
  readonly distinguisher: string;
  /** The last four bytes of the peer's address, since the message does not say what family that has. */
  readonly peerTail: number;
  /** The policies and their items, or nothing if they refused the route. */
  readonly permittedBy?: string;
}

function policyNames(fields: Fields, count: number): string {
  const names = Array.from({ length: count }, () => {
    const lengths = [fields.number(2), fields.number(2)];
    const [name, item] = lengths.map((length) => textOf(fields.bytes(length)));
    // Flags.
    fields.bytes(1);
    return item ? `${name} (item ${item})` : name;
  });
  return names.slice(0, MOST_POLICIES).join(', ');
}

export function readPolicyTrace(fields: Fields): PolicyTrace[] {
  const family = fields.number(1) & IPV6 ? 6 : 4;
  const distinguisher = formatDistinguisher(fields.bytes(8));
  const length = fields.number(1);
  if (length > addressBits(family)) throw new Malformed();
  const prefix = prefixSlot();
  readBits(fields.bytes(16), family === 4 ? 12 : 0, family, length, prefix);
  // Between the router ID and the total length.
  const events = fields.bytes(7)[4];
  const traces: PolicyTrace[] = [];
  for (let left = events; left > 0; left--) {
    const event = new Fields(fields.bytes(fields.number(2) - 2));
    // The index, the time, the path ID, the AFI and the SAFI.
    if (event.bytes(16)[15] !== SAFI_UNICAST) continue;
    for (const [type, value] of event.tlvs()) {
      if (type !== POLICY_TLV) continue;
      const policy = new Fields(value);
      const [flags, count, direction] = policy.bytes(3);
      // The peer's address, ID and AS.
      const peerTail = policy.bytes(24).readInt32BE(12);
      const names = policyNames(policy, count);
      if (direction === INBOUND)
        traces.push({ prefix, distinguisher, peerTail, permittedBy: (flags & PERMITTED && names) || undefined });
    }
  }
  return traces;
}
