// `rtrelay release`, `reject`, `freeze` and `rollback`.

import { createInterface } from 'node:readline';
import type { Frozen, Outcome, Rejected, Released, Rollback, RolledBack } from '../../http/answers.ts';
import { field, relative, wrap } from '../layout.ts';
import { Exit, note, print, printJson } from '../output.ts';
import { type ControlFlags, call } from './api.ts';
import { effectText } from './effect-text.ts';
import { fetchStatus, freezeText } from './status.ts';

/** Says what was done, and then where that leaves the cache. */
async function report(flags: ControlFlags, answer: Outcome, done: string): Promise<number> {
  if (answer.warning) note(`warning: ${answer.warning}`);
  if (flags.json) return printJson(answer).then(() => Exit.Done);
  await print(wrap(done));
  const { state, routersGet, freeze, holds, table, time } = await fetchStatus(flags);
  await print(
    field('State', `${state}: ${routersGet}`) +
      field('Frozen', freeze && freezeText(freeze, time)) +
      field(
        'Stale',
        (freeze || holds.length > 0) &&
          table?.staleAt &&
          `${relative(table.staleAt, time)}, at ${table.staleAt}, unless an update passes before then`,
      ) +
      field('Held', ...holds.map(({ id, source, reason }) => `${id} from ${source}: ${reason}`)),
  );
  return Exit.Done;
}

export async function release(id: string | undefined, flags: ControlFlags): Promise<number> {
  const answer = await call<Released>(flags, 'POST', 'release', { id }, ({ released }) => released);
  const { released, unfrozen } = answer;
  const done = released.length > 0 ? `Released the update from ${released.join(' and ')}.` : 'Nothing was held.';
  return report(flags, answer, unfrozen ? 'The freeze has ended.' : done);
}

export async function reject(id: string | undefined, flags: ControlFlags): Promise<number> {
  const answer = await call<Rejected>(flags, 'POST', 'reject', { id }, ({ rejected }) => rejected);
  const { rejected } = answer;
  const byFreeze =
    !flags.json &&
    (await fetchStatus(flags)).holds.some(({ id, check }) => check === 'rejected' && rejected.includes(id));
  const effect = byFreeze
    ? 'It failed no check, so any export that repeats most of its changes stays held, even after the freeze, until you release that by its ID.'
    : 'Neither it nor a similar one will go through by itself. A good export still passes.';
  const done = `Rejected ${rejected.join(' and ')}. ${effect}`;
  return report(flags, answer, rejected.length > 0 ? done : 'Nothing was held.');
}

export async function freeze(flags: ControlFlags & { for?: string }): Promise<number> {
  const answer = await call<Frozen>(flags, 'POST', 'freeze', { for: flags.for }, (body) => 'freeze' in body);
  return report(flags, answer, 'Every update is now held. Records still expire, and the data still goes stale.');
}

function planText(plan: Rollback): string {
  const { serial, replacedAt, warnings } = plan;
  return (
    field(
      'Rollback',
      `to serial ${serial}, ${replacedAt ? `which was replaced at ${replacedAt}` : 'the current one'}`,
    ) +
    effectText(plan) +
    field('Warning', ...warnings)
  );
}

/** The end of the input, and Ctrl-C, mean no. */
function confirmed(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  return new Promise<boolean>((resolve) => {
    terminal
      .once('close', () => resolve(false))
      .question(question, (answer) => resolve(/^y(es)?$/i.test(answer.trim())));
  }).finally(() => terminal.close());
}

export async function rollback(
  words: readonly string[],
  flags: ControlFlags & { yes?: boolean; dryRun?: boolean },
): Promise<number> {
  const target = words.join(' ');
  const which = /^\d+$/.test(target) ? { serial: target } : { time: target };
  const plan = await call<Rollback>(flags, 'GET', 'rollback', which, ({ warnings }) => warnings);
  if (flags.dryRun) return (flags.json ? printJson(plan) : print(planText(plan))).then(() => Exit.Done);
  const ask = process.stdin.isTTY && !flags.yes;
  if (!flags.json) await print(`${planText(plan)}\n`);
  else if (ask) process.stderr.write(planText(plan));
  if (ask && !(await confirmed('Send this to routers, and freeze the table? [y/N] '))) {
    note('nothing was changed');
    return Exit.No;
  }
  // By the serial that was shown, since "15m" may mean another by now.
  const answer = await call<RolledBack>(flags, 'POST', 'rollback', { serial: plan.serial }, ({ warnings }) => warnings);
  return report(flags, answer, `Rolled back to serial ${answer.serial}. Routers get it as serial ${answer.newSerial}.`);
}
