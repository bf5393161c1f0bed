// The simulation's tables are made of blocks: records that come, go and expire together. The model can then do
// arithmetic on twenty blocks while the gate works on a thousand real records.

import { runWhole } from '../../../src/runtime/slices.ts';
import { Rules } from '../../../src/slurm/rules.ts';
import { filterTable } from '../../../src/table/filter.ts';
import { parsePrefix } from '../../../src/table/prefix.ts';
import { NEVER } from '../../../src/table/records.ts';
import { EMPTY_TABLE, type Table } from '../../../src/table/table.ts';
import { asnAt } from '../../../src/table/vrp-set.ts';
import { tableOf } from '../../support/model.ts';

export interface Block {
  name: string;
  kind: 'ipv4' | 'ipv6' | 'aspas';
  anchor: string;
  size: number;
  origins: number;
  lines: string[];
}

/** The blocks of a table, each with its expiry and whether its trust anchor is known. */
export type Contents = Map<Block, { expires: number; named: boolean }>;

export const BLOCKS: Block[] = [];

/** Every ASN tells its block: it is the block's place times 1,000, plus a number. */
function block(
  name: string,
  anchor: string,
  size: number,
  origins: number,
  line: (index: number, asn: number) => string,
) {
  const lines = Array.from({ length: size }, (_, index) => line(index, BLOCKS.length * 1000 + (index % origins)));
  const kind = lines[0].startsWith('aspa') ? 'aspas' : lines[0].includes(':') ? 'ipv6' : 'ipv4';
  BLOCKS.push({ name, kind, anchor, size, origins, lines });
  return BLOCKS[BLOCKS.length - 1];
}

export const SWEEPING = block('sweeping', 'big', 1, 1, () => '0.0.0.0/0-0 AS0');
export const OURS = block('ours', 'big', 1, 1, (_, asn) => `192.0.2.0/24-24 AS${asn}`);
export const THEIRS = block('theirs', 'big', 1, 1, (_, asn) => `192.0.2.0/24-24 AS${asn}`);
export const PROVIDER = block('provider', 'big', 1, 1, (_, asn) => `172.16.0.0/12-12 AS${asn}`);
export const CUSTOMERS = block('customers', 'big', 60, 60, (at, asn) => `172.16.${at}.0/24-24 AS${asn}`);
export const ONE_CUSTOMER = block('one customer', 'big', 60, 1, (at, asn) => `172.17.${at}.0/24-24 AS${asn}`);
export const PLAIN = Array.from({ length: 10 }, (_, number) =>
  block(`plain ${number}`, number < 8 ? 'big' : 'small', 55, 5, (at, asn) => `10.${number}.${at}.0/24-24 AS${asn}`),
);
for (const number of [1, 2])
  block(`ipv6 ${number}`, 'big', 55, 5, (at, asn) => `2001:db8:${number}:${at + 1}::/64-64 AS${asn}`);
block('aspas', 'big', 100, 100, (_, asn) => `aspa AS${asn} 1`);

/** The one route that is watched. */
export const ROUTE = '192.0.2.0/24 1000\n';

const ALL = tableOf(BLOCKS.flatMap(({ lines }) => lines));
const ANCHORS = ['', 'big', 'small'];
const blockOf = (asn: number) => BLOCKS[Math.floor(asn / 1000)];

export function tableFrom(contents: Contents): Table {
  const has = (asn: number) => contents.has(blockOf(asn));
  const table = runWhole(
    filterTable(ALL, {
      vrp: (set, row) => has(asnAt(set, row)),
      routerKey: () => false,
      aspa: ({ customer }) => has(customer),
    }),
  );
  const provenance = (asn: number) => {
    const { expires, named } = contents.get(blockOf(asn));
    return { expires, trustAnchor: named ? blockOf(asn).anchor : '' };
  };
  const [ipv4, ipv6] = [table.ipv4, table.ipv6].map((set) => {
    const [expires, anchors] = [new Uint32Array(set.size), new Uint16Array(set.size)];
    for (let row = 0; row < set.size; row++) {
      const own = provenance(asnAt(set, row));
      expires[row] = own.expires;
      anchors[row] = ANCHORS.indexOf(own.trustAnchor);
    }
    return { ...set, expires, anchors };
  });
  const aspas = table.aspas.map((aspa) => ({ ...aspa, ...provenance(aspa.customer) }));
  return {
    ipv4,
    ipv6,
    aspas,
    routerKeys: [],
    trustAnchors: [...contents.values()].some(({ named }) => named) ? ANCHORS : [''],
  };
}

const read = new WeakMap<Table, Contents>();

/** Throws if the table has only a part of some block. */
export function contentsOf(table: Table): Contents {
  if (read.has(table)) return read.get(table);
  const contents: Contents = new Map();
  const counts = BLOCKS.map(() => 0);
  const note = (asn: number, expires: number, anchor: string) => {
    if (counts[Math.floor(asn / 1000)]++ === 0) contents.set(blockOf(asn), { expires, named: anchor !== '' });
  };
  for (const set of [table.ipv4, table.ipv6])
    for (let row = 0; row < set.size; row++)
      note(asnAt(set, row), set.expires[row], table.trustAnchors[set.anchors[row]]);
  for (const { customer, expires, trustAnchor } of table.aspas) note(customer, expires, trustAnchor);
  for (const [index, { name, size }] of BLOCKS.entries())
    if (counts[index] !== 0 && counts[index] !== size)
      throw new Error(`the table has ${counts[index]} records of ${name}`);
  read.set(table, contents);
  return contents;
}

export interface Exceptions {
  rules: Rules;
  filtered: Block[];
  asserted: Block[];
}

function exceptions(filtered: Block[], asserted: Block[]): Exceptions {
  const filters = filtered.map((one, index) => ({
    kind: 'prefix' as const,
    name: `prefixFilters[${index}]`,
    ...(PLAIN.includes(one)
      ? { prefix: parsePrefix(`10.${PLAIN.indexOf(one)}.0.0/16`) }
      : { asn: BLOCKS.indexOf(one) * 1000 }),
  }));
  const assertions =
    asserted.length > 0
      ? tableFrom(new Map(asserted.map((one) => [one, { expires: NEVER, named: true }])))
      : EMPTY_TABLE;
  const files = filtered.length + asserted.length > 0 ? [{ name: 'slurm', filters, assertions, warnings: [] }] : [];
  return { rules: runWhole(Rules.of(files)), filtered, asserted };
}

export const EXCEPTIONS = [
  exceptions([], []),
  exceptions([SWEEPING], []),
  exceptions(PLAIN.slice(0, 5), []),
  exceptions([PROVIDER, THEIRS], []),
  exceptions(PLAIN.slice(8), [OURS]),
];
