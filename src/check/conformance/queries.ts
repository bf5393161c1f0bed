// Checks made with queries that a correct router could send.

import { type Position, serialQuery } from '../../protocol/pdu.ts';
import { addToSerial, isNewerSerial } from '../../protocol/serial.ts';
import { type Answer, describeAnswer } from './answer-reader.ts';
import { firstMisfit } from './compare.ts';
import type { Download, Subject } from './subject.ts';

/** Far enough back for any history, even with Unix time as the serial, yet clearly in the past (RFC 1982). */
const LONG_AGO = -(2 ** 30);
/** Inside the header, and inside the body. */
const CUTS = [3, 10];

function isAnswered(answer: Answer): boolean {
  return answer.kind === 'response' || answer.kind === 'cache-reset';
}

function shifted(position: Position, amount: number): Position {
  return { ...position, serial: addToSerial(position.serial, amount) };
}

/** Half the range away, since a cache may number its versions' sessions one after another. */
export function foreign(position: Position): Position {
  return { ...position, sessionId: position.sessionId ^ 0x8000 };
}

export async function checkCurrentSerial(subject: Subject): Promise<void> {
  const { findings, position, limits } = subject;
  const session = await subject.session('current-serial');
  if (!session) return;
  const answer = subject.follow(await session.since(position, limits.timeout));
  if (answer.kind === 'cache-reset') {
    findings.skip('the cache sent Cache Reset, which it always may', 'current-serial', 'session-kept');
  } else if (answer.kind !== 'response') {
    subject.judge('current-serial', answer, false);
  } else if (isNewerSerial(answer.position.serial, position.serial)) {
    findings.skip('the data changed meanwhile', 'current-serial');
  } else {
    const { serial } = answer.position;
    const { size } = answer.records;
    const fault = `a query at serial ${position.serial} got ${size} changes and serial ${serial}`;
    findings.judge('current-serial', size === 0 && serial === position.serial, fault);
    if (size > 0) subject.stopQueries();
  }
}

/** The serial before the table's is the one way to see an update without changing the data. */
export async function checkLastUpdate(subject: Subject, table: Download): Promise<void> {
  const { findings, limits } = subject;
  const session = await subject.session('update-fits', 'update-minimal');
  if (!session) return;
  const answer = subject.follow(await session.since(shifted(table.position, -1), limits.timeout));
  if (answer.kind !== 'response') {
    findings.skip(`asked for its last update, the cache ${describeAnswer(answer)}`, 'update-fits', 'update-minimal');
  } else if (answer.records.size === 0) {
    findings.skip('the last update is empty', 'update-fits', 'update-minimal');
  } else if (answer.position.serial !== table.position.serial) {
    findings.skip('the data changed meanwhile', 'update-fits');
  } else {
    const misfit = firstMisfit(answer.records, table.records, findings.version);
    findings.judge('update-fits', !misfit, `it has ${misfit}, which the full table contradicts`);
  }
}

export async function checkSplitQuery(subject: Subject): Promise<void> {
  const session = await subject.session('split-query');
  if (!session) return;
  const { findings, position, limits } = subject;
  const query = serialQuery(findings.version, position);
  let answer: Answer | undefined;
  let start = 0;
  for (const end of [...CUTS, query.length]) {
    session.send(query.subarray(start, end));
    answer = await session.answer(position, end === query.length ? limits.answerTimeout : limits.pause / 4);
    start = end;
    if (answer.kind !== 'silent') break;
  }
  if (!answer) return;
  if (start < query.length && isAnswered(answer)) {
    findings.fail('split-query', `the cache ${describeAnswer(answer)} after ${start} of ${query.length} bytes`);
    session.abandon();
  } else {
    subject.judge('split-query', subject.follow(answer), isAnswered(answer));
  }
}

export async function checkJoinedQueries(subject: Subject): Promise<void> {
  const session = await subject.session('joined-queries');
  if (!session) return;
  const { findings, position } = subject;
  const query = serialQuery(findings.version, position);
  session.send(Buffer.concat([query, query]));
  let answer = await session.answer(position);
  if (answer.kind === 'cache-reset') {
    findings.skip('the first query got Cache Reset', 'joined-queries');
    return;
  }
  if (answer.kind === 'response') answer = await session.answer(position);
  subject.judge('joined-queries', subject.follow(answer), isAnswered(answer));
}

export async function checkCacheReset(subject: Subject): Promise<void> {
  const session = await subject.session('cache-reset', 'cache-reset-open');
  if (!session) return;
  const { findings, position, limits } = subject;
  session.send(serialQuery(findings.version, shifted(position, LONG_AGO)));
  const answer = await session.answer('nothing');
  subject.judge('cache-reset', answer, answer.kind === 'cache-reset');
  if (answer.kind !== 'cache-reset') {
    findings.skip('there was no Cache Reset', 'cache-reset-open');
    return;
  }
  const next = await session.answer('nothing', limits.pause);
  subject.judge('cache-reset-open', next, next.kind === 'silent');
}

/** What a router sends when it comes back to a cache that has restarted. */
export async function checkUnknownSession(subject: Subject): Promise<void> {
  const { version } = subject.findings;
  const conversation = await subject.fresh();
  conversation.send(serialQuery(version, foreign(subject.position)));
  const answer = await conversation.answer('nothing');
  // Only the draft chooses. In the RFCs, section 5.1 speaks for ending the session and 5.3 for Cache Reset.
  const ended = version < 2 && (answer.kind === 'error' || answer.kind === 'closed');
  subject.judge('session-unknown', answer, ended || answer.kind === 'cache-reset');
}
