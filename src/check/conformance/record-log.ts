// The payload of one response. Unlike a router, this notes each fault and reads on.

import { checkListBytes } from '../../client/list-limits.ts';
import { hasOldAspaLayout } from '../../client/response.ts';
import type { Framer } from '../../protocol/framer.ts';
import { ANNOUNCE, PduType, pduName } from '../../protocol/pdu.ts';
import { InputError } from '../../runtime/errors.ts';
import { checkLimit } from '../../table/builder.ts';
import { toHex } from '../../table/records.ts';
import type { Findings } from './findings.ts';
import { describeChange, type FlaggedVrps, VrpLog } from './vrp-log.ts';

/** A router key or an ASPA. */
interface Entry {
  readonly flag: number;
  readonly name: string;
  /** An ASPA's providers. */
  readonly value: string;
}

/** Each record of a response once, with the last thing said about it. */
export interface Records {
  /** The number of payload PDUs. */
  readonly size: number;
  readonly vrps: readonly [ipv4: FlaggedVrps, ipv6: FlaggedVrps];
  readonly routerKeys: ReadonlyMap<string, Entry>;
  readonly aspas: ReadonlyMap<string, Entry>;
}

function isDerSequence(der: Buffer): boolean {
  if (der[0] !== 0x30) return false;
  if (der[1] < 0x80) return der.length === 2 + der[1];
  if (der[1] === 0x81) return der[2] >= 0x80 && der.length === 3 + der[2];
  return der[1] === 0x82 && der[2] > 0 && der.length === 4 + 256 * der[2] + der[3];
}

export class RecordLog {
  #size = 0;
  readonly #findings: Findings;
  readonly #full: boolean;
  readonly #maxRecords: number;
  readonly #ipv4: VrpLog;
  readonly #ipv6: VrpLog;
  readonly #routerKeys = new Map<string, Entry>();
  readonly #aspas = new Map<string, Entry>();
  #listBytes = 0;
  #lastType = 0;
  #lastEntry: { type: number; rank: string; change: string } | undefined;

  /** `full` is for the answer to a Reset Query. */
  constructor(full: boolean, findings: Findings, maxRecords: number) {
    this.#findings = findings;
    this.#full = full;
    this.#maxRecords = maxRecords;
    this.#ipv4 = new VrpLog(4, full, findings);
    this.#ipv6 = new VrpLog(6, full, findings);
  }

  get size(): number {
    return this.#size;
  }

  /** Reads the payload PDU that `input` is at, which has a length that fits its type. */
  add(input: Framer): void {
    if (++this.#size > this.#maxRecords) {
      throw new InputError('limit', `a response has more than the limit of ${this.#maxRecords} records`);
    }
    const { type } = input;
    if (type < this.#lastType) this.#findings.fail('order', `${pduName(type)} came after ${pduName(this.#lastType)}`);
    this.#lastType = type;
    if (type === PduType.Ipv4Prefix) this.#ipv4.add(input.bytes, input.at);
    else if (type === PduType.Ipv6Prefix) this.#ipv6.add(input.bytes, input.at);
    else this.#addListed(input.peek());
  }

  finish(): Records {
    const findings = this.#findings;
    if (this.#size > 0) findings.pass(this.#full ? 'announcements-only' : 'update-minimal');
    if (this.#size > 1) findings.pass('order');
    if (this.#routerKeys.size > 0) findings.pass('flags', 'key-encoding', 'duplicate-key');
    if (this.#aspas.size > 0) findings.pass('flags', 'aspa-layout', 'duplicate-aspa');
    for (const { flag } of this.#aspas.values()) {
      if (flag === ANNOUNCE) findings.pass('aspa-providers', 'aspa-provider-order');
      else findings.pass('aspa-withdrawal');
    }
    const vrps = [this.#ipv4.finish(), this.#ipv6.finish()] as const;
    return { size: this.#size, vrps, routerKeys: this.#routerKeys, aspas: this.#aspas };
  }

  #addListed(pdu: Buffer): void {
    this.#listBytes += pdu.length;
    checkListBytes(this.#listBytes);
    if (pdu[1] === PduType.RouterKey) this.#addRouterKey(pdu);
    else this.#addAspa(pdu);
  }

  #addRouterKey(pdu: Buffer): void {
    const name = `the router key ${toHex(pdu.subarray(8, 28))} of AS${pdu.readUInt32BE(28)}`;
    const spki = pdu.subarray(32);
    if (!isDerSequence(spki)) this.#findings.fail('key-encoding', name);
    // SKI, length, key and ASN, which as text sort in the prescribed order.
    const key = Buffer.concat([pdu.subarray(8, 28), pdu.subarray(4, 8), spki, pdu.subarray(28, 32)]).toString('latin1');
    const earlier = this.#routerKeys.get(key);
    const entry = this.#enter(pdu, key, name, '');
    if (earlier?.flag === ANNOUNCE && entry.flag === ANNOUNCE) this.#findings.fail('duplicate-key', name);
    else if (earlier && !this.#full) this.#findings.fail('update-minimal', name);
    checkLimit('router keys', this.#routerKeys.set(key, entry).size);
  }

  #addAspa(pdu: Buffer): void {
    const findings = this.#findings;
    if (hasOldAspaLayout(pdu)) {
      const name = `the ASPA of AS${pdu.readUInt32BE(12)}`;
      findings.fail('aspa-layout', `${name} has the layout of drafts -10 to -13, which current routers cannot read`);
      findings.skip(
        'the ASPAs have the old layout',
        'aspa-providers',
        'aspa-provider-order',
        'aspa-withdrawal',
        'duplicate-aspa',
      );
      return;
    }
    const name = `the ASPA of AS${pdu.readUInt32BE(8)}`;
    const key = pdu.toString('latin1', 8, 12);
    const earlier = this.#aspas.get(key);
    const entry = this.#enter(pdu, key, name, pdu.toString('latin1', 12));
    if (entry.flag === ANNOUNCE) this.#checkProviders(pdu, name);
    else if (pdu.length > 12) findings.fail('aspa-withdrawal', `the withdrawal of ${name} is ${pdu.length} bytes long`);
    if (earlier?.flag === ANNOUNCE && entry.flag === ANNOUNCE) findings.fail('duplicate-aspa', name);
    checkLimit('ASPAs', this.#aspas.set(key, entry).size);
  }

  #checkProviders(pdu: Buffer, name: string): void {
    const findings = this.#findings;
    const providers = Array.from({ length: pdu.length / 4 - 3 }, (_, index) => pdu.readUInt32BE(12 + 4 * index));
    const distinct = new Set(providers);
    if (distinct.size === 0) findings.fail('aspa-providers', `${name} has no provider`);
    else if (distinct.size < providers.length) findings.fail('aspa-providers', `${name} repeats a provider`);
    else if (distinct.size > 1 && distinct.has(0)) findings.fail('aspa-providers', `${name} has AS0 beside others`);
    const ascending = providers.every((provider, index) => index === 0 || provider >= providers[index - 1]);
    if (!ascending) findings.fail('aspa-provider-order', name);
  }

  /** What router keys and ASPAs share: the flags in byte 2, and ascending order with announcements first. */
  #enter(pdu: Buffer, key: string, name: string, value: string): Entry {
    const findings = this.#findings;
    const flag = pdu[2] & ANNOUNCE;
    const change = describeChange(flag, name);
    if (pdu[3] !== 0) findings.fail('zero-fields', change);
    if (pdu[2] > ANNOUNCE) findings.fail('flags', change);
    if (this.#full && flag !== ANNOUNCE) findings.fail('announcements-only', change);
    const last = this.#lastEntry;
    const rank = `${flag === ANNOUNCE ? 0 : 1}${key}`;
    if (last?.type === pdu[1] && rank < last.rank) findings.fail('order', `${change} came after ${last.change}`);
    this.#lastEntry = { type: pdu[1], rank, change };
    return { flag, name, value };
  }
}
