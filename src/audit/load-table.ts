import { type ConnectionOptions, checkOptions } from '../client/options.ts';
import { runSliced } from '../runtime/slices.ts';
import { withSlurm } from '../slurm/with-slurm.ts';
import type { HttpOptions } from '../sources/loader.ts';
import { parseLocation } from '../sources/location.ts';
import { readSource } from '../sources/read-source.ts';
import { OriginIndex } from '../table/origin.ts';
import { PrefixTable } from '../table/prefix-table.ts';

export interface LoadOptions extends ConnectionOptions, HttpOptions {
  /** The table to load into, in place of what it had from this source. By default a new one. */
  readonly table?: PrefixTable;
  /** SLURM files or URLs to apply. */
  readonly slurm?: readonly string[];
  readonly signal?: AbortSignal;
  /** Told of entries that were skipped, and of anything else doubtful. */
  onWarning?(message: string): void;
}

/** Reads an export or a cache once, as it stands: age and expiry are not applied. */
export async function loadTable(source: string, options: LoadOptions = {}): Promise<PrefixTable> {
  checkOptions(options);
  const location = parseLocation(source);
  const contents = await readSource(location, options);
  const table = options.table ?? new PrefixTable();
  table.replace(
    location.name,
    await runSliced(OriginIndex.of(await withSlurm(contents.table, options.slurm ?? [], options))),
  );
  return table;
}
