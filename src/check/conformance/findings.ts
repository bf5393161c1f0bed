import type { Version } from '../../protocol/pdu.ts';
import { figure } from '../../runtime/figure.ts';
import { type Requirement, RULE_IDS, type RuleId, requirementOf, titleOf } from './rules.ts';

export interface CheckResult extends Requirement {
  readonly check: RuleId;
  readonly title: string;
  readonly version: Version;
  readonly status: 'passed' | 'failed' | 'skipped';
  /** The first fault seen, or why the check could not be made. */
  readonly detail?: string;
}

/** What has been seen in one protocol version. A fault outweighs any pass, and a pass any skip. */
export class Findings {
  readonly version: Version;
  readonly #faults = new Map<RuleId, { detail: string; count: number }>();
  readonly #passed = new Set<RuleId>();
  readonly #skipped = new Map<RuleId, string>();

  constructor(version: Version) {
    this.version = version;
  }

  /** Records that there was something to judge. */
  pass(...rules: RuleId[]): void {
    for (const rule of rules) this.#passed.add(rule);
  }

  /** A table may repeat a fault a million times, so only the first is kept, and `detail` may be a function. */
  fail(rule: RuleId, detail: string | (() => string)): void {
    const known = this.#faults.get(rule);
    if (known) known.count++;
    else this.#faults.set(rule, { detail: typeof detail === 'string' ? detail : detail(), count: 1 });
  }

  judge(rule: RuleId, kept: boolean, detail: string | (() => string)): void {
    if (kept) this.#passed.add(rule);
    else this.fail(rule, detail);
  }

  skip(why: string, ...rules: RuleId[]): void {
    for (const rule of rules) if (!this.#skipped.has(rule)) this.#skipped.set(rule, why);
  }

  /** One result for each rule of this version. Those never reached are skipped because of `unreached`. */
  results(unreached: string): CheckResult[] {
    const { version } = this;
    return RULE_IDS.flatMap((check) => {
      const requirement = requirementOf(check, version);
      return requirement
        ? { check, title: titleOf(check), version, ...requirement, ...this.#verdict(check, unreached) }
        : [];
    });
  }

  #verdict(rule: RuleId, unreached: string): Pick<CheckResult, 'status' | 'detail'> {
    const fault = this.#faults.get(rule);
    if (fault) {
      const more = fault.count > 1 ? ` (and ${figure(fault.count - 1)} more)` : '';
      return { status: 'failed', detail: fault.detail + more };
    }
    if (this.#passed.has(rule)) return { status: 'passed' };
    return { status: 'skipped', detail: this.#skipped.get(rule) ?? unreached };
  }
}
