// A table as text. Each writer yields pieces of bounded size, so that the caller can stream them and pause between.

import type { Position } from '../protocol/pdu.ts';
import { printable } from '../runtime/errors.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { formatPrefix, prefixSlot } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import type { Table } from '../table/table.ts';
import { vrpCount } from '../table/table.ts';
import { asnAt, maxLengthAt, prefixAt, type VrpSet } from '../table/vrp-set.ts';
import { UNKNOWN_ANCHOR } from './export.ts';

/** What is known about a table besides its records. */
export interface About {
  /** Unix seconds. */
  readonly generated?: number;
  readonly position?: Position;
}

type Writer = (table: Table, about: About) => Iterable<string>;

const PIECE_CHARACTERS = 64 * 1024;

/** Joins lines into pieces. */
export function* pieces(lines: Iterable<string>, separator = ''): Iterable<string> {
  let piece = '';
  let before = '';
  for (const line of lines) {
    piece += before + line;
    before = separator;
    if (piece.length < PIECE_CHARACTERS) continue;
    yield piece;
    piece = '';
  }
  yield piece;
}

type VrpLine = (prefix: string, maxLength: number, asn: number, anchor: number, expires: number) => string;

/** In ascending order, as people read them. */
function* vrpLines(sets: readonly VrpSet[], line: VrpLine): Iterable<string> {
  const slot = prefixSlot();
  for (const set of sets) {
    for (let row = set.size - 1; row >= 0; row--) {
      yield line(
        formatPrefix(prefixAt(set, row, slot)),
        maxLengthAt(set, row),
        asnAt(set, row),
        set.anchors[row],
        set.expires[row],
      );
    }
  }
}

function* mapped<Item>(items: readonly Item[], line: (item: Item) => string): Iterable<string> {
  for (const item of items) yield line(item);
}

function* jsonList(name: string, indent: string, items: Iterable<string>, after: string): Iterable<string> {
  yield `${indent}"${name}": [`;
  const lines = function* (): Iterable<string> {
    for (const item of items) yield `\n${indent}\t${item}`;
  };
  yield* pieces(lines(), ',');
  yield `\n${indent}]${after}\n`;
}

const taMember = (name: string): string => (name ? `, "ta": ${JSON.stringify(name)}` : '');
const expiresMember = (expires: number): string => (expires === NEVER ? '' : `, "expires": ${expires}`);

/** The members `roas`, `bgpsec_keys` and `aspas`, as rpki-client writes them. `unnamed` stands in for a missing `ta`. */
export function* jsonLists(table: Table, indent: string, unnamed = ''): Iterable<string> {
  const anchors = table.trustAnchors.map((name) => taMember(name || unnamed));
  const vrps = vrpLines(
    [table.ipv4, table.ipv6],
    (prefix, maxLength, asn, anchor, expires) =>
      `{ "asn": ${asn}, "prefix": "${prefix}", "maxLength": ${maxLength}${anchors[anchor]}${expiresMember(expires)} }`,
  );
  const keys = mapped(table.routerKeys, (key) => {
    const pubkey = Buffer.from(key.spki, 'hex').toString('base64');
    return `{ "asn": ${key.asn}, "ski": "${key.ski}", "pubkey": "${pubkey}"${taMember(key.trustAnchor || unnamed)}${expiresMember(key.expires)} }`;
  });
  const aspas = mapped(
    table.aspas,
    (aspa) =>
      `{ "customer_asid": ${aspa.customer}${taMember(aspa.trustAnchor)}${expiresMember(aspa.expires)}, "providers": [ ${aspa.providers.join(', ')} ] }`,
  );
  yield* jsonList('roas', indent, vrps, ',');
  yield* jsonList('bgpsec_keys', indent, keys, ',');
  yield* jsonList('aspas', indent, aspas, '');
}

function* json(table: Table, { generated, position }: About): Iterable<string> {
  const vrps = vrpCount(table);
  const metadata = {
    buildtime: generated === undefined ? undefined : isoTime(generated),
    vrps,
    uniquevrps: vrps,
    bgpsec_pubkeys: table.routerKeys.length,
    uniquevaps: table.aspas.length,
    sessionid: position?.sessionId,
    serial: position?.serial,
  };
  yield `{\n\t"metadata": ${JSON.stringify(metadata, null, '\t').replaceAll('\n', '\n\t')},\n`;
  yield* jsonLists(table, '\t', UNKNOWN_ANCHOR);
  yield '}\n';
}

/** One line, quoted where needed. A leading apostrophe keeps spreadsheets from running it as a formula. */
export function csvField(text: string): string {
  const inert = printable(text).replace(/^[=+@-]/, "'$&");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function* csv(table: Table): Iterable<string> {
  const anchors = table.trustAnchors.map(csvField);
  const line: VrpLine = (prefix, maxLength, asn, anchor, expires) =>
    `AS${asn},${prefix},${maxLength},${anchors[anchor]},${expires === NEVER ? '' : expires}\n`;
  yield 'ASN,IP Prefix,Max Length,Trust Anchor,Expires\n';
  yield* pieces(vrpLines([table.ipv4, table.ipv6], line));
}

/** Every record as an assertion (RFC 8416). Version 2 is used only if there are ASPAs. */
function* slurm(table: Table): Iterable<string> {
  const withAspas = table.aspas.length > 0;
  const comment = (name: string): string => (name ? `, "comment": ${JSON.stringify(name)}` : '');
  const comments = table.trustAnchors.map(comment);
  const base64url = (hex: string): string => Buffer.from(hex, 'hex').toString('base64url');
  const vrps = vrpLines(
    [table.ipv4, table.ipv6],
    (prefix, maxLength, asn, anchor) =>
      `{ "asn": ${asn}, "prefix": "${prefix}", "maxPrefixLength": ${maxLength}${comments[anchor]} }`,
  );
  const keys = mapped(
    table.routerKeys,
    (key) =>
      `{ "asn": ${key.asn}, "SKI": "${base64url(key.ski)}", "routerPublicKey": "${base64url(key.spki)}"${comment(key.trustAnchor)} }`,
  );
  const aspas = mapped(
    table.aspas,
    (aspa) => `{ "customerAsn": ${aspa.customer}, "providerAsns": [ ${aspa.providers.join(', ')} ] }`,
  );
  yield `{\n\t"slurmVersion": ${withAspas ? 2 : 1},\n`;
  yield `\t"validationOutputFilters": { "prefixFilters": [], "bgpsecFilters": []${withAspas ? ', "aspaFilters": []' : ''} },\n`;
  yield '\t"locallyAddedAssertions": {\n';
  yield* jsonList('prefixAssertions', '\t\t', vrps, ',');
  yield* jsonList('bgpsecAssertions', '\t\t', keys, withAspas ? ',' : '');
  if (withAspas) yield* jsonList('aspaAssertions', '\t\t', aspas, '');
  yield '\t}\n}\n';
}

/** For BIRD 2 and 3, with the table names that rpki-client uses. */
function* bird(table: Table): Iterable<string> {
  for (const set of [table.ipv4, table.ipv6]) {
    const { family } = set;
    yield `roa${family} table ROAS${family};\n\nprotocol static {\n\troa${family} { table ROAS${family}; };\n`;
    yield* pieces(vrpLines([set], (prefix, maxLength, asn) => `\troute ${prefix} max ${maxLength} as ${asn};\n`));
    yield '}\n\n';
  }
}

function* openbgpd(table: Table): Iterable<string> {
  yield 'roa-set {\n';
  yield* pieces(
    vrpLines(
      [table.ipv4, table.ipv6],
      (prefix, maxLength, asn, _, expires) =>
        `\t${prefix} maxlen ${maxLength} source-as ${asn}${expires === NEVER ? '' : ` expires ${expires}`}\n`,
    ),
  );
  yield '}\n';
}

export const WRITERS = { json, csv, slurm, bird, openbgpd } satisfies Record<string, Writer>;

/** Debian 12's BIRD and OpenBGPD do not know the syntax for ASPAs. */
export const VRPS_ONLY: ReadonlyArray<keyof typeof WRITERS> = ['csv', 'bird', 'openbgpd'];
