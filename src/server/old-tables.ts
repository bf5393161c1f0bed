// A download keeps the table that it began with. This bounds the memory of tables that only downloads still keep.

import type { Payload } from '../protocol/payload.ts';

interface Download {
  readonly downloading: Payload | undefined;
  /** Seconds for which it has been seen to read nothing. */
  readonly stalledFor: number;
  drop(why: string): void;
}

export const OLD_TABLE_BYTES = 64 * 1024 * 1024;
/** Routers that are still reading are dropped only at this many times the budget. */
const HARD_LIMIT = 8;

/** Drops routers, those stalled longest first, until what they keep besides `current` fits the budget. */
export function shedOldTables(routers: Iterable<Download>, current: Payload | undefined, least: number): void {
  const budget = Math.max(least, 2 * (current?.bytes ?? 0));
  const holders = new Map<Payload, Download[]>();
  for (const router of routers) {
    const payload = router.downloading;
    if (payload && payload !== current) holders.get(payload)?.push(router) ?? holders.set(payload, [router]);
  }
  const stalledFor = (group: Download[]): number =>
    group.reduce((least, router) => Math.min(least, router.stalledFor), Number.POSITIVE_INFINITY);
  let bytes = [...holders.keys()].reduce((sum, payload) => sum + payload.bytes, 0);
  for (const [payload, group] of [...holders].sort(([, a], [, b]) => stalledFor(b) - stalledFor(a))) {
    if (bytes <= budget * (stalledFor(group) > 0 ? 1 : HARD_LIMIT)) return;
    for (const router of group)
      router.drop('its unfinished download kept an old table in memory, and too many are kept');
    bytes -= payload.bytes;
  }
}
