// The buttons under a list that is shown a page at a time.

import { type Content, html } from './dom.ts';
import { button } from './elements.ts';
import { number } from './format.ts';

export function pager(label: string, offset: number, size: number, total: number): Content {
  // A button that is really disabled would drop the focus.
  const turn = (name: string, to: number): Element =>
    button(name, { 'data-offset': to, 'aria-disabled': String(to < 0 || to >= total) });
  const range = `${number(offset + 1)}–${number(Math.min(offset + size, total))} of ${number(total)}`;
  return (
    total > size &&
    html(
      'nav',
      { class: 'pager', 'aria-label': label },
      html('span', {}, range),
      turn('Previous', offset - size),
      turn('Next', offset + size),
    )
  );
}

/** Calls `act` when a pager in `container` is turned. */
export function onTurn(container: Element, act: (offset: number) => void): void {
  container.addEventListener('click', (event) => {
    const offset = (event.target as Element).closest<HTMLElement>('[data-offset][aria-disabled="false"]')?.dataset
      .offset;
    if (!offset) return;
    // One paged list can lie inside another.
    event.stopPropagation();
    act(Number(offset));
  });
}
