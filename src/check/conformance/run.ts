// One run: for each version from the highest down, one full download and then the checks that need none.

import { CacheError } from '../../client/errors.ts';
import { type ConnectionOptions, DEFAULT_TIMEOUT } from '../../client/options.ts';
import { ErrorCode } from '../../protocol/error-report.ts';
import { HIGHEST_VERSION, resetQuery, VERSIONS, type Version } from '../../protocol/pdu.ts';
import { systemClock } from '../../runtime/clock.ts';
import { RtrelayError, TransportError } from '../../runtime/errors.ts';
import { figure } from '../../runtime/figure.ts';
import { RECORD_LIMITS } from '../../table/builder.ts';
import type { Address } from '../../transport/address.ts';
import { connect } from '../../transport/connect.ts';
import { clientHandshake } from '../../transport/credentials.ts';
import type { Handshake } from '../../transport/link.ts';
import { describeAnswer } from './answer-reader.ts';
import { Conversation, type Limits } from './conversation.ts';
import { type CheckResult, Findings } from './findings.ts';
import { checkBadPdus, checkErrorReports, checkSessionMismatch, checkVersionChange } from './provocations.ts';
import {
  checkCacheReset,
  checkCurrentSerial,
  checkJoinedQueries,
  checkLastUpdate,
  checkSplitQuery,
  checkUnknownSession,
} from './queries.ts';
import { type Connector, type Download, Subject } from './subject.ts';
import {
  checkSameData,
  checkUnknownVersion,
  judgeHigherVersion,
  judgeLowerVersion,
  judgeSessionIds,
  type Loaded,
  type Refusal,
} from './versions.ts';

export interface CheckOptions extends ConnectionOptions {
  /** Seconds to listen for something that is not expected. */
  readonly pause?: number;
  onProgress?(text: string): void;
}

export interface VersionSummary {
  readonly version: Version;
  readonly spoken: boolean;
  readonly sessionId?: number;
  readonly serial?: number;
  readonly records?: number;
  /** Why there is no table. */
  readonly detail?: string;
}

export interface Report {
  /** The run came to its end, and no MUST was broken. */
  readonly passed: boolean;
  /** Why the run ended early, if it did. */
  readonly stopped?: string;
  readonly versions: VersionSummary[];
  readonly results: CheckResult[];
}

const ANSWER_SECONDS = 10;
const PAUSE_SECONDS = 0.2;
const PROGRESS_MS = 100;

export function breaksMust({ status, level }: CheckResult): boolean {
  return status === 'failed' && level === 'MUST';
}

/** Rejects if the cache cannot be reached, has no data, or speaks none of the versions offered. */
export async function checkCache(address: Address, options: CheckOptions = {}): Promise<Report> {
  return new Run(address, await clientHandshake(address, options), options).report();
}

/** Gives the reasons for the checks that only some data, or some luck, makes possible. */
function explainGaps(findings: Findings): void {
  findings.skip('the cache has no records', 'flags', 'announcements-only');
  findings.skip('the cache has fewer than two records', 'order');
  findings.skip('the cache has no VRPs', 'max-length', 'length-range', 'host-bits', 'duplicate-vrp');
  findings.skip('the cache has no router keys', 'key-encoding', 'duplicate-key');
  findings.skip('the cache has no ASPAs', 'aspa-layout', 'aspa-providers', 'aspa-provider-order', 'duplicate-aspa');
  findings.skip('no ASPA was withdrawn', 'aspa-withdrawal');
  findings.skip('none came, but only new data would bring one', 'notify-early');
  findings.skip('it takes two on one connection', 'notify-rate');
  findings.skip('no Serial Query got a response', 'session-kept');
  findings.skip('the cache sent no Error Report', 'error-format', 'error-code');
  findings.skip('the cache sent no fatal error', 'error-fatal');
}

class Run implements Connector {
  readonly limits: Limits;
  readonly #address: Address;
  readonly #handshake: Handshake;
  readonly #options: CheckOptions;
  readonly #versions: VersionSummary[] = [];
  /** These three lists are in order of version, the highest first. */
  readonly #spoken: Findings[] = [];
  readonly #subjects: Subject[] = [];
  readonly #refusals: Refusal[] = [];
  /** The table that the lower versions are compared with. */
  #reference: Loaded | undefined;
  #conversation: Conversation | undefined;
  #progressAt = 0;

  constructor(address: Address, handshake: Handshake, options: CheckOptions) {
    this.#address = address;
    this.#handshake = handshake;
    this.#options = options;
    this.limits = {
      clock: options.clock ?? systemClock,
      timeout: options.timeout ?? DEFAULT_TIMEOUT,
      answerTimeout: options.timeout ?? ANSWER_SECONDS,
      pause: options.pause ?? PAUSE_SECONDS,
      maxRecords: options.maxRecords ?? RECORD_LIMITS.VRPs,
    };
  }

  async open(findings: Findings): Promise<Conversation> {
    await this.#hangUp();
    const { clock, timeout } = this.limits;
    const link = await connect(this.#address, {
      clock,
      timeout,
      handshake: this.#handshake,
      md5Key: this.#options.md5Key,
    });
    this.#conversation = new Conversation(link, findings, this.limits, (records) => {
      if (clock.now() - this.#progressAt < PROGRESS_MS) return;
      this.#progressAt = clock.now();
      this.#options.onProgress?.(`version ${findings.version}: ${figure(records)} records`);
    });
    return this.#conversation;
  }

  async report(): Promise<Report> {
    const offered = this.#options.version ?? HIGHEST_VERSION;
    let stopped: string | undefined;
    try {
      for (const version of VERSIONS.toReversed()) if (version <= offered) await this.#checkVersion(version, offered);
    } catch (error) {
      if (!(error instanceof RtrelayError) || this.#spoken.length === 0) throw error;
      stopped = error.message;
    } finally {
      await this.#hangUp();
    }
    if (this.#spoken.length === 0) {
      const answers = this.#versions.map(({ version, detail }) => `version ${version}: ${detail}`).join('; ');
      throw new TransportError(
        'handshake',
        `no version was accepted (${answers}); check that this is an RTR cache, and that the transport is right`,
      );
    }
    this.#judgeNegotiation();
    judgeSessionIds(this.#subjects);
    const unreached = stopped === undefined ? 'the table could not be downloaded' : `the run stopped: ${stopped}`;
    const results = this.#spoken.flatMap((findings) => findings.results(unreached));
    return { passed: stopped === undefined && !results.some(breaksMust), stopped, versions: this.#versions, results };
  }

  async #checkVersion(version: Version, offered: Version): Promise<void> {
    const findings = new Findings(version);
    this.#options.onProgress?.(`version ${version}: downloading`);
    const conversation = await this.open(findings);
    const table = await this.#download(conversation, findings);
    if (!table) return;
    const subject = new Subject(this, findings, conversation, table.position);
    this.#subjects.push(subject);
    const reference = this.#reference;
    this.#reference ??= [subject, table];

    this.#options.onProgress?.(`version ${version}: queries`);
    await checkCurrentSerial(subject);
    await checkLastUpdate(subject, table);
    await checkSplitQuery(subject);
    await checkJoinedQueries(subject);
    await checkCacheReset(subject);
    await checkUnknownSession(subject);
    if (reference) await checkSameData(reference, [subject, table]);
    else findings.skip('no higher version was downloaded', 'same-data');

    this.#options.onProgress?.(`version ${version}: error handling`);
    await checkSessionMismatch(subject);
    await checkVersionChange(subject);
    await checkBadPdus(subject);
    await checkErrorReports(subject);
    if (findings === this.#spoken[0]) await checkUnknownVersion(subject, offered);
    explainGaps(findings);
  }

  async #download(conversation: Conversation, findings: Findings): Promise<Download | undefined> {
    const { version } = findings;
    const note = (summary: Omit<VersionSummary, 'version'>): void => {
      this.#versions.push({ version, ...summary });
      if (summary.spoken) this.#spoken.push(findings);
    };
    // A cache that speaks first shows it in this pause.
    let answer = await conversation.answer('nothing', this.limits.pause);
    if (answer.kind === 'silent') {
      conversation.send(resetQuery(version));
      answer = await conversation.answer('table', this.limits.timeout).catch((error) => {
        note({ spoken: true, detail: 'the download did not finish' });
        throw error;
      });
    }
    if (answer.kind === 'response') {
      note({ spoken: true, ...answer.position, records: answer.records.size });
      return answer;
    }
    if (answer.kind === 'error' && answer.report.code === ErrorCode.NoDataAvailable)
      throw new CacheError(answer.report);
    note({ spoken: answer.kind === 'broken', detail: `the cache ${describeAnswer(answer)}` });
    if (answer.kind !== 'broken') {
      const closed =
        answer.kind === 'error' && this.#spoken.length > 0 && (await conversation.answer('nothing')).kind === 'closed';
      this.#refusals.push({ version, answer, closed });
    }
    return undefined;
  }

  #judgeNegotiation(): void {
    const [highest, ...lower] = this.#spoken;
    for (const findings of lower)
      findings.skip(`it is judged in version ${highest.version}`, 'higher-version', 'lower-version');
    if (lower.length > 0) highest.pass('lower-version');
    // No text covers a gap between two versions that are spoken.
    const lowest = lower.at(-1) ?? highest;
    for (const refusal of this.#refusals) {
      if (refusal.version > highest.version) judgeHigherVersion(highest, refusal);
      else if (refusal.version < lowest.version) judgeLowerVersion(highest, refusal);
    }
  }

  async #hangUp(): Promise<void> {
    await this.#conversation?.close();
    this.#conversation = undefined;
  }
}
