// What each text asks of a cache, and where. A rule with no entry for a version is not applied to it.

import type { Version } from '../../protocol/pdu.ts';

type Level = 'MUST' | 'SHOULD';

export interface Requirement {
  readonly document: string;
  readonly section: string;
  readonly level: Level;
  /** The text describes this without a key word. It is a MUST if a router cannot work without it. */
  readonly implied: boolean;
}

/** A section and a level. The star marks an implied level, and `bis` a rule that the draft sets for older versions. */
type Citation = `${string} ${Level}${'' | '*'}`;

type Rule = readonly [title: string, v0: Citation | undefined, v1: Citation | undefined, v2: Citation | undefined];

const NONE = undefined;

const RULES = {
  'higher-version': ['a version that is too high is turned down properly', NONE, '7 MUST', '7 MUST'],
  'lower-version': ['a lower version is spoken, or turned down properly', NONE, '7 MUST', '7 MUST'],
  'pdu-version': ['every PDU has the negotiated version', '5.1 MUST*', '7 MUST*', '7 MUST'],
  'version-change': ['a change of version ends the session', NONE, '7 MUST', '7 MUST'],
  'version-change-report': ['a change of version gets error 8', NONE, '7 SHOULD', '7 SHOULD'],

  'pdu-type': ['the cache sends only PDU types that this version allows it', '5 MUST*', '5 MUST*', '5 MUST*'],
  'pdu-length': ['every PDU has the length of its type', '5.1 MUST*', '5.1 MUST*', '5.1 MUST*'],
  sequence: ['an answer is Cache Response, records, End of Data', '6.1 MUST*', '8.1 MUST*', '8.1 MUST*'],
  'split-query': ['a query that arrives in pieces is answered', '5.1 MUST*', '5.1 MUST*', '5.1 MUST*'],
  'joined-queries': ['two queries that arrive together are both answered', '5.3 SHOULD*', '5.3 SHOULD*', '5.3 SHOULD*'],

  'zero-fields': ['reserved fields are zero', '5.1 MUST', '5 MUST', '5 MUST'],
  flags: ['reserved flag bits are zero', '5 MUST', '5.1 MUST', '5.1 SHOULD*'],
  'announcements-only': ['a full table has no withdrawals', '5.5 MUST', '5.5 MUST', '5.5 MUST'],
  'max-length': ['no max length is below its prefix length', '5.1 MUST', '5.1 MUST', '5.1 MUST'],
  'length-range': ['lengths are at most 32 or 128', '5.6-5.7 MUST*', '5.6-5.7 MUST*', '5.9-5.10 MUST*'],
  'host-bits': ['address bits past the prefix length are zero', '5.1 SHOULD*', '5.1 SHOULD*', '5.9 MUST'],
  'duplicate-vrp': ['no VRP is announced twice', '5.6 MUST', '5.6 MUST', '5.9 MUST'],
  order: ['records come in the prescribed order', 'bis 11.2 SHOULD', 'bis 11.2 SHOULD', '11.2 MUST'],
  'key-encoding': ['a router key is one whole DER sequence', NONE, '5.1 MUST*', '5.1 MUST*'],
  'duplicate-key': ['no router key is announced twice', NONE, '5.10 MUST', '5.11 MUST'],
  'aspa-layout': ['ASPAs have the current layout', NONE, NONE, '5.12 MUST'],
  'aspa-providers': ['an ASPA has providers, none twice, and no AS0 beside others', NONE, NONE, '5.12 MUST'],
  'aspa-provider-order': ['providers ascend', NONE, NONE, '5.12 MUST*'],
  'aspa-withdrawal': ['an ASPA withdrawal has no providers', NONE, NONE, '5.12 MUST'],
  'duplicate-aspa': ['one ASPA for each customer', NONE, NONE, '5.12 MUST'],
  'same-data': ['this version gives the same data as the highest one', '5.5 SHOULD*', '5.5 SHOULD*', NONE],

  'timer-range': ['timers are within their ranges', NONE, '6 MUST*', '6 MUST*'],
  'timer-expire': ['Expire is above Refresh and Retry', NONE, '6 MUST', '6 MUST'],

  'session-end': ['End of Data has the session ID of its Cache Response', '5.8 MUST', '5.8 MUST', '5.7 MUST'],
  'session-kept': ['a Serial Query is answered in its own session', '5.1 MUST', '5.1 MUST', '5.1 MUST'],
  'session-mismatch': ['a change of session ID ends the session', '5.1 MUST', '5.1 MUST', '5.1 MUST'],
  'session-unknown': ['an opening query from another session gets no update', '5.1 MUST', '5.1 MUST', '5.3 MUST*'],
  'session-per-version': ['versions do not share a session ID', NONE, '5.1 SHOULD', '5.1 SHOULD'],

  'current-serial': ['a router that is up to date gets an empty update', '5.3 MUST*', '5.3 MUST', '5.3 MUST'],
  'update-fits': ['the last update leads to the full table', '5.3 MUST*', '5.3 MUST', '5.3 MUST'],
  'update-minimal': ['an update has no changes that cancel', NONE, '5.3 MUST', '5.3 MUST'],
  'cache-reset': ['a serial with no history gets Cache Reset', '5.3 MUST*', '5.3 MUST*', '5.3 MUST*'],
  'cache-reset-open': ['the connection stays open after Cache Reset', '6.3 SHOULD*', '8.3 SHOULD*', '8.3 SHOULD*'],
  'notify-early': ['no Serial Notify before negotiation', NONE, '7 SHOULD', '7 SHOULD'],
  'notify-rate': ['at most one Serial Notify a minute', '6.2 MUST', '8.2 MUST', '8.2 MUST'],

  'unknown-type': ['an unknown PDU type gets error 5', '10 SHOULD*', '12 SHOULD*', '12 SHOULD*'],
  'bad-length': ['a query of the wrong length gets error 0 or 3', '10 SHOULD*', '12 SHOULD*', '12 SHOULD*'],
  'error-format': ['Error Reports are well formed, with UTF-8 text', '5.10 MUST', '5.11 MUST', '5.8 MUST'],
  'error-code': ['only error codes that this version defines', '10 SHOULD*', '12 SHOULD*', '12 MUST'],
  'error-fatal': ['the session ends after the cache sends a fatal error', '10 SHOULD', '12 MUST', '12 MUST'],
  'error-unanswered': ['an Error Report gets no Error Report', '5.10 MUST', '5.11 MUST', '5.8 MUST'],
  'error-malformed': ['a malformed Error Report ends the session', '5.10 SHOULD', '5.11 SHOULD', '5.8 SHOULD'],
} as const satisfies Record<string, Rule>;

export type RuleId = keyof typeof RULES;

export const RULE_IDS = Object.keys(RULES) as RuleId[];

const DOCUMENTS: Record<Version, string> = { 0: 'RFC 6810', 1: 'RFC 8210', 2: 'draft-ietf-sidrops-8210bis-27' };

export function titleOf(rule: RuleId): string {
  return RULES[rule][0];
}

export function requirementOf(rule: RuleId, version: Version): Requirement | undefined {
  const words = RULES[rule][version + 1]?.split(' ');
  if (!words) return undefined;
  const [section, level] = words.slice(-2);
  return {
    document: DOCUMENTS[words[0] === 'bis' ? 2 : version],
    section,
    level: level.startsWith('MUST') ? 'MUST' : 'SHOULD',
    implied: level.endsWith('*'),
  };
}
