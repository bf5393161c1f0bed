// From the chosen sources' tables to the one that routers get: unite, drop what has expired, apply SLURM.

import type { Steps } from '../runtime/slices.ts';
import type { RuleEffects, Rules } from '../slurm/rules.ts';
import { expirySpan, withoutExpired } from '../table/expiry.ts';
import { unite } from '../table/merge.ts';
import { capProviders, EMPTY_TABLE, type Table } from '../table/table.ts';

export interface Product {
  readonly table: Table;
  /** Records left out because they have expired. */
  readonly expired: number;
  /** When the next one will, in Unix seconds. */
  readonly nextExpiry: number;
  readonly effects: RuleEffects | undefined;
  readonly warnings: readonly string[];
}

/** `now` is undefined if expiry is ignored. */
export function* produce(tables: readonly Table[], rules: Rules | undefined, now: number | undefined): Steps<Product> {
  let table = EMPTY_TABLE;
  let expired = 0;
  let nextExpiry = Number.POSITIVE_INFINITY;
  // Expiry comes first, so that one source's expired ASPA adds no provider to another's.
  for (const whole of tables) {
    const span = now === undefined ? undefined : yield* expirySpan(whole, now);
    const live = now !== undefined && span?.expired ? yield* withoutExpired(whole, now) : whole;
    table = table === EMPTY_TABLE ? live : yield* unite(table, live);
    expired += span?.expired ?? 0;
    nextExpiry = Math.min(nextExpiry, span?.next ?? nextExpiry);
  }
  const applied = rules?.files.length ? yield* rules.apply(table) : undefined;
  const warnings: string[] = [];
  table = capProviders(applied?.table ?? table, (why) => warnings.push(`left out a customer: ${why}`));
  return { table, expired, nextExpiry, effects: applied?.effects, warnings };
}
