// The command line's shape. Each command's code is loaded only when it runs.

import { Command, Option } from 'commander';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { ROLES } from '../table/aspa-path.ts';
import { parseAsn } from '../table/records.ts';
import { withClientOptions } from './client-options.ts';
import { addControlCommands } from './control/commands.ts';
import { examples, groupCommands } from './help.ts';
import type { OptionSpec } from './option-spec.ts';
import { note } from './output.ts';
import { keyOf, OPTION_GROUPS, OPTION_LIST, REPLAY_OPTIONS } from './serve-options.ts';
import { flagValue } from './values.ts';

const SOURCE =
  'an export, by path or http(s):// URL, or a cache: tcp://HOST:PORT, ssh://[USER@]HOST:PORT or tls://HOST:PORT';
const ONE_OFF_SOURCE = `${SOURCE}; - is standard input`;

function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function optionFor(name: string, { value, help, default: fallback, repeatable }: OptionSpec<unknown>): Option {
  const notes = [repeatable && 'repeatable', fallback && `default: ${fallback}`].filter(Boolean).join('; ');
  const option = new Option(`--${keyOf(name)}${value ? ` <${value}>` : ''}`, notes ? `${help} (${notes})` : help);
  return repeatable ? option.argParser(collect) : option;
}

function withServeOptions(command: Command): Command {
  command
    .option('--config <FILE>', 'YAML file with any of these options as keys, and sources')
    .option('--check-config', 'check the settings and the files that they name, and exit');
  for (const [group, specs] of Object.entries(OPTION_GROUPS)) {
    for (const [name, spec] of Object.entries(specs))
      if (!spec.secret) command.addOption(optionFor(name, spec).helpGroup(`${group}:`));
  }
  return command;
}

/** `finish` gets the exit code of the command that ran. */
export function createProgram(finish: (code: number) => void): Command {
  const program = new Command('rtrelay')
    .description('An RPKI-to-Router cache server, with a client and tools.')
    .version(PACKAGE_VERSION)
    .exitOverride()
    .enablePositionalOptions()
    .configureOutput({
      outputError: (text) =>
        note(
          text
            .trim()
            .replace(/^error: /, '')
            .replaceAll('\n', ' '),
        ),
    })
    .addHelpText('after', examples('rtrelay serve /var/db/rpki-client/json', 'rtrelay status', 'rtrelay serve --help'));

  withServeOptions(program.command('serve'))
    .description('run the cache')
    .argument('[SOURCE...]', `${SOURCE}; the preferred one first`)
    .addHelpText(
      'after',
      '\nEvery option is also a variable: --ssh-user is RTRELAY_SSH_USER. Commas separate repeated values.',
    )
    .addHelpText(
      'after',
      examples(
        'rtrelay serve /var/db/rpki-client/json --listen tcp://192.0.2.10:323',
        'rtrelay serve export.json --listen ssh://192.0.2.10:8022 --ssh-authorized-keys routers.pub',
      ),
    )
    .action(async (sources, flags) => finish(await (await import('./serve.ts')).serve(sources, flags)));

  addControlCommands(program, finish);

  const tool = (name: string, description: string, ...sample: string[]): Command =>
    program
      .command(name)
      .description(description)
      .addHelpText('after', examples(...sample));
  const json = new Option('--json', 'print the report as JSON');

  withClientOptions(
    tool(
      'dump',
      'write the table of a source',
      'rtrelay dump tcp://127.0.0.1:8282',
      'rtrelay dump export.json --format bird -o /etc/bird/roas.conf',
      'rtrelay dump ssh://rpki@192.0.2.10:8022 --identity id_ed25519 -o table.json',
    )
      .argument('<SOURCE>', ONE_OFF_SOURCE)
      .addOption(
        new Option('--format <FORMAT>', 'what to write')
          .choices(['json', 'csv', 'slurm', 'bird', 'openbgpd'])
          .default('json'),
      )
      .option('-o, --output <FILE>', 'replace FILE atomically instead of printing'),
  ).action(async (source, flags) => finish(await (await import('./dump.ts')).dump(source, flags)));

  withClientOptions(
    tool(
      'watch',
      'stay connected, and print state changes, announcements and withdrawals',
      'rtrelay watch tcp://127.0.0.1:8282',
      'rtrelay watch tcp://192.0.2.10:323 tcp://192.0.2.11:323 --json',
    )
      .argument('<CACHE...>', 'caches to fail over between, the preferred one first')
      .option('--json', 'print a JSON object per line'),
  ).action(async (caches, flags) => finish(await (await import('./watch.ts')).watch(caches, flags)));

  withClientOptions(
    tool(
      'validate',
      'give the origin validation state of routes',
      'rtrelay validate tcp://127.0.0.1:8282 192.0.2.0/24 AS64496',
      'rtrelay validate export.json < routes.txt | grep " invalid$"',
    )
      .usage('[options] <SOURCE> [PREFIX ASN]')
      .argument('<SOURCE>', ONE_OFF_SOURCE)
      .argument(
        '[ROUTE...]',
        'PREFIX ASN in either order, or ADDRESS LENGTH ASN (default: one route per line of standard input)',
      )
      .option('--json', 'print a JSON object per route, with the reason and the VRPs'),
  ).action(async (source, route, flags) =>
    finish(await (await import('./validate.ts')).validate(source, route, flags)),
  );

  withClientOptions(
    tool(
      'diff',
      'compare two sources; exit 1 if they differ',
      'rtrelay diff /var/db/rpki-client/json tcp://127.0.0.1:8282',
      'rtrelay diff yesterday.json.gz today.json.gz --json',
    )
      .argument('<OLD>', ONE_OFF_SOURCE)
      .argument('<NEW>', 'likewise')
      .option('--summary', 'print only the totals, by kind of record and by trust anchor')
      .addOption(json),
  ).action(async (from, to, flags) => finish(await (await import('./diff.ts')).diff(from, to, flags)));

  withClientOptions(
    tool(
      'selftest',
      'start a cache on loopback and check it with the bundled client',
      'rtrelay selftest',
      'rtrelay selftest /var/db/rpki-client/json',
    )
      .argument('[SOURCE]', `${ONE_OFF_SOURCE} (default: a small built-in table)`)
      .addOption(json),
  ).action(async (source, flags) => finish(await (await import('./selftest.ts')).selftest(source, flags)));

  withClientOptions(
    tool(
      'check',
      "test any cache's conformance; only a broken MUST fails the run",
      'rtrelay check tcp://127.0.0.1:8282',
      'rtrelay check tcp://192.0.2.10:323 --rtr-version 1 --json',
    )
      .argument('<CACHE>', 'tcp://HOST:PORT, ssh://[USER@]HOST:PORT or tls://HOST:PORT')
      .addOption(json),
  ).action(async (cache, flags) => finish(await (await import('./check.ts')).check(cache, flags)));

  withClientOptions(
    tool(
      'audit',
      'validate a routing table: what would be dropped, and what would another table change',
      'rtrelay audit tcp://127.0.0.1:8282 rib.mrt.gz --policy disr',
      'rtrelay audit export.json routes.txt --slurm proposed.json',
      'bzcat rib.bz2 | rtrelay audit export.json - --role provider --list csv',
    )
      .argument('<SOURCE>', ONE_OFF_SOURCE)
      .argument('[ROUTES]', 'a list of routes or an MRT table dump, plain or gzip; - is standard input', '-')
      .addOption(
        new Option('--policy <POLICY>', 'what to do with invalid routes')
          .choices(['tag', 'drop', 'prioritize', 'disr'])
          .default('drop'),
      )
      .option('--default-covers', 'count a default route as cover')
      .addOption(
        new Option('--role <ROLE>', 'what the neighbours are to you; also verifies paths against ASPAs').choices(ROLES),
      )
      .option('--local-as <ASN>', 'the origin of routes with an empty path', flagValue('--local-as', parseAsn))
      .option('--against <SOURCE>', 'compare with a proposed table; exit 1 if a route becomes invalid')
      .option('--slurm <FILE>', 'apply to the proposed table, which by default is SOURCE (repeatable)', collect)
      .addOption(
        new Option('--list [FORMAT]', "print each route's result instead, as JSON lines or CSV").choices([
          'json',
          'csv',
        ]),
      )
      .addOption(json),
  ).action(async (source, routes, flags) => finish(await (await import('./audit.ts')).audit(source, routes, flags)));

  const replay = tool(
    'replay',
    'run an archive of exports through the gate, and show what it would hold',
    'rtrelay replay archive/*.json.gz',
    'rtrelay replay archive/*.json.gz --max-drop 5 --routes routes.txt --max-newly-invalid 0',
  )
    .argument('<FILE...>', 'exports of one source, the oldest first')
    .option('--config <FILE>', "take the gate's options from the configuration file of serve")
    .action(async (files, flags) => finish(await (await import('./replay.ts')).replay(files, flags)));
  for (const [name, spec] of OPTION_LIST) if (REPLAY_OPTIONS.includes(name)) replay.addOption(optionFor(name, spec));
  replay.addOption(json);

  program
    .command('stayrtr')
    .description("run the cache with StayRTR's flags")
    .helpOption(false)
    .argument('[FLAGS...]')
    .allowUnknownOption()
    .passThroughOptions()
    .action(async (words) => finish(await (await import('./stayrtr/command.ts')).stayrtr(words)));

  return groupCommands(program);
}
