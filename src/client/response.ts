// The payload PDUs of one response, collected in any order and judged together at End of Data.

import { ErrorCode, ProtocolError } from '../protocol/error-report.ts';
import type { Framer } from '../protocol/framer.ts';
import { prefixPdus, routerKeyPdu } from '../protocol/payload.ts';
import { ANNOUNCE, aspaPdu, PduType, type Version, WITHDRAW } from '../protocol/pdu.ts';
import { InputError } from '../runtime/errors.ts';
import { inSteps, type Steps } from '../runtime/slices.ts';
import { checkLimit } from '../table/builder.ts';
import { Column } from '../table/column.ts';
import type { Delta } from '../table/delta.ts';
import { formatPrefix, prefixSlot } from '../table/prefix.ts';
import {
  type AspaRecord,
  compareCustomers,
  compareKeys,
  type KeyRecord,
  NEVER,
  NO_PROVENANCE,
  sameProviders,
  toHex,
  vrpFault,
} from '../table/records.ts';
import { announceOrder } from '../table/sort.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';
import { compareRows, findRow, VrpBuffer, type VrpRows, type VrpSet, vrpAt } from '../table/vrp-set.ts';
import { checkListBytes } from './list-limits.ts';

const OLD_ASPA_LAYOUT =
  'the cache sends ASPAs in the layout of an older draft, as StayRTR 0.5 does; connect with RTR version 1 (--rtr-version 1)';

/** In drafts up to -13, bytes 2 and 3 were zero and bytes 10 and 11 counted the providers. */
export function hasOldAspaLayout(pdu: Buffer): boolean {
  return pdu.length >= 16 && pdu[2] === 0 && pdu.length === 16 + 4 * pdu.readUInt16BE(10);
}

function misfit(flags: number, what: string, pdu: Uint8Array): ProtocolError {
  return flags === ANNOUNCE
    ? new ProtocolError(ErrorCode.DuplicateAnnouncement, `${what} was announced twice`, pdu)
    : new ProtocolError(ErrorCode.WithdrawalOfUnknownRecord, `${what} was withdrawn but never announced`, pdu);
}

/** The prefix PDUs of one family, in order of arrival. */
interface PrefixPdus {
  readonly rows: VrpBuffer;
  readonly flags: Column;
}

interface ResponseRules {
  readonly maxRecords: number;
  /** Take records that cannot be right as they are. */
  readonly keepFaulty: boolean;
  /** Ignore a repeated announcement. Not for deltas, where one shows that the two ends hold different tables. */
  readonly allowRepeats: boolean;
}

/** Throws if a router must refuse this ASPA PDU (8210bis section 5.12). */
function checkAspa(flags: number, { customer, providers }: AspaRecord, pdu: Buffer): void {
  const fault = (code: number, text: string): ProtocolError =>
    new ProtocolError(code, `the ASPA of AS${customer} ${text}`, pdu);
  if (flags === WITHDRAW) {
    if (providers.length > 0) throw fault(ErrorCode.CorruptData, 'is withdrawn with a list of providers');
  } else if (providers.length === 0) {
    throw fault(ErrorCode.AspaProviderListError, 'has no provider');
  } else if (providers.length > 1 && providers.includes(0)) {
    throw fault(ErrorCode.AspaProviderListError, 'has AS0 beside other providers');
  } else if (providers.some((provider, index) => index > 0 && provider <= providers[index - 1])) {
    throw fault(ErrorCode.AspaProviderListError, 'has providers that are repeated or not in ascending order');
  }
}

export class Response {
  readonly #version: Version;
  readonly #rules: ResponseRules;
  readonly #ipv4: PrefixPdus = { rows: new VrpBuffer(4), flags: new Column() };
  readonly #ipv6: PrefixPdus = { rows: new VrpBuffer(6), flags: new Column() };
  readonly #routerKeys: Array<{ flags: number; key: KeyRecord }> = [];
  readonly #aspas: Array<{ flags: number; aspa: AspaRecord }> = [];
  readonly #prefix = prefixSlot();
  #listBytes = 0;
  #size = 0;
  #hasRepeats = false;

  constructor(version: Version, rules: ResponseRules) {
    this.#version = version;
    this.#rules = rules;
  }

  get size(): number {
    return this.#size;
  }

  /** Whether `changeTo` has passed over a repeated announcement. */
  get hasRepeats(): boolean {
    return this.#hasRepeats;
  }

  /** Takes the whole payload PDU that `input` is at. */
  add(input: Framer): void {
    if (++this.#size > this.#rules.maxRecords) {
      throw new InputError('limit', `the response has more than the limit of ${this.#rules.maxRecords} records`);
    }
    const { type, length } = input;
    if (type === PduType.Ipv4Prefix || type === PduType.Ipv6Prefix) {
      this.#addPrefix(input, type === PduType.Ipv6Prefix);
    } else {
      this.#listBytes += length;
      checkListBytes(this.#listBytes);
      if (type === PduType.RouterKey) this.#addRouterKey(input.peek());
      else this.#addAspa(input.peek());
    }
    input.skip(length);
  }

  /** The net change to `held`. Throws a `ProtocolError` if, taken one by one, some PDU would not fit. */
  *changeTo(held: Table): Steps<Delta> {
    const ipv4 = yield* this.#vrpChange(this.#ipv4, held.ipv4);
    const ipv6 = yield* this.#vrpChange(this.#ipv6, held.ipv6);
    const routerKeys = this.#keyChange(held.routerKeys);
    const aspas = this.#aspaChange(held.aspas);
    const half = (side: 0 | 1): Table => ({
      ...EMPTY_TABLE,
      ipv4: ipv4[side],
      ipv6: ipv6[side],
      routerKeys: routerKeys[side],
      aspas: aspas[side],
    });
    return { added: half(0), removed: half(1) };
  }

  #addPrefix(input: Framer, ipv6: boolean): void {
    const { bytes, at } = input;
    const prefix = this.#prefix;
    const maxLength = bytes[at + 10];
    prefix.family = ipv6 ? 6 : 4;
    prefix.length = bytes[at + 9];
    prefix.w0 = bytes.readInt32BE(at + 12);
    prefix.w1 = ipv6 ? bytes.readInt32BE(at + 16) : 0;
    prefix.w2 = ipv6 ? bytes.readInt32BE(at + 20) : 0;
    prefix.w3 = ipv6 ? bytes.readInt32BE(at + 24) : 0;
    const fault = vrpFault(prefix, maxLength);
    if (fault && !this.#rules.keepFaulty)
      throw input.fault(ErrorCode.CorruptData, `${formatPrefix(prefix)} max ${maxLength}: ${fault}`);
    const asn = bytes.readUInt32BE(at + (ipv6 ? 28 : 16));
    const { rows, flags } = ipv6 ? this.#ipv6 : this.#ipv4;
    flags.set(rows.size, bytes[at + 8] & ANNOUNCE);
    rows.add(prefix, maxLength, asn, NEVER, 0);
  }

  #addRouterKey(pdu: Buffer): void {
    const key = {
      asn: pdu.readUInt32BE(28),
      ski: toHex(pdu.subarray(8, 28)),
      spki: toHex(pdu.subarray(32)),
      ...NO_PROVENANCE,
    };
    checkLimit('router keys', this.#routerKeys.push({ flags: pdu[2] & ANNOUNCE, key }) / 2);
  }

  #addAspa(pdu: Buffer): void {
    const customer = pdu.readUInt32BE(8);
    const providers = Array.from({ length: pdu.length / 4 - 3 }, (_, index) => pdu.readUInt32BE(12 + 4 * index));
    if (hasOldAspaLayout(pdu)) throw new ProtocolError(ErrorCode.CorruptData, OLD_ASPA_LAYOUT, pdu);
    const [flags, aspa] = [pdu[2] & ANNOUNCE, { customer, providers, ...NO_PROVENANCE }];
    if (!this.#rules.keepFaulty) checkAspa(flags, aspa, pdu);
    checkLimit('ASPAs', this.#aspas.push({ flags, aspa }) / 2);
  }

  *#vrpChange({ rows, flags }: PrefixPdus, held: VrpSet): Steps<[added: VrpSet, removed: VrpSet]> {
    const { words, width, size } = rows;
    const order = yield* announceOrder(rows);
    const added = new VrpBuffer(rows.family, held.size === 0 ? size : 0);
    const removed = new VrpBuffer(rows.family);
    let start = 0;
    yield* inSteps(0, size, (_, to) => {
      while (start < to) {
        const row = order[start];
        let end = start + 1;
        while (end < size && compareRows(words, row * width, words, order[end] * width, width) === 0) end++;
        const before = findRow(held, words, row * width) >= 0 ? ANNOUNCE : WITHDRAW;
        let state = before;
        // The PDUs for one VRP, from the first to arrive.
        for (let at = end - 1; at >= start; at--) {
          if (flags.at(order[at]) === state && !this.#passOverRepeat(state)) throw this.#vrpMisfit(rows, row, state);
          state = flags.at(order[at]);
        }
        if (state !== before) (state === ANNOUNCE ? added : removed).copy(rows, row, 0);
        start = end;
      }
    });
    return [added.finish(), removed.finish()];
  }

  #passOverRepeat(flags: number): boolean {
    if (flags !== ANNOUNCE || !this.#rules.allowRepeats) return false;
    this.#hasRepeats = true;
    return true;
  }

  #vrpMisfit(rows: VrpRows, row: number, flags: number): ProtocolError {
    const { prefix, maxLength, asn } = vrpAt(rows, row);
    const pdu = prefixPdus(rows, flags === ANNOUNCE ? row : rows.size - 1 - row, 1, this.#version, flags);
    return misfit(flags, `${prefix} max ${maxLength} AS${asn}`, pdu);
  }

  #keyChange(held: readonly KeyRecord[]): [added: KeyRecord[], removed: KeyRecord[]] {
    if (this.#routerKeys.length === 0) return [[], []];
    const identity = ({ ski, asn, spki }: KeyRecord): string => `${ski} ${asn} ${spki}`;
    const before = new Map(held.map((key) => [identity(key), key]));
    const after = new Map(before);
    for (const { flags, key } of this.#routerKeys) {
      if (after.has(identity(key)) === (flags === ANNOUNCE) && !this.#passOverRepeat(flags)) {
        throw misfit(flags, `the router key ${key.ski} of AS${key.asn}`, routerKeyPdu(key, this.#version, flags));
      }
      if (flags === ANNOUNCE) after.set(identity(key), key);
      else after.delete(identity(key));
    }
    const added = [...after.values()].filter((key) => !before.has(identity(key)));
    return [added.sort(compareKeys), held.filter((key) => !after.has(identity(key)))];
  }

  #aspaChange(held: readonly AspaRecord[]): [added: AspaRecord[], removed: AspaRecord[]] {
    if (this.#aspas.length === 0) return [[], []];
    const before = new Map(held.map((aspa) => [aspa.customer, aspa]));
    const after = new Map(before);
    for (const { flags, aspa } of this.#aspas) {
      const { customer } = aspa;
      if (flags === ANNOUNCE) after.set(customer, aspa);
      else if (!after.delete(customer))
        throw misfit(WITHDRAW, `the ASPA of AS${customer}`, aspaPdu(customer, [], WITHDRAW));
    }
    const missingFrom = (other: Map<number, AspaRecord>) => (aspa: AspaRecord) => {
      const counterpart = other.get(aspa.customer);
      return !counterpart || !sameProviders(aspa, counterpart);
    };
    return [[...after.values()].filter(missingFrom(before)).sort(compareCustomers), held.filter(missingFrom(after))];
  }
}
