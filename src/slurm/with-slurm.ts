import { runSliced } from '../runtime/slices.ts';
import { SLURM_READER } from '../sources/loader.ts';
import { parseLocations } from '../sources/location.ts';
import { type ReadOptions, readDocument } from '../sources/read-source.ts';
import { capProviders, type Table } from '../table/table.ts';
import { Rules } from './rules.ts';

/** `table` as a cache with these SLURM files would serve it. */
export async function withSlurm(table: Table, slurm: readonly string[], options: ReadOptions): Promise<Table> {
  if (slurm.length === 0) return table;
  const files = await Promise.all(
    parseLocations(slurm).map(async (location) => ({
      ...(await readDocument(SLURM_READER, location, options)).content,
      name: location.name,
    })),
  );
  for (const { name, warnings } of files) for (const warning of warnings) options.onWarning?.(`${name}: ${warning}`);
  const rules = await runSliced(Rules.of(files));
  return capProviders((await runSliced(rules.apply(table))).table, (why) => options.onWarning?.(why));
}
