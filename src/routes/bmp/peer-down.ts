// Why a peering ended (RFC 7854 section 4.9), with its NOTIFICATION (RFC 4271 section 4.5, RFC 4486, RFC 9003).

import { type Fields, Malformed, textOf } from './fields.ts';
import { BgpType, bgpBody } from './open.ts';

const Reason = { Sent: 1, Closed: 2, Received: 3, Lost: 4, Unmonitored: 5, InstanceClosed: 6 } as const;
const CEASE = 6;
const Cease = { PrefixLimit: 1, Shutdown: 2, Reset: 4, HardReset: 9 } as const;

/** By code: its name, then those of its subcodes from 1. A subcode that was never assigned is shown as a number. */
const ERRORS: ReadonlyArray<readonly string[] | undefined> = [
  undefined,
  ['message header error', 'connection not synchronized', 'bad message length', 'bad message type'],
  [
    ...['OPEN message error', 'unsupported version', 'bad peer AS', 'bad BGP identifier', 'unsupported parameter', ''],
    ...['unacceptable hold time', 'unsupported capability', '', '', '', 'role mismatch'],
  ],
  ['UPDATE message error'],
  ['hold timer expired'],
  ['finite state machine error'],
  [
    ...['Cease', 'maximum number of prefixes reached', 'administrative shutdown', 'peer de-configured'],
    ...['administrative reset', 'connection rejected', 'other configuration change', 'connection collision'],
    ...['out of resources', 'hard reset', 'BFD down'],
  ],
  ['ROUTE-REFRESH message error'],
  ['send hold timer expired'],
];

export interface PeerDown {
  /** Absent if the peering may still be up, and the router only stopped reporting it. */
  readonly closedBy?: 'router' | 'peer';
  /** In words, with the limit or the text. */
  readonly reason: string;
  readonly code?: number;
  readonly subcode?: number;
  /** The prefix limit that was reached. */
  readonly limit?: number;
  /** What the operator who closed it wrote. */
  readonly text?: string;
}

function nameOf(code: number, subcode: number): string {
  const name = ERRORS[code]?.[0] ?? `error ${code}`;
  return subcode === 0 ? name : `${name}, ${ERRORS[code]?.[subcode] || `subcode ${subcode}`}`;
}

function notification(code: number, subcode: number, data: Buffer): PeerDown {
  const plain = { reason: nameOf(code, subcode), code, subcode };
  if (code !== CEASE) return plain;
  if (subcode === Cease.PrefixLimit && data.length === 7) {
    const limit = data.readUInt32BE(3);
    return { ...plain, reason: `${plain.reason} (limit ${limit})`, limit };
  }
  if ((subcode === Cease.Shutdown || subcode === Cease.Reset) && data[0] > 0 && data[0] < data.length) {
    const text = textOf(data.subarray(1, 1 + data[0]));
    return { ...plain, reason: `${plain.reason}: "${text}"`, text };
  }
  // RFC 8538 section 3: its data is the real cause.
  if (subcode === Cease.HardReset && data.length >= 2 && (data[0] !== CEASE || data[1] !== Cease.HardReset)) {
    const cause = notification(data[0], data[1], data.subarray(2));
    return { ...cause, ...plain, reason: `${plain.reason} for ${cause.reason}` };
  }
  return plain;
}

/** Never throws, since the peer is down whatever the details. */
export function readPeerDown(fields: Fields): PeerDown {
  const reason = fields.left > 0 ? fields.number(1) : 0;
  if (reason === Reason.Closed) return { closedBy: 'router', reason: 'closed without a NOTIFICATION' };
  if (reason === Reason.Lost) return { closedBy: 'peer', reason: 'closed without a NOTIFICATION' };
  if (reason === Reason.InstanceClosed) return { closedBy: 'router', reason: 'the table was closed' };
  if (reason === Reason.Unmonitored) return { reason: 'no longer monitored' };
  if (reason !== Reason.Sent && reason !== Reason.Received) return { reason: `unknown reason ${reason}` };
  const closedBy = reason === Reason.Sent ? 'router' : 'peer';
  try {
    const body = bgpBody(fields, BgpType.Notification);
    return { closedBy, ...notification(body.number(1), body.number(1), body.bytes()) };
  } catch (error) {
    if (error instanceof Malformed) return { closedBy, reason: 'a NOTIFICATION that cannot be read' };
    throw error;
  }
}
