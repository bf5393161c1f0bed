// `serve --bmp`: the cache's side of the station. No wait here is without a limit, since the station may be busy or hung.

import { isDeepStrictEqual } from 'node:util';
import type { Doubt, LiveRoutes, Some, StationState } from '../bmp/state.ts';
import type { Station } from '../bmp/station.ts';
import { atMost, type Clock } from '../runtime/clock.ts';
import type { Prefix } from '../table/prefix.ts';
import type { Table } from '../table/table.ts';

/** The live routes at one moment. */
export interface LiveReading extends LiveRoutes {
  /** At least one router reports the routes that it uses, and not only those that it is offered. */
  readonly reported: boolean;
  /** The station's state at that moment. */
  readonly state: StationState;
  /** When it is worth reading them again for a mere change of routes, on the clock of `Clock.elapsed`. */
  readonly renewAt: number;
}

/** How long to wait for the station: when a hold depends on its answer, and when that is only reported. */
const WAIT_MS = { needed: 10_000, reported: 2000 };
/** Routes change all the time. Reading them again for a hold may take at most 1/20 of the station's time. */
const READING_SHARE = 20;
const MOST_LOOKUPS = 4;

const BUSY: readonly Doubt[] = [{ kind: 'loading', text: 'the BMP station is too busy to answer' }];

/** Routers try to connect again about every 30 s. */
const RECONNECT_MS = 60_000;
const RECONNECTING: Doubt = { kind: 'gone', text: 'rtrelay has just restarted, and routers may not be back yet' };

type Asked = Pick<Station, 'state' | 'liveRoutes' | 'lastRoutes' | 'refresh' | 'routesWithin' | 'published'>;

export class LiveWatch {
  readonly #station: Asked;
  readonly #clock: Clock;
  /** Shared by all who ask meanwhile, so that requests cannot pile up. */
  #reading: Promise<LiveRoutes> | undefined;
  #lookups = 0;
  readonly #reconnectedAt: number;

  /** `restarted` says that routers were being served before, so that some may have been sending their routes too. */
  constructor(station: Asked, clock: Clock, restarted = false) {
    this.#reconnectedAt = restarted ? clock.elapsed() + RECONNECT_MS : Number.NEGATIVE_INFINITY;
    this.#station = station;
    this.#clock = clock;
  }

  get state(): StationState {
    return this.#station.state;
  }

  published(table: Table, serial: number): void {
    this.#station.published(table, serial);
  }

  /** The state as of now or, if the station is slow, its last one. */
  async freshState(): Promise<StationState> {
    return (await this.#inTime(this.#station.refresh(), WAIT_MS.reported)) ?? this.state;
  }

  /** If the station is slow, it gives the routes of last time, with a doubt. */
  async read(purpose: keyof typeof WAIT_MS): Promise<LiveReading> {
    const { state } = this;
    const began = this.#clock.elapsed();
    this.#reading ??= this.#station.liveRoutes().finally(() => {
      this.#reading = undefined;
    });
    const routes = (await this.#inTime(this.#reading, WAIT_MS[purpose])) ?? {
      ...this.#station.lastRoutes,
      doubts: BUSY,
    };
    const doubts = this.#withRestart(routes.doubts);
    const reported = state.routers.some(({ views }) => views.inPost || views.locRib);
    return { ...routes, doubts, reported, state, renewAt: began + READING_SHARE * (this.#clock.elapsed() - began) };
  }

  isOutdated({ doubts, state, renewAt }: LiveReading): boolean {
    return (
      !isDeepStrictEqual(doubts, this.#withRestart(this.state.doubts)) ||
      (state !== this.state && this.#clock.elapsed() >= renewAt)
    );
  }

  /** The routes that have this prefix or lie inside it. */
  async routesWithin(prefix: Prefix, limit: number): Promise<Some & Pick<LiveRoutes, 'doubts'>> {
    const unknown = { count: 0, routes: [], doubts: BUSY };
    if (this.#lookups >= MOST_LOOKUPS) return unknown;
    this.#lookups++;
    const asked = this.#station.routesWithin(prefix, limit).finally(() => this.#lookups--);
    const found = await this.#inTime(asked, WAIT_MS.reported);
    return found ? { ...found, doubts: this.#withRestart(this.state.doubts) } : unknown;
  }

  #withRestart(doubts: readonly Doubt[]): readonly Doubt[] {
    return this.#clock.elapsed() < this.#reconnectedAt ? [...doubts, RECONNECTING] : doubts;
  }

  async #inTime<Answer>(asked: Promise<Answer>, milliseconds: number): Promise<Answer | undefined> {
    let answer: Answer | undefined;
    const answered = asked.then((given) => {
      answer = given;
    });
    await atMost(answered, milliseconds, this.#clock);
    return answer;
  }
}
