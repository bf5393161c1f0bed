// The commands that talk to a running cache. Each one's code is loaded only when it runs.

import type { Command } from 'commander';
import { duration } from '../../runtime/durations.ts';
import { examples } from '../help.ts';
import { flagValue, integer } from '../values.ts';

export const DEFAULT_API = 'http://127.0.0.1:9847';

function checkedDuration(text: string): string {
  flagValue('--for', duration(1))(text);
  return text;
}

/** `finish` gets the exit code of the command that ran. */
export function addControlCommands(program: Command, finish: (code: number) => void): void {
  const command = (name: string, description: string, ...samples: string[]): Command =>
    program
      .command(name)
      .description(description)
      .option('--api <URL>', `the cache's --http address (or RTRELAY_API; default: ${DEFAULT_API})`)
      .option('--admin-token-file <FILE>', "file with the cache's admin token, if it has one")
      .option('--ca <FILE>', 'certificates to trust for an https:// address')
      .option('--json', 'print the answer as JSON')
      .addHelpText('after', examples(...samples));

  command(
    'status',
    'show the state on one screen; exit 1 unless ready',
    'rtrelay status',
    'rtrelay status --api https://rtr1.example.net:9847 --json',
  )
    .option('--strict', 'exit 1 if there is a warning, too')
    .action(async (flags) => finish(await (await import('./status.ts')).status(flags)));

  command('routers', 'list the routers: who is behind, and who has gone', 'rtrelay routers').action(async (flags) =>
    finish(await (await import('./lists.ts')).routers(flags)),
  );

  command('bmp', 'show live routes, and which routers drop invalid ones', 'rtrelay bmp', 'rtrelay bmp --peers')
    .option('--peers', 'list the peers that are up too, with their capabilities')
    .action(async (flags) => finish(await (await import('./bmp.ts')).bmp(flags)));

  command('events', 'list updates, holds and orders, the newest first', 'rtrelay events --limit 100')
    .option('--limit <N>', 'how many to list', flagValue('--limit', integer(1, 10_000)), 20)
    .action(async (flags) => finish(await (await import('./lists.ts')).events(flags)));

  command(
    'why',
    'explain the state of a route, and since when',
    'rtrelay why 192.0.2.0/24 AS64496',
    'rtrelay why 192.0.2.1',
    'rtrelay why AS64496',
  )
    .argument('<PREFIX>', 'a prefix; an address, to see what covers it; or an ASN alone')
    .argument('[ASN]', 'the origin of the route')
    .action(async (prefix, asn, flags) =>
      finish(await (await import('./why.ts')).why([prefix, asn ?? []].flat(), flags)),
    );

  command('held', 'show each held update and its harm', 'rtrelay held').action(async (flags) =>
    finish(await (await import('./held.ts')).held(flags)),
  );

  command('release', 'let a held update through, or end a freeze', 'rtrelay release 3fa2c91b', 'rtrelay release')
    .argument(
      '[ID]',
      'the hold to let through (default: end the freeze if there is one, and else release what is held)',
    )
    .option('-y, --yes', 'do not ask, even on a terminal')
    .option('--dry-run', 'only show what it would change')
    .action(async (id, flags) => finish(await (await import('./orders.ts')).release(id, flags)));

  command('reject', 'keep the faults of a held update away from routers', 'rtrelay reject 3fa2c91b')
    .argument('[ID]', 'the hold to reject (default: every hold)')
    .action(async (id, flags) => finish(await (await import('./orders.ts')).reject(id, flags)));

  command('freeze', 'hold every update', 'rtrelay freeze', 'rtrelay freeze --for 2h')
    .option(
      '--for <DURATION>',
      'end the freeze after this long (default: only rtrelay release ends it)',
      checkedDuration,
    )
    .action(async (flags) => finish(await (await import('./orders.ts')).freeze(flags)));

  command(
    'rollback',
    'publish an earlier table again, and freeze',
    'rtrelay rollback 15m',
    'rtrelay rollback 2026-01-31T02:15:00Z --dry-run',
    'rtrelay rollback 4711 --yes',
  )
    .usage('[options] <SERIAL|TIME>')
    .argument('<TARGET...>', 'a serial, an ISO 8601 time with its zone, or how long ago, such as 15m')
    .option('-y, --yes', 'do not ask, even on a terminal')
    .option('--dry-run', 'only show what it would change')
    .action(async (words, flags) => finish(await (await import('./orders.ts')).rollback(words, flags)));
}
