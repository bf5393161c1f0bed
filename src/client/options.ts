import { isVersion, type Timers, type Version } from '../protocol/pdu.ts';
import type { Clock } from '../runtime/clock.ts';
import { InputError } from '../runtime/errors.ts';
import type { Credentials } from '../transport/credentials.ts';

export interface ConnectionOptions extends Credentials {
  /** The highest protocol version to offer. Default 2. */
  readonly version?: Version;
  /** Seconds allowed for connecting, and for each whole response. Default 120. */
  readonly timeout?: number;
  /** The most records that one response, or the cache's table, may hold. Default 20,000,000. */
  readonly maxRecords?: number;
  /** Seconds to use until the cache gives its own timers, which in version 0 it never does. */
  readonly timers?: Partial<Timers>;
  /** @internal */
  readonly clock?: Clock;
}

/** What rtrelay's own sources ask of the client, and the library does not offer. */
export interface FollowerOptions extends ConnectionOptions {
  /** Keep records that cannot be right, as they were sent, instead of ending the session. The owner must clean them. */
  readonly lenient?: boolean;
  /** Default 0. */
  readonly lowestVersion?: Version;
}

export const DEFAULT_TIMEOUT = 120;

export function checkOptions({ version, timeout, maxRecords, timers }: ConnectionOptions): void {
  if (version !== undefined && !isVersion(version))
    throw new InputError('invalid-argument', `version must be 0, 1 or 2, not ${version}`);
  for (const [name, value] of Object.entries({ timeout, maxRecords, ...timers })) {
    if (value === undefined || (Number.isFinite(value) && value > 0)) continue;
    throw new InputError('invalid-argument', `${name} must be a number above 0, not ${value}`);
  }
}
