import { parsePrefix } from './prefix.ts';
import {
  type AspaRecord,
  compareCustomers,
  compareKeys,
  type KeyRecord,
  MAX_PROVIDERS,
  type RtrRecord,
  searchSorted,
} from './records.ts';
import { allocateRows, findVrp, type VrpSet, vrpAt } from './vrp-set.ts';

/** An immutable set of records, each kind in RTR announce order. It is plain data, so it can cross threads. */
export interface Table {
  readonly ipv4: VrpSet;
  readonly ipv6: VrpSet;
  readonly routerKeys: readonly KeyRecord[];
  /** One per customer. */
  readonly aspas: readonly AspaRecord[];
  /** The names that the VRP sets' `anchors` point to. The first is empty, for "unknown". */
  readonly trustAnchors: readonly string[];
}

export interface Counts {
  readonly ipv4: number;
  readonly ipv6: number;
  readonly routerKeys: number;
  readonly aspas: number;
}

export const KIND_NAMES = { ipv4: 'IPv4 VRPs', ipv6: 'IPv6 VRPs', routerKeys: 'router keys', aspas: 'ASPAs' } as const;

export const EMPTY_TABLE: Table = {
  ipv4: allocateRows(4, 0),
  ipv6: allocateRows(6, 0),
  routerKeys: [],
  aspas: [],
  trustAnchors: [''],
};

export function countsOf({ ipv4, ipv6, routerKeys, aspas }: Table): Counts {
  return { ipv4: ipv4.size, ipv6: ipv6.size, routerKeys: routerKeys.length, aspas: aspas.length };
}

export function vrpCount({ ipv4, ipv6 }: Table): number {
  return ipv4.size + ipv6.size;
}

export function sizeOf({ ipv4, ipv6, routerKeys, aspas }: Table): number {
  return ipv4.size + ipv6.size + routerKeys.length + aspas.length;
}

export function withoutKeysAndAspas(table: Table): Table {
  return sizeOf(table) === vrpCount(table) ? table : { ...table, routerKeys: [], aspas: [] };
}

/** As fresh objects, made one at a time, with VRPs ascending. The first `offset` are passed over at no cost. */
export function* recordsOf(table: Table, offset = 0): Iterable<RtrRecord> {
  let skip = offset;
  const passOver = (size: number): number => {
    const passed = Math.min(skip, size);
    skip -= passed;
    return passed;
  };
  const { ipv4, ipv6, routerKeys, aspas } = table;
  for (const set of [ipv4, ipv6])
    for (let row = set.size - 1 - passOver(set.size); row >= 0; row--) yield vrpAt(set, row);
  for (const { asn, ski, spki } of routerKeys.slice(passOver(routerKeys.length))) yield { asn, ski, spki };
  for (const { customer, providers } of aspas.slice(passOver(aspas.length)))
    yield { customer, providers: [...providers] };
}

/** For an ASPA, whether the table has one for that customer. */
export function hasRecord(table: Table, record: RtrRecord): boolean {
  if ('ski' in record) return searchSorted(table.routerKeys, record, compareKeys).found !== undefined;
  if ('customer' in record) return searchSorted(table.aspas, record, compareCustomers).found !== undefined;
  const prefix = parsePrefix(record.prefix);
  return findVrp(prefix.family === 4 ? table.ipv4 : table.ipv6, prefix, record.maxLength, record.asn) >= 0;
}

export function columnsOf({ ipv4, ipv6 }: Table): Array<Uint32Array | Uint16Array> {
  return [ipv4, ipv6].flatMap(({ words, expires, anchors }) => [words, expires, anchors]);
}

/** Roughly what the table occupies in memory. */
export function bytesOf(table: Table): number {
  const objectOverhead = 100;
  let bytes = 0;
  for (const column of columnsOf(table)) bytes += 2 * objectOverhead + column.byteLength;
  for (const key of table.routerKeys) bytes += objectOverhead + key.ski.length + key.spki.length;
  for (const aspa of table.aspas) bytes += objectOverhead + 8 * aspa.providers.length;
  return bytes;
}

/** Leaves out whole customers with too many providers: a shortened list would make good paths invalid. */
export function capProviders(table: Table, onDrop: (why: string) => void): Table {
  const aspas = table.aspas.filter(({ customer, providers }) => {
    if (providers.length <= MAX_PROVIDERS) return true;
    onDrop(`the ASPA of AS${customer} has ${providers.length} providers, and the limit is ${MAX_PROVIDERS}`);
    return false;
  });
  return aspas.length === table.aspas.length ? table : { ...table, aspas };
}
