// What the names of columns and of JSON members stand for, in exports and in lists of routes alike.

/** An AS number, however it is abbreviated. */
const AS = '(as|asn|asid|asnum|asnumber|asno|asnr|autnum|autonomoussystem(number)?)';
const IP = '(ip|ipv4|ipv6|bgp|roa|announced|advertised)?';
const PEER = '(peer|neighbou?r|remote)';

const named = (...ranks: string[]): RegExp[] => ranks.map((names) => new RegExp(`^(${names})$`));

/** A name counts only as a whole. Where a column has several ranks, a later one counts only without an earlier one. */
const NAMES = {
  prefix: named(
    '(ip)?prefix',
    `${IP}(prefix(es|cidr)?|pfx|cidr(block|prefix|range)?|nlri)|(network|route)(prefix|cidr)`,
    `${IP}(route6?|announcement)`,
    `${IP}(network(address)?|net|subnet|netblock|block|range|destination|dest)`,
    `${IP}(address|addr)|ip`,
  ),
  /** Beside a column `cidr`, which may then hold only the length. */
  address: named(`${IP}(network(address)?|net|subnet|address|addr)|ip`),
  /** Of the prefix, where that column holds only the address. */
  length: named('(prefix|pfx|p|mask|min|minimum)len(gth)?', 'len(gth)?|mask|bits'),
  maxLength: named('max(imum)?(prefix)?len(gth)?', 'max|maxpfxlen|maxprefix|roamaxlen(gth)?'),
  originAs: named(`origin${AS}`, `(bgp|route)?(origin|originating|orig|announcing)${AS}|${AS}origin`),
  /** It may also be BGP's ORIGIN attribute. */
  origin: named('origin', 'origins|originator|announcedby'),
  asn: named(`asn?|asid|asnumber|(source|src)${AS}`, `${AS}|asns`),
  path: named('(bgp)?asn?path', '(bgp)?path'),
  peer: named(`${PEER}(ip|addr|address|ipaddress)`, `${PEER}|peerid`),
  peerAs: named(`${PEER}${AS}|${AS}${PEER}`),
  trustAnchor: named('trustanchor|tal?'),
  expires: named('expires|not(valid)?after'),
  ski: named('subjectkeyidentifier|ski'),
  publicKey: named('subjectpublickeyinfo|spki|pubkey'),
  // The values of the rest are never taken, but knowing them keeps them from being mistaken for others.
  state: named('state'),
  nextHop: named('nexthop'),
  count: named('count|hits|peers|seen(by)?|total|index|idx|id|row|no|nr|n'),
  remark: named('desc(r|ription)?|comments?|notes?|remarks?|name'),
};

export type Column = keyof typeof NAMES;

/** Where each column is, or -1. */
export type Columns = Readonly<Record<Column, number>>;

const COLUMNS = Object.keys(NAMES) as Column[];

/** In lower case, with only its letters and digits. */
function bare(name: string): string {
  // A byte-order mark that went through a code page.
  return name
    .replace(/^ï»¿/, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

export function columnNamed(name: string): Column | undefined {
  const key = bare(name);
  return COLUMNS.find((column) => NAMES[column].some((pattern) => pattern.test(key)));
}

export interface FoundColumns {
  readonly columns: Columns;
  /** Those that two names stand for equally well. */
  readonly repeated: readonly Column[];
}

export function findColumns(names: readonly string[]): FoundColumns {
  const keys = names.map(bare);
  const columns = {} as Record<Column, number>;
  const repeated: Column[] = [];
  for (const column of COLUMNS) {
    const best = NAMES[column].find((pattern) => keys.some((key) => pattern.test(key)));
    columns[column] = best ? keys.findIndex((key) => best.test(key)) : -1;
    if (best && columns[column] !== keys.findLastIndex((key) => best.test(key))) repeated.push(column);
  }
  return { columns, repeated };
}

const REMEMBERED = { lists: 100, characters: 4096 };

/** As `findColumns`, for JSON objects, of which most have the same members as an earlier one. */
export function memberFinder(): (names: readonly string[]) => FoundColumns {
  const known = new Map<string, FoundColumns>();
  return (names) => {
    const key = JSON.stringify(names);
    const found = known.get(key) ?? findColumns(names);
    if (known.size < REMEMBERED.lists && key.length <= REMEMBERED.characters) known.set(key, found);
    return found;
  };
}

/** The one column that holds an export's ASN, or else why there is none. */
export function exportAsnColumn({ columns, repeated }: FoundColumns): number | 'none' | 'several' {
  const found = (['asn', 'origin', 'originAs'] as const).filter((column) => columns[column] >= 0);
  if (found.length === 0) return 'none';
  return found.length > 1 || repeated.includes(found[0]) ? 'several' : columns[found[0]];
}
