// What a hold or a rollback would do, for people.

import type { Effect, Held, Loss, Nearness, NewlyInvalid, RtrRecord } from '../../http/answers.ts';
import { figure, plural } from '../../runtime/figure.ts';
import { describeRecord } from '../../table/records.ts';
import { field, relative } from '../layout.ts';
import { doubtLines, pairText } from './live-text.ts';

const SHOWN = { losses: 6, records: 3, routes: 5 };

export function recordText(record: RtrRecord): string {
  return describeRecord('ski' in record ? { ...record, spki: '' } : record);
}

function lossText({ of, name, lost, total }: Loss): string {
  const group = of === 'trust-anchor' ? `records of ${name}` : name;
  if (lost === total) return `all ${figure(total)} ${group}`;
  const share = (100 * lost) / total;
  return `${figure(lost)} of ${figure(total)} ${group} (${share < 0.1 ? 'under 0.1' : Math.min(share, 99.9).toFixed(1)}%)`;
}

function examples(records: readonly RtrRecord[]): string[] {
  return records
    .slice(0, SHOWN.records)
    .map((record, index) => `${index === 0 ? 'such as' : 'and'} ${recordText(record)}`);
}

function invalidLines(found: NewlyInvalid | null): string[] {
  return found?.routes.slice(0, SHOWN.routes).map((route) => `${pairText(route)} would be invalid`) ?? [];
}

/** An earlier release gives no `doubts`. */
function routeLines({ newlyInvalid, unprotected, doubts = [] }: Effect): string[] {
  if (doubts.length > 0) {
    return [
      newlyInvalid
        ? `at least ${figure(newlyInvalid.count)} would turn invalid; the live routes are incomplete`
        : 'not known, since the live routes are incomplete',
      ...invalidLines(newlyInvalid),
      ...(unprotected ? [`at least ${figure(unprotected)} would lose their protection`] : []),
    ];
  }
  if (!newlyInvalid) return ['not known, since the cache watches no routes (--routes)'];
  return [
    `${figure(newlyInvalid.count)} would turn invalid, and ${figure(unprotected ?? 0)} would lose their protection`,
    ...invalidLines(newlyInvalid),
  ];
}

function ownLines({ ownNewlyInvalid: own }: Effect): string[] {
  return own?.count ? [`${plural(own.count, 'announcement')} would turn invalid`, ...invalidLines(own)] : [];
}

export function effectText(effect: Effect): string {
  const { losses, withdrawn, announced } = effect;
  return [
    withdrawn > 0
      ? field('Withdraws', ...losses.slice(0, SHOWN.losses).map(lossText), ...examples(effect.examples))
      : field('Withdraws', 'nothing'),
    field('Announces', announced > 0 ? plural(announced, 'record') : 'nothing', ...examples(effect.announcedExamples)),
    field('Routes', ...routeLines(effect)),
    field('Our own', ...ownLines(effect)),
    field('Incomplete', ...doubtLines(effect.doubts ?? [])),
  ].join('');
}

/** What becomes of a hold if nobody does anything. */
export function fateText({ check, rejected, releaseAt }: Held, now: string): string {
  if (rejected) return 'it has changes that were rejected, so it will not go through by itself';
  if (!releaseAt && check === 'frozen') return 'it passes the checks, and only the freeze holds it';
  if (!releaseAt && (check === 'empty' || check === 'sweeping'))
    return `it will not go through by itself, since it is ${check}`;
  if (!releaseAt)
    return 'it will not go through by itself while another source works, the table is frozen or --hold-for is off';
  if (releaseAt <= now) return 'it goes through as soon as its source gives it again';
  return `it goes through ${relative(releaseAt, now)}, at ${releaseAt}, if its source still gives it then and it is not rejected`;
}

export function nearnessText({ check, count, limit, of }: Nearness): string {
  return `${check}: ${figure(count)} ${of}; the limit is ${figure(limit)}`;
}
