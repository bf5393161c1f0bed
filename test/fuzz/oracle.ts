// Naive readings of values, which share no code with the product, and what must hold of every table.

import assert from 'node:assert/strict';
import { isIPv4, isIPv6 } from 'node:net';
import type { Export } from '../../src/formats/export.ts';
import { readExport } from '../../src/formats/read.ts';
import { WRITERS } from '../../src/formats/write.ts';
import type { Table } from '../../src/table/table.ts';
import { addressText, linesOf } from '../support/model.ts';
import { assertOneLine, readEveryWay } from './fuzz.ts';
import { pick, type Random } from './mutate.ts';

export const isAsn = (value: unknown) => Number.isInteger(value) && Number(value) >= 0 && Number(value) < 2 ** 32;
export const trimmed = (text: string) => text.replace(/^[\0- ]+|[\0- ]+$/g, '');

function addressHex(text: string) {
  if (isIPv4(text)) return Buffer.from(text.split('.').map(Number)).toString('hex');
  if (!isIPv6(text) || text.includes('%')) return undefined;
  const halves = new URL(`http://[${text}]`).hostname.slice(1, -1).split('::');
  const [left, right = ''] = halves.map((half) => half.replace(/(\w+):?/g, (_, group) => group.padStart(4, '0')));
  return left + right.padStart(32 - left.length, '0');
}

/** In normal form. Undefined if it is no prefix, or has host bits. */
export function naivePrefix(text: unknown) {
  const [, address, digits] = /^(.+)\/(\d{1,3})$/.exec(typeof text === 'string' ? trimmed(text) : '') ?? [];
  const hex = address && addressHex(address);
  if (!hex) return undefined;
  const [value, bits, length] = [BigInt(`0x${hex}`), 4 * hex.length, Number(digits)];
  if (length > bits || value % 2n ** BigInt(bits - length) !== 0n) return undefined;
  return { text: `${addressText(value, bits)}/${length}`, bits, length };
}

function wholeNumber(value: unknown) {
  if (typeof value !== 'string') return typeof value === 'number' ? value : Number.NaN;
  return /^\d+(\.0*)?$/.test(trimmed(value)) ? Number(trimmed(value)) : Number.NaN;
}

/** The model's line for these values, or none if they cannot be a VRP. */
export function naiveVrp(prefixText: unknown, maxLengthValue: unknown, asnValue: unknown) {
  const prefix = naivePrefix(prefixText);
  const empty = maxLengthValue === null || (typeof maxLengthValue === 'string' && trimmed(maxLengthValue) === '');
  const maxLength = empty ? (prefix?.length ?? 0) : wholeNumber(maxLengthValue);
  const asn = wholeNumber(typeof asnValue === 'string' ? trimmed(asnValue).replace(/^AS ?(?=\d+$)/i, '') : asnValue);
  const possible = prefix && isAsn(asn) && isAsn(maxLength) && maxLength >= prefix.length && maxLength <= prefix.bits;
  return possible ? [`${prefix.text}-${maxLength} AS${asn}`] : [];
}

export function isPossibleLine(line: string) {
  const [, prefix, maxLength, asn] = /^(.*)-(\d+) AS(\d+)$/.exec(line) ?? [];
  return naiveVrp(prefix, maxLength, asn)[0] === line;
}

export const isVrpLine = (line: string) => line.includes('/');

export const ascends = <Item>(items: readonly Item[]) =>
  items.every((item, index) => index === 0 || items[index - 1] < item);

const padded = (value: number) => String(value).padStart(10, '0');

/** Sorted, distinct and possible. */
export function assertSound(table: Table) {
  for (const { words, width, size, anchors } of [table.ipv4, table.ipv6]) {
    const rows = Array.from({ length: size }, (_, row) => [...words.subarray(row * width, (row + 1) * width)]);
    assert(ascends(rows.map((row) => row.map(padded).join()).reverse()), 'VRPs are out of order');
    assert(anchors.every((anchor) => typeof table.trustAnchors[anchor] === 'string'));
  }
  for (const line of linesOf(table).filter(isVrpLine)) assert(isPossibleLine(line), line);
  for (const { asn, ski, spki } of table.routerKeys)
    assert(isAsn(asn) && /^[\dA-F]{40} ([\dA-F]{2})+$/.test(`${ski} ${spki}`), 'a key is impossible');
  assert(ascends(table.routerKeys.map(({ asn, ski, spki }) => ski + padded(spki.length) + spki + padded(asn))));
  assert(ascends(table.aspas.map(({ customer }) => customer)), 'ASPAs are out of order');
  for (const { customer, providers } of table.aspas) {
    assert([customer, ...providers].every(isAsn) && ascends(providers), 'an ASPA is impossible');
    assert(providers.length === 1 || providers[0] > 0, 'an ASPA has no provider, or AS0 beside others');
  }
}

/** Each record with its expiry and trust anchor. */
export function contentOf(table: Table) {
  const provenance = [
    ...[table.ipv4, table.ipv6].flatMap(({ expires, anchors }) =>
      [...expires].map((time, row) => `${time} ${table.trustAnchors[anchors[row]]}`),
    ),
    ...[...table.routerKeys, ...table.aspas].map(({ expires, trustAnchor }) => `${expires} ${trustAnchor}`),
  ];
  return linesOf(table).map((line, index) => `${line} ${provenance[index]}`);
}

export const written = (format: keyof typeof WRITERS, table: Table) => [
  Buffer.from([...WRITERS[format](table, {})].join('')),
];

/** Reads an export, and checks what holds in every format. */
export async function checkedExport(input: Buffer, random: Random) {
  const view = (result: Export) => ({ ...result, table: contentOf(result.table) });
  const outcome = await readEveryWay(input, random, readExport, view);
  if (outcome.error) return outcome;
  const { table, examples, warnings } = outcome.value;
  assertSound(table);
  for (const message of [...examples, ...warnings]) assertOneLine(message);
  assert.deepEqual(contentOf((await readExport(written('json', table))).table), contentOf(table));
  const format = pick(random, ['csv', 'csv', 'slurm', 'bird', 'openbgpd'] as const);
  const back = await readExport(written(format, table));
  assert.deepEqual(linesOf(back.table).filter(isVrpLine), linesOf(table).filter(isVrpLine));
  return outcome;
}

/** The table has no VRP but these, and lacks no more of them than the `excused` entries explain. */
export function assertVrps(table: Table, expected: string[], excused: number) {
  const found = linesOf(table).filter(isVrpLine);
  assert.deepEqual(
    found.filter((line) => !expected.includes(line)),
    [],
  );
  assert(new Set(expected).size - found.length <= excused, `VRPs were lost: ${found} of ${expected}`);
}

/** What `JSON.parse` makes of a file, if it is JSON. */
export function parsedJson(input: Buffer) {
  try {
    return { json: JSON.parse(input.toString().replace(/^\ufeff/, '')) };
  } catch {
    return undefined;
  }
}
