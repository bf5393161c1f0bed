import { ANNOUNCE, PduType, type Version, versionHas } from '../../protocol/pdu.ts';
import { findRow } from '../../table/vrp-set.ts';
import type { Records } from './record-log.ts';
import { describeChange, describeVrp } from './vrp-log.ts';

/**
 * The first record that `changes` announces and `table` lacks, or withdraws and `table` has. Only the kinds of record
 * that `version` has are compared.
 */
export function firstMisfit(changes: Records, table: Records, version: Version): string | undefined {
  for (const [family, { rows, flags }] of changes.vrps.entries()) {
    const held = table.vrps[family];
    for (let row = 0; row < rows.size; row++) {
      const found = findRow(held.rows, rows.words, row * rows.width);
      const present = found >= 0 && held.flags.at(found) === ANNOUNCE;
      if (present !== (flags.at(row) === ANNOUNCE)) return describeChange(flags.at(row), describeVrp(rows, row));
    }
  }
  for (const [list, type] of [
    ['routerKeys', PduType.RouterKey],
    ['aspas', PduType.Aspa],
  ] as const) {
    if (!versionHas(version, type)) continue;
    for (const [key, { flag, name, value }] of changes[list]) {
      const held = table[list].get(key);
      const present = held?.flag === ANNOUNCE;
      if (flag === ANNOUNCE ? !present || held.value !== value : present) return describeChange(flag, name);
    }
  }
  return undefined;
}
