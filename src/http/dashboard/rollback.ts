// The order that publishes an earlier table again, after a preview.

import type { Rollback, RolledBack } from '../answers.ts';
import { type Query, request } from './api.ts';
import { byId, type Content, html, onClick } from './dom.ts';
import { effectView, examplesView, figuresOf } from './effect.ts';
import { button, complaint, note } from './elements.ts';
import { dateTime } from './format.ts';
import { ask } from './order-dialog.ts';

export function rollbackButton(previousSerial: number): Element {
  return button('Roll back to before this update…', { 'data-rollback': previousSerial });
}

function planView(plan: Rollback): Content {
  const { serial, replacedAt, warnings } = plan;
  return [
    note(
      `To serial ${serial}, ${replacedAt ? `which was replaced at ${dateTime(replacedAt)} UTC` : 'the current one'}`,
    ),
    warnings.map((warning) => complaint(warning)),
    effectView(plan),
    examplesView(plan),
    html(
      'p',
      {},
      'This undoes every later update. Routers get it at once under a new serial, and the table is frozen.',
    ),
  ];
}

/** `target` is a serial, a time, or a duration such as 15m. */
function askRollback(target: string): Promise<void> {
  let query: Query = /^\d+$/.test(target) ? { serial: target } : { time: target };
  return ask<RolledBack>({
    path: 'rollback',
    title: 'Roll back the table?',
    verb: 'Roll back',
    async preview() {
      const { body: plan } = await request<Rollback>('rollback', query);
      // From now on by the serial that is shown, since "15m" will soon mean another.
      query = { serial: plan.serial };
      return { content: planView(plan), query, facts: [figuresOf(plan), plan.warnings] };
    },
    report: ({ serial, newSerial }) =>
      `Rolled back to serial ${serial}${newSerial === null ? '' : `, and published it as serial ${newSerial}`}.`,
  });
}

export function startRollback(): void {
  onClick('[data-rollback]', ({ dataset }) => askRollback(dataset.rollback ?? ''));
  byId('rollback').addEventListener('submit', (event) => {
    event.preventDefault();
    void askRollback(byId<HTMLInputElement>('rollback-target').value.trim());
  });
}
