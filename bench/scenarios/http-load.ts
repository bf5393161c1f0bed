// What HTTP clients, who need no login, cost routers.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { freePort } from '../../test/support/port.ts';
import { alternate } from '../alternate.ts';
import { tcp } from '../dial.ts';
import { Poller } from '../poller.ts';
import type { Row } from '../report.ts';
import { median } from '../scenario.ts';
import type { Subject } from '../subject.ts';
import { mainThreadTime, quiet } from '../usage.ts';
import { scaled } from '../workload.ts';

const host = '127.0.0.1';
const UPDATE_LIMIT = 600_000;
/** Requests that are sent together, within the limit on connections. */
const BATCH = 200;

async function startWithHttp(subject: Subject, settings: Record<string, string> = {}) {
  const httpPort = await freePort();
  const serving = await subject.startAfresh({ settings: { RTRELAY_HTTP: `${host}:${httpPort}`, ...settings } });
  while (!serving.program.log().includes('started;')) await sleep(10).then(serving.program.assertRunning);
  await quiet(serving.program);
  const download = async (path: string, headers = {}) => {
    const request = get({ host, port: httpPort, path, headers, agent: false });
    const [response]: IncomingMessage[] = await once(request, 'response');
    if (response.statusCode !== 200) throw new Error(`${path} failed with status ${response.statusCode}`);
    return Buffer.concat(await response.toArray());
  };
  return { ...serving, httpPort, download };
}

type Served = Awaited<ReturnType<typeof startWithHttp>>;

async function abandon({ httpPort, download }: Served, path: string, count: number): Promise<void> {
  for (let left = count; left > 0; left -= BATCH) {
    const sockets = Array.from({ length: Math.min(left, BATCH) }, () => connect(httpPort, host));
    const request = `GET ${path} HTTP/1.1\r\nhost: ${host}\r\n\r\n`;
    await Promise.all(sockets.map((socket) => new Promise((sent) => socket.on('error', sent).write(request, sent))));
    // Once this is answered, the cache has read the requests before it.
    await download('/healthz');
    for (const socket of sockets) socket.destroy();
  }
}

/** The history has an update that announced the whole table, so each search passes over all of it. */
export async function abandoned(subject: Subject, runs = scaled(subject.workload, 7)): Promise<Row[]> {
  const { workload } = subject;
  const served = await startWithHttp(subject, { RTRELAY_MAX_DROP: 'off' });
  const { program, port, download } = served;
  const tiny = join(workload.directory, 'one-vrp.json');
  writeFileSync(tiny, '{"roas": [{"asn": 64496, "prefix": "192.0.2.0/24", "maxLength": 24}]}');
  const serial = async () => JSON.parse(String(await download('/api/v1/status'))).table.serial;
  for (const exportFile of [tiny, workload.exportFile]) {
    const [before, deadline] = [await serial(), performance.now() + UPDATE_LIMIT];
    subject.install(exportFile);
    while ((await serial()) === before && performance.now() < deadline) await sleep(50);
  }
  const [newest] = JSON.parse(String(await download('/api/v1/changes')));
  if (!(newest?.announcedCount >= workload.summary.records - 1)) throw new Error('the history lacks the large update');
  await subject.reader.time(tcp(port));
  const count = scaled(workload, 800);
  const syncAfter = (requests: number) => async () => {
    await quiet(program);
    await abandon(served, '/api/v1/changes?prefix=192.0.2.0/24', requests);
    return subject.reader.time(tcp(port));
  };
  const values = await alternate(runs, { rtrelay: syncAfter(count), baseline: syncAfter(0) });
  return [{ label: `a sync after ${count} abandoned searches / alone`, unit: 'ms', growth: 3, values }];
}

export async function gzippedExport(subject: Subject): Promise<Row[]> {
  const { program, port, download } = await startWithHttp(subject);
  await download('/api/v1/changes');
  const timeOf = async (work: () => Promise<unknown>) => {
    const before = mainThreadTime(program);
    await work();
    return mainThreadTime(program) - before;
  };
  const bodies: Buffer[] = [];
  const gzipped = () => timeOf(async () => bodies.push(await download('/rpki.json', { 'accept-encoding': 'gzip' })));
  const first = await gzipped();
  const later = await alternate(5, { rtrelay: gzipped, baseline: () => timeOf(() => subject.reader.time(tcp(port))) });
  const { roas, bgpsec_keys } = JSON.parse(String(gunzipSync(bodies[0])));
  if (roas.length + bgpsec_keys.length !== subject.workload.summary.records || !bodies[0].equals(bodies[1]))
    throw new Error('/rpki.json is not the served table');
  const label = "time of the routers' thread for";
  return [
    { label: `${label} the first gzipped /rpki.json`, unit: 'ms', most: 100, values: { rtrelay: first } },
    { label: `${label} a later one / for a full sync`, unit: 'ms', growth: 2, values: later },
  ];
}

/** A router asks without pause while the request is answered. Each run needs a new process. */
export async function firstRequests(subject: Subject, runs = scaled(subject.workload, 5)): Promise<Row[]> {
  const cases = Object.entries({ 'API call': '/api/v1/routers', scrape: '/metrics' }).map(([name, path]) => ({
    ...{ name, path },
    waits: { first: [] as number[], later: [] as number[] },
  }));
  for (let run = 0; run < runs; run++) {
    const { port, firstSync, download } = await startWithHttp(subject);
    const router = new Poller(port, firstSync.endOfData);
    const longestWait = async (path: string) => {
      let [longest, answered] = [0, false];
      const ask = async () => {
        while (!answered) {
          const asked = performance.now();
          await router.query();
          longest = Math.max(longest, performance.now() - asked);
        }
      };
      const answer = download(path).finally(() => {
        answered = true;
      });
      await Promise.all([answer, ask()]);
      return longest;
    };
    try {
      // As any deployment's probe would.
      await longestWait('/healthz');
      for (const { path, waits } of cases) {
        waits.first.push(await longestWait(path));
        waits.later.push(await longestWait(path));
      }
    } finally {
      router.close();
    }
  }
  return cases.map(({ name, waits }) => ({
    label: `a router's longest wait during the first ${name} / the second`,
    unit: 'ms',
    growth: 1.5,
    values: { rtrelay: median(waits.first), baseline: median(waits.later) },
  }));
}
