// Builds elements and updates the page from them. A string only ever becomes a text node or an attribute's value.

export type Content = Node | string | false | null | undefined | readonly Content[];

export type Attributes = Readonly<Record<string, string | number | undefined>>;

function nodesOf(content: Content): Node[] {
  if (!content) return [];
  if (typeof content === 'string') return [document.createTextNode(content)];
  return content instanceof Node ? [content] : content.flatMap(nodesOf);
}

function fill(element: Element, attributes: Attributes, content: Content): Element {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(name, String(value));
  }
  element.append(...nodesOf(content));
  return element;
}

export function html(tag: string, attributes: Attributes = {}, ...content: Content[]): Element {
  return fill(document.createElement(tag), attributes, content);
}

export function svg(tag: string, attributes: Attributes = {}, ...content: Content[]): Element {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, content);
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/** Calls `act` for a click on any element that matches, now or later. */
export function onClick(selector: string, act: (target: HTMLElement, event: MouseEvent) => void): void {
  document.addEventListener('click', (event) => {
    const target = (event.target as Element).closest<HTMLElement>(selector);
    if (target) act(target, event);
  });
}

function kindOf(node: Node): string {
  return node instanceof Element ? `${node.nodeName} ${node.getAttribute('data-key')}` : node.nodeName;
}

function patch(old: Node, next: Node): Node {
  if (old.isEqualNode(next)) return old;
  if (old instanceof Element && next instanceof Element) {
    for (const name of old.getAttributeNames()) {
      // Whether details are open is the reader's choice.
      if (name !== 'open' && !next.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    // A custom element draws its own content.
    if (!customElements.get(old.localName)) render(old, [...next.childNodes]);
  } else old.nodeValue = next.nodeValue;
  return old;
}

/**
 * Makes `parent` hold `content`, touching only what differs, so that focus, selection and scroll stay.
 * An old node is paired with a new one by its tag and `data-key`, and otherwise in order.
 */
export function render(parent: Element, ...content: Content[]): void {
  const spare = new Map<string, ChildNode[]>();
  for (const node of parent.childNodes) {
    const alike = spare.get(kindOf(node)) ?? [];
    alike.push(node);
    spare.set(kindOf(node), alike);
  }
  const wanted = nodesOf(content).map((next) => {
    const old = spare.get(kindOf(next))?.shift();
    return old ? patch(old, next) : next;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  // A node that is moved loses focus and selection, so the others move around it.
  const inUse = [document.activeElement, getSelection()?.anchorNode ?? null];
  const pinned = wanted.find((node) => inUse.some((used) => node.contains(used)));
  let cursor = parent.firstChild;
  for (const node of wanted) {
    if (node === cursor || node === pinned) cursor = node.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}
