import type { Position, Version } from '../protocol/pdu.ts';
import type { Snapshot } from './snapshot.ts';

/** All that the RTR server knows of where its data comes from. */
export interface SnapshotProvider {
  /** What routers are answered from. Undefined means No Data. */
  readonly snapshot: Snapshot | undefined;
  /** There is no snapshot because the data has gone stale. */
  readonly stale: boolean;
  /** `snapshot` announces a new one, and `suspended` that there is none any more. */
  on(event: 'snapshot' | 'suspended', listener: () => void): unknown;
  /** If a better answer to this query may be on its way, resolves when it has come or is no longer worth the wait. */
  pending?(version: Version, asked: Position | undefined): Promise<void> | undefined;
}
