// The records of a hold or an update, searched and paged by the cache. It is an element of its own, so that each list
// keeps its search and its page while the page around it is drawn again.

import type { Change, RtrRecord } from '../answers.ts';
import { type Answer, type Query, request } from './api.ts';
import { type Content, html, render } from './dom.ts';
import { complaint, list, note, recordText } from './elements.ts';
import { isAsn, number } from './format.ts';
import { onTurn, pager } from './pager.ts';

const PAGE = 20;

type Lists = readonly [withdrawn: Answer<readonly RtrRecord[]>, announced: Answer<readonly RtrRecord[]>];

function searchOf(text: string): Query {
  const words = text.split(/\s+/).filter(Boolean);
  const search = Object.fromEntries(words.map((word) => [isAsn(word) ? 'asn' : 'prefix', word]));
  if (Object.keys(search).length < words.length)
    throw new Error('give a prefix, an ASN or one of each, such as 192.0.2.0/24 AS64496');
  return search;
}

function heldRecords(id: string, search: Query, offset: number): Promise<Lists> {
  const page = (which: string): Promise<Answer<RtrRecord[]>> =>
    request('held', { id, list: which, ...search, offset, limit: PAGE });
  return Promise.all([page('withdrawn'), page('announced')]);
}

async function changedRecords(serial: string, search: Query, recordOffset: number): Promise<Lists> {
  const change = (await request<Change[]>('changes', { serial, ...search, recordOffset, recordLimit: PAGE })).body.at(
    0,
  );
  return [
    { body: change?.withdrawn ?? [], total: change?.withdrawnCount ?? 0 },
    { body: change?.announced ?? [], total: change?.announcedCount ?? 0 },
  ];
}

class RecordList extends HTMLElement {
  static readonly observedAttributes = ['hold', 'revision'];

  #results: Element | undefined;
  #search = '';
  #offset = 0;
  #latest = 0;

  connectedCallback(): void {
    if (this.#results) return;
    this.#results = html('div', { 'aria-live': 'polite' });
    const attributes = { type: 'search', placeholder: '192.0.2.0/24 AS64496', maxlength: 96, autocapitalize: 'off' };
    const field = html('input', attributes) as HTMLInputElement;
    const form = html(
      'form',
      { spellcheck: 'false' },
      html('label', {}, 'Prefix or ASN', field),
      html('button', { type: 'submit' }, 'Search'),
    );
    const search = (event: Event): void => {
      event.preventDefault();
      this.#search = field.value.trim();
      void this.#load(0);
    };
    form.addEventListener('submit', search);
    field.addEventListener('input', (event) => field.value === '' && search(event));
    onTurn(this, (offset) => this.#load(offset));
    this.closest('details')?.addEventListener('toggle', () => this.#load(this.#offset));
    this.append(form, this.#results);
  }

  attributeChangedCallback(): void {
    void this.#load(this.#offset);
  }

  async #load(offset: number): Promise<void> {
    if (!this.#results || !this.closest('details')?.open) return;
    const turn = ++this.#latest;
    this.#offset = offset;
    const content = await this.#page(offset).catch((error: unknown) => complaint(error));
    if (turn === this.#latest) render(this.#results, content);
  }

  async #page(offset: number): Promise<Content> {
    const hold = this.getAttribute('hold');
    const search = searchOf(this.#search);
    const lists = await (hold
      ? heldRecords(hold, search, offset)
      : changedRecords(this.getAttribute('serial') ?? '', search, offset));
    const longest = Math.max(...lists.map(({ total }) => total));
    // The held export may have been replaced by one with fewer changes.
    if (offset > 0 && offset >= longest) return this.#page(0);
    const titles = hold ? ['To be withdrawn', 'To be announced'] : ['Withdrawn', 'Announced'];
    const columns = lists.map(({ body, total }, index) =>
      html(
        'div',
        {},
        html('h3', {}, `${titles[index]}: ${total > 0 ? number(total) : 'none'}`),
        list(body.map(recordText), { 'aria-label': titles[index] }),
      ),
    );
    return [
      this.#search && note(`Only records that match ${this.#search}`),
      html('div', { class: 'columns' }, columns),
      pager('Pages of records', offset, PAGE, longest),
    ];
  }
}

customElements.define('record-list', RecordList);

/** It belongs in a `details`, and asks for nothing until that is opened. A new `revision` makes it ask again. */
export function recordList(subject: { hold: string; revision: string } | { serial: number }): Element {
  return html('record-list', subject);
}
