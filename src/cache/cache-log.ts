// Tells the log how one status differs from the one before.

import { describeNewlyInvalid, type NewlyInvalid, newlyInvalid } from '../audit/newly-invalid.ts';
import { watchedTallies } from '../gate/checks.ts';
import { figure, plural } from '../runtime/figure.ts';
import type { Log } from '../runtime/log.ts';
import { runSliced } from '../runtime/slices.ts';
import { reportRules, ruleCount } from '../slurm/rule-report.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, sizeOf } from '../table/table.ts';
import type { GivenOrder } from './events.ts';
import type { SourceStatus } from './source-status.ts';
import { type CacheStatus, describeFreeze } from './status.ts';
import type { Warning } from './warnings.ts';

/** How many of each are logged. The API has the rest. */
const LOGGED = { rules: 20, routes: 10, warnings: 5 };

type Topic = (log: Log, status: CacheStatus, previous: CacheStatus | undefined) => void;

function news(messages: readonly string[], earlier: readonly string[] = []): string[] {
  return messages.filter((message) => !earlier.includes(message));
}

function logSource(log: Log, source: SourceStatus, previous: SourceStatus | undefined): void {
  const say = (level: keyof Log, message: string, fields: object = {}): void =>
    log[level]({ source: source.name, ...fields }, `${source.name}: ${message}`);
  const { reported, failure, problem } = source;
  const failedAgain = reported.failure !== undefined && reported.failure !== previous?.reported.failure;
  const isNews = failure !== previous?.failure || (failedAgain && reported.forced);
  if (failure && (isNews || failedAgain)) {
    const cause = reported.failure?.cause ?? 'stale';
    const retry =
      reported.location.kind === 'file' ? 'it will be read again when it changes' : 'it will be tried again';
    say(!isNews ? 'debug' : cause === 'not-ready' ? 'warn' : 'error', `${failure}; ${retry}`, { cause });
  }
  if (!failure && previous?.failure) say('info', 'it can be read again');
  for (const warning of news(reported.warnings, previous?.reported.warnings))
    say('warn', warning, reported.skipped ? { skipped: reported.skipped } : {});
  if (source.freshness && problem && problem !== previous?.problem && problem !== failure)
    say(source.freshness.fresh ? 'warn' : 'error', problem);
}

const logSources: Topic = (log, { sources }, previous) => {
  for (const source of sources)
    logSource(
      log,
      source,
      previous?.sources.find(({ key }) => key === source.key),
    );
};

function reportFailed(log: Log): (error: unknown) => void {
  return (error) => log.error({ err: error }, 'could not work out what an update does to the watched routes');
}

function logNewlyInvalid(log: Log, opening: string, found: NewlyInvalid | undefined, kind?: string): void {
  if (!found?.count) return;
  const fields = { newlyInvalid: found.count, routes: found.routes.slice(0, LOGGED.routes) };
  log.warn(fields, `${opening} ${describeNewlyInvalid(found, kind)}`);
}

const logHolds: Topic = (log, { decision: { holds, released, memory }, routersGet, routes, live }, previous) => {
  const earlier = previous?.decision.holds ?? [];
  const frozen = memory.orders.freeze !== undefined;
  for (const { hold, by } of released) {
    const { name, id, reason } = hold;
    const why = by === 'operator' ? 'on request' : 'because --hold-for has passed';
    log.warn({ source: name, hold: id, reason }, `${name}: released the held update ${why}`);
  }
  for (const { key, name } of earlier) {
    if (![...memory.timers, ...released.map(({ hold }) => hold)].some((hold) => hold.key === key))
      log.info({ source: name }, `${name}: its update is no longer held; ${routersGet}`);
  }
  for (const { id, name, reason, releaseAt, before, after } of holds) {
    const isNew = !earlier.some((hold) => hold.id === id);
    const outlook = frozen
      ? `hold ${id} does not go through by itself during the freeze; rtrelay held shows it`
      : `hold ${id} ends with a good export, or rtrelay release${releaseAt === undefined ? '' : ', or --hold-for'}`;
    if (isNew) log.warn({ source: name, hold: id }, `${name}: holding an update: ${reason}; ${routersGet}; ${outlook}`);
    const say = (found: NewlyInvalid, kind?: string): void =>
      logNewlyInvalid(log, `${name}: the held update would turn`, found, kind);
    const [tally, ...more] = watchedTallies(routes?.tally, live);
    // Live routes change all the time, so they are no reason to say it again.
    if (tally && (isNew || routes?.tally !== previous?.routes?.tally))
      void runSliced(newlyInvalid(tally, before, after, ...more)).then(say, reportFailed(log));
    if (live && isNew)
      void runSliced(newlyInvalid(live.own, before, after)).then((found) => say(found, 'announced'), reportFailed(log));
  }
};

const logService: Topic = (log, status, previous) => {
  const origin = ({ ready, decision }: CacheStatus): string =>
    ready ? decision.served.map(({ member }) => member.name).join(', ') : '';
  if (status.ready && status.sources.length > 1 && origin(status) !== (previous && origin(previous)))
    log.info({}, `the table now comes from ${origin(status)}`);
  if (status.state === 'stale' && (previous?.state !== 'stale' || previous.routersGet !== status.routersGet))
    log.error({}, `there is no fresh table; ${status.routersGet}`);
  if (status.ready && previous?.state === 'stale') log.info({}, `there is a fresh table again; ${status.routersGet}`);
};

function rulesLine({ candidate }: CacheStatus): { summary: string; rules: object } | undefined {
  if (!candidate?.effects) return undefined;
  const { rules, effects } = candidate;
  const summary = `SLURM: ${plural(ruleCount(rules), 'rule')} removed ${plural(effects.removed, 'record')} and added ${figure(sizeOf(effects.added))}`;
  return { summary, rules: reportRules(rules, effects, 0, LOGGED.rules) };
}

const logSlurm: Topic = (log, status, previous) => {
  const { rules, error } = status.slurm;
  if (error && error !== previous?.slurm.error) log.error({}, `${error}; the last good SLURM rules stay in use`);
  if (!error && previous?.slurm.error) log.info({}, 'the SLURM rules can be read again');
  for (const { name, warnings } of rules.files) {
    const earlier = previous?.slurm.rules.files.find((file) => file.name === name);
    for (const warning of news(warnings, earlier?.warnings)) log.warn({ slurm: name }, `${name}: ${warning}`);
  }
  const line = status.candidate !== previous?.candidate && rulesLine(status);
  if (line && JSON.stringify(line) !== JSON.stringify(previous && rulesLine(previous)))
    log.info({ rules: line.rules }, line.summary);
};

const logRoutes: Topic = (log, { routes }, previous) => {
  if (!routes) return;
  const { name, failure, tally } = routes;
  if (failure && failure !== previous?.routes?.failure)
    log.error({}, `${failure}; ${tally ? 'the last good list stays in use' : 'no routes are being watched'}`);
  if (!tally || tally === previous?.routes?.tally) return;
  const skipped = Object.entries(tally.skipped).map(([kind, count]) => `skipped ${kind}: ${count}`);
  for (const warning of [...tally.warnings, ...skipped]) log.warn({}, `${name}: ${warning}`);
  log.info({}, `watching ${plural(tally.ipv4.size + tally.ipv6.size, 'pair')} of prefix and origin from ${name}`);
};

const logTable: Topic = (log, { snapshot, candidate, impacts }, previous) => {
  const warnings = (of = candidate): readonly string[] => of?.warnings.slice(0, LOGGED.warnings) ?? [];
  for (const warning of news(warnings(), previous?.candidate?.warnings)) log.warn({}, warning);
  if (!snapshot) return;
  const { session, serial, table, history, reused } = snapshot;
  if (previous && reused && reused !== previous.latest?.reused)
    log.warn(
      { serial },
      `the leader has used serial ${serial} for two different tables; routers that have it get Cache Reset`,
    );
  const before = previous?.snapshot;
  if (before?.session === session && before.serial === serial) return;
  const change = history.at(-1);
  const delta = change &&
    before && { announced: sizeOf(change.delta.added), withdrawn: sizeOf(withdrawals(change.delta)) };
  log.info(
    {
      serial,
      ...countsOf(table),
      ...delta,
      cause: delta ? change?.cause?.kind : undefined,
      expired: candidate?.expired || undefined,
    },
    `serving serial ${serial}`,
  );
  if (change && serial !== previous?.latest?.serial)
    void impacts
      .of(change)
      ?.then((impact) => logNewlyInvalid(log, `serial ${serial} turned`, impact?.newlyInvalid), reportFailed(log));
};

/** Releases are logged with the holds. */
function logOrders(log: Log, status: CacheStatus, previous: CacheStatus | undefined, given?: GivenOrder): void {
  const frozen = describeFreeze(status);
  if (frozen && !previous) log.warn({}, frozen);
  if (!given && (frozen || !previous?.decision.memory.orders.freeze)) return;
  const known = new Set(previous?.events);
  for (const { kind, text, caller } of status.events.filter((event) => !known.has(event)))
    if (['reject', 'freeze', 'unfreeze', 'rollback'].includes(kind)) log.warn({ caller }, text);
}

/** A warning is logged when it begins, and not again when only its figures change. */
export function logWarnings(log: Log, warnings: readonly Warning[], earlier: readonly Warning[]): void {
  const isLike = (a: Warning, b: Warning): boolean => a.code === b.code && a.subject === b.subject;
  for (const warning of warnings) {
    const { code, subject, text } = warning;
    const count = (all: readonly Warning[]): number => all.filter((one) => isLike(one, warning)).length;
    if (count(warnings) > count(earlier) && !earlier.some((one) => isLike(one, warning) && one.text === text))
      log.warn({ warning: code }, `${subject}: ${text}`);
  }
}

export function logChanges(log: Log, status: CacheStatus, previous: CacheStatus | undefined, given?: GivenOrder): void {
  logOrders(log, status, previous, given);
  for (const topic of [logSources, logRoutes, logHolds, logService, logSlurm, logTable]) topic(log, status, previous);
}
