// The form that looks up a route, a prefix, an address or an ASN.

import type { Change, Status, Why } from '../answers.ts';
import { request } from './api.ts';
import { byId, type Content, onClick, render } from './dom.ts';
import { complaint } from './elements.ts';
import { isAsn } from './format.ts';
import { searchFor } from './lookup-link.ts';
import { evidenceView, verdictView } from './why.ts';

const UPDATES_SHOWN = 10;
const RECORDS_SHOWN = 5;

const fields = { prefix: byId<HTMLInputElement>('prefix'), asn: byId<HTMLInputElement>('asn') };

let latest = 0;
let mayOrder = false;

function asked(): { prefix: string; asn: string } {
  const parameters = new URLSearchParams(location.search);
  return { prefix: parameters.get('prefix')?.trim() ?? '', asn: parameters.get('asn')?.trim() ?? '' };
}

async function answer(prefix: string, asn: string): Promise<[verdict: Content, evidence: Content]> {
  const { body: why } = await request<Why>('why', { prefix, asn });
  const changes = await request<Change[]>('changes', {
    ...(why.prefix === null ? { asn } : { prefix: why.prefix }),
    limit: UPDATES_SHOWN,
    recordLimit: RECORDS_SHOWN,
  });
  return [verdictView(why), evidenceView(why, changes, mayOrder)];
}

/** Answers the question in the URL. `status` is given if there is a newer one. */
export async function showLookup(status?: Status): Promise<void> {
  if (status) mayOrder = !status.mirror;
  const turn = ++latest;
  const { prefix, asn } = asked();
  const [verdict, evidence] =
    prefix || asn ? await answer(prefix, asn).catch((error: unknown) => [complaint(error)]) : [];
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
    const [prefix, asn] = [fields.prefix.value.trim(), fields.asn.value.trim()];
    // An ASN alone is as likely to be typed into the first field.
    go(!asn && isAsn(prefix) ? searchFor('', prefix) : searchFor(prefix, asn));
  });
  onClick('a[data-lookup]', (link, event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link.getAttribute('href') ?? '');
    byId('lookup-title').scrollIntoView();
    byId('lookup-title').focus();
  });
}
