// The page's URL holds the question of the look-up, so that an answer can be linked to.

import { html } from './dom.ts';

export function searchFor(prefix: string, asn: string): string {
  const encoded = (text: string): string => encodeURIComponent(text).replace(/%2F|%3A/g, decodeURIComponent);
  const parts = [prefix && `prefix=${encoded(prefix)}`, asn && `asn=${encoded(asn)}`].filter(Boolean);
  return parts.length > 0 ? `?${parts.join('&')}` : '';
}

export function lookupLink(prefix: string, asn: number | null): Element {
  return html('a', { href: searchFor(prefix, String(asn ?? '')), 'data-lookup': '' }, prefix);
}
