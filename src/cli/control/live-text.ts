// Live routes and the doubts about them, for people.

import type { Bmp, Doubt, LiveRoute } from '../../http/answers.ts';
import { figure, plural } from '../../runtime/figure.ts';
import { originText } from '../audit-text.ts';

const SHOWN = 5;

export function pairText({ prefix, asn }: Pick<LiveRoute, 'prefix' | 'asn'>): string {
  return `${prefix} from ${originText(asn)}`;
}

export function liveRouteText(route: LiveRoute): string {
  const { state, view, peer, vrf, blackhole, tagged, policy, aspa } = route;
  const facts = [
    state,
    peer ? `${view} of peer ${peer}` : view,
    vrf && `VRF ${vrf}`,
    blackhole && 'blackhole',
    tagged && `tagged ${tagged}`,
    policy && `let in by ${policy}`,
    aspa && `ASPA ${aspa}`,
  ];
  return `${pairText(route)}: ${facts.filter(Boolean).join(', ')}`;
}

export function doubtLines(doubts: readonly Doubt[]): string[] {
  const lines = doubts.slice(0, SHOWN).map(({ text }) => text);
  return doubts.length > SHOWN ? [...lines, `and ${figure(doubts.length - SHOWN)} more`] : lines;
}

export function ownLines({ count, invalid }: Bmp['own']): string[] {
  if (count === 0) return [];
  return [
    `${plural(count, 'route')} of our own, ${figure(invalid.count)} invalid`,
    ...invalid.routes.slice(0, SHOWN).map((route) => `${pairText(route)} is invalid`),
  ];
}
