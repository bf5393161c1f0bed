// When a query is worth a short wait. No Data and Cache Reset both cost routers minutes.

import { START_SECONDS } from '../gate/policy.ts';
import type { Position, Version } from '../protocol/pdu.ts';
import { isNewerSerial } from '../protocol/serial.ts';
import type { SnapshotProvider } from '../publish/provider.ts';
import { sessionOf } from '../publish/snapshot.ts';
import { atMost, type Clock } from '../runtime/clock.ts';
import type { Cache } from './cache.ts';
import type { CacheStatus } from './status.ts';

const WAIT_MS = 3000;

function until(cache: Cache, done: (status: CacheStatus) => boolean): Promise<void> {
  return new Promise((resolve) => {
    const check = (): void => {
      if (!done(cache.status)) return;
      cache.off('status', check);
      resolve();
    };
    cache.on('status', check);
    check();
  });
}

async function waitForFirstTable(cache: Cache, clock: Clock): Promise<void> {
  const settled = until(
    cache,
    ({ snapshot, sources }) => snapshot !== undefined || sources.every(({ up }) => up !== undefined),
  );
  await atMost(settled, WAIT_MS, clock);
  // The gate may have a table and still be waiting for a preferred source. That is worth a few more seconds.
  await atMost(
    until(cache, ({ snapshot, decision }) => snapshot !== undefined || !decision.waiting),
    START_SECONDS * 1000,
    clock,
  );
}

/** The router may come from the leader, or from another mirror that has heard from the leader more recently. */
function isAhead({ snapshot }: CacheStatus, version: Version, asked: Position): boolean {
  if (!snapshot) return false;
  return asked.sessionId !== snapshot.position(version).sessionId || isNewerSerial(asked.serial, snapshot.serial);
}

async function catchUpWithLeader(cache: Cache, version: Version, asked: Position): Promise<void> {
  await cache.refresh('poll');
  if (cache.status.sources[0].up === false || !isAhead(cache.status, version, asked)) return;
  // This mirror's leader may be a mirror too, and just as far behind.
  await cache.askLeaderFor({ sessionId: (sessionOf(version, asked.sessionId) + 2) & 0xffff, serial: asked.serial });
  await cache.refresh('poll');
}

/** The cache's snapshots for the RTR server, with these waits. Call it at the start. */
export function snapshotsOf(cache: Cache, clock: Clock): SnapshotProvider {
  const { snapshots } = cache;
  let starting: Promise<void> | undefined = waitForFirstTable(cache, clock).then(() => {
    starting = undefined;
  });
  return {
    get snapshot() {
      return snapshots.snapshot;
    },
    get stale() {
      return snapshots.stale;
    },
    on: (event, listener) => snapshots.on(event, listener),
    pending(version, asked) {
      if (!snapshots.snapshot) return starting;
      const behind = cache.status.mirror && asked && isAhead(cache.status, version, asked);
      return behind ? atMost(catchUpWithLeader(cache, version, asked), WAIT_MS, clock) : undefined;
    },
  };
}
