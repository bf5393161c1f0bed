// What a change of table does to the simulation's Internet, in which each block has its routes. This is the checker's own
// idea of harm. It is worked out from the routes by RFC 6811, and errs on the side of finding none.

import { type Block, type Contents, HOLDERS, OURS, REACHING, type Route, SWEEPING } from './blocks.ts';

export interface Limits {
  maxDrop?: number;
  maxStranded?: number;
  maxNewlyInvalid?: number;
}

const covers = (vrp: Route, route: Route) =>
  vrp.length <= route.length &&
  Math.floor(route.address / 2 ** (32 - vrp.length)) === vrp.address / 2 ** (32 - vrp.length);

export function isInvalid(route: Route, table: Contents) {
  const covering = [...table.keys()].flatMap((block) => (block.route && covers(block.route, route) ? block.route : []));
  return covering.length > 0 && !covering.some(({ asn, maxLength }) => asn === route.asn && route.length <= maxLength);
}

export const sizeOf = (blocks: Iterable<Block>) => [...blocks].reduce((sum, { size }) => sum + size, 0);

export const missingFrom = (table: Contents, other: Contents) => [...other.keys()].filter((block) => !table.has(block));

export const only = (table: Contents, keep: (block: Block, expires: number) => boolean): Contents =>
  new Map([...table].filter(([block, expires]) => keep(block, expires)));

export const hasVrps = (table: Contents) => [...table.keys()].some(({ kind }) => kind === 'vrps');

export const sweeps = (before: Contents, after: Contents) =>
  sizeOf(after.keys()) >= 100 &&
  ((after.has(SWEEPING) && !before.has(SWEEPING)) ||
    (after.has(REACHING) && before.has(HOLDERS) && !before.has(REACHING) && !before.has(SWEEPING)));

interface Circumstances extends Limits {
  /** The blocks whose trust anchor the cache cannot know. */
  unnamed?: ReadonlySet<Block>;
  /** Our route is known to the cache. */
  watched?: boolean;
  /** The table just before `after`, if `before` is an earlier one. Only what the last step adds to counts. */
  last?: Contents;
}

/** The harm in going from one table to another, in a word, if there is any. */
export function harmOf(before: Contents, after: Contents, circumstances: Circumstances) {
  const { maxDrop, maxStranded, maxNewlyInvalid, unnamed = new Set(), watched, last = before } = circumstances;
  if (watched && maxNewlyInvalid === 0 && isInvalid(OURS.route, after) && !isInvalid(OURS.route, last)) return 'routes';
  if (maxDrop === undefined) return undefined;
  if (sweeps(last, after)) return 'sweeping';
  const lost = missingFrom(after, before);
  const groups: Array<(block: Block) => boolean> = [
    () => true,
    ...['vrps', 'aspas'].map((kind) => (block) => block.kind === kind),
    ...['big', 'small', 'wide'].map((anchor) => (block) => block.anchor === anchor),
  ];
  const tooMuch = groups.some((within, index) => {
    const count = sizeOf(lost.filter((block) => within(block) && (index < 3 || !unnamed.has(block))));
    const shrinks = missingFrom(after, last).some((block) => within(block) && (index < 3 || !unnamed.has(block)));
    return shrinks && count >= 100 && 100 * count > maxDrop * sizeOf([...before.keys()].filter(within));
  });
  if (tooMuch) return 'loss';
  const broken = (table: Contents) =>
    sizeOf(missingFrom(table, before).filter(({ route }) => route?.asn && isInvalid(route, table)));
  return broken(after) > (maxStranded ?? Number.POSITIVE_INFINITY) && broken(after) > broken(last)
    ? 'stranded'
    : undefined;
}
