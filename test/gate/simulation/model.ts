// The gate's rules as docs/gate.md states them, written naively over blocks. It shares no code with the gate.

import type { GatePolicy } from '../../../src/gate/policy.ts';
import { NEVER } from '../../../src/table/records.ts';
import {
  type Block,
  type Contents,
  CUSTOMERS,
  type Exceptions,
  ONE_CUSTOMER,
  OURS,
  PROVIDER,
  SWEEPING,
  THEIRS,
} from './blocks.ts';

export const sizeOf = (blocks: Iterable<Block>) => [...blocks].reduce((sum, { size }) => sum + size, 0);
const hasVrps = (contents: Contents) => [...contents.keys()].some(({ kind }) => kind !== 'aspas');

export function unionOf(all: Contents[]): Contents {
  if (all.length === 1) return all[0];
  const union: Contents = new Map();
  for (const contents of all) {
    for (const [block, { expires, named }] of contents) {
      const other = union.get(block);
      union.set(block, { expires: Math.max(expires, other?.expires ?? 0), named: named || other?.named === true });
    }
  }
  return union;
}

/** After expiry and SLURM. */
export function asServed(raw: Contents, { filtered, asserted }: Exceptions, time: number): Contents {
  const kept = [...raw].filter(([block, { expires }]) => expires > time && !filtered.includes(block));
  return new Map([...kept, ...asserted.map((block) => [block, { expires: NEVER, named: true }] as const)]);
}

/** The groups that lose too much. */
function losses(before: Contents, after: Contents, maxDrop: number) {
  const groups: Array<(block: Block) => boolean> = [
    () => true,
    ...['big', 'small'].map((name) => (block: Block) => block.anchor === name && before.get(block)?.named === true),
    ...['ipv4', 'ipv6', 'aspas'].map((kind) => (block: Block) => block.kind === kind),
  ];
  return groups.filter((inGroup) => {
    const had = [...before.keys()].filter(inGroup);
    const lost = sizeOf(had.filter((block) => !after.has(block)));
    return lost >= 100 && lost / sizeOf(had) > maxDrop / 100;
  });
}

function strands(before: Contents, after: Contents, most: number) {
  const replaced = (block: Block, other: Block) => !before.has(other) && after.has(other) && block !== other;
  const stranded = [...before.keys()].filter((block) => {
    if (after.has(block) || block === SWEEPING || block.kind !== 'ipv4') return false;
    if (block === OURS || block === THEIRS) {
      const other = block === OURS ? THEIRS : OURS;
      return !replaced(block, other) && (after.has(other) || after.has(SWEEPING));
    }
    return after.has(SWEEPING) || (after.has(PROVIDER) && (block === CUSTOMERS || block === ONE_CUSTOMER));
  });
  return sizeOf(stranded) > most && stranded.reduce((sum, { origins }) => sum + origins, 0) > 50;
}

const routeIsInvalid = (table: Contents) => !table.has(OURS) && (table.has(THEIRS) || table.has(SWEEPING));

export interface Trial {
  policy: GatePolicy;
  exceptions: Exceptions;
  time: number;
  /** The tables that routers have had since the reference, the oldest first. None if they have had none. */
  past: Contents[];
}

/** The check that `next` fails, if any. `unsure` is where the rules leave room, and the gate may go either way. */
export function verdictOf(next: Contents, { policy, exceptions, time, past }: Trial): string | undefined {
  const { maxDrop, maxStranded, maxNewlyInvalid } = policy;
  const old: Contents = past.at(-1) ?? new Map();
  const [before, after] = [old, next].map((raw) => asServed(raw, exceptions, time));
  let unsure = false;
  if (maxDrop !== undefined) {
    if ((next.size === 0 && (past.length === 0 || old.size > 0)) || (hasVrps(old) && !hasVrps(next))) return 'empty';
    // After an empty table was released, it depends on whether the same source gives this one.
    if (next.size === 0) return 'unsure';
    if (losses(before, after, maxDrop).length > 0) return 'loss';
    if (past.length > 1) {
      const reference = asServed(past[0], exceptions, time);
      // A record of the reference may since have been renewed, or have gained a name. Either version may count.
      unsure = [...past[0]].some(([block, first]) =>
        past.some(
          (table) =>
            table.has(block) &&
            (table.get(block).expires > time !== first.expires > time || table.get(block).named !== first.named),
        ),
      );
      const shrinks = (inGroup: (block: Block) => boolean) =>
        [...before.keys()].some((block) => !after.has(block) && inGroup(block));
      const steps = losses(reference, after, maxDrop);
      const namesDiffer = [...before].some(([block, { named }]) => named !== (reference.get(block)?.named ?? false));
      if (!unsure && steps.some(shrinks)) return 'loss-in-steps';
      unsure ||= steps.length > 0 && namesDiffer;
    }
    if (maxStranded !== undefined && strands(before, after, maxStranded)) return 'stranded';
    const large = Math.max(sizeOf(before.keys()), sizeOf(after.keys())) >= 100;
    if (large && after.has(SWEEPING) && !before.has(SWEEPING)) return 'sweeping';
  }
  if (maxNewlyInvalid === 0 && past.length > 0 && routeIsInvalid(after) && !routeIsInvalid(before)) return 'routes';
  return unsure ? 'unsure' : undefined;
}

/** A table as a source gave it. Dates in it are by the validator's clock, which is right. */
export interface Given {
  contents: Contents;
  /** In true time. */
  readAt: number;
  generated?: number;
  validUntil?: number;
  validFor?: number;
  revoked?: 'gone' | 'stale';
  /** The records that a rollback could give to no source of a union. */
  isRest?: boolean;
}

/** `error` is how far ahead the cache's clock is. */
export function datesOf({ readAt, generated, validUntil, validFor }: Given, error: number) {
  const read = readAt + error;
  const dated = generated !== undefined && generated <= read + 3600;
  return {
    dated,
    timestamp: dated ? Math.min(generated, read) : read,
    validUntil: validFor ? read + validFor : validUntil,
  };
}

export function isFresh(given: Given, { maxAge, maxDrop }: GatePolicy, now: number, error: number) {
  const time = now + error;
  const { timestamp, validUntil = Number.POSITIVE_INFINITY } = datesOf(given, error);
  const total = sizeOf(given.contents.keys());
  const expired = sizeOf([...given.contents.keys()].filter((block) => given.contents.get(block).expires <= time));
  const stopped =
    (total > 0 && expired === total) ||
    (maxDrop !== undefined && !given.isRest && expired >= 100 && expired / total > maxDrop / 100);
  return !given.revoked && time < timestamp + maxAge && time < validUntil && !stopped;
}
