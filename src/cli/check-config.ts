import { ROUTES_MODULE } from '../cache/route-watch.ts';
import { silentLog } from '../runtime/log.ts';
import { readDocument } from '../sources/read-source.ts';
import { loadAdminToken, loadInputs, loadSecurities, loadSourceOptions } from './load-config.ts';
import { Exit, note, print } from './output.ts';
import type { Settings } from './settings.ts';

/** Reads all that `serve` would, except the sources, and binds and writes nothing. */
export async function checkConfig(settings: Settings): Promise<number> {
  await loadSecurities({ ...settings, stateDir: undefined }, {}, silentLog);
  await loadAdminToken(settings);
  const sourceOptions = await loadSourceOptions(settings, {});
  const { slurm } = await loadInputs(settings, {}, sourceOptions);
  slurm.stop();
  for (const { name, warnings } of slurm.state.rules.files)
    for (const warning of warnings) note(`warning: ${name}: ${warning}`);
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
