// One entry in the list of what has happened.

/** Each group is bounded by itself, so that frequent updates do not push an order out. */
export const EVENT_GROUPS = [
  { most: 500, kinds: ['update'] },
  { most: 200, kinds: ['release', 'reject', 'freeze', 'unfreeze', 'rollback'] },
  { most: 500, kinds: ['hold', 'hold-ended', 'source-down', 'source-up', 'stale', 'fresh'] },
] as const;

export const EVENT_KINDS = EVENT_GROUPS.flatMap(({ kinds }) => kinds);

export interface CacheEvent {
  /** Unix seconds. */
  readonly time: number;
  readonly kind: (typeof EVENT_KINDS)[number];
  readonly text: string;
  /** The name of the source, the ID of the hold and the serial that it is about. */
  readonly source?: string;
  readonly hold?: string;
  readonly serial?: number;
  /** The address from which an order came. */
  readonly caller?: string;
}
