// What each SLURM rule did, in a form for logs and the status.

import type { Filter } from '../formats/slurm.ts';
import { formatPrefix } from '../table/prefix.ts';
import { describeRecord } from '../table/records.ts';
import { hasRecord, recordsOf, sizeOf } from '../table/table.ts';
import type { RuleEffects, Rules } from './rules.ts';

interface RuleReport {
  readonly file: string;
  readonly kind: 'filter' | 'assertion';
  readonly rule: string;
  readonly comment?: string;
  /** Records removed by a filter, or added by an assertion. */
  readonly records: number;
}

export function describeFilter({ name, prefix, asn, ski }: Filter): string {
  return [`${name}:`, prefix && formatPrefix(prefix), asn !== undefined && `AS${asn}`, ski && `SKI ${ski}`]
    .filter(Boolean)
    .join(' ');
}

export function ruleCount(rules: Rules): number {
  return rules.files.reduce((sum, { filters, assertions }) => sum + filters.length + sizeOf(assertions), 0);
}

/** Filters first. `offset` rules are passed over, and at most `limit` reported. */
export function reportRules(rules: Rules, effects: RuleEffects, offset: number, limit: number): RuleReport[] {
  const reports = effects.filters.slice(offset, offset + limit).map(
    ({ file, filter, removed }): RuleReport => ({
      file,
      kind: 'filter',
      rule: describeFilter(filter),
      comment: filter.comment,
      records: removed,
    }),
  );
  let skip = Math.max(0, offset - effects.filters.length);
  for (const { name: file, assertions } of rules.files) {
    for (const record of recordsOf(assertions, skip)) {
      if (reports.length === limit) return reports;
      reports.push({
        file,
        kind: 'assertion',
        rule: describeRecord(record),
        records: hasRecord(effects.added, record) ? 1 : 0,
      });
    }
    skip = Math.max(0, skip - sizeOf(assertions));
  }
  return reports;
}
