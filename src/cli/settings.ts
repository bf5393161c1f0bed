// Settles the options of `serve`: a flag beats a variable, which beats the file, which beats the default.

import { locate, refuse } from '../runtime/errors.ts';
import { type Location, parseLocations } from '../sources/location.ts';
import { checkSchedule } from '../sources/schedule.ts';
import { refuseBareAddress } from './bare-address.ts';
import type { Given } from './config-file.ts';
import { keyOf, OPTION_LIST, type OptionName, type OptionValues, variableOf } from './serve-options.ts';
import { unknownVariables } from './unknown-variables.ts';

/** As they stood on the command line. A switch that was given is `true`. */
export type Flags = Partial<Record<OptionName | 'config', string | string[] | true>>;

export type Settings = Omit<OptionValues, 'slurm'> & {
  readonly sources: readonly Location[];
  readonly slurm: readonly Location[];
  /** What is doubtful about them. */
  readonly warnings: readonly string[];
};

function fromVariable(name: string, repeatable = false): Given | undefined {
  const origin = variableOf(name);
  const value = process.env[origin];
  return value ? { texts: repeatable ? value.split(',').map((text) => text.trim()) : [value], origin } : undefined;
}

/** An empty variable otherwise counts as not set. */
function checkNotEmpty(name: string, found: Given | undefined): void {
  if (found ? found.texts.length > 0 : process.env[variableOf(name)] !== '') return;
  refuse(
    `${found?.origin ?? variableOf(name)} is empty; list the routers' networks, or leave it out to admit everybody`,
  );
}

function checkMirror(settings: Settings, given: ReadonlySet<string>): void {
  const { sources, slurm, onStale, maxDrop, rtrVersion, combine } = settings;
  if (sources.length !== 1 || sources[0].kind !== 'cache')
    refuse('--mirror needs exactly one source: its leader, such as tcp://HOST:PORT');
  const changing = [
    slurm.length > 0 && '--slurm',
    onStale === 'withdraw' && '--on-stale withdraw',
    combine === 'union' && '--combine union',
    given.has('maxDrop') && maxDrop !== undefined && '--max-drop',
    settings.maxNewlyInvalid !== undefined && '--max-newly-invalid',
    given.has('maxStranded') && settings.maxStranded !== undefined && '--max-stranded',
    given.has('holdFor') && '--hold-for',
    settings.maxPrefixLength && '--max-prefix-length',
    rtrVersion < 2 && '--rtr-version',
  ].find(Boolean);
  if (changing)
    refuse(`--mirror serves exactly its leader's table, and ${changing} would change it; set that on the leader`);
}

function checkTogether(settings: Settings): void {
  const { rtrExpire, rtrRefresh, rtrRetry, md5Key, listen, bearerTokenFile, sources, slurm, routes } = settings;
  if (settings.maxNewlyInvalid !== undefined && !routes && !settings.bmp)
    refuse('--max-newly-invalid needs --routes or --bmp');
  for (const name of ['bmpAllow', 'bmpVrf'] as const)
    if (settings[name].length > 0 && !settings.bmp) refuse(`--${keyOf(name)} needs --bmp`);
  if (rtrExpire <= Math.max(rtrRefresh, rtrRetry))
    refuse(`--rtr-expire (${rtrExpire} s) must be longer than both --rtr-refresh and --rtr-retry`);
  if (md5Key.length > 0 && !listen.some(({ transport }) => transport === 'tcp'))
    refuse('--md5-key needs a tcp:// listener');
  if (!settings.httpCert !== !settings.httpKey) refuse('--http-cert and --http-key must be given together');
  const origins = new Set(
    [...sources, ...slurm, routes].flatMap((location) =>
      location?.kind === 'url' ? new URL(location.url).origin : [],
    ),
  );
  if (origins.size > 1 && bearerTokenFile.some(({ origin }) => !origin)) {
    refuse(`--bearer-token-file would go to several servers; say which, as in ${[...origins][0]}=FILE`);
  }
}

export async function readSettings(sources: readonly string[], flags: Flags): Promise<Settings> {
  const path = flags.config?.toString() ?? process.env[variableOf('config')];
  const file = path ? await (await import('./config-file.ts')).readConfigFile(path) : undefined;
  const given = new Set<string>();
  const values = OPTION_LIST.map(([name, spec]) => {
    const flag = flags[name];
    const found =
      flag === undefined
        ? (fromVariable(name, spec.repeatable) ?? file?.get(name))
        : { texts: [flag].flat().map(String), origin: `--${keyOf(name)}` };
    if (found) given.add(name);
    if (spec.neverEmpty) checkNotEmpty(name, found);
    try {
      return [name, spec.read(found?.texts ?? [])];
    } catch (error) {
      throw locate(error, found?.origin ?? `--${keyOf(name)}`);
    }
  });
  const options: OptionValues = Object.fromEntries(values);
  const texts = sources.length > 0 ? sources : ((fromVariable('sources', true) ?? file?.get('sources'))?.texts ?? []);
  if (texts.length === 0)
    refuse("no source; give the validator's export, as in rtrelay serve /var/db/rpki-client/json");
  for (const text of texts) refuseBareAddress(text);
  // Whoever turns --max-age off has sources whose dates mean little.
  const maxLag = options.maxAge === undefined && !given.has('maxLag') ? undefined : options.maxLag;
  const settings = {
    ...options,
    maxLag,
    sources: parseLocations(texts),
    slurm: parseLocations(options.slurm),
    warnings: unknownVariables(process.env),
  };
  if (settings.mirror) checkMirror(settings, given);
  checkTogether(settings);
  await checkSchedule(settings.refresh);
  return settings;
}

/** `next`, but with the running values of the settings that need a restart, and those settings' flags. */
export function keepingFixed(running: Settings, next: Settings): { settings: Settings; needRestart: string[] } {
  const differs = (name: OptionName): boolean => JSON.stringify(running[name]) !== JSON.stringify(next[name]);
  const fixed = OPTION_LIST.filter(([name, { reloads }]) => !reloads && differs(name)).map(([name]) => name);
  // A listener is made with or without signing, and with or without TLS.
  if (running.md5Key.length > 0 !== next.md5Key.length > 0) fixed.push('md5Key');
  if (!running.httpCert !== !next.httpCert) fixed.push('httpCert', 'httpKey');
  const settings = { ...next, ...Object.fromEntries(fixed.map((name) => [name, running[name]])) };
  if (settings.mirror) checkMirror(settings, new Set());
  if (settings.maxNewlyInvalid !== undefined && !settings.routes && !settings.bmp)
    refuse('--max-newly-invalid would have no routes to judge, since --routes and --bmp need a restart');
  return { settings, needRestart: fixed.map((name) => `--${keyOf(name)}`) };
}
