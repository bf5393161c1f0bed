// All that is known of one source of tables, as a value that each report replaces.

import { type Export, warningsOf } from '../formats/export.ts';
import { RtrelayError, reason } from '../runtime/errors.ts';
import { isoTime } from '../runtime/iso-time.ts';
import type { Now } from '../runtime/now.ts';
import { type DatedTable, datedTableOf, datesOf, isFromTheFuture } from './dated-table.ts';
import type { Location } from './location.ts';
import type { Reading, Report, Revocation } from './source.ts';

const FAILURE_CAUSES = ['unreachable', 'timeout', 'denied', 'not-ready', 'malformed', 'limit', 'stale'] as const;
type FailureCause = (typeof FAILURE_CAUSES)[number];

const CAUSE_OF_CODE: Readonly<Record<string, FailureCause | undefined>> = {
  timeout: 'timeout',
  authentication: 'denied',
  untrusted: 'denied',
  'not-ready': 'not-ready',
  'no-data': 'not-ready',
  syntax: 'malformed',
  truncated: 'malformed',
  'unknown-format': 'malformed',
  'bad-entries': 'malformed',
  protocol: 'malformed',
  limit: 'limit',
};

export interface SourceState {
  readonly location: Location;
  /** When the start or the last reload opened it, in steady time. */
  readonly openedAt: number;
  /** The last table that it gave in this run. */
  readonly latest?: DatedTable;
  /** Set until it gives another table. */
  readonly revoked?: Revocation;
  /** Whether the last attempt to read it worked. Undefined before the first. */
  readonly up?: boolean;
  readonly failure?: { readonly cause: FailureCause; readonly message: string };
  /** Everything doubtful about the last table. */
  readonly warnings: readonly string[];
  readonly skipped: number;
  readonly loadSeconds: number;
  /** In steady time. */
  readonly lastSuccess?: number;
  readonly successes: number;
  readonly failures: Readonly<Record<FailureCause, number>>;
  /** An operator asked for the last attempt, and should hear of its troubles even if they are not new. */
  readonly forced?: boolean;
}

export function untried(location: Location, openedAt: number): SourceState {
  const failures = Object.fromEntries(FAILURE_CAUSES.map((cause) => [cause, 0])) as SourceState['failures'];
  return { location, openedAt, warnings: [], skipped: 0, loadSeconds: 0, successes: 0, failures };
}

function dateWarnings({ location, latest: earlier }: SourceState, latest: DatedTable, now: Now): string[] {
  const warnings: string[] = [];
  if (isFromTheFuture(latest.generated, now.wall))
    warnings.push('its time stamp is in the future and was ignored; check both clocks');
  if (location.kind === 'url' && latest.generated === undefined && latest.modified === undefined)
    warnings.push(
      'neither the export nor the server gives a date, so a validator that has stopped cannot be noticed; have the server send Last-Modified',
    );
  const [before, after] = [earlier ?? latest, latest].map((dated) => datesOf(dated, now));
  if (location.kind === 'file' && !before.undated && after.timestamp < before.timestamp)
    warnings.push(`it dates from ${isoTime(after.timestamp)}, which is older than the export that it replaces`);
  return warnings;
}

function afterReading(state: SourceState, reading: Reading<Export>, now: Now): SourceState {
  const latest = datedTableOf(reading, now);
  const warnings = [...warningsOf(reading.content), ...dateWarnings(state, latest, now)];
  const { skipped } = reading.content;
  return { ...state, latest, revoked: undefined, warnings, skipped, loadSeconds: reading.seconds };
}

export function afterReport(state: SourceState, report: Report<Export>, now: Now): SourceState {
  if (report.kind === 'failed') {
    const { error, revoked } = report;
    const cause =
      revoked === 'stale' ? 'stale' : (error instanceof RtrelayError && CAUSE_OF_CODE[error.code]) || 'unreachable';
    return {
      ...state,
      ...(revoked && { revoked, latest: undefined }),
      up: false,
      failure: { cause, message: reason(error) },
      failures: { ...state.failures, [cause]: state.failures[cause] + 1 },
    };
  }
  const read = { ...state, up: true, failure: undefined, lastSuccess: now.steady, successes: state.successes + 1 };
  if (report.kind === 'read') return afterReading(read, report, now);
  const { latest } = state;
  return latest && datesOf(latest, now).undated ? { ...read, latest: { ...latest, readAt: now.steady } } : read;
}
