import { SingleFlight } from '../runtime/single-flight.ts';
import { preload } from '../sources/preload.ts';
import { keepLargeBlocksMapped } from './allocator.ts';
import type { StayrtrOverrides } from './load-config.ts';
import { Exit } from './output.ts';
import type { Service } from './service.ts';
import { type Flags, readSettings, type Settings } from './settings.ts';

/** Runs until a signal ends it. `read` is called again on each SIGHUP. */
export async function run(read: () => Promise<Settings>, overrides: StayrtrOverrides = {}): Promise<number> {
  let started: Promise<Service> | undefined;
  let stopping = false;
  const reloads = new SingleFlight(async () => {
    const service = await started?.catch(() => undefined);
    if (!stopping) await service?.reload(read);
  });
  // Before anything else, since by default these signals kill.
  process.on('SIGHUP', () => void reloads.request());
  const stop = new Promise<string>((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const settings = await read();
  for (const source of settings.sources) if (source.kind === 'file') await preload(source.path);
  keepLargeBlocksMapped();
  const [{ createLogger }, { Service }] = await Promise.all([import('./logger.ts'), import('./service.ts')]);
  const log = await createLogger(settings.logLevel, settings.logFormat);
  const service = new Service(settings, overrides, log);
  started = service.start().then(() => service);
  const signal = await Promise.race([stop, started.then(() => stop)]);
  stopping = true;
  log.info({}, `stopping on ${signal}`);
  await service.stop();
  return Exit.Done;
}

export async function serve(sources: string[], flags: Flags & { checkConfig?: boolean }): Promise<number> {
  const read = (): Promise<Settings> => readSettings(sources, flags);
  return flags.checkConfig ? (await import('./check-config.ts')).checkConfig(await read()) : run(read);
}
