// The answer to a look-up: the state, the VRPs behind it, the update that made it so, and what is held.

import type { Change, ExplainedVrp, OriginState, Why } from '../answers.ts';
import { type Content, html } from './dom.ts';
import {
  anchorName,
  type Column,
  disclosure,
  foreign,
  list,
  mark,
  note,
  recordText,
  type Tone,
  table,
} from './elements.ts';
import { dateTime, number } from './format.ts';
import { doubtsView, liveRoutesView } from './live-routes.ts';
import { rollbackButton } from './rollback.ts';

/** Of each list. The others are folded away. */
const IN_VIEW = 10;

const STATES: Record<OriginState, [Tone, string]> = {
  valid: ['good', 'Valid'],
  invalid: ['bad', 'Invalid'],
  'not-found': ['idle', 'Not found'],
};

const EXPLANATIONS = {
  valid: 'A VRP covers the prefix, names the origin and allows this length.',
  invalid: 'VRPs cover the prefix, but none matches.',
  'not-found': 'No VRP covers the prefix.',
  'wrong-origin': 'VRPs cover the prefix, but none names this origin.',
  'too-long': 'A VRP names this origin, but not for a prefix this long.',
  as0: 'Only AS0 VRPs cover the prefix, so no origin may announce it.',
};

const VERDICTS = {
  match: 'Matches',
  'wrong-origin': 'Other origin',
  'too-long': 'Route too long',
  as0: 'Allows no origin',
};

const stateText = (state: OriginState): string => STATES[state][1].toLowerCase();

export function verdictView({ prefix, asn, state, reason, vrps }: Why): Content {
  const headline = (...words: Content[]): Element => html('p', { class: 'verdict' }, words);
  if (state) return [headline(mark(...STATES[state]), ` ${prefix} from AS${asn}`), note(EXPLANATIONS[reason ?? state])];
  if (prefix === null) return [headline(`Records that name AS${asn}`), note('Add a prefix to have a route judged.')];
  return [
    headline(`${vrps.length > 0 ? 'VRPs that cover' : 'No VRP covers'} ${prefix}`),
    note(
      prefix.includes('/')
        ? 'Add an origin to see its state.'
        : 'An address is not a route. Give its prefix and origin to have it judged.',
    ),
  ];
}

function folded<Item>(name: string, items: readonly Item[], view: (some: readonly Item[]) => Content): Content {
  const rest = items.slice(IN_VIEW);
  return [
    view(items.slice(0, IN_VIEW)),
    rest.length > 0 && disclosure(name, `${number(rest.length)} more`, view(rest)),
  ];
}

function outcome({ verdict, slurm, rule, expired }: ExplainedVrp): Content {
  if (slurm === 'removed') return ['Removed by SLURM', rule && note(foreign(rule))];
  return expired ? 'Expired' : verdict && VERDICTS[verdict];
}

function vrpTable(title: string, vrps: readonly ExplainedVrp[]): Content {
  const columns: Column<ExplainedVrp>[] = [
    { title: 'VRP', kind: 'wide', cell: recordText },
    { title: 'Trust anchor', cell: (vrp) => (vrp.slurm === 'added' ? 'Added by SLURM' : anchorName(vrp.trustAnchor)) },
    {
      title: 'Expires (UTC)',
      cell: ({ expires }) => (expires ? html('time', {}, dateTime(expires).slice(0, 16)) : 'never'),
    },
  ];
  if (vrps.some(outcome)) columns.push({ title: 'Outcome', kind: 'wide', cell: outcome });
  const view = (some: readonly ExplainedVrp[]): Content => table(title, some, columns, { stacks: true });
  return [html('h3', {}, title), vrps.length > 0 ? folded(title, vrps, view) : note('None.')];
}

type Changed = Pick<Change, 'announced' | 'withdrawn'>;

function changeLines({ announced, withdrawn }: Changed, [minus, plus] = ['Withdrew', 'Announced']): Content {
  const lines = [
    ...withdrawn.map((record) => `${minus} ${recordText(record)}`),
    ...announced.map((record) => `${plus} ${recordText(record)}`),
  ];
  return folded('changes', lines, (some) => list(some));
}

function sinceView({ since, historySince, state }: Why, mayOrder: boolean): Content {
  if (!since) {
    const start = historySince && `The history begins at ${dateTime(historySince)} UTC.`;
    return [html('h3', {}, 'No update in the history changed this'), note(start)];
  }
  const { time, serial, previousSerial, cause, previousState } = since;
  return [
    html('h3', {}, `${state ? `${STATES[state][1]} since` : 'Last changed at'} ${dateTime(time)} UTC`),
    note(
      `Serial ${serial}`,
      cause && [', caused by ', foreign(cause.text)],
      previousState ? `. Before that it was ${stateText(previousState)}.` : '.',
    ),
    changeLines(since),
    mayOrder && state && state !== 'valid' && html('div', { class: 'choices' }, rollbackButton(previousSerial)),
  ];
}

function holdView(hold: Why['holds'][number], { state }: Why): Element {
  const touched = hold.announced.length + hold.withdrawn.length > 0;
  const effect = hold.state
    ? `would ${hold.state === state ? 'leave' : 'make'} it ${stateText(hold.state)}`
    : `would change ${touched ? 'these VRPs' : 'none of these VRPs'}`;
  const title = `Held update ${hold.id} ${effect}`;
  const worse = hold.state !== state && hold.state !== 'valid';
  return html(
    'div',
    { 'data-key': hold.source },
    html('h3', {}, worse ? mark('warn', title) : title),
    note('From ', foreign(hold.source)),
    changeLines(hold, ['Withdraws', 'Announces']),
  );
}

function recentView(changes: readonly Change[], total: number): Content {
  const records = (change: Change): Content => {
    const more = change.announcedCount + change.withdrawnCount - change.announced.length - change.withdrawn.length;
    return [changeLines(change), more > 0 && note(`and ${number(more)} more`)];
  };
  const columns: Column<Change>[] = [
    { title: 'Time (UTC)', cell: ({ time, serial }) => [html('time', {}, dateTime(time)), note(`serial ${serial}`)] },
    { title: 'Change', kind: 'wide', cell: records },
    { title: 'Cause', kind: 'wide', cell: ({ cause }) => cause && foreign(cause.text) },
  ];
  return (
    total > 0 &&
    disclosure(
      'recent',
      `Updates that touched related records: ${number(total)}`,
      table('Recent changes', changes, columns, { stacks: true, key: ({ serial }) => String(serial) }),
      changes.length < total && note(`The latest ${changes.length} of ${number(total)}.`),
    )
  );
}

export function evidenceView(
  why: Why,
  changes: { body: readonly Change[]; total: number },
  mayOrder: boolean,
): Content {
  const { prefix, vrps, leftOut, others, truncated, holds, live } = why;
  const part = (key: string, ...content: Content[]): Element => html('div', { 'data-key': key }, content);
  return [
    part(
      'served',
      vrpTable(prefix === null ? 'VRPs' : 'Covering VRPs', vrps),
      truncated && note('There are more records than can be listed.'),
    ),
    leftOut.length > 0 && part('left out', vrpTable('Left out of the table', leftOut)),
    others.length > 0 &&
      part(
        'others',
        html('h3', {}, 'Router keys and ASPAs'),
        folded('others', others.map(recordText), (some) => list(some)),
      ),
    html(
      'div',
      { class: 'columns' },
      part('since', sinceView(why, mayOrder)),
      holds.map((hold) => holdView(hold, why)),
    ),
    live &&
      part(
        'live',
        html('h3', {}, 'Live routes in this prefix'),
        live.count > 0
          ? liveRoutesView('Live routes', live)
          : live.doubts.length === 0 && note('No router reports any.'),
        doubtsView(live.doubts),
      ),
    recentView(changes.body, changes.total),
  ];
}
