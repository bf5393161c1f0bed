// One route's state, the VRPs behind it and their recent changes. The page's URL holds the question.

import type { Change, CoveringVrps, ValidatedRoute } from '../answers.ts';
import { request } from './api.ts';
import { byId, type Content, html, onClick, render } from './dom.ts';
import { type Column, mark, note, recordText, type Tone, table } from './elements.ts';
import { dateTime, number, sentence } from './format.ts';

const UPDATES_SHOWN = 10;
const RECORDS_SHOWN = 10;

const STATES: Record<ValidatedRoute['validity']['state'], [Tone, string]> = {
  valid: ['good', 'Valid'],
  invalid: ['bad', 'Invalid'],
  'not-found': ['idle', 'Not found'],
};

const OUTCOMES: Record<keyof CoveringVrps, string> = {
  matched: 'Matches',
  unmatched_length: 'Route too long',
  unmatched_as: 'Other origin',
};

const fields = { prefix: byId<HTMLInputElement>('prefix'), asn: byId<HTMLInputElement>('asn') };

let latest = 0;

function searchFor(prefix: string, asn: string): string {
  const encoded = (text: string): string => encodeURIComponent(text).replace(/%2F|%3A/g, decodeURIComponent);
  return `?prefix=${encoded(prefix)}${asn && `&asn=${encoded(asn)}`}`;
}

function asked(): { prefix: string; asn: string } {
  const parameters = new URLSearchParams(location.search);
  return { prefix: parameters.get('prefix')?.trim() ?? '', asn: parameters.get('asn')?.trim() ?? '' };
}

export function lookupLink(prefix: string, asn: number | null): Element {
  return html('a', { href: searchFor(prefix, String(asn ?? '')), 'data-lookup': '' }, prefix);
}

/** The cache judges the text. This only keeps a link from steering the request to another path. */
function validityPath(prefix: string, asn: string): string {
  if (!/^[\da-f:][\da-f:.]*(\/\d+)?$/i.test(prefix))
    throw new Error('give a prefix such as 192.0.2.0/24, or an address');
  if (!/^(as)?\d[\d.]*$/i.test(asn)) throw new Error('give an origin such as AS64496, or none');
  return `validity/${asn}/${prefix.includes('/') ? prefix : `${prefix}/${prefix.includes(':') ? 128 : 32}`}`;
}

function covering({ validity: { VRPs, truncated } }: ValidatedRoute, judged: boolean): Content {
  const kinds = Object.keys(OUTCOMES) as Array<keyof CoveringVrps>;
  const rows = kinds.flatMap((kind) => VRPs[kind].map((vrp) => ({ ...vrp, outcome: OUTCOMES[kind] })));
  const columns: Column<(typeof rows)[number]>[] = [
    { title: 'Prefix', cell: ({ prefix }) => prefix },
    { title: 'Max length', cell: (vrp) => vrp.max_length },
    { title: 'Origin', cell: ({ asn }) => asn },
    { title: 'Outcome', cell: ({ outcome }) => outcome },
  ];
  return [
    html('h3', {}, 'Covering VRPs'),
    rows.length > 0 ? table('Covering VRPs', rows, judged ? columns : columns.slice(0, -1)) : note('None.'),
    truncated && note(`Only the first ${number(rows.length)} are listed.`),
  ];
}

function recent(changes: readonly Change[], total: number): Content {
  const records = ({ announced, withdrawn, announcedCount, withdrawnCount }: Change): Content => {
    const more = announcedCount + withdrawnCount - announced.length - withdrawn.length;
    return [
      withdrawn.map((record) => html('p', {}, `Withdrew ${recordText(record)}`)),
      announced.map((record) => html('p', {}, `Announced ${recordText(record)}`)),
      more > 0 && note(`and ${number(more)} more`),
    ];
  };
  const columns: Column<Change>[] = [
    { title: 'Time (UTC)', cell: ({ time, serial }) => [html('time', {}, dateTime(time)), note(`serial ${serial}`)] },
    { title: 'Change', kind: 'wide', cell: records },
  ];
  return [
    html('h3', {}, 'Recent changes'),
    changes.length > 0
      ? table('Recent changes', changes, columns, { stacks: true, key: ({ serial }) => String(serial) })
      : note('No update in the history touched this prefix.'),
    changes.length < total && note(`The latest ${changes.length} of ${number(total)} updates.`),
  ];
}

async function answer(prefix: string, asn: string): Promise<[verdict: Content, evidence: Content]> {
  // Any origin finds the covering VRPs.
  const { body } = await request<{ validated_route: ValidatedRoute }>(validityPath(prefix, asn || '0'));
  const { route, validity } = body.validated_route;
  const changes = await request<Change[]>('changes', {
    prefix: route.prefix,
    limit: UPDATES_SHOWN,
    recordLimit: RECORDS_SHOWN,
  });
  const headline = asn ? [mark(...STATES[validity.state]), ` ${route.prefix} from ${route.origin_asn}`] : route.prefix;
  return [
    [html('p', { class: 'verdict' }, headline), note(asn ? validity.description : 'Add an origin to see its state.')],
    [html('div', {}, covering(body.validated_route, asn !== '')), html('div', {}, recent(changes.body, changes.total))],
  ];
}

/** Answers the question in the URL. */
export async function showLookup(): Promise<void> {
  const turn = ++latest;
  const { prefix, asn } = asked();
  const [verdict, evidence] = prefix
    ? await answer(prefix, asn).catch((error: unknown) => [html('p', {}, mark('warn', sentence(error)))])
    : [];
  if (turn !== latest) return;
  render(byId('verdict'), verdict);
  render(byId('evidence'), evidence);
}

function fillFields(): void {
  const { prefix, asn } = asked();
  fields.prefix.value = prefix;
  fields.asn.value = asn;
}

function follow(): void {
  fillFields();
  void showLookup();
}

function go(search: string): void {
  if (search !== location.search) history.pushState(null, '', search || location.pathname);
  follow();
}

export function startLookup(): void {
  fillFields();
  addEventListener('popstate', follow);
  byId('lookup').addEventListener('submit', (event) => {
    event.preventDefault();
    const prefix = fields.prefix.value.trim();
    go(prefix && searchFor(prefix, fields.asn.value.trim()));
  });
  onClick('a[data-lookup]', (link, event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link.getAttribute('href') ?? '');
    byId('lookup-title').scrollIntoView();
    byId('lookup-title').focus();
  });
}
