import type { EventEmitter } from 'node:events';
import type { Position, Version } from '../protocol/pdu.ts';
import type { Loaded } from './loader.ts';

export interface Reading<Content> extends Loaded<Content> {
  /** How long loading took. */
  readonly seconds: number;
  /** From a cache only. `expire` is the seconds for which it lets its table be used. */
  readonly upstream?: Position & { readonly version: Version; readonly expire: number };
}

/** An upstream cache has taken its table back: it is shutting down for good, or it refuses to serve stale data. */
export type Revocation = 'gone' | 'stale';

/** What a source has found. */
export type Report<Content> =
  | ({ readonly kind: 'read' } & Reading<Content>)
  /** The server says that what was last read still stands. */
  | { readonly kind: 'unchanged' }
  | { readonly kind: 'failed'; readonly error: unknown; readonly revoked?: Revocation };

/** `poll` reads only what has changed. `verify` also ignores a server's "not modified". `force` always reads again. */
export type Urgency = 'poll' | 'verify' | 'force';

export type SourceEvents<Content> = { report: [Report<Content>] };

/** Somewhere content comes from. It reports by itself from the moment it is made, and hears nothing back. */
export interface Source<Content> extends EventEmitter<SourceEvents<Content>> {
  /** Resolves when what it found has been reported. */
  refresh(urgency: Urgency): Promise<void>;
  /** A cache only: has it ask its own leader for this position, if it is a mirror that lacks it. */
  askFor?(position: Position): Promise<void>;
  stop(): void;
}
