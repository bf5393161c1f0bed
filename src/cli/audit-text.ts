// The report of `audit`, for people.

import type { AuditReport } from '../audit/audit.ts';
import type { StateChange } from '../audit/impact.ts';
import type { PathSummary } from '../audit/summary.ts';
import { figure, plural } from '../runtime/figure.ts';

export const REASON_WORDS = { 'wrong-origin': 'wrong origin', 'too-long': 'too long', as0: 'covered only by AS0' };

const PATH_REASON_WORDS = {
  'not-provider': 'hop to a non-provider',
  'as-set': 'has a set',
  'not-from-neighbour': 'not from the neighbour',
  empty: 'empty',
};

const BAR_WIDTH = 24;

export const originText = (asn: number | null): string => (asn === null ? 'NONE' : `AS${asn}`);

function row(label: string, count: number, total: number, more = ''): string {
  const share = total > 0 ? count / total : 0;
  const bar = '#'.repeat(Math.ceil(share * BAR_WIDTH));
  return `${`  ${label.padEnd(24)}${figure(count).padStart(11)}${(100 * share).toFixed(1).padStart(7)}%  ${bar.padEnd(BAR_WIDTH)}${more}`.trimEnd()}\n`;
}

function* pathLines(aspa: PathSummary, routes: number): Iterable<string> {
  yield '\nPaths, by ASPA\n';
  for (const state of ['valid', 'unknown', 'invalid'] as const) yield row(state, aspa[state], routes);
  for (const [reason, words] of Object.entries(PATH_REASON_WORDS)) {
    const count = aspa.reasons[reason as keyof typeof PATH_REASON_WORDS];
    if (count > 0) yield row(`  ${words}`, count, routes);
  }
  if (aspa.noPath > 0) yield row('local, or no path given', aspa.noPath, routes);
  if (aspa.hops.length > 0) yield '\nHops that fail most\n';
  for (const { customer, provider, routes: count } of aspa.hops)
    yield `  AS${provider} is not a provider of AS${customer}: ${figure(count)}\n`;
}

function changeLine({ prefix, asn, from, to, reason, routes }: StateChange): string {
  return `  ${prefix} ${originText(asn)}: ${from} -> ${to}${reason ? ` (${REASON_WORDS[reason]})` : ''}${routes > 1 ? `, ${figure(routes)} routes` : ''}\n`;
}

export function* auditText(report: AuditReport): Iterable<string> {
  const {
    routes,
    invalid,
    dropped,
    policy,
    families,
    reasons,
    reachability,
    origins,
    aspa,
    proposed,
    changes = [],
  } = report;
  yield `${plural(routes, 'route')}; --policy ${policy} drops ${figure(dropped)} and keeps ${figure(routes - dropped)}\n`;
  for (const [title, counts] of [
    ['All', report],
    ['IPv4', families.ipv4],
    ['IPv6', families.ipv6],
  ] as const) {
    if (counts !== report && (counts.routes === 0 || counts.routes === routes)) continue;
    yield `\n${counts === report && (families.ipv4.routes === 0 || families.ipv6.routes === 0) ? `All IPv${families.ipv4.routes > 0 ? 4 : 6}` : title}\n`;
    yield row('valid', counts.valid, counts.routes) +
      row('invalid', counts.invalid, counts.routes) +
      row('not-found', counts.notFound, counts.routes);
  }
  if (invalid > 0) {
    yield '\nInvalid, by reason\n';
    for (const [reason, words] of Object.entries(REASON_WORDS))
      yield row(words, reasons[reason as keyof typeof reasons], invalid);
    yield '\nInvalid, if dropped\n';
    yield row('still reachable', reachability.reachable, invalid) +
      row('  by the same origin', reachability.sameOrigin, invalid);
    yield row('unreachable', reachability.unreachable, invalid);
    yield '\nOrigins with most invalid routes\n';
    for (const origin of origins)
      yield `  ${originText(origin.asn).padEnd(24)}${figure(origin.invalid).padStart(11)}  (${figure(origin.unreachable)} unreachable)\n`;
  }
  if (aspa) yield* pathLines(aspa, routes);
  if (!proposed) return;
  yield `\nWith the proposed table: ${figure(report.newlyInvalid ?? 0)} newly invalid, ${figure(report.noLongerInvalid ?? 0)} no longer invalid, ${figure(proposed.dropped)} dropped\n`;
  for (const change of changes) yield changeLine(change);
}
