// The simulation's tables are made of blocks: records that come, go and expire together. The checker can then count
// blocks while the gate works on real records.

import { runWhole } from '../../../src/runtime/slices.ts';
import { Rules } from '../../../src/slurm/rules.ts';
import { parsePrefix } from '../../../src/table/prefix.ts';
import { NEVER } from '../../../src/table/records.ts';
import type { Table } from '../../../src/table/table.ts';
import { asnAt, VrpBuffer } from '../../../src/table/vrp-set.ts';
import { tableOf } from '../../support/model.ts';

export interface Block {
  name: string;
  kind: 'vrps' | 'aspas';
  anchor: string;
  size: number;
  lines: string[];
  /** A route that its first VRP makes valid. It stands for the routes of all of them. */
  route?: Route;
}

export interface Route {
  address: number;
  length: number;
  maxLength: number;
  asn: number;
}

/** The blocks of a table, each with its expiry. */
export type Contents = Map<Block, number>;

export const BLOCKS: Block[] = [];

/** Every ASN tells its block: it is the block's place times 10,000, plus a number. */
function block(name: string, anchor: string, size: number, line: (index: number, asn: number) => string) {
  const lines = Array.from({ length: size }, (_, index) => line(index, BLOCKS.length * 10_000 + index));
  const [, address, length, maxLength, asn] = /^([\d.]+)\/(\d+)-(\d+) AS(\d+)/.exec(lines[0]) ?? [];
  const route = address && {
    address: address.split('.').reduce((sum, byte) => sum * 256 + Number(byte), 0),
    length: Number(length),
    maxLength: Number(maxLength),
    asn: Number(asn),
  };
  BLOCKS.push({ name, kind: route ? 'vrps' : 'aspas', anchor, size, lines, route });
  return BLOCKS[BLOCKS.length - 1];
}

export const SWEEPING = block('sweeping', 'big', 1, () => '0.0.0.0/0-0 AS0');
export const OURS = block('ours', 'big', 1, (_, asn) => `192.0.2.0/24-24 AS${asn}`);
export const THEIRS = block('theirs', 'big', 1, (_, asn) => `192.0.2.0/24-24 AS${asn}`);
export const PROVIDER = block('provider', 'big', 1, (_, asn) => `172.16.0.0/12-12 AS${asn}`);
export const CUSTOMERS = [16, 17].map((byte) =>
  block(`customers ${byte}`, 'big', 30, (at, asn) => `172.${byte}.${at}.0/24-24 AS${asn}`),
);
/** The customers' prefixes with other origins. */
export const REWRITTEN = [16, 17].map((byte) =>
  block(`rewritten ${byte}`, 'big', 30, (at, asn) => `172.${byte}.${at}.0/24-24 AS${asn}`),
);
export const PLAIN = [0, 1, 2, 3, 4].map((number) =>
  block(`plain ${number}`, number < 3 ? 'big' : 'small', 55, (at, asn) => `10.${number}.${at}.0/24-24 AS${asn}`),
);
export const NEWS = ['big', 'small'].map((anchor, number) =>
  block(`news of ${anchor}`, anchor, 2, (at, asn) => `20.${number}.${at}.0/24-24 AS${asn}`),
);
export const ASPAS = block('aspas', 'big', 100, (_, asn) => `aspa AS${asn} 1`);
/** Only a few histories have these, since they are slow. `REACHING` covers them all. */
export const HOLDERS = block('holders', 'wide', 2001, (at, asn) => `30.${at >> 8}.${at & 255}.0/24-24 AS${asn}`);
export const REACHING = block('reaching', 'wide', 1, (_, asn) => `30.0.0.0/8-8 AS${asn}`);

export const GOOD = [OURS, PROVIDER, ...CUSTOMERS, ...PLAIN, ASPAS];

const ALL = tableOf(BLOCKS.flatMap(({ lines }) => lines));
const ANCHORS = ['', 'big', 'small', 'wide'];
const blockOf = (asn: number) => BLOCKS[Math.floor(asn / 10_000)];
const ROWS = Array.from({ length: ALL.ipv4.size }, (_, row) => blockOf(asnAt(ALL.ipv4, row)));

export function tableFrom(contents: Contents, named: boolean): Table {
  const rows = new VrpBuffer(
    4,
    [...contents.keys()].reduce((sum, { kind, size }) => sum + (kind === 'vrps' ? size : 0), 0),
  );
  for (let row = 0; row < ROWS.length; row++) {
    const own = ROWS[row];
    if (own === HOLDERS && !contents.has(own)) row += HOLDERS.size - 1;
    else if (contents.has(own)) {
      rows.copy(ALL.ipv4, row, named ? ANCHORS.indexOf(own.anchor) : 0);
      rows.expires[rows.size - 1] = contents.get(own);
    }
  }
  const [expires, trustAnchor] = [contents.get(ASPAS), named ? ASPAS.anchor : ''];
  const aspas = expires
    ? ALL.aspas.map(({ customer, providers }) => ({ customer, providers, expires, trustAnchor }))
    : [];
  return { ...ALL, ipv4: rows.finish(), aspas, trustAnchors: named ? ANCHORS : [''] };
}

const read = new WeakMap<Table, { contents: Contents; unnamed: Set<Block> }>();

function readTable(table: Table) {
  if (read.has(table)) return read.get(table);
  const [contents, unnamed, counts] = [new Map<Block, number>(), new Set<Block>(), BLOCKS.map(() => 0)];
  const note = (asn: number, expires: number, anchor: string) => {
    if (counts[Math.floor(asn / 10_000)]++ > 0) return;
    contents.set(blockOf(asn), expires);
    if (!ANCHORS.slice(1).includes(anchor)) unnamed.add(blockOf(asn));
  };
  const { ipv4, trustAnchors, aspas } = table;
  for (let row = 0; row < ipv4.size; row++) note(asnAt(ipv4, row), ipv4.expires[row], trustAnchors[ipv4.anchors[row]]);
  for (const { customer, expires, trustAnchor } of aspas) note(customer, expires, trustAnchor);
  for (const [index, { name, size }] of BLOCKS.entries())
    if (counts[index] !== 0 && counts[index] !== size)
      throw new Error(`a table has ${counts[index]} records of ${name}`);
  return read.set(table, { contents, unnamed }).get(table);
}

/** Throws if the table has only a part of some block. */
export const contentsOf = (table: Table) => readTable(table).contents;

/** The blocks whose trust anchor the table does not name. */
export const unnamedIn = (table: Table) => readTable(table).unnamed;

export interface Exceptions {
  rules: Rules;
  filtered: Block[];
  asserted: Block[];
}

function exceptions(filtered: Block[], asserted: Block[]): Exceptions {
  const filters = filtered.map((one, index) => ({
    kind: 'prefix' as const,
    name: `prefixFilters[${index}]`,
    ...(PLAIN.includes(one) ? { prefix: parsePrefix(`10.${PLAIN.indexOf(one)}.0.0/16`) } : { asn: one.route.asn }),
  }));
  const assertions = tableFrom(new Map(asserted.map((one) => [one, NEVER])), false);
  const files = filtered.length + asserted.length > 0 ? [{ name: 'slurm', filters, assertions, warnings: [] }] : [];
  return { rules: runWhole(Rules.of(files)), filtered, asserted };
}

export const EXCEPTIONS = [
  exceptions([], []),
  exceptions([SWEEPING], []),
  exceptions(PLAIN.slice(0, 2), []),
  exceptions([PROVIDER, THEIRS], []),
  exceptions(PLAIN.slice(4), [OURS]),
  exceptions([], [SWEEPING]),
];
