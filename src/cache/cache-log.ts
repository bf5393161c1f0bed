// Tells the log what has changed in the cache, once per change.

import type { Snapshot } from '../publish/snapshot.ts';
import type { Log } from '../runtime/log.ts';
import { reportRules, ruleCount } from '../slurm/rule-report.ts';
import { withdrawals } from '../table/delta.ts';
import { countsOf, sizeOf } from '../table/table.ts';
import type { Cache } from './cache.ts';

/** The API has the rest. */
const RULES_LOGGED = 20;

const WHILE_STALE = {
  refuse: 'routers get No Data',
  keep: 'routers get the stale one',
  withdraw: 'routers get an empty table',
};

export function keepJournal(cache: Cache, log: Log): void {
  const last = new Map<string, string | undefined>();
  const isNews = (topic: string, state: string | undefined): boolean => {
    const changed = state !== last.get(topic);
    last.set(topic, state);
    return changed;
  };

  const logTable = ({ serial, table, history }: Snapshot, previous: string | undefined): void => {
    const change = history.at(-1);
    const delta = change &&
      previous !== undefined && { announced: sizeOf(change.delta.added), withdrawn: sizeOf(withdrawals(change.delta)) };
    log.info(
      { serial, ...countsOf(table), ...delta, expired: cache.product?.expired || undefined },
      `serving serial ${serial}`,
    );
  };

  const logRules = (): void => {
    const { rules, effects } = cache.product ?? {};
    if (!rules || !effects) return;
    const summary = `SLURM: ${ruleCount(rules)} rules removed ${effects.removed} records and added ${sizeOf(effects.added)}`;
    const reports = reportRules(rules, effects, 0, RULES_LOGGED);
    if (isNews('rules', summary + JSON.stringify(reports))) log.info({ rules: reports }, summary);
  };

  cache.on('settled', () => {
    const { choice, feeds, publisher, product } = cache;
    const { snapshot } = publisher;
    const names = choice.fresh ? choice.feeds.map(({ location }) => location.name).join(', ') : undefined;
    if (isNews('sources', names) && names && feeds.length > 1) log.info({}, `the table now comes from ${names}`);
    for (const feed of feeds) {
      const source = feed.location.name;
      const stale = feed.accepted && !feed.isFresh(cache.now) ? feed.problem(cache.now) : undefined;
      if (isNews(`stale ${source}`, stale) && stale) log.error({ source }, `${source}: ${stale}`);
    }
    const starved =
      !choice.fresh && choice.feeds.length > 0
        ? WHILE_STALE[snapshot ? (sizeOf(snapshot.table) > 0 ? 'keep' : 'withdraw') : 'refuse']
        : undefined;
    if (isNews('starved', starved) && starved) log.error({}, `there is no fresh table; ${starved}`);
    if (isNews('warnings', product?.warnings.join()))
      for (const warning of product?.warnings.slice(0, 5) ?? []) log.warn({}, warning);
    logRules();
    const previous = last.get('table');
    if (isNews('table', snapshot && `${snapshot.session} ${snapshot.serial}`) && snapshot) logTable(snapshot, previous);
  });
}
