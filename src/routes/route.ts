import { prefixSlot } from '../table/prefix.ts';
import type { AsPath } from './as-path.ts';

/** One path of one peer. Readers refill the same one for every route. */
export class Route {
  readonly prefix = prefixSlot();
  /** Null matches nothing: a set, or an empty path with no local AS. */
  origin: number | null = null;
  /** Only formats that have paths give these. */
  path: AsPath | undefined;
  peer: string | undefined;
  peerAs: number | undefined;
}

export interface RouteEvents {
  /** The origin of a route whose path is empty. */
  readonly localAs?: number;
  route(route: Route): void;
  /** Something that is not a unicast route, by its kind. */
  skipped(kind: string): void;
  /** A line that cannot be read, with its number. The rest go on. */
  badLine(problem: string): void;
  warning(message: string): void;
}

/** Both methods throw an `InputError` to refuse the whole input. */
export interface RouteReader {
  /** The chunk may be overwritten once this returns. */
  write(chunk: Uint8Array): void;
  end(): void;
}
