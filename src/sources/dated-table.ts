// A source's table with its dates as they were given. Which of them to believe is worked out anew each time, so that
// nothing remains of a clock that was wrong when the table was read.

import type { Export } from '../formats/export.ts';
import type { Position } from '../protocol/pdu.ts';
import { type Now, toWall } from '../runtime/now.ts';
import type { Table } from '../table/table.ts';
import type { Reading, Revocation } from './source.ts';

export interface DatedTable {
  readonly table: Table;
  /** In steady time. The other dates are Unix seconds. */
  readonly readAt: number;
  /** The export's own time stamp. */
  readonly generated?: number;
  /** The file's time, or Last-Modified. */
  readonly modified?: number;
  readonly validUntil?: number;
  /** For an upstream cache: the seconds after `readAt` for which it may be used. */
  readonly validFor?: number;
  /** For an upstream cache: its version 2 session ID, and its serial. */
  readonly position?: Position;
  /** It has no list of VRPs, only router keys or ASPAs. */
  readonly supplement?: boolean;
  readonly revoked?: Revocation;
}

/** In Unix seconds. */
export interface Dates {
  /** What its age counts from. */
  readonly timestamp: number;
  /** Neither the export nor its file or server gave a usable date, so its age counts from when it was read. */
  readonly undated: boolean;
  readonly validUntil: number | undefined;
}

/** Clocks may differ by this much (RFC 8210 section 4). */
const CLOCK_SKEW = 3600;

export function isFromTheFuture(time: number | undefined, now: number): boolean {
  return time !== undefined && time > now + CLOCK_SKEW;
}

export function datedTableOf({ content, modified, upstream }: Reading<Export>, now: Now): DatedTable {
  const { table, generated, validUntil, supplement } = content;
  const position = upstream?.version === 2 ? { sessionId: upstream.sessionId, serial: upstream.serial } : undefined;
  return {
    table,
    readAt: now.steady,
    generated,
    modified,
    validUntil,
    validFor: upstream?.expire,
    position,
    supplement,
  };
}

export function datesOf({ readAt, generated, modified, validUntil, validFor }: DatedTable, now: Now): Dates {
  const read = toWall(readAt, now);
  // A date in the future would keep a dead source fresh.
  const date = [generated, modified].find((time) => time !== undefined && !isFromTheFuture(time, read));
  return {
    timestamp: Math.max(0, Math.min(date ?? read, read)),
    undated: date === undefined,
    validUntil: validFor === undefined ? validUntil : read + validFor,
  };
}
