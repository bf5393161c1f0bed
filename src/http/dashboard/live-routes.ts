// Lists of live routes, and why they may be incomplete.

import type { Doubt, LiveRoute, Some } from '../answers.ts';
import { type Content, html } from './dom.ts';
import { type Column, foreign, list, mark, shortfall, table } from './elements.ts';
import { lookupLink } from './lookup-link.ts';

const DOUBTS_SHOWN = 10;

export const originText = (asn: number | null): string => (asn === null ? 'none' : `AS${asn}`);

export function doubtsView(doubts: readonly Doubt[]): Content {
  return (
    doubts.length > 0 && [
      html('h3', {}, mark('warn', 'The live routes are not all known')),
      list(doubts.slice(0, DOUBTS_SHOWN).map(({ text }) => foreign(text))),
      shortfall(DOUBTS_SHOWN, doubts.length),
    ]
  );
}

function whereText({ router, view, peer, vrf, policy }: LiveRoute): string {
  const facts = [router, view, peer && `peer ${peer}`, vrf && `VRF ${vrf}`, policy && `let in by ${policy}`];
  return facts.filter(Boolean).join(', ');
}

export function liveRoutesView(label: string, { count, routes }: Some<LiveRoute>): Content {
  const columns: Column<LiveRoute>[] = [
    { title: 'Route', cell: ({ prefix, asn }) => lookupLink(prefix, asn) },
    { title: 'Origin', cell: ({ asn }) => originText(asn) },
    { title: 'State', cell: ({ state, tagged }) => [state, tagged && `, tagged ${tagged}`] },
    { title: 'Where', kind: 'wide', cell: (route) => foreign(whereText(route)) },
  ];
  return [table(label, routes, columns, { stacks: true }), shortfall(routes.length, count)];
}
