// Set operations on whole tables. Each is one linear pass over sorted data.

import { inSteps, type Steps } from '../runtime/slices.ts';
import { compareCustomers, compareKeys, joinAspas, lastToExpire, type Provenance, sameProviders } from './records.ts';
import { EMPTY_TABLE, type Table } from './table.ts';
import { compareRows, VrpBuffer, type VrpSet } from './vrp-set.ts';

/** Keys and ASPAs are objects, and far slower per record than rows. */
const LIST_STEP = 1024;

/** How many words in a row are equal, up to `most`. */
function equalWords(a: Uint32Array, atA: number, b: Uint32Array, atB: number, most: number): number {
  let count = 0;
  while (count < most && a[atA + count] === b[atB + count]) count++;
  return count;
}

function* subtractVrps(a: VrpSet, b: VrpSet): Steps<VrpSet> {
  if (a.size === 0 || b.size === 0) return a;
  const rest = new VrpBuffer(a.family, a === b ? 0 : Math.max(0, a.size - b.size));
  const { width } = a;
  let rowA = 0;
  let rowB = 0;
  yield* inSteps(0, a === b ? 0 : a.size + b.size, (_, to) => {
    let i = rowA;
    let j = rowB;
    while (i < a.size && i + j < to) {
      const order = j === b.size ? -1 : compareRows(a.words, i * width, b.words, j * width, width);
      if (order < 0) rest.copy(a, i, a.anchors[i]);
      if (order <= 0) i++;
      if (order >= 0) j++;
      if (order !== 0) continue;
      // Two versions of a table differ in few places, so equal rows come in long stretches.
      const most = Math.min(a.size - i, b.size - j, (to - i - j) >> 1) * width;
      const equal = (equalWords(a.words, i * width, b.words, j * width, most) / width) | 0;
      i += equal;
      j += equal;
    }
    rowA = i;
    rowB = j;
  });
  return rest.size === a.size ? a : rest.finish();
}

/** `anchorsOfB` renumbers the trust anchors of `b`. */
function* uniteVrps(a: VrpSet, b: VrpSet, anchorsOfB: Uint16Array): Steps<VrpSet> {
  if (b.size === 0) return a;
  if (a.size === 0 && anchorsOfB.every((anchor, index) => anchor === index)) return b;
  const all = new VrpBuffer(a.family, a.size + b.size);
  const { width } = a;
  let rowA = 0;
  let rowB = 0;
  yield* inSteps(0, a.size + b.size, (_, to) => {
    let i = rowA;
    let j = rowB;
    while (i + j < to) {
      const order = i === a.size ? 1 : j === b.size ? -1 : compareRows(a.words, i * width, b.words, j * width, width);
      // Of two equal rows the later expiry counts, and anchor 0, which is "unknown", gives way to a name.
      const anchorA = order <= 0 ? a.anchors[i] : 0;
      const anchorB = order >= 0 ? anchorsOfB[b.anchors[j]] : 0;
      if (order < 0 || (order === 0 && a.expires[i] >= b.expires[j])) all.copy(a, i, anchorA || anchorB);
      else all.copy(b, j, anchorB || anchorA);
      if (order <= 0) i++;
      if (order >= 0) j++;
    }
    rowA = i;
    rowB = j;
  });
  return all.finish();
}

/** Walks two sorted lists together. `pick` gets each item with its equal from the other list, if there is one. */
function* mergeLists<Item>(
  a: readonly Item[],
  b: readonly Item[],
  compare: (a: Item, b: Item) => number,
  pick: (a: Item | undefined, b: Item | undefined) => Item | undefined,
): Steps<Item[]> {
  const result: Item[] = [];
  for (let i = 0, j = 0, steps = 1; i < a.length || j < b.length; steps++) {
    const order = i === a.length ? 1 : j === b.length ? -1 : compare(a[i], b[j]);
    const item = pick(order <= 0 ? a[i++] : undefined, order >= 0 ? b[j++] : undefined);
    if (item) result.push(item);
    if (steps % LIST_STEP === 0) yield;
  }
  return result;
}

/** The records of `a` that are not in `b`. An ASPA with other providers is another record. */
export function* subtract(a: Table, b: Table): Steps<Table> {
  return {
    ipv4: yield* subtractVrps(a.ipv4, b.ipv4),
    ipv6: yield* subtractVrps(a.ipv6, b.ipv6),
    routerKeys: yield* mergeLists(a.routerKeys, b.routerKeys, compareKeys, (x, y) => (y ? undefined : x)),
    aspas: yield* mergeLists(a.aspas, b.aspas, compareCustomers, (x, y) =>
      x && y && sameProviders(x, y) ? undefined : x,
    ),
    trustAnchors: a.trustAnchors,
  };
}

/** The records of `a` that are in `b` too. */
export function* intersect(a: Table, b: Table): Steps<Table> {
  return yield* subtract(a, yield* subtract(a, b));
}

/** The trust anchors of both tables. Those of `a` keep their numbers, and `anchorsOfB` renumbers those of `b`. */
function joinAnchors(a: Table, b: Table): { trustAnchors: string[]; anchorsOfB: Uint16Array } {
  const trustAnchors = [...new Set([...a.trustAnchors, ...b.trustAnchors])].slice(0, 2 ** 16);
  const numbers = new Map(trustAnchors.map((name, index) => [name, index]));
  return { trustAnchors, anchorsOfB: Uint16Array.from(b.trustAnchors, (name) => numbers.get(name) ?? 0) };
}

/** Every record once, with its latest expiry. The ASPAs of one customer are joined. */
export function* unite(a: Table, b: Table): Steps<Table> {
  const { trustAnchors, anchorsOfB } = joinAnchors(a, b);
  return {
    ipv4: yield* uniteVrps(a.ipv4, b.ipv4, anchorsOfB),
    ipv6: yield* uniteVrps(a.ipv6, b.ipv6, anchorsOfB),
    routerKeys: yield* mergeLists(a.routerKeys, b.routerKeys, compareKeys, (x, y) =>
      x && y ? lastToExpire(x, y) : (x ?? y),
    ),
    aspas: yield* mergeLists(a.aspas, b.aspas, compareCustomers, (x, y) => (x && y ? joinAspas([x, y]) : (x ?? y))),
    trustAnchors,
  };
}

/** Halving keeps a long list from costing quadratic time. */
export function* uniteAll(tables: readonly Table[]): Steps<Table> {
  if (tables.length <= 1) return tables[0] ?? EMPTY_TABLE;
  const middle = tables.length >> 1;
  return yield* unite(yield* uniteAll(tables.slice(0, middle)), yield* uniteAll(tables.slice(middle)));
}

function* borrowAnchors(set: VrpSet, named: VrpSet, numbers: Uint16Array): Steps<VrpSet> {
  if (!set.anchors.includes(0)) return set;
  const anchors = set.anchors.slice();
  const { width } = set;
  let row = 0;
  let namedRow = 0;
  let gained = false;
  yield* inSteps(0, set.size + named.size, (_, to) => {
    let i = row;
    let j = namedRow;
    while (i < set.size && j < named.size && i + j < to) {
      const order = compareRows(set.words, i * width, named.words, j * width, width);
      if (order === 0 && anchors[i] === 0 && named.anchors[j] !== 0) {
        anchors[i] = numbers[named.anchors[j]];
        gained = true;
      }
      if (order <= 0) i++;
      if (order >= 0) j++;
    }
    row = i;
    namedRow = j;
  });
  return gained ? { ...set, anchors } : set;
}

/** Gives records of an unknown trust anchor the one that they have in `named`. If none gains one, returns `table`. */
export function* withTrustAnchorsOf(table: Table, named: Table): Steps<Table> {
  const { trustAnchors, anchorsOfB } = joinAnchors(table, named);
  const ipv4 = yield* borrowAnchors(table.ipv4, named.ipv4, anchorsOfB);
  const ipv6 = yield* borrowAnchors(table.ipv6, named.ipv6, anchorsOfB);
  let gained = ipv4 !== table.ipv4 || ipv6 !== table.ipv6;
  const borrow = <Item extends Provenance>(own: Item | undefined, other: Item | undefined): Item | undefined => {
    if (!own || own.trustAnchor || !other?.trustAnchor) return own;
    gained = true;
    return { ...own, trustAnchor: other.trustAnchor };
  };
  const routerKeys = yield* mergeLists(table.routerKeys, named.routerKeys, compareKeys, borrow);
  const aspas = yield* mergeLists(table.aspas, named.aspas, compareCustomers, borrow);
  return gained ? { ipv4, ipv6, routerKeys, aspas, trustAnchors } : table;
}

export function withoutTrustAnchors(table: Table): Table {
  const [ipv4, ipv6] = [table.ipv4, table.ipv6].map((set) => ({ ...set, anchors: new Uint16Array(set.size) }));
  const unnamed = <Item extends Provenance>(record: Item): Item => ({ ...record, trustAnchor: '' });
  return { ipv4, ipv6, routerKeys: table.routerKeys.map(unnamed), aspas: table.aspas.map(unnamed), trustAnchors: [''] };
}
