// The tables of earlier serials. Each takes a pass over the served table and as much memory again.

import { snapshotKnowing, timestampAt } from '../cache/rollback.ts';
import type { Position } from '../protocol/pdu.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import type { Table } from '../table/table.ts';
import type { HttpContext } from './context.ts';
import { HttpError, servedSnapshot } from './replies.ts';

const MOST_AT_ONCE = 4;

let underWay = 0;

/** Runs work that makes a whole table, unless too much such work is under way. */
export async function makingTable<Result>(steps: Steps<Result>): Promise<Result> {
  if (underWay >= MOST_AT_ONCE) throw new HttpError(429, 'too many earlier tables are being made; try again shortly');
  underWay++;
  return runSliced(steps).finally(() => underWay--);
}

/** Only the last one asked for is kept, and only for as long as its snapshot is. */
const lastMade = new WeakMap<Snapshot, { readonly serial: number; readonly table: Table }>();

export interface TableOfSerial {
  readonly table: Table;
  /** For version 2. */
  readonly position: Position;
  /** What the age of its data counts from, in Unix seconds. */
  readonly timestamp: number;
}

/** Without a serial, the table that routers are being served. */
export async function tableOf(context: HttpContext, asked: number | undefined): Promise<TableOfSerial> {
  const { status } = context.cache;
  const snapshot = asked === undefined ? servedSnapshot(context) : snapshotKnowing(status, asked);
  const serial = asked ?? snapshot.serial;
  const about = { position: { ...snapshot.position(2), serial }, timestamp: timestampAt(status, serial) };
  if (serial === snapshot.serial) return { ...about, table: snapshot.table };
  const known = lastMade.get(snapshot);
  const table = known?.serial === serial ? known.table : await makingTable(snapshot.tableAt(serial));
  lastMade.set(snapshot, { serial, table });
  return { ...about, table };
}
