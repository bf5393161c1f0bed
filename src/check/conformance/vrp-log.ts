// The prefix PDUs of one response and one family, as packed rows. Faulty ones are kept too.

import { ANNOUNCE } from '../../protocol/pdu.ts';
import { runWhole } from '../../runtime/slices.ts';
import { Column } from '../../table/column.ts';
import { addressBits, type Family, hasHostBits, prefixSlot } from '../../table/prefix.ts';
import { NEVER } from '../../table/records.ts';
import { announceOrder } from '../../table/sort.ts';
import { compareRows, VrpBuffer, type VrpRows, type VrpSet, vrpAt } from '../../table/vrp-set.ts';
import type { Findings } from './findings.ts';
import type { RuleId } from './rules.ts';

export function describeVrp(rows: VrpRows, row: number): string {
  const { prefix, maxLength, asn } = vrpAt(rows, row);
  return `${prefix} max ${maxLength} AS${asn}`;
}

export function describeChange(flag: number, record: string): string {
  return flag === ANNOUNCE ? record : `the withdrawal of ${record}`;
}

/** VRPs, each with the flag that says whether it was announced or withdrawn. */
export interface FlaggedVrps {
  readonly rows: VrpSet;
  readonly flags: Column;
}

export class VrpLog {
  readonly #findings: Findings;
  readonly #full: boolean;
  /** In order of arrival. */
  readonly #rows: VrpBuffer;
  readonly #flags = new Column();
  readonly #prefix = prefixSlot();

  constructor(family: Family, full: boolean, findings: Findings) {
    this.#findings = findings;
    this.#full = full;
    this.#rows = new VrpBuffer(family);
    this.#prefix.family = family;
  }

  add(bytes: Buffer, at: number): void {
    const prefix = this.#prefix;
    const rows = this.#rows;
    const ipv6 = prefix.family === 6;
    const flag = bytes[at + 8] & ANNOUNCE;
    const maxLength = bytes[at + 10];
    prefix.length = bytes[at + 9];
    prefix.w0 = bytes.readInt32BE(at + 12);
    if (ipv6) {
      prefix.w1 = bytes.readInt32BE(at + 16);
      prefix.w2 = bytes.readInt32BE(at + 20);
      prefix.w3 = bytes.readInt32BE(at + 24);
    }
    this.#flags.set(rows.size, flag);
    rows.add(prefix, maxLength, bytes.readUInt32BE(at + (ipv6 ? 28 : 16)), NEVER, 0);

    if ((bytes[at + 2] | bytes[at + 3] | bytes[at + 11]) !== 0) this.#fail('zero-fields');
    if (bytes[at + 8] > ANNOUNCE) this.#fail('flags');
    if (this.#full && flag !== ANNOUNCE) this.#fail('announcements-only');
    if (maxLength < prefix.length) this.#fail('max-length');
    if (Math.max(maxLength, prefix.length) > addressBits(prefix.family)) this.#fail('length-range');
    if (hasHostBits(prefix)) this.#fail('host-bits');
    if (rows.size > 1) this.#checkOrder(rows.size - 1);
  }

  /** Looks for repeats, and gives each VRP once, in table order, with its last flag. */
  finish(): FlaggedVrps {
    const rows = this.#rows;
    const { words, width, size } = rows;
    const flags = this.#flags;
    const findings = this.#findings;
    if (size > 0) findings.pass('flags', 'max-length', 'length-range', 'host-bits', 'duplicate-vrp');
    const order = runWhole(announceOrder(rows));
    const distinct = new VrpBuffer(rows.family, size);
    const lastFlags = new Column();
    for (let at = 0; at < size; at++) {
      const row = order[at];
      if (at === 0 || compareRows(words, order[at - 1] * width, words, row * width, width) !== 0) {
        lastFlags.set(distinct.size, flags.at(row));
        distinct.copy(rows, row, 0);
      } else if (flags.at(row) === ANNOUNCE && flags.at(order[at - 1]) === ANNOUNCE) {
        this.#fail('duplicate-vrp', row);
      } else if (!this.#full) {
        this.#fail('update-minimal', row);
      }
    }
    return { rows: distinct.finish(), flags: lastFlags };
  }

  #checkOrder(row: number): void {
    const { words, width } = this.#rows;
    const flags = this.#flags;
    const direction = flags.at(row) === ANNOUNCE ? 1 : -1;
    const misplaced =
      flags.at(row) === flags.at(row - 1)
        ? direction * compareRows(words, (row - 1) * width, words, row * width, width) > 0
        : flags.at(row) === ANNOUNCE;
    if (misplaced) this.#failOrder(row);
  }

  #failOrder(row: number): void {
    this.#findings.fail('order', () => `${this.#describe(row)} came after ${this.#describe(row - 1)}`);
  }

  #fail(rule: RuleId, row = this.#rows.size - 1): void {
    this.#findings.fail(rule, () => this.#describe(row));
  }

  #describe(row: number): string {
    return describeChange(this.#flags.at(row), describeVrp(this.#rows, row));
  }
}
