import { ROUTES_MODULE } from '../cache/route-watch.ts';
import type { Tally } from '../routes/pairs.ts';
import { silentLog } from '../runtime/log.ts';
import { KeyRing } from '../service/key-ring.ts';
import { endpointsOf, planListeners } from '../service/listeners.ts';
import { RuleWatcher } from '../slurm/rule-watcher.ts';
import { proxyFor } from '../sources/proxy.ts';
import { readDocument } from '../sources/read-source.ts';
import { checkBindable } from '../transport/ports.ts';
import { liveConfigOf } from './load-config.ts';
import { Exit, note, print } from './output.ts';
import type { Settings } from './settings.ts';

async function checkListeners(settings: Settings): Promise<void> {
  const { listen, sshHostKey, sshLegacy, stateDir } = settings;
  await planListeners(settings);
  // systemd sets this for ExecReload. The running cache has its ports, and may have had them from a socket unit.
  const beforeReload = Boolean(process.env.MAINPID);
  for (const endpoint of endpointsOf(settings)) await checkBindable(endpoint, beforeReload);
  if (stateDir === undefined || sshHostKey.length > 0 || !listen.some(({ transport }) => transport === 'ssh')) return;
  const { checkSavedHostKeys, ownKeyKinds } = await import('../transport/ssh/host-keys.ts');
  await checkSavedHostKeys(ownKeyKinds(sshLegacy), stateDir);
}

/** Reads all that `serve` would, except the sources. It accepts no connection and writes nothing. */
export async function checkConfig(settings: Settings): Promise<number> {
  for (const warning of settings.warnings) note(`warning: ${warning}`);
  // Without a state directory, no generated host key is saved.
  const config = liveConfigOf({ ...settings, stateDir: undefined }, {}, silentLog);
  await KeyRing.load(config, false);
  await checkListeners(settings);
  const sourceOptions = await config.sourceOptions.load(false);
  for (const source of settings.sources)
    if (source.kind === 'url') proxyFor(new URL(source.url), (await sourceOptions.credentials(source.url)).proxies);
  const slurm = await RuleWatcher.load(settings.slurm, sourceOptions);
  slurm.stop();
  for (const { name, warnings } of slurm.state.rules.files)
    for (const warning of warnings) note(`warning: ${name}: ${warning}`);
  const { routes } = settings;
  if (routes) {
    const credentials = routes.kind === 'url' ? await sourceOptions.credentials(routes.url) : {};
    const { content } = await readDocument<Tally>({ module: ROUTES_MODULE }, routes, credentials);
    for (const warning of content.warnings) note(`${routes.name}: ${warning}`);
    if (content.badLines > 0) return Exit.Failed;
  }
  await print('the configuration is valid\n');
  return Exit.Done;
}
