import type { Snapshot } from '../publish/snapshot.ts';
import type { RouterConnection } from './router-connection.ts';

export interface Lag {
  /** Updates that the router lacks. */
  readonly serials: number;
  /** Since the first of those was published. */
  readonly seconds: number;
}

/** Gives each router's lag behind `snapshot`, or undefined for one that has not been sent a whole table. */
export function lagBehind(snapshot: Snapshot | undefined, now: number): (router: RouterConnection) => Lag | undefined {
  const history = snapshot?.history ?? [];
  const places = new Map(history.map(({ from }, index) => [from, index]));
  return ({ position }) => {
    if (!snapshot || !position) return undefined;
    if (position.serial === snapshot.serial) return { serials: 0, seconds: 0 };
    // Beyond the history, all that is known is that it lacks more than the history holds.
    const place = places.get(position.serial) ?? -1;
    return {
      serials: history.length - place,
      seconds: Math.max(0, now - (history[Math.max(place, 0)]?.time ?? now)) / 1000,
    };
  };
}
