import { EventEmitter } from 'node:events';
import type { Export } from '../formats/export.ts';
import { systemClock } from '../runtime/clock.ts';
import type { Location } from '../sources/location.ts';
import type { Reading, Source, SourceEvents, Urgency } from '../sources/source.ts';
import type { Table } from '../table/table.ts';

/** The gate treats it as it does a local file. It is never opened, and no real file has this key. */
export const PUBLISHED: Location = { kind: 'file', path: '', name: 'publish()', key: 'publish()' };

/** The tables that a program hands to `RtrCache.publish`. */
export class PublishedSource extends EventEmitter<SourceEvents<Export>> implements Source<Export> {
  #last: Reading<Export> | undefined;

  /** `seconds` is how long the table took to make. */
  give(table: Table, seconds: number): void {
    const reading = { content: { table, skipped: 0, examples: [], warnings: [] }, seconds };
    // Giving the same table again must not make it younger.
    this.#last = { ...reading, modified: systemClock.now() / 1000 };
    this.emit('report', { kind: 'read', ...reading });
  }

  /** There is nowhere to look for news, so the last table stands until the program gives another. */
  async refresh(urgency: Urgency): Promise<void> {
    if (urgency === 'force' && this.#last) this.emit('report', { kind: 'read', ...this.#last });
  }

  stop(): void {
    this.removeAllListeners();
  }
}
