// The operator's orders: what each needs in order to make sense, and what came of it.

import type { Hold } from '../gate/holds.ts';
import type { Order } from '../gate/orders.ts';
import { quote } from '../runtime/errors.ts';
import { runSliced } from '../runtime/slices.ts';
import type { Cache } from './cache.ts';
import { OrderError } from './order-error.ts';
import { planRollback, type RollbackPlan } from './rollback.ts';
import type { CacheStatus } from './status.ts';

/** Which holds an order is for. With neither an ID nor a source, it is for all of them. */
export interface HoldChoice {
  readonly id?: string;
  readonly source?: string;
}

interface Release {
  readonly released: readonly Hold[];
  readonly unfrozen: boolean;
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

/** Each method resolves once routers are served what follows from the order, and the order has been saved. */
export class Operator {
  readonly #cache: Pick<Cache, 'status' | 'now' | 'give'>;
  readonly #caller: string | undefined;

  /** `caller` is the address to record. */
  constructor(cache: Pick<Cache, 'status' | 'now' | 'give'>, caller?: string) {
    this.#cache = cache;
    this.#caller = caller;
  }

  /** Ends the freeze. An update that fails a check stays held. */
  async unfreeze(): Promise<Release> {
    refuseOnMirror(this.#cache.status);
    if (!this.#cache.status.decision.memory.freeze) throw new OrderError('refused', 'the table is not frozen any more');
    await this.#give({ kind: 'unfreeze' });
    return { released: [], unfrozen: true };
  }

  /**
   * With no hold named, a freeze is ended and nothing else. With failover only one table can be served, so only the
   * first hold is released.
   */
  async release(choice: HoldChoice = {}): Promise<Release> {
    const { status } = this.#cache;
    if (status.decision.memory.freeze && choice.id === undefined && choice.source === undefined) return this.unfreeze();
    const holds = chosenHolds(status, choice).slice(0, status.policy.combine === 'failover' ? 1 : undefined);
    const released: Hold[] = [];
    for (const hold of holds) {
      // Releasing one member of a union can change what leaving out another would give, and so that hold's ID.
      const { id } =
        (choice.id === undefined && this.#cache.status.decision.holds.find(({ key }) => key === hold.key)) || hold;
      const { decision } = await this.#give({ kind: 'release', id });
      if (decision.released?.hold.id === id) released.push(decision.released.hold);
    }
    if (choice.id !== undefined && released.length === 0) throw notHeld(choice.id, this.#cache.status);
    return { released, unfrozen: false };
  }

  async reject(choice: HoldChoice = {}): Promise<Hold[]> {
    refuseOnMirror(this.#cache.status);
    const ids = chosenHolds(this.#cache.status, choice).map(({ id }) => id);
    await this.#give({ kind: 'reject', ids });
    const { decision } = this.#cache.status;
    const rejected = decision.holds.filter(({ id }) => ids.includes(id));
    if (choice.id !== undefined && rejected.length === 0) throw notHeld(choice.id, this.#cache.status);
    return rejected;
  }

  async freeze(seconds?: number): Promise<void> {
    refuseOnMirror(this.#cache.status);
    if (this.#cache.status.decision.memory.served.length === 0)
      throw new OrderError('refused', 'there is no table to freeze yet');
    await this.#give({ kind: 'freeze', seconds });
  }

  async rollback(serial: number): Promise<RollbackPlan> {
    refuseOnMirror(this.#cache.status);
    const plan = await runSliced(planRollback(this.#cache.status, serial, this.#cache.now));
    await this.#give({ kind: 'rollback', serial, members: plan.members });
    return plan;
  }

  #give(order: Order): Promise<CacheStatus> {
    return this.#cache.give({ order, caller: this.#caller });
  }
}
