// Statistics Reports (RFC 7854 section 4.8, RFC 8671 section 6.2, RFC 9972).

import { AFI, SAFI_UNICAST } from '../bgp-attributes.ts';
import type { Fields } from './fields.ts';

const NAMES: Readonly<Record<number, string | undefined>> = {
  0: 'rejected',
  1: 'duplicateAnnouncements',
  2: 'duplicateWithdrawals',
  3: 'clusterLoops',
  4: 'pathLoops',
  5: 'originatorLoops',
  6: 'confederationLoops',
  7: 'inRoutes',
  8: 'locRibRoutes',
  9: 'inRoutes',
  10: 'locRibRoutes',
  11: 'updatesTreatedAsWithdrawn',
  12: 'prefixesTreatedAsWithdrawn',
  13: 'duplicateUpdates',
  14: 'outPreRoutes',
  15: 'outPostRoutes',
  16: 'outPreRoutes',
  17: 'outPostRoutes',
  35: 'inPostInvalid',
  36: 'inPostValid',
  37: 'inPostNotFound',
  41: 'outPostInvalid',
  42: 'outPostValid',
  43: 'outPostNotFound',
};

/** Those of one family end in Ipv4 or Ipv6. Unknown types, odd lengths and other families are left out. */
export function readStatistics(fields: Fields): Record<string, number> {
  const found: Record<string, number> = {};
  // Their number.
  fields.bytes(4);
  for (const [type, value] of fields.tlvs()) {
    const name = NAMES[type];
    if (!name) continue;
    if (value.length === 4) found[name] = value.readUInt32BE(0);
    if (value.length === 8) found[name] = Number(value.readBigUInt64BE(0));
    const family = value.length === 11 && value[2] === SAFI_UNICAST && AFI[value.readUInt16BE(0)];
    if (family) found[`${name}Ipv${family}`] = Number(value.readBigUInt64BE(3));
  }
  return found;
}
