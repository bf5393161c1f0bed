// Negotiation, and what must hold between versions. Negotiation is judged by the text of the cache's highest version.

import { ErrorCode } from '../../protocol/error-report.ts';
import { HIGHEST_VERSION, isVersion, type Position, serialQuery, type Version } from '../../protocol/pdu.ts';
import { type Answer, describeAnswer, isOutage } from './answer-reader.ts';
import { firstMisfit } from './compare.ts';
import type { Findings } from './findings.ts';
import type { Download, Subject } from './subject.ts';

/** A version that no cache speaks. It is not 3, which one day may exist. */
const UNKNOWN_VERSION = 127;

/** How a cache turned down an opening query. */
export interface Refusal {
  readonly version: number;
  readonly answer: Answer;
  /** Whether it closed the connection after an Error Report. Only looked for below the highest version. */
  readonly closed?: boolean;
}

function isUnsupportedVersion(answer: Answer): answer is Extract<Answer, { kind: 'error' }> {
  return answer.kind === 'error' && answer.report.code === ErrorCode.UnsupportedProtocolVersion;
}

export function judgeHigherVersion(highest: Findings, { version, answer }: Refusal): void {
  const detail = `asked in version ${version}, the cache ${describeAnswer(answer)}`;
  if (isOutage(answer) || answer.kind === 'broken') {
    highest.skip(detail, 'higher-version');
  } else if (highest.version === 2) {
    highest.judge(
      'higher-version',
      isUnsupportedVersion(answer) && answer.version === 2,
      `${detail}; error 4 in version 2 is due`,
    );
  } else {
    // RFC 8210 lets a cache step down by itself, and names no error code.
    const evaded =
      answer.kind === 'closed' ||
      answer.kind === 'silent' ||
      (answer.kind === 'other-version' && answer.version > highest.version);
    highest.judge('higher-version', !evaded, detail);
  }
}

export function judgeLowerVersion(highest: Findings, { version, answer, closed }: Refusal): void {
  const fate = answer.kind === 'error' && !closed ? ' and kept the connection open' : '';
  const detail = `asked in version ${version}, the cache ${describeAnswer(answer)}${fate}`;
  // The report is in the cache's own version, which may be above the highest that was offered.
  const proper = isUnsupportedVersion(answer) && answer.version >= highest.version && isVersion(answer.version);
  if (isOutage(answer)) highest.skip(detail, 'lower-version');
  else highest.judge('lower-version', proper && closed === true, detail);
}

/** `offered` is the highest version that the user allows. */
export async function checkUnknownVersion(highest: Subject, offered: Version): Promise<void> {
  const { findings, position } = highest;
  if (findings.version === 0) return;
  if (offered < HIGHEST_VERSION) {
    findings.skip(`no version above ${offered} was offered`, 'higher-version');
    return;
  }
  // A Serial Query, so that a cache that steps down does not send its whole table.
  const query = serialQuery(findings.version, position);
  query[0] = UNKNOWN_VERSION;
  const conversation = await highest.fresh();
  conversation.send(query);
  judgeHigherVersion(findings, { version: UNKNOWN_VERSION, answer: await conversation.answer('nothing') });
}

async function isCurrent(subject: Subject, position: Position): Promise<boolean> {
  const answer = await (await subject.fresh()).since(position);
  return answer.kind === 'response' && answer.position.serial === position.serial && answer.records.size === 0;
}

export type Loaded = readonly [Subject, Download];

/** A difference counts only if the cache says afterwards that both tables are still current. */
export async function checkSameData([highest, reference]: Loaded, [subject, table]: Loaded): Promise<void> {
  const { findings } = subject;
  const extra = firstMisfit(table.records, reference.records, findings.version);
  const missing = extra ? undefined : firstMisfit(reference.records, table.records, findings.version);
  if (!extra && !missing) {
    findings.pass('same-data');
  } else if ((await isCurrent(highest, reference.position)) && (await isCurrent(subject, table.position))) {
    findings.fail(
      'same-data',
      `only version ${extra ? findings.version : highest.findings.version} has ${extra ?? missing}`,
    );
  } else {
    findings.skip('the tables differ, but the data may have changed between the downloads', 'same-data');
  }
}

export function judgeSessionIds(subjects: readonly Subject[]): void {
  for (const subject of subjects) {
    const { findings, position } = subject;
    const twin = subjects.find((other) => other !== subject && other.position.sessionId === position.sessionId);
    if (subjects.length === 1) findings.skip('only one version was downloaded', 'session-per-version');
    else
      findings.judge(
        'session-per-version',
        !twin,
        `version ${twin?.findings.version} also has the session ID ${position.sessionId}`,
      );
  }
}
