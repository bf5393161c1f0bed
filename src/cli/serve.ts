import { setTimeout as sleep } from 'node:timers/promises';
import { SingleFlight } from '../runtime/single-flight.ts';
import { preload } from '../sources/preload.ts';
import { keepLargeBlocksMapped } from './allocator.ts';
import type { StayrtrOverrides } from './load-config.ts';
import { Exit } from './output.ts';
import type { RunningCache } from './running-cache.ts';
import { type Flags, readSettings, type Settings } from './settings.ts';
import { stopSignal } from './stopping.ts';

/** For responses under way, and for saving. With the steps after it, stopping takes less than Kubernetes' 30 s. */
const STOP_SECONDS = 20;

async function readAndPreload(read: () => Promise<Settings>): Promise<Settings> {
  const settings = await read();
  for (const source of settings.sources) if (source.kind === 'file') await preload(source.path);
  return settings;
}

/** Runs until a signal ends it. `read` is called again on each SIGHUP. */
export async function run(read: () => Promise<Settings>, overrides: StayrtrOverrides = {}): Promise<number> {
  let started: Promise<RunningCache> | undefined;
  let stopping = false;
  const reloads = new SingleFlight(async () => {
    const cache = await started?.catch(() => undefined);
    if (!stopping) await cache?.reload(read);
  });
  // Before anything else, since by default these signals kill.
  process.on('SIGHUP', () => void reloads.request());
  const stop = stopSignal();
  const settings = await Promise.race([readAndPreload(read), stop.then(() => undefined)]);
  if (!settings) return Exit.Done;
  keepLargeBlocksMapped();
  const [{ createLogger }, { RunningCache }] = await Promise.all([import('./logger.ts'), import('./running-cache.ts')]);
  const { log, flush } = await createLogger({
    level: settings.logLevel,
    format: settings.logFormat,
    reword: overrides.reword,
  });
  try {
    const cache = new RunningCache(settings, overrides, log);
    started = cache.start().then(() => cache);
    const signal = await Promise.race([stop, started.then(() => stop)]);
    stopping = true;
    log.info({}, `stopping on ${signal}`);
    if (await Promise.race([cache.stop().then(() => true), sleep(STOP_SECONDS * 1000, false)])) return Exit.Done;
    log.error({}, `gave up stopping after ${STOP_SECONDS} s, so the newest state may not be saved; check its disk`);
    return Exit.Failed;
  } finally {
    await flush();
  }
}

export async function serve(sources: string[], flags: Flags & { checkConfig?: boolean }): Promise<number> {
  const read = (): Promise<Settings> => readSettings(sources, flags);
  return flags.checkConfig ? (await import('./check-config.ts')).checkConfig(await read()) : run(read);
}
