// One source as an operator sees it: what it has reported, and what the gate made of that.

import type { Decision } from '../gate/decide.ts';
import type { Freshness } from '../gate/freshness.ts';
import type { Hold } from '../gate/holds.ts';
import type { SourceMemory } from '../gate/memory.ts';
import type { Ignored } from '../gate/offers.ts';
import { type Now, toWall } from '../runtime/now.ts';
import type { SourceState } from '../sources/source-state.ts';

export interface SourceStatus {
  readonly key: string;
  readonly name: string;
  readonly reported: SourceState;
  /** Whether the last attempt gave a table that could be used. Undefined before the first. */
  readonly up: boolean | undefined;
  /** Its table is being served. */
  readonly active: boolean;
  /** Of the table that it offers. */
  readonly freshness: Freshness | undefined;
  readonly ignored: Ignored | undefined;
  /** Why the last attempt failed, if it did. */
  readonly failure: string | undefined;
  /** Why routers cannot get a fresh table from it, if so. A hold is not given here, but in `hold`. */
  readonly problem: string | undefined;
  readonly hold: Hold | undefined;
  readonly lastGood: SourceMemory['lastGood'];
  /** Unix seconds. */
  readonly lastSuccess: number | undefined;
  /** Holds begun, and exports ignored for being stale, in this run. */
  readonly holds: number;
  readonly staleExports: number;
}

export function sourceStatusOf(
  reported: SourceState,
  previous: SourceStatus | undefined,
  { offers, holds, served, service, setAside, memory }: Decision,
  now: Now,
): SourceStatus {
  const { key, name } = reported.location;
  const { freshness, ignored } = offers.find(({ member }) => member.key === key) ?? {};
  const hold = holds.find((one) => one.key === key);
  const stale = ignored?.cause === 'stale' ? ignored.message : undefined;
  const failure = reported.failure?.message ?? stale;
  return {
    key,
    name,
    reported,
    up: reported.up && !stale,
    active: (service === 'fresh' || service === 'stale') && served.some(({ member }) => member.key === key),
    freshness,
    ignored,
    failure,
    problem: freshness ? (freshness.problem ?? setAside.get(key)) : (failure ?? 'no table has come from it yet'),
    hold,
    lastGood: memory.sources.get(key)?.lastGood,
    lastSuccess: reported.lastSuccess && toWall(reported.lastSuccess, now),
    holds: (previous?.holds ?? 0) + (hold && !previous?.hold ? 1 : 0),
    staleExports: (previous?.staleExports ?? 0) + (stale && previous?.reported.latest !== reported.latest ? 1 : 0),
  };
}
