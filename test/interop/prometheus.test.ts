import { readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { parse } from 'yaml';
import { METRICS } from '../../src/http/metric-list.ts';
import { serve } from '../support/command.ts';
import { example, ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { freePort } from '../support/port.ts';
import { connectRouter } from '../support/router.ts';
import { run } from './program.ts';
import { requireProgram, startDaemon } from './routers/router.ts';

const text = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const ALERTS = text('deploy/alerts.yml');
const RULES = parse(ALERTS).groups[0].rules;
const DASHBOARD = text('charts/rtrelay/files/grafana.json');
const CASES = 'test/interop/deploy/alerts.test.yml';

beforeEach((context) => requireProgram(context, 'promtool', 'prometheus'));

/** Prometheus with the configuration in deploy/, but with every interval and wait cut to a second. */
async function scraping(cache: string) {
  const directory = temporaryDirectory();
  const quick = 'global: { scrape_interval: 1s, evaluation_interval: 1s }\n';
  const config = quick + text('deploy/prometheus.yml').replace('127.0.0.1:9847', new URL(cache).host);
  replaceFile(join(directory, 'alerts.yml'), ALERTS.replace(/for: \w+/g, 'for: 1s'));
  const address = `127.0.0.1:${await freePort()}`;
  startDaemon('prometheus', [
    `--config.file=${replaceFile(join(directory, 'prometheus.yml'), config)}`,
    `--storage.tsdb.path=${directory}/data`,
    `--web.listen-address=${address}`,
  ]);
  return async (query: string) => {
    const answer = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
    if (answer.error) throw new Error(`${query}: ${answer.error}`);
    return answer.data.result.map(({ metric }) => metric);
  };
}

test("promtool finds no fault in a running cache's metrics", async () => {
  const cache = await serve([example(), '--router-metrics', '10']);
  await cache.published();
  await (await connectRouter(cache.port)).reset();
  const metrics = await (await fetch(`${cache.http}/metrics`)).text();
  expect(metrics).toContain('rtrelay_router_lag_seconds{');
  const file = replaceFile(join(temporaryDirectory(), 'metrics'), metrics);
  expect(await run('sh', ['-c', 'promtool check metrics < "$0" 2>&1', file])).toBe('');
});

test('each alert fires, and stays quiet, where its cases say', async () => {
  expect(await run('promtool', ['test', 'rules', join(ROOT, CASES)])).toContain('SUCCESS');
  for (const { alert } of RULES) expect(text(CASES)).toContain(`alertname: ${alert}\n`);
});

test('the manual gives each alert with its wait, and the runbook has a section for it', () => {
  const rows = text('docs/alerts.md').matchAll(/^\| \[`(Rtrelay\w+)`\].* \| (\w+) \|$/gm);
  expect(Array.from(rows, ([, alert, wait]) => [alert, wait])).toEqual(RULES.map((rule) => [rule.alert, rule.for]));
  expect(text('docs/runbook.md').match(/(?<=^## )Rtrelay\w+$/gm)).toEqual(RULES.map((rule) => rule.alert));
});

test('every series in the rules and the dashboard exists, and every panel has data', async () => {
  const cache = await serve([example()]);
  const query = await scraping(cache.http);
  await expect.poll(() => query('count_over_time(rtrelay_ready[1m]) > 2 and rtrelay_ready == 1')).toHaveLength(1);
  const known = METRICS.map(({ name }) => name);
  for (const name of `${ALERTS}${DASHBOARD}`.match(/rtrelay_\w+/g) ?? []) expect(known).toContain(name);
  const selectors = RULES.flatMap(({ expr }) => expr.match(/rtrelay_\w+(\{.*?\})?/g) ?? []);
  for (const selector of selectors) expect(selector).toContain('{job="rtrelay"');
  const panels = JSON.parse(DASHBOARD).panels.flatMap(({ targets }) =>
    targets.map(({ expr }) =>
      expr.replaceAll('$job', 'rtrelay').replaceAll('$instance', '.+').replaceAll('$__rate_interval', '1m'),
    ),
  );
  for (const expression of [...selectors, ...panels]) expect(await query(expression), expression).not.toEqual([]);
});

test('Prometheus raises the alert on a stale source, and drops it on a fresh one', async () => {
  const file = example();
  const cache = await serve([file, '--max-age', '5s']);
  const query = await scraping(cache.http);
  const firing = async () => (await query('ALERTS{alertstate="firing"}')).map(({ alertname }) => alertname).sort();
  await expect.poll(firing).toEqual(['RtrelaySourceDown', 'RtrelayStale']);
  const renew = () => {
    utimesSync(file, new Date(), new Date());
    return firing();
  };
  await expect.poll(renew, { interval: 1000 }).toEqual([]);
});
