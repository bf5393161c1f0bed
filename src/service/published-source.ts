import { EventEmitter } from 'node:events';
import type { Export } from '../formats/export.ts';
import type { Location } from '../sources/location.ts';
import type { Source, SourceEvents } from '../sources/source.ts';
import type { Table } from '../table/table.ts';

/** The gate treats it as it does a local file. It is never opened, and no real file has this key. */
export const PUBLISHED: Location = { kind: 'file', path: '', name: 'publish()', key: 'publish()' };

/** The tables that a program hands to `RtrCache.publish`. */
export class PublishedSource extends EventEmitter<SourceEvents<Export>> implements Source<Export> {
  /** `seconds` is how long the table took to make. */
  give(table: Table, seconds: number): void {
    this.emit('report', { kind: 'read', content: { table, skipped: 0, examples: [], warnings: [] }, seconds });
  }

  /** There is nowhere to look for news. */
  async refresh(): Promise<void> {}

  stop(): void {
    this.removeAllListeners();
  }
}
