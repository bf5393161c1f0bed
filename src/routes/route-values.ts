// The spellings of origins and paths in lists of routes.

import { type Field, FieldKind } from '../formats/field.ts';
import { scanAsn } from '../table/records.ts';
import { type AsPath, scanPath } from './as-path.ts';

/** Null matches nothing. */
export type Origin = number | null;

/** 64496, AS64496, AS 64496 or 1.10. Otherwise -1. */
export function asnIn(text: string): number {
  const bytes = Buffer.from(text.trim().replace(/^AS[N ]? ?/i, 'AS'));
  return scanAsn(bytes, 0, bytes.length);
}

function originIn(text: string): Origin {
  // RIS writes Local for a route whose path is empty.
  if (/^(local|none)$/i.test(text)) return null;
  const members = /^\{(.*)\}$/.exec(text)?.[1].trim().split(/[ ,]+/) ?? (text.includes(',') && text.split(','));
  if (!members) return asnIn(text);
  return members.every((member) => asnIn(member) >= 0) ? null : -1;
}

/** CAIDA writes `A_B` for a prefix that two origins announce, and `A,B` for a set. Undefined if it cannot be read. */
export function originsIn(text: string): Origin[] | undefined {
  const origins = text.split('_').map(originIn);
  return origins.includes(-1) ? undefined : origins;
}

/** With commas between its thousands, as a spreadsheet may write it, one ASN would pass for a set or a path. */
export function hasThousands(text: string): boolean {
  return /^\d{1,3}(,\d{3})+$/.test(text);
}

/** Whether a value is BGP's ORIGIN attribute (RFC 4271 section 5.1.1), which says nothing of the origin AS. */
export function isOriginCode(field: Field): boolean {
  const digit = (field.bytes[field.start] - 0x30) >>> 0 <= 9;
  return field.kind === FieldKind.Text && !digit && /^(igp|egp|incomplete|[ie?])$/i.test(field.text());
}

/** As bgpdump and routers print one, or as a list in JSON or Python. Undefined if it is not a path. */
export function pathIn(text: string): AsPath | undefined {
  if (hasThousands(text)) return undefined;
  const bytes = Buffer.from(/^[\d ]*$/.test(text) ? text : plainPath(text));
  return scanPath(bytes, 0, bytes.length);
}

function plainPath(text: string): string {
  // Brackets inside a path hold a confederation's set, and those inside a list hold a set.
  const list = /^\[((?:[^[\]]|\[[^[\]]*\])*)\]$/.exec(text)?.[1].replaceAll('[', '{').replaceAll(']', '}');
  return (list ?? /^\(([^()]*,[^()]*)\)$/.exec(text)?.[1] ?? text)
    .replace(/(^| )([ie?]|igp|egp|incomplete)$/i, '')
    .replace(/^local$/i, '')
    .replace(/\bAS(?=\d)|["',]/gi, ' ');
}
