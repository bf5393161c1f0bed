// `rtrelay release`, `reject`, `freeze` and `rollback`.

import { createInterface } from 'node:readline';
import type {
  Frozen,
  Outcome,
  Preview,
  Rejected,
  Release,
  Released,
  Rollback,
  RolledBack,
} from '../../http/answers.ts';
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

interface AskingFlags extends ControlFlags {
  readonly yes?: boolean;
  readonly dryRun?: boolean;
}

function asksFirst({ yes }: AskingFlags): boolean {
  return process.stdin.isTTY && !yes;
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

/** Shows a preview and, on a terminal, asks. It gives the exit code if the order is not to be given. */
async function showFirst(
  flags: AskingFlags,
  heading: string,
  preview: Preview,
  question: string,
): Promise<number | undefined> {
  const text = heading + effectText(preview) + field('Warning', ...preview.warnings);
  if (flags.dryRun) return (flags.json ? printJson(preview) : print(text)).then(() => Exit.Done);
  if (!flags.json) await print(`${text}\n`);
  else if (asksFirst(flags)) process.stderr.write(text);
  if (!asksFirst(flags) || (await confirmed(`${question} [y/N] `))) return undefined;
  note('nothing was changed');
  return Exit.No;
}

export async function release(id: string | undefined, flags: AskingFlags): Promise<number> {
  let shown = {};
  if (flags.dryRun || asksFirst(flags)) {
    const preview = await call<Release>(flags, 'GET', 'release', { id }, ({ warnings }) => warnings);
    const { released, unfrozen, digest } = preview;
    if (!unfrozen && released.length === 0 && !flags.json) return print('Nothing is held.\n').then(() => Exit.Done);
    const what = unfrozen ? 'ends the freeze' : `the update from ${released.join(' and ')}`;
    const question = unfrozen ? 'End the freeze?' : 'Send this to routers?';
    const code = await showFirst(flags, field('Release', what), preview, question);
    if (code !== undefined) return code;
    // A freeze that runs out meanwhile must not turn this into the release of a hold.
    shown = { expect: digest, only: unfrozen ? 'freeze' : undefined };
  }
  const answer = await call<Released>(flags, 'POST', 'release', { id, ...shown }, ({ released }) => released);
  const { released, unfrozen, warnings = [] } = answer;
  if (!asksFirst(flags)) for (const warning of warnings) note(`warning: ${warning}`);
  const done = released.length > 0 ? `Released the update from ${released.join(' and ')}.` : 'Nothing was held.';
  return report(flags, answer, unfrozen ? 'The freeze has ended.' : done);
}

export async function reject(id: string | undefined, flags: ControlFlags): Promise<number> {
  const answer = await call<Rejected>(flags, 'POST', 'reject', { id }, ({ rejected }) => rejected);
  const { rejected, effect = '' } = answer;
  return report(
    flags,
    answer,
    rejected.length > 0 ? `Rejected ${rejected.join(' and ')}. ${effect}`.trim() : 'Nothing was held.',
  );
}

export async function freeze(flags: ControlFlags & { for?: string }): Promise<number> {
  const answer = await call<Frozen>(flags, 'POST', 'freeze', { for: flags.for }, (body) => 'freeze' in body);
  return report(flags, answer, 'Every update is now held. Records still expire, and the data still goes stale.');
}

export async function rollback(words: readonly string[], flags: AskingFlags): Promise<number> {
  const target = words.join(' ');
  const which = /^\d+$/.test(target) ? { serial: target } : { time: target };
  const preview = await call<Rollback>(flags, 'GET', 'rollback', which, ({ warnings }) => warnings);
  const { serial, replacedAt, digest } = preview;
  const heading = field(
    'Rollback',
    `to serial ${serial}, ${replacedAt ? `which was replaced at ${replacedAt}` : 'the current one'}`,
  );
  const code = await showFirst(flags, heading, preview, 'Send this to routers, and freeze the table?');
  if (code !== undefined) return code;
  // By the serial that was shown, since "15m" may mean another by now.
  const shown = { serial, expect: asksFirst(flags) ? digest : undefined };
  const answer = await call<RolledBack>(flags, 'POST', 'rollback', shown, ({ warnings }) => warnings);
  return report(flags, answer, `Rolled back to serial ${answer.serial}. Routers get it as serial ${answer.newSerial}.`);
}
