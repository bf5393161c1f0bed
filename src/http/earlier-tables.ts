// The tables of earlier serials. Each takes a pass over the served table and as much memory again.

import type { FastifyReply } from 'fastify';
import { snapshotKnowing, timestampAt } from '../cache/history.ts';
import type { Position } from '../protocol/pdu.ts';
import type { Snapshot } from '../publish/snapshot.ts';
import type { Steps } from '../runtime/slices.ts';
import type { Table } from '../table/table.ts';
import type { HttpContext } from './context.ts';
import { servedSnapshot } from './replies.ts';
import { heavyWork, lightWork } from './work.ts';

/** Only the last one asked for is kept, and only for as long as its snapshot is. */
const lastMade = new WeakMap<Snapshot, { readonly serial: number; readonly table: Table }>();

interface TableOfSerial {
  readonly table: Table;
  /** For version 2. */
  readonly position: Position;
  /** What the age of its data counts from, in Unix seconds. */
  readonly timestamp: number;
}

function* tableAt(snapshot: Snapshot, serial: number): Steps<Table> {
  if (serial === snapshot.serial) return snapshot.table;
  const known = lastMade.get(snapshot);
  const table = known?.serial === serial ? known.table : yield* snapshot.tableAt(serial);
  lastMade.set(snapshot, { serial, table });
  return table;
}

/** Works on the table of a serial or, without one, on the table that routers are being served. */
export function withTable<Result>(
  reply: FastifyReply,
  context: HttpContext,
  asked: number | undefined,
  work: (found: TableOfSerial) => Steps<Result>,
): Promise<Result> {
  const { status } = context.cache;
  const snapshot = asked === undefined ? servedSnapshot(context) : snapshotKnowing(status, asked);
  const serial = asked ?? snapshot.serial;
  const about = { position: { ...snapshot.position(2), serial }, timestamp: timestampAt(status, serial) };
  const steps = function* (): Steps<Result> {
    return yield* work({ ...about, table: yield* tableAt(snapshot, serial) });
  };
  return (serial === snapshot.serial ? lightWork : heavyWork)(reply, steps());
}
