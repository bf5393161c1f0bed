import { type Position, serialQuery } from '../../protocol/pdu.ts';
import { Alarm, type Clock } from '../../runtime/clock.ts';
import { TransportError } from '../../runtime/errors.ts';
import type { Link } from '../../transport/link.ts';
import { type Answer, AnswerReader, describeAnswer, type Expected } from './answer-reader.ts';
import type { Findings } from './findings.ts';

/** Times are in seconds. */
export interface Limits {
  readonly clock: Clock;
  /** For connecting, and for a whole response. */
  readonly timeout: number;
  /** For a cache that is known to be up to begin an answer, or to close. */
  readonly answerTimeout: number;
  /** How long to listen for something that is not expected. */
  readonly pause: number;
  readonly maxRecords: number;
}

/** How long the cache has to close its side after ours. */
const LINGER_MS = 1000;

/** One connection, on which any bytes may be sent. It reads only while an answer is awaited. */
export class Conversation {
  #established = false;
  readonly #link: Link;
  readonly #findings: Findings;
  readonly #limits: Limits;
  readonly #reader: AnswerReader;
  readonly #onProgress: (records: number) => void;
  readonly #closed: Promise<void>;
  #ended = false;
  #closing = false;
  #wake: (() => void) | undefined;

  constructor(link: Link, findings: Findings, limits: Limits, onProgress: (records: number) => void) {
    this.#link = link;
    this.#findings = findings;
    this.#limits = limits;
    this.#onProgress = onProgress;
    this.#reader = new AnswerReader(findings, limits.maxRecords);
    const end = (): void => {
      this.#ended = true;
      this.#wake?.();
    };
    this.#closed = new Promise((resolve) => {
      link.start({
        data: (bytes) => {
          // Whatever still comes is a download that nobody wants.
          if (this.#closing) return link.destroy();
          this.#reader.receive(bytes);
          if (this.#wake) this.#wake();
          else link.pause();
        },
        end,
        close: () => {
          end();
          resolve();
        },
      });
    });
  }

  /** Whether the cache has answered a query in full, and all that was sent has been answered. */
  get established(): boolean {
    return this.#established;
  }

  send(bytes: Uint8Array): void {
    this.#established = false;
    this.#reader.noteQuery();
    void this.#link.write(bytes);
  }

  /** Keeps later checks from using this session. */
  abandon(): void {
    this.#established = false;
  }

  /** Sends a Serial Query and waits for its answer. */
  since(position: Position, seconds = this.#limits.answerTimeout): Promise<Answer> {
    this.send(serialQuery(this.#findings.version, position));
    return this.answer(position, seconds);
  }

  /** Waits `seconds` for an answer to begin. Throws if a response begins and does not end, as that proves nothing. */
  async answer(expected: Expected, seconds = this.#limits.answerTimeout): Promise<Answer> {
    const { clock, timeout } = this.#limits;
    const start = clock.now();
    for (;;) {
      const answer = this.#reader.next(expected, clock.now()) ?? (this.#ended ? { kind: 'closed' } : undefined);
      const { received } = this.#reader;
      if (received !== undefined && answer && answer.kind !== 'broken') {
        throw new TransportError('closed', `the cache ${describeAnswer(answer)} before End of Data`);
      }
      this.#established = answer?.kind === 'response';
      if (answer) return answer;
      if (received !== undefined) this.#onProgress(received);
      const left = start + 1000 * (received === undefined ? seconds : timeout) - clock.now();
      if (left > 0) await this.#news(left);
      else if (received === undefined) return { kind: 'silent', seconds };
      else throw new TransportError('timeout', `a response did not end within ${timeout} s; see --timeout`);
    }
  }

  /** Resolves once the connection is gone, so that the cache never has two. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#established = false;
    const linger = this.#limits.clock.after(LINGER_MS, () => this.#link.destroy());
    this.#link.end();
    await this.#closed;
    linger.cancel();
  }

  /** Resolves when something has arrived, or after `milliseconds`. */
  #news(milliseconds: number): Promise<void> {
    const alarm = new Alarm(this.#limits.clock);
    return new Promise((resolve) => {
      this.#wake = () => {
        alarm.cancel();
        this.#wake = undefined;
        resolve();
      };
      alarm.set(milliseconds, this.#wake);
      this.#link.resume();
    });
  }
}
