import { InputError, type InputErrorCode } from '../runtime/errors.ts';
import type { Table } from '../table/table.ts';

/** Written as `ta` where the trust anchor is not known, since some readers need that member, and read back as none. */
export const UNKNOWN_ANCHOR = 'unknown';

/** A validator's export, read. Plain data, so it can cross threads. */
export interface Export {
  readonly table: Table;
  /** When the validator made it, in Unix seconds, if it says. */
  readonly generated?: number;
  /** When the whole file stops being valid, in Unix seconds, if it says. */
  readonly validUntil?: number;
  /** It has no list of VRPs, not even an empty one: only router keys or ASPAs. */
  readonly supplement?: boolean;
  /** It is just `[]`, which does not say what it is a list of. It counts as a supplement. */
  readonly blank?: boolean;
  /** Entries left out because they cannot be right, and the first few in words. */
  readonly skipped: number;
  readonly examples: readonly string[];
  readonly warnings: readonly string[];
}

/** Takes one format's bytes as they come. Both methods throw an `InputError` to refuse the whole input. */
export interface ExportReader {
  /** The chunk may be overwritten once this returns. */
  write(chunk: Uint8Array): void;
  end(): Export;
}

export function refusal(code: InputErrorCode, place: string, problem: string): InputError {
  return new InputError(code, `${place}: ${problem}`);
}

/** Everything doubtful about an export, a line each. */
export function warningsOf({ skipped, examples, warnings }: Export): string[] {
  if (skipped === 0) return [...warnings];
  return [
    `skipped ${skipped} ${skipped === 1 ? 'entry' : 'entries'} that cannot be right: ${examples.join('; ')}`,
    ...warnings,
  ];
}
