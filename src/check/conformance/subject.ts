import type { Position } from '../../protocol/pdu.ts';
import { type Answer, describeAnswer, isOutage } from './answer-reader.ts';
import type { Conversation, Limits } from './conversation.ts';
import type { Findings } from './findings.ts';
import type { Records } from './record-log.ts';
import type { RuleId } from './rules.ts';

export interface Connector {
  readonly limits: Limits;
  /** Closes the previous connection, and makes a new one. */
  open(findings: Findings): Promise<Conversation>;
}

export interface Download {
  readonly position: Position;
  readonly records: Records;
}

/** The cache in one protocol version, after its table has been downloaded. */
export class Subject {
  readonly findings: Findings;
  readonly limits: Limits;
  #position: Position;
  #queriesStopped = false;
  readonly #connector: Connector;
  #conversation: Conversation;

  constructor(connector: Connector, findings: Findings, conversation: Conversation, position: Position) {
    this.findings = findings;
    this.limits = connector.limits;
    this.#position = position;
    this.#connector = connector;
    this.#conversation = conversation;
  }

  /** The session ID, and the newest serial that the cache has given. */
  get position(): Position {
    return this.#position;
  }

  /** A connection on which nothing has been said. */
  async fresh(): Promise<Conversation> {
    this.#conversation = await this.#connector.open(this.findings);
    return this.#conversation;
  }

  /** The open session, or a new one begun with a Serial Query. If that fails, `rules` are skipped. */
  async session(...rules: RuleId[]): Promise<Conversation | undefined> {
    if (this.#queriesStopped) {
      this.findings.skip(
        'the cache sends records to a router that is up to date, so it was spared more queries',
        ...rules,
      );
      return undefined;
    }
    if (this.#conversation.established) return this.#conversation;
    const conversation = await this.fresh();
    const answer = this.follow(await conversation.since(this.#position));
    if (answer.kind === 'response') return conversation;
    this.findings.skip(`a Serial Query opened no session: the cache ${describeAnswer(answer)}`, ...rules);
    return undefined;
  }

  /** Skips the checks that need a session. For a cache that might answer every Serial Query with its whole table. */
  stopQueries(): void {
    this.#queriesStopped = true;
  }

  /** Keeps up with data that changes during the run. */
  follow(answer: Answer): Answer {
    if (answer.kind === 'response') this.#position = { ...this.#position, serial: answer.position.serial };
    return answer;
  }

  /** Judges an answer, unless it shows only that the cache is in trouble, or its fault is recorded already. */
  judge(rule: RuleId, answer: Answer, kept: boolean): void {
    const what = `the cache ${describeAnswer(answer)}`;
    if (isOutage(answer) || answer.kind === 'broken') this.findings.skip(what, rule);
    else this.findings.judge(rule, kept, what);
  }
}
