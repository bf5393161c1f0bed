// The operator's orders: what each needs in order to make sense, and what came of it.

import type { Hold } from '../gate/holds.ts';
import type { Order } from '../gate/orders.ts';
import { quote } from '../runtime/errors.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Cache } from './cache.ts';
import { OrderError } from './order-error.ts';
import { type Preview, previewRollback, warnOfRelease } from './preview.ts';
import type { CacheStatus } from './status.ts';

/** Which holds an order is for. With neither an ID nor a source, it is for all of them. */
export interface HoldChoice {
  readonly id?: string;
  readonly source?: string;
}

export interface ReleaseChoice extends HoldChoice {
  /** End the freeze, and release no hold. */
  readonly only?: 'freeze';
}

interface Release {
  readonly released: readonly Hold[];
  readonly unfrozen: boolean;
  readonly warnings: readonly string[];
}

function notHeld(id: string, { decision: { holds } }: CacheStatus): OrderError {
  const others = holds.length > 0 ? `what is held now is ${holds.map((hold) => hold.id).join(' and ')}` : 'nothing is';
  return new OrderError('unknown', `${quote(id)} is not held; ${others}`);
}

export function chosenHolds(status: CacheStatus, { id, source }: HoldChoice): Hold[] {
  const { sources, decision } = status;
  if (source !== undefined && ![...sources, ...decision.holds].some(({ name }) => name === source))
    throw new OrderError('unknown', `there is no source ${quote(source)}; /api/v1/status lists them`);
  const holds = decision.holds.filter((hold) => (source ?? hold.name) === hold.name && (id ?? hold.id) === hold.id);
  if (id !== undefined && holds.length === 0) throw notHeld(id, status);
  return holds;
}

export function refuseOnMirror({ mirror, sources }: CacheStatus): void {
  if (mirror)
    throw new OrderError('refused', `this cache is a mirror; give the order to its leader, ${sources[0].name}`);
}

/** Each can be as large as a table. */
const MOST_REJECTIONS = 32;

/**
 * With no hold named, a freeze is ended and nothing else. With failover only one table can be served, so only the first
 * hold is released.
 */
export function orderToRelease(status: CacheStatus, choice: ReleaseChoice): Order {
  const { freeze } = status.decision.memory.orders;
  if (choice.only) refuseOnMirror(status);
  if (choice.only && !freeze) throw new OrderError('refused', 'the table is not frozen any more');
  if (choice.only || (freeze && choice.id === undefined && choice.source === undefined)) return { kind: 'unfreeze' };
  const holds = chosenHolds(status, choice).slice(0, status.policy.combine === 'failover' ? 1 : undefined);
  return { kind: 'release', ids: holds.map(({ id }) => id) };
}

/** Each method resolves once routers are served what follows from the order, and the order has been saved. */
export class Operator {
  readonly #cache: Pick<Cache, 'status' | 'give'>;
  readonly #caller: string | undefined;

  /** `caller` is the address to record. */
  constructor(cache: Pick<Cache, 'status' | 'give'>, caller?: string) {
    this.#cache = cache;
    this.#caller = caller;
  }

  /** `expect` is the digest of a preview. */
  async release(choice: ReleaseChoice = {}, expect?: string): Promise<Release> {
    const { status } = this.#cache;
    const order = orderToRelease(status, choice);
    const { decision } = await this.#give(order, expect);
    const released = decision.released.flatMap(({ hold, by }) => (by === 'operator' ? hold : []));
    if (choice.id !== undefined && order.kind === 'release' && released.length === 0)
      throw notHeld(choice.id, this.#cache.status);
    return {
      released,
      unfrozen: order.kind === 'unfreeze',
      warnings: await runSliced(warnOfRelease(status, decision)),
    };
  }

  async reject(choice: HoldChoice = {}): Promise<readonly Hold[]> {
    const { status } = this.#cache;
    refuseOnMirror(status);
    if (status.decision.memory.orders.rejections.length >= MOST_REJECTIONS)
      throw new OrderError(
        'refused',
        `${MOST_REJECTIONS} rejections stand already, and each ends a day after its source is mended; until then, use rtrelay freeze`,
      );
    const { decision } = await this.#give({ kind: 'reject', ids: chosenHolds(status, choice).map(({ id }) => id) });
    if (choice.id !== undefined && decision.rejected.length === 0) throw notHeld(choice.id, this.#cache.status);
    return decision.rejected;
  }

  async freeze(seconds?: number): Promise<void> {
    refuseOnMirror(this.#cache.status);
    if (this.#cache.status.decision.memory.served.length === 0)
      throw new OrderError('refused', 'there is no table to freeze yet');
    await this.#give({ kind: 'freeze', seconds });
  }

  /** `status` is the one to make the preview from. */
  async rollback(serial: number, expect?: string, status = this.#cache.status): Promise<Preview> {
    refuseOnMirror(status);
    const preview = await runSliced(previewRollback(status, serial));
    await this.#give(preview.order, expect);
    return preview;
  }

  #give(order: Order, expect?: string): Promise<CacheStatus> {
    return this.#cache.give({ order, caller: this.#caller, expect });
  }
}
