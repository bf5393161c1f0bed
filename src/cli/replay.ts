// `rtrelay replay`: an archive of exports goes through the gate as if one source had given them, each at its own date.

import { ROUTES_MODULE } from '../cache/route-watch.ts';
import { type Export, warningsOf } from '../formats/export.ts';
import { loadable } from '../formats/read.ts';
import { tableFrom } from '../gate/candidate.ts';
import { type CheckName, type Nearness, nearest } from '../gate/checks.ts';
import { type Decision, decide } from '../gate/decide.ts';
import { type GateMemory, NO_MEMORY } from '../gate/memory.ts';
import { nearnessOfUpdate } from '../gate/review.ts';
import type { GateInput } from '../gate/situation.ts';
import type { Tally } from '../routes/pairs.ts';
import { RtrelayError, refuse } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { isoTime } from '../runtime/iso-time.ts';
import { runWhole } from '../runtime/slices.ts';
import { type NamedSlurm, Rules } from '../slurm/rules.ts';
import { isFromTheFuture } from '../sources/dated-table.ts';
import { loadFile } from '../sources/load-file.ts';
import { SLURM_READER } from '../sources/loader.ts';
import { readDocument } from '../sources/read-source.ts';
import type { Reading } from '../sources/source.ts';
import { afterReport, type SourceState, untried } from '../sources/source-state.ts';
import { deltaBetween, isEmptyDelta, withdrawals } from '../table/delta.ts';
import { sizeOf } from '../table/table.ts';
import { nearnessText } from './control/effect-text.ts';
import { field, wrap } from './layout.ts';
import { policyOf } from './load-config.ts';
import { Exit, note, print, printJson, progress } from './output.ts';
import { type Flags, readSettings, type Settings } from './settings.ts';

const VERDICTS = ['published', 'unchanged', 'held', 'unreadable'] as const;

const NOT_USED = 'it is not used';

interface Result {
  readonly file: string;
  /** The export's date, or that of an earlier one in the list if that is later. */
  readonly time: string | null;
  readonly verdict: (typeof VERDICTS)[number];
  /** Those that it fails. */
  readonly checks: readonly CheckName[];
  readonly reason: string;
  /** How near it came to each limit, if it passed. */
  readonly nearness: readonly Nearness[];
  /** When --hold-for let the export before this one through, if it did. */
  readonly earlierReleasedAt?: string;
}

/** The gate with one source, on a clock that the exports' dates move. */
class Replay {
  readonly #conditions: Pick<GateInput, 'policy' | 'rules' | 'routes'>;
  #source: SourceState = untried({ kind: 'file', path: '', name: 'the archive', key: '' }, 0);
  #memory: GateMemory = NO_MEMORY;
  #time = 0;
  /** The export that is held, and when its wait ends. */
  #held: { readonly reading: Reading<Export>; readonly releaseAt: number } | undefined;

  constructor(conditions: Pick<GateInput, 'policy' | 'rules' | 'routes'>) {
    this.#conditions = conditions;
  }

  next(file: string, reading: Reading<Export>): Result {
    const { generated } = reading.content;
    const date = isFromTheFuture(generated, Date.now() / 1000) ? undefined : generated;
    const time = Math.max(this.#time, date ?? reading.modified ?? 0);
    // A running cache would have read the held export again at the end of its wait.
    const waited = this.#held && this.#held.releaseAt < time && this.#give(this.#held.reading, this.#held.releaseAt);
    const earlier = this.#memory;
    const { input, decision } = this.#give(reading, time);
    return {
      file,
      time: isoTime(time),
      ...this.#judge(input, earlier, decision),
      nearness: runWhole(nearnessOfUpdate(input, earlier, decision)),
      ...(waited && waited.decision.released.length > 0 && { earlierReleasedAt: isoTime(waited.input.now.wall) }),
    };
  }

  #give(reading: Reading<Export>, time: number): { input: GateInput; decision: Decision } {
    const now = { wall: time, steady: time };
    this.#source = afterReport(this.#source, { kind: 'read', ...reading }, now);
    const input = { ...this.#conditions, sources: [this.#source], now };
    const decision = runWhole(decide(input, this.#memory));
    const releaseAt = decision.holds.at(0)?.releaseAt;
    [this.#memory, this.#time] = [decision.memory, time];
    this.#held = releaseAt === undefined ? undefined : { reading, releaseAt };
    return { input, decision };
  }

  #judge(
    input: GateInput,
    earlier: GateMemory,
    { holds: [hold], released, offers: [offer], memory }: Decision,
  ): Pick<Result, 'verdict' | 'checks' | 'reason'> {
    const conditions = { ...input, time: input.now.wall };
    const [before, after] = [earlier, memory].map(({ served }) => runWhole(tableFrom(served, conditions)));
    const delta = runWhole(deltaBetween(before, after));
    const mixed = isEmptyDelta(delta)
      ? ''
      : `; records of other trust anchors that are announced meanwhile: ${figure(sizeOf(delta.added))}`;
    if (hold) return { verdict: 'held', checks: hold.harms.map(({ check }) => check), reason: hold.reason + mixed };
    const unused = offer.ignored?.message ?? offer.freshness.problem;
    if (unused) return { verdict: 'unchanged', checks: [], reason: `${NOT_USED}: ${unused}` };
    if (isEmptyDelta(delta)) return { verdict: 'unchanged', checks: [], reason: 'it has the same records' };
    const [announced, withdrawn] = [delta.added, withdrawals(delta)].map((half) => figure(sizeOf(half)));
    const checks = released.flatMap((one) => one.hold.harms.map(({ check }) => check));
    const how = released.length > 0 ? `; it fails ${checks.join(' and ')}, but --hold-for has passed` : '';
    return { verdict: 'published', checks, reason: `${announced} announced, ${withdrawn} withdrawn${how}` };
  }
}

async function readConditions(settings: Settings): Promise<Pick<GateInput, 'policy' | 'rules' | 'routes'>> {
  const files: NamedSlurm[] = [];
  for (const location of settings.slurm)
    files.push({ ...(await readDocument(SLURM_READER, location, {})).content, name: location.name });
  const reader = { module: ROUTES_MODULE, argument: settings.localAs };
  const routes = settings.routes && (await readDocument<Tally>(reader, settings.routes, {})).content;
  for (const warning of routes?.warnings ?? []) note(`warning: ${settings.routes?.name}: ${warning}`);
  if (settings.maxNewlyInvalid !== undefined && !routes)
    note('warning: the check routes is left out, since an archive has no live routes; give --routes');
  const policy = { ...policyOf(settings), combine: 'failover', onStale: 'refuse' } as const;
  return { policy, rules: runWhole(Rules.of(files)), routes };
}

function resultText({ file, time, verdict, checks, reason, earlierReleasedAt }: Result): string {
  const released = earlierReleasedAt ? wrap('--hold-for lets the held export through', `${earlierReleasedAt}  `) : '';
  const word = verdict === 'held' ? `held by ${checks.join(' and ')}` : verdict;
  return released + wrap(`${file}: ${word}: ${reason}`, `${(time ?? '').padEnd(20)}  `);
}

function summaryText(results: readonly Result[]): string {
  const counts = VERDICTS.map(
    (verdict) => `${figure(results.filter((one) => one.verdict === verdict).length)} ${verdict}`,
  );
  const checks = nearest(results.flatMap(({ file, nearness }) => nearness.map((one) => ({ ...one, file }))));
  return `\n${field('Exports', `${figure(results.length)}: ${counts.join(', ')}`)}${field(
    'Checks',
    checks.length > 0 && 'the nearest that an update came to each limit, and still passed:',
    ...checks.map((one) => `${nearnessText(one)}${one.count > 0 ? ` (${one.file})` : ''}`),
  )}`;
}

export async function replay(
  files: readonly string[],
  { json, ...flags }: Flags & { json?: boolean },
): Promise<number> {
  const url = files.find((file) => file === '-' || /^\w+:\/\//.test(file));
  if (url) refuse(`replay reads only files; save ${url === '-' ? 'standard input' : 'each export'} in one`);
  const gate = new Replay(await readConditions(await readSettings(files.slice(0, 1), flags)));
  const results: Result[] = [];
  for (const file of files) {
    progress(`reading ${file}`);
    const result = await loadFile(file, loadable.limit, loadable.read).then(
      (loaded) => {
        for (const warning of warningsOf(loaded.content)) note(`warning: ${file}: ${warning}`);
        return gate.next(file, { ...loaded, seconds: 0 });
      },
      (error): Result => {
        if (!(error instanceof RtrelayError)) throw error;
        return { file, time: null, verdict: 'unreadable', checks: [], reason: error.message, nearness: [] };
      },
    );
    results.push(result);
    if (!json) await print(resultText(result));
  }
  progress();
  const unused = results.filter(({ reason }) => reason.startsWith(NOT_USED)).length;
  if (unused > 0)
    note(
      `warning: the gate did not judge ${figure(unused)} of the exports, which were stale at their turn; give the oldest first, and see that each has a time stamp or its file the right time`,
    );
  await (json ? printJson(results) : print(summaryText(results)));
  return results.every(({ verdict }) => verdict === 'unreadable') ? Exit.Failed : Exit.Done;
}
