// Chooses the protocol version, and a first query that a cache will take (RFC 8210 section 7), also with caches that
// get it wrong. A step down lasts for one connection, since the cache may have been upgraded by the next.

import { ErrorCode } from '../protocol/error-report.ts';
import type { Version } from '../protocol/pdu.ts';
import { VersionRefused } from './errors.ts';
import type { RouterEvent } from './router-session.ts';

/** The first query of a connection. */
interface Opening {
  readonly version: Version;
  /** It is a Serial Query. */
  readonly resumed: boolean;
}

export interface NextAttempt {
  /** Connect again at once. */
  readonly again: boolean;
  /** The next query must be a Reset Query. */
  readonly reset: boolean;
  readonly warning?: string;
}

/** After the cache has hung up on this many opening Serial Queries, the next query is a Reset Query. */
const RESUME_TRIES = 3;

export class Negotiation {
  readonly #highest: Version;
  readonly #lowest: Version;
  /** Set while stepping down. */
  #lowered: Version | undefined;
  /** Set if hang-ups made it step down. It then steps down a second time, to confirm the version that it reached. */
  #round: 1 | 2 | undefined;
  #ignoredResumes = 0;

  constructor(highest: Version, lowest: Version) {
    this.#highest = highest;
    this.#lowest = lowest;
  }

  /** The version that the next connection opens with. */
  get offer(): Version {
    return this.#lowered ?? this.#highest;
  }

  /** The next connection offers the highest version. */
  restart(): void {
    this.#lowered = this.#round = undefined;
  }

  /** An old cache may close without a word on a version or a session that it does not know. */
  hungUp({ version, resumed }: Opening): NextAttempt {
    if (resumed || version === this.#lowest)
      return { again: false, reset: resumed && ++this.#ignoredResumes >= RESUME_TRIES };
    this.#lowered = (version - 1) as Version;
    this.#round ??= 1;
    return { again: true, reset: false };
  }

  /** `spoken` is the version of the answer. Throws if the cache speaks none that will do. */
  answered({ version, resumed }: Opening, answer: RouterEvent, spoken: Version): NextAttempt {
    const code = answer.kind === 'error-report' ? answer.report.code : undefined;
    const wrongVersion = code === ErrorCode.UnsupportedProtocolVersion || code === ErrorCode.UnexpectedProtocolVersion;
    const stepDown = wrongVersion && version > 0;
    if ((stepDown ? version - 1 : spoken) < this.#lowest) throw new VersionRefused(this.#lowest);
    // StayRTR answers a session ID from before its restart with Corrupt Data.
    const wrongSession = resumed && (wrongVersion || code === ErrorCode.CorruptData || answer.kind === 'lower-version');
    // One step at a time, whatever the report names: StayRTR 0.6 names version 0 although it speaks 1.
    if (stepDown) this.#lowered = (version - 1) as Version;
    if (stepDown || wrongSession) return { again: true, reset: wrongSession };
    const guessed = this.#lowered === undefined ? undefined : this.#round;
    this.restart();
    this.#ignoredResumes = 0;
    // A cache that is just restarting hangs up too, so a version reached that way must be reached twice.
    if (guessed === 1) this.#round = 2;
    const warning = guessed === 2 ? `the cache hangs up on higher versions, so version ${version} is used` : undefined;
    return { again: guessed === 1, reset: false, warning };
  }

  /** For a Cache Reset after the opening query. The whole table must be loaded anyway, so try the highest version. */
  sessionEnded(spoken: Version): NextAttempt {
    return { again: spoken < this.#highest, reset: true };
  }
}
