// Checks made with one small faulty PDU each, on a session that is then given up.

import { ErrorCode, encodeErrorReport, isFatal } from '../../protocol/error-report.ts';
import { HEADER_BYTES, newPdu, PduType, serialQuery, type Version } from '../../protocol/pdu.ts';
import { type Answer, describeAnswer, isOutage } from './answer-reader.ts';
import { foreign } from './queries.ts';
import type { RuleId } from './rules.ts';
import type { Subject } from './subject.ts';

const UNASSIGNED_TYPE = 200;

interface Reaction {
  /** The Error Report that the PDU got. */
  readonly error?: Extract<Answer, { kind: 'error' }>;
  readonly dropped: boolean;
  readonly description: string;
}

/** Sends `pdu` in an open session. If nothing can be learnt from the reaction, `rules` are skipped. */
async function provoke(subject: Subject, pdu: Buffer, ...rules: RuleId[]): Promise<Reaction | undefined> {
  const { findings, limits } = subject;
  const session = await subject.session(...rules);
  if (!session) return undefined;
  session.send(pdu);
  const errors: Array<Extract<Answer, { kind: 'error' }>> = [];
  const listen = async (seconds: number): Promise<Answer> => {
    const answer = await session.answer('nothing', seconds);
    return answer.kind === 'error' && !isOutage(answer) && errors.push(answer) < 2 ? listen(seconds) : answer;
  };
  let last = await listen(limits.pause);
  if (last.kind === 'silent') {
    // An answer to this shows that the session lives on, without waiting out a deadline.
    session.send(serialQuery(findings.version, subject.position));
    last = await listen(limits.answerTimeout);
  }
  // A cache that has lost its place in the stream may complain more than once before it closes.
  if (last.kind === 'error' && !isOutage(last)) last = await session.answer('nothing');
  if (last.kind === 'broken' || last.kind === 'error') {
    findings.skip(`the cache ${describeAnswer(last)}`, ...rules);
    return undefined;
  }
  const error = errors.at(0);
  const dropped = last.kind === 'closed';
  const fate = dropped ? 'closed the connection' : 'kept the connection open';
  const description = `the cache ${error ? describeAnswer(error) : 'sent no Error Report'} and ${fate}`;
  if (error && isFatal(findings.version, error.report.code)) findings.judge('error-fatal', dropped, description);
  return { error, dropped, description };
}

export async function checkSessionMismatch(subject: Subject): Promise<void> {
  const { findings, position } = subject;
  const reaction = await provoke(subject, serialQuery(findings.version, foreign(position)), 'session-mismatch');
  if (!reaction) return;
  // RFC 6810 names no error code.
  const reported = findings.version === 0 || reaction.error?.report.code === ErrorCode.CorruptData;
  findings.judge('session-mismatch', reaction.dropped && reported, reaction.description);
}

export async function checkVersionChange(subject: Subject): Promise<void> {
  const { findings, position } = subject;
  if (findings.version === 0) return;
  const query = serialQuery((findings.version - 1) as Version, position);
  const reaction = await provoke(subject, query, 'version-change', 'version-change-report');
  if (!reaction) return;
  const { error, dropped, description } = reaction;
  findings.judge('version-change', dropped, description);
  findings.judge('version-change-report', error?.report.code === ErrorCode.UnexpectedProtocolVersion, description);
}

export async function checkBadPdus(subject: Subject): Promise<void> {
  const { findings, position } = subject;
  const overlong = newPdu(findings.version, PduType.SerialQuery, position.sessionId, 16);
  overlong.writeUInt32BE(position.serial, HEADER_BYTES);
  const cases: Array<[RuleId, Buffer, number[]]> = [
    ['unknown-type', newPdu(findings.version, UNASSIGNED_TYPE, 0, HEADER_BYTES), [ErrorCode.UnsupportedPduType]],
    ['bad-length', overlong, [ErrorCode.CorruptData, ErrorCode.InvalidRequest]],
  ];
  for (const [rule, pdu, codes] of cases) {
    const reaction = await provoke(subject, pdu, rule);
    if (reaction) findings.judge(rule, codes.includes(reaction.error?.report.code ?? -1), reaction.description);
  }
}

export async function checkErrorReports(subject: Subject): Promise<void> {
  const { findings } = subject;
  const report = encodeErrorReport(findings.version, {
    code: ErrorCode.InternalError,
    text: 'rtrelay check: only a test',
  });
  // The length field of the text claims one byte more than there is.
  const malformed = Buffer.from(report);
  malformed.writeUInt32BE(report.readUInt32BE(12) + 1, 12);
  for (const pdu of [report, malformed]) {
    const rules: RuleId[] = pdu === malformed ? ['error-unanswered', 'error-malformed'] : ['error-unanswered'];
    const reaction = await provoke(subject, pdu, ...rules);
    if (!reaction) continue;
    const { error, dropped, description } = reaction;
    // The query that follows a fatal error may fairly be refused.
    findings.judge('error-unanswered', !error || error.report.pdu?.[1] === PduType.SerialQuery, description);
    if (pdu === malformed) findings.judge('error-malformed', dropped, description);
  }
}
