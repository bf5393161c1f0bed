// Loaded only with --bmp.

import { Station, type StationOptions } from '../bmp/station.ts';
import { LiveWatch } from '../cache/live-watch.ts';
import { formatEndpoint } from '../transport/address.ts';

export interface RunningBmp {
  readonly live: LiveWatch;
  stop(): Promise<void>;
}

/** A failure leaves nothing running. */
export async function startBmp(options: StationOptions, restarted: boolean): Promise<RunningBmp> {
  const station = new Station(options);
  try {
    const bmp = formatEndpoint(await station.start());
    options.log.info({ bmp }, `listening for BMP on ${bmp}`);
  } catch (error) {
    await station.stop();
    throw error;
  }
  return { live: new LiveWatch(station, options.clock, restarted), stop: () => station.stop() };
}
