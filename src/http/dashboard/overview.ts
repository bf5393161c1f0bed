// The state in a word, the headline figures, the sources and the trust anchors.

import type { Source, Status } from '../answers.ts';
import { byId, type Content, html, render } from './dom.ts';
import { ago, anchorName, type Column, countColumn, foreign, mark, note, type Tone, table } from './elements.ts';
import { counted, dateTime, elapsed, number, sentence } from './format.ts';

const STATES: Record<Status['state'], [Tone, string]> = {
  ready: ['good', 'Ready'],
  degraded: ['warn', 'Degraded'],
  held: ['warn', 'Held'],
  stale: ['bad', 'Stale'],
  'no-data': ['bad', 'No data'],
};

function showState(tone: Tone, word: string, meaning: Content, reason: string | null, host?: string): void {
  document.title = [word, host, 'rtrelay'].filter(Boolean).join(' · ');
  render(byId('state'), html('h1', {}, mark(tone, word)), html('p', {}, meaning), reason && note(foreign(reason)));
}

function meaningOf({ state, table: served, routersGet, freeze }: Status): Content {
  if (!served) return 'No table is being served. Routers that ask are told that there is no data.';
  if (state === 'ready') return 'Routers are served a fresh table.';
  if (state === 'degraded') return 'Routers are served a fresh table, but something needs attention.';
  if (state === 'held') return [!freeze && 'An update is held back. ', foreign(sentence(routersGet))];
  return `No source is fresh. Routers are served ${served.vrps > 0 ? 'the old' : 'an empty'} table.`;
}

function figure(name: string, value: string, detail: Content): Element {
  return html('div', {}, html('dt', {}, name), html('dd', { class: 'value' }, value), html('dd', {}, detail));
}

function figures({ table: served, routers: { connected, behind }, routersGone, sources: all, time }: Status): Content {
  const lagging = behind > 0 ? mark('warn', `${number(behind)} behind`) : connected > 0 && 'none behind';
  const routers = figure('Routers', number(connected), [
    lagging,
    routersGone > 0 && html('p', {}, mark('warn', `${number(routersGone)} gone`)),
  ]);
  if (!served) {
    const newest = all
      .flatMap(({ timestamp }) => timestamp ?? [])
      .sort()
      .at(-1);
    const age = figure('Data age', newest ? elapsed(newest, time) : '–', newest && 'not served');
    return [figure('VRPs', '–', ''), age, figure('Serial', '–', ''), routers];
  }
  const { vrps, ipv4, ipv6, timestamp, staleAt, serial, changedAt } = served;
  const deadline =
    staleAt &&
    (Date.parse(staleAt) > Date.parse(time)
      ? `stale in ${elapsed(time, staleAt)}`
      : mark('bad', `stale for ${elapsed(staleAt, time)}`));
  return [
    figure('VRPs', number(vrps), `${number(ipv4)}\u00a0IPv4, ${number(ipv6)}\u00a0IPv6`),
    figure('Data age', timestamp ? elapsed(timestamp, time) : '–', deadline ?? 'no age limit'),
    figure('Serial', String(serial), changedAt ? ['changed ', ago(changedAt, time)] : 'no recent change'),
    routers,
  ];
}

function sourceState({ held, up, fresh, active, timestamp }: Source): Element {
  if (held) return mark('warn', held.rejected ? 'Rejected' : 'Held');
  if (!fresh) return mark('bad', timestamp ? 'Stale' : 'No data');
  if (!up) return mark('warn', active ? 'Failing, in use' : 'Failing');
  return active ? mark('good', 'In use') : mark('idle', 'Standby');
}

function differenceText({ difference }: Source, now: string): Content {
  if (!difference) return '–';
  const { missing, extra, since } = difference;
  if (missing + extra === 0) return 'none';
  return [`lacks ${number(missing)}, adds ${number(extra)}`, since && note(`for ${elapsed(since, now)}`)];
}

function sources({ sources: all, time }: Status): Element {
  const named = ({ name, error, skipped }: Source): Content => [
    foreign(name),
    error && note(foreign(error)),
    skipped > 0 && note(`Bad entries skipped: ${number(skipped)}`),
  ];
  const difference: Column<Source> = {
    title: 'Against served table',
    kind: 'number',
    cell: (source) => differenceText(source, time),
  };
  return table(
    'Sources',
    all,
    [
      { title: 'Source', kind: 'wide', cell: named },
      { title: 'State', cell: sourceState },
      countColumn('Records', ({ records }) => records),
      ...(all.length > 1 ? [difference] : []),
      { title: 'Data age', kind: 'number', cell: ({ timestamp }) => (timestamp ? elapsed(timestamp, time) : '–') },
      {
        title: 'Last read',
        kind: 'number',
        cell: ({ lastSuccess }) => (lastSuccess ? ago(lastSuccess, time) : 'never'),
      },
    ],
    { stacks: true, key: ({ name }) => name },
  );
}

function facts({ slurm, savedState, table: served, time }: Status): Content {
  const fact = (name: string, text: Content, error?: string | null): Element =>
    html(
      'div',
      { 'data-key': name },
      html('dt', {}, name),
      html('dd', {}, text, error && note(mark('warn', foreign(error)))),
    );
  const effect =
    slurm && `${counted(slurm.rules, 'rule')}: ${number(slurm.removed)} removed, ${number(slurm.added)} added`;
  return [
    served && [
      fact('ASPAs', number(served.aspas)),
      fact('Router keys', number(served.routerKeys)),
      fact('Expired, left out', number(served.expired)),
    ],
    fact('SLURM', effect ?? 'off', slurm?.error),
    fact(
      'State saved',
      savedState?.savedAt ? ago(savedState.savedAt, time) : savedState ? 'not yet' : 'off',
      savedState?.error,
    ),
  ];
}

function trustAnchors({ table: served }: Status): Element {
  if (!served?.trustAnchors.length) return note('No records are being served.');
  return table(
    'Trust anchors',
    served.trustAnchors.toSorted((a, b) => b.ipv4 + b.ipv6 - a.ipv4 - a.ipv6),
    [
      { title: 'Trust anchor', cell: ({ name }) => anchorName(name) },
      countColumn('IPv4', ({ ipv4 }) => ipv4),
      countColumn('IPv6', ({ ipv6 }) => ipv6),
      countColumn('ASPAs', ({ aspas }) => aspas),
    ],
    { key: ({ name }) => name },
  );
}

export function showOverview(status: Status): void {
  const { state, freeze, host, mirror, version, reason } = status;
  const [tone, word] = STATES[state];
  // The panels of a freeze and of a held update give their reasons.
  showState(
    tone,
    freeze && state === 'held' ? 'Frozen' : word,
    meaningOf(status),
    state === 'held' ? null : reason,
    host,
  );
  render(byId('version'), `${version} on `, foreign(host));
  render(
    byId('mirror'),
    mirror && ['This cache is a mirror. Give orders to its leader, ', foreign(status.sources[0].name), '.'],
  );
  render(byId('updated'), `Updated ${dateTime(status.time).slice(11)} UTC`);
  render(byId('figures'), figures(status));
  render(byId('sources'), sources(status));
  render(byId('anchors'), trustAnchors(status));
  render(byId('facts'), facts(status));
}

export function showUnreachable(error: unknown, last: Status | undefined): void {
  const since = last ? ` What follows is from ${dateTime(last.time)} UTC.` : '';
  showState(
    'bad',
    'Unreachable',
    `The cache cannot be reached.${since}`,
    `${sentence(error)} This page keeps trying.`,
    last?.host,
  );
}
