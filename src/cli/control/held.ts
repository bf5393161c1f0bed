// `rtrelay held`.

import type { Held } from '../../http/answers.ts';
import { field, relative } from '../layout.ts';
import { Exit, print, printJson } from '../output.ts';
import type { ControlFlags } from './api.ts';
import { effectText, fateText } from './effect-text.ts';
import { fetchStatus, freezeText } from './status.ts';

function choices({ id, check, rejected }: Held): Array<string | false> {
  if (check === 'frozen')
    return [
      `keep the freeze, or run rtrelay reject ${id}, if it is wrong`,
      `rtrelay release ${id} if it is right; the freeze goes on`,
      'rtrelay release to end the freeze, which lets such updates through',
    ];
  return [!rejected && `rtrelay reject ${id} if it is wrong`, `rtrelay release ${id} if it is right`];
}

function holdText(hold: Held, now: string): string {
  const { id, source, reason, since } = hold;
  return [
    field('Hold', `${id}, from ${source}`),
    field('Because', reason),
    field('Since', `${since} (${relative(since, now)})`, fateText(hold, now)),
    effectText(hold),
    field('Choose', ...choices(hold)),
  ].join('');
}

export async function held(flags: ControlFlags): Promise<number> {
  const { holds, freeze, time: now } = await fetchStatus(flags);
  const parts = [
    ...(freeze ? [field('Frozen', freezeText(freeze, now))] : []),
    ...(holds.length > 0 ? holds.map((hold) => holdText(hold, now)) : ['No update is held.\n']),
  ];
  await (flags.json ? printJson(holds) : print(parts.join('\n')));
  return Exit.Done;
}
