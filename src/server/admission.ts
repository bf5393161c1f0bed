// Who may connect, and in which protocol version.

import { HIGHEST_VERSION, type Version } from '../protocol/pdu.ts';
import type { Prefix } from '../table/prefix.ts';
import { bestMatch } from '../transport/networks.ts';

export interface VersionCap {
  /** Without one, it is for all routers that no other cap is for. */
  readonly network?: Prefix;
  readonly version: Version;
}

export interface Admission {
  /** Empty means everybody. */
  readonly allow: readonly Prefix[];
  readonly maxRouters: number;
  readonly maxVersion: readonly VersionCap[];
}

export const OPEN_ADMISSION: Admission = { allow: [], maxRouters: 10_000, maxVersion: [] };

export function highestVersionFor({ maxVersion }: Admission, host: string): Version {
  const specific = maxVersion.filter((cap): cap is Required<VersionCap> => cap.network !== undefined);
  return (bestMatch(specific, host) ?? maxVersion.findLast((cap) => !cap.network))?.version ?? HIGHEST_VERSION;
}
