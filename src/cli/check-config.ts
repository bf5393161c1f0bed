import { ROUTES_MODULE } from '../cache/route-watch.ts';
import { silentLog } from '../runtime/log.ts';
import { readDocument } from '../sources/read-source.ts';
import { loadAdminToken, loadInputs, loadSecurities } from './load-config.ts';
import { Exit, note, print } from './output.ts';
import type { Settings } from './settings.ts';

/** Reads all that `serve` would, except the sources, and binds and writes nothing. */
export async function checkConfig(settings: Settings): Promise<number> {
  await loadSecurities({ ...settings, stateDir: undefined }, {}, silentLog);
  await loadAdminToken(settings);
  const { slurm, sourceOptions } = await loadInputs(
    settings,
    {},
    { ...silentLog, warn: (_, message) => note(`warning: ${message}`) },
  );
  slurm.stop();
  const { routes } = settings;
  if (routes)
    await readDocument(
      { module: ROUTES_MODULE },
      routes,
      routes.kind === 'url' ? await sourceOptions.credentials(routes.url) : {},
    );
  await print('the configuration is valid\n');
  return Exit.Done;
}
