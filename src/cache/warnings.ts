// What an operator should know, and the state does not say. Warnings change neither the state nor /readyz.

import { DAY } from '../gate/policy.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { toWall } from '../runtime/now.ts';
import type { CacheStatus } from './status.ts';

export const WARNING_CODES = ['source-unfit', 'source-ignored', 'local-change', 'state-lost'] as const;

export interface Warning {
  readonly code: (typeof WARNING_CODES)[number];
  /** The source, file or setting that it is about. */
  readonly subject: string;
  readonly text: string;
}

export function* listWarnings({ sources, review, store, now }: Omit<CacheStatus, 'warnings'>): Iterable<Warning> {
  for (const { key, name: subject, ignored } of sources) {
    const unfit = review.unfit.get(key);
    if (unfit) yield { code: 'source-unfit', subject, text: `${unfit}; check its validator` };
    if (ignored?.cause === 'older') yield { code: 'source-ignored', subject, text: ignored.message };
  }
  for (const { subject, at, effect } of review.localChanges) {
    const text = `a change of ${isoTime(toWall(at, now))} is in force although it fails a check; undo it if it was a slip. Its effect is to ${effect}`;
    yield { code: 'local-change', subject, text };
  }
  for (const { path: subject, time, text } of store?.losses ?? [])
    if (now.wall < time + DAY) yield { code: 'state-lost', subject, text };
  if (store?.unsavedOrders) {
    const text = `the latest order is not saved, so a restart would lose it: ${store.unsavedOrders.error}`;
    yield { code: 'state-lost', subject: store.unsavedOrders.path, text };
  }
}
