import { CacheManager } from '../client/cache-manager.ts';
import type { ClientState } from '../client/follower.ts';
import type { RtrClient } from '../client/rtr-client.ts';
import { pieces } from '../formats/write.ts';
import { InputError, locate, printable, TransportError } from '../runtime/errors.ts';
import { describeRecord } from '../table/records.ts';
import type { TableChange } from '../table/table-change.ts';
import { type ClientFlags, connectionOptions } from './client-options.ts';
import { Exit, note, printAll } from './output.ts';
import { stopSignal } from './stopping.ts';

/** Events that may wait for a reader who has stopped reading. */
const BACKLOG = 1000;

function stateLine(json: boolean, { address: cache, session }: RtrClient, state: ClientState, error?: Error): string {
  const time = new Date().toISOString();
  const at = state === 'established' ? session : undefined;
  if (json) return `${JSON.stringify({ time, event: 'state', cache, state, ...at, error: error?.message })}\n`;
  const detail = at ? `version ${at.version}, session ${at.sessionId}, serial ${at.serial}` : error?.message;
  return `${time} ${cache} ${state}${detail ? `: ${printable(detail)}` : ''}\n`;
}

function* changeLines(json: boolean, change: TableChange, time: string): Iterable<string> {
  for (const [event, sign, records] of [
    ['announce', '+', change.announced()],
    ['withdraw', '-', change.withdrawn()],
  ] as const) {
    for (const record of records) {
      yield json
        ? `${JSON.stringify({ time, event, cache: change.source, ...record })}\n`
        : `${sign} ${describeRecord(record)}\n`;
    }
  }
}

/** Whether the error will last until the user changes something, so that trying again is of no use. */
function needsUser(error: Error): boolean {
  if (error instanceof TransportError) return error.code === 'untrusted' || error.code === 'authentication';
  return error instanceof InputError;
}

export async function watch(caches: string[], flags: ClientFlags & { json?: boolean }): Promise<number> {
  const json = flags.json ?? false;
  const manager = new CacheManager(
    caches.map((cache) => [cache]),
    await connectionOptions(flags, caches),
  );
  let printed = Promise.resolve();
  let waiting = 0;
  const needingUser = new Set<string>();
  let everInSync = false;
  await new Promise<void>((resolve, reject) => {
    const show = (lines: Iterable<string>): void => {
      if (++waiting > BACKLOG)
        reject(new InputError('unwritable', `the output is not being read, and ${BACKLOG} events are waiting`));
      printed = printed.then(() => printAll(pieces(lines))).then(() => void waiting--);
    };
    void stopSignal().then(() => resolve());
    manager.table.on('change', (change) => show(changeLines(json, change, new Date().toISOString())));
    manager.on('warning', ({ address }, message) => note(`warning: ${address}: ${message}`));
    manager.on('state', (client, state, error) => {
      everInSync ||= state === 'established';
      if (error && !everInSync && needsUser(error)) needingUser.add(client.address);
      if (needingUser.size === caches.length) reject(locate(error, client.address));
      else show([stateLine(json, client, state, error)]);
    });
  }).finally(() => manager.close());
  if (everInSync) return Exit.Done;
  note('stopped before any cache was in sync');
  return Exit.Failed;
}
