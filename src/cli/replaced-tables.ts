// A table that has been replaced, and the responses encoded from it, stay in memory until V8 next collects its whole
// heap. In a quiet cache that may be several updates later, so the command asks for it sooner.

import { Alarm, type Clock } from '../runtime/clock.ts';
import { bytesOf, type Table } from '../table/table.ts';

/** Smaller tables are not worth a collection. */
const LEAST_BYTES = 4 * 1024 * 1024;
/** Routers fetch the update first. */
const DELAY_MS = 250;
/** V8 begins a collection when buffers have grown by 64 MiB since the last one. */
const PROMPTING_BYTES = 65 * 1024 * 1024;

/**
 * The buffer is never written, so it takes no memory. The collection that it begins runs in small steps, whereas `gc()`
 * would stop the routers' thread for all of it.
 */
function promptCollection(): void {
  try {
    new ArrayBuffer(PROMPTING_BYTES);
  } catch {
    // There is no address space to spare, and V8 has collected all it can before saying so.
  }
}

export class ReplacedTables {
  readonly #alarm: Alarm;
  readonly #collect: () => void;
  #served: Table | undefined;

  constructor(clock: Clock, collect = promptCollection) {
    this.#alarm = new Alarm(clock);
    this.#collect = collect;
  }

  /** To be told which table is being served, whenever that may have changed. */
  serving(table: Table | undefined): void {
    const old = this.#served;
    this.#served = table;
    if (old && old !== table && bytesOf(old) >= LEAST_BYTES) this.#alarm.set(DELAY_MS, this.#collect);
  }
}
