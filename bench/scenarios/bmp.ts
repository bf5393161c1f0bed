// The BMP station against pmacct's pmbmpd. Both get the same bytes from one router with ten full peers.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { launch, type Program, run } from '../../test/interop/program.ts';
import { freePort } from '../../test/support/port.ts';
import { tcp } from '../dial.ts';
import { Poller, QUERY_GAP } from '../poller.ts';
import type { Entrant, Section } from '../report.ts';
import type { Subject } from '../subject.ts';
import { announcement, BmpStream, INITIATION } from '../table/bmp-stream.ts';
import { vrpsOf } from '../table/records.ts';
import { generateRoutes } from '../table/routes.ts';
import { cpuTime, forgetPeak, quiet, residentMemory } from '../usage.ts';
import { nextExport } from '../workload.ts';

export const BMP_PEERS = 10;
const MOST_ROUTES = 1_000_000;
const WAIT_LIMIT = 120_000;
const STATUS_GAP = 400;

async function until<Result>(what: string, attempt: () => Promise<Result | false | undefined>): Promise<Result> {
  for (const deadline = performance.now() + WAIT_LIMIT; performance.now() < deadline; await sleep(100)) {
    const result = await attempt().catch(() => undefined);
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

async function connectRouter(port: number): Promise<Socket> {
  const socket = await until('the station to listen', async () => {
    const attempt = connect({ host: '127.0.0.1', port });
    await once(attempt, 'connect');
    return attempt;
  });
  socket.on('error', () => {}).write(INITIATION);
  return socket;
}

async function sendPeers(socket: Socket, stream: BmpStream, first: number, end: number): Promise<void> {
  for (let peer = first; peer < end; peer++) {
    for (const batch of stream.ofPeer(peer)) {
      if (socket.destroyed) throw new Error('the station closed the connection');
      await (socket.write(batch) ? turn() : once(socket, 'drain'));
    }
  }
}

/** Gives a function for the CPU time and the resident memory, now and at its highest, that have been added since. */
function meter(program: Program) {
  forgetPeak(program);
  const [cpu, [memory]] = [cpuTime(program), residentMemory(program)];
  return () => {
    const [now, peak] = residentMemory(program);
    return { cpu: cpuTime(program) - cpu, memory: now - memory, peak: peak - memory };
  };
}

async function pmbmpd(directory: string, stream: BmpStream, peers: number) {
  const port = await freePort();
  const config = join(directory, 'pmbmpd.conf');
  // It keeps routes only if it has a dump to write. That is put off for as long as it allows.
  const dump = `bmp_dump_file: ${join(directory, 'pmbmpd.json')}\nbmp_dump_refresh_time: 86400`;
  writeFileSync(config, `bmp_daemon_ip: 127.0.0.1\nbmp_daemon_port: ${port}\n${dump}\n`);
  const program = launch('pmbmpd', ['-f', config]);
  try {
    const socket = await connectRouter(port);
    const added = meter(program);
    await sendPeers(socket, stream, 0, peers);
    await quiet(program);
    const used = added();
    socket.destroy();
    return used;
  } finally {
    await program.stop();
  }
}

/** A cache at rest that has served the changed export and then the first again, so that a rollback is a 0.1% update. */
async function prepared(subject: Subject, settings: Record<string, string>) {
  const { workload } = subject;
  const http = `127.0.0.1:${await freePort()}`;
  const { program, port } = await subject.startAfresh({ settings: { ...settings, RTRELAY_HTTP: http } });
  const ask = async (path: string, method = 'GET') => {
    const response = await fetch(`http://${http}/api/v1/${path}`, { method });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response.json();
  };
  await until('the API', () => ask('status'));
  const serials: number[] = [];
  for (const { exportFile } of [nextExport(workload) ?? workload, workload]) {
    subject.install(exportFile);
    serials.push((await ask('refresh', 'POST')).table.serial);
  }
  await quiet(program);
  const used = { cpu: cpuTime(program), memory: residentMemory(program)[0] };
  return { program, port, ask, used, rollback: `rollback?serial=${serials[0]}` };
}

async function rtrelay(subject: Subject, stream: BmpStream, routes: number, compared: number) {
  const { used: without } = await prepared(subject, {});
  const port = await freePort();
  const { program, port: rtrPort, ask, used, rollback } = await prepared(subject, { RTRELAY_BMP: `127.0.0.1:${port}` });
  const firstSync = await until('the table', () => subject.reader.sync(tcp(rtrPort)));
  // Unlike /api/v1/bmp, the status gives the station no work.
  const has = (count: number) =>
    until(`${count} routes`, async () => {
      await sleep(STATUS_GAP);
      const { bmp: station } = await ask('status');
      return station.routes === count && station.doubts.length === 0;
    });

  const since = meter(program);
  // What the idle station has cost counts too.
  const [idleCpu, idleMemory] = [used.cpu - without.cpu, used.memory - without.memory].map((more) => Math.max(0, more));
  const added = () => {
    const { cpu, memory, peak } = since();
    return { cpu: cpu + idleCpu, memory: memory + idleMemory, peak: peak + idleMemory };
  };
  const socket = await connectRouter(port);
  const router = new Poller(rtrPort, firstSync.endOfData);
  let [slowest, polling] = [0, true];
  const polled = (async () => {
    for (; polling; await sleep(QUERY_GAP)) {
      const asked = performance.now();
      await router.query();
      slowest = Math.max(slowest, performance.now() - asked);
    }
  })();
  polled.catch(() => {});
  try {
    await sendPeers(socket, stream, 0, compared);
    await has(2 * compared * routes);
    const first = added();
    await sendPeers(socket, stream, compared, BMP_PEERS);
    await has(2 * BMP_PEERS * routes);
    const all = added();

    const timed = async (question: string) => {
      const [started, { cpu }] = [performance.now(), added()];
      const answer = await ask(question);
      return { answer, time: performance.now() - started, cpu: added().cpu - cpu };
    };
    await ask(rollback);
    // One more route, so that nothing is remembered from the judgement before.
    socket.write(announcement({ bits: 32, address: 0n, length: 0, asn: 64_497 }));
    await has(2 * BMP_PEERS * routes + 1);
    const judged = await timed(rollback);
    if (judged.answer.doubts.length > 0)
      throw new Error(`the update was not judged by all live routes: ${JSON.stringify(judged.answer.doubts)}`);
    await ask(rollback, 'POST');
    await quiet(program);
    polling = false;
    await polled;
    return { first, all, judged, slowest, peak: added().peak };
  } finally {
    polling = false;
    router.close();
    socket.destroy();
  }
}

/** pmbmpd gets the first `compared` peers. All ten take it minutes. With none, it is not run. */
export async function bmp(subject: Subject, compared: number): Promise<Section[]> {
  const { workload, cache } = subject;
  console.error('preparing the BMP stream');
  const count = Math.min(workload.summary.records, MOST_ROUTES);
  const stream = new BmpStream(generateRoutes(vrpsOf(readFileSync(workload.responseFile))), count);
  console.error('rtrelay: bmp');
  const ours = await rtrelay(subject, stream, count, compared || BMP_PEERS);
  await subject.stop();
  const sent = (peers: number) =>
    `${(2 * peers * count).toLocaleString('en')} routes: ${peers} of ${BMP_PEERS} peers in two views, one route per message.`;
  const { first, all, judged, slowest, peak } = ours;
  const invalid = judged.answer.newlyInvalid.count.toLocaleString('en');
  const alone: Section = {
    title: 'BMP, all peers',
    notes: [
      sent(BMP_PEERS),
      `The update, of 0.1%, would turn ${invalid} paths invalid. It is judged as the preview of a rollback, which also makes its table.`,
    ],
    entrants: [cache],
    rows: [
      { label: 'CPU time', unit: 'ms', values: { rtrelay: all.cpu } },
      { label: 'added memory', unit: 'MB', most: 300, values: { rtrelay: all.memory } },
      { label: 'added memory at its peak, updates included', unit: 'MB', most: 300, values: { rtrelay: peak } },
      { label: 'judging an update', unit: 'ms', most: 1000, values: { rtrelay: judged.time } },
      { label: 'judging an update, CPU time', unit: 'ms', values: { rtrelay: judged.cpu } },
      { label: 'slowest Serial Query throughout', unit: 'ms', most: 25, values: { rtrelay: slowest } },
    ],
  };
  if (compared === 0) return [alone];
  console.error('pmbmpd: bmp');
  const theirs = await pmbmpd(workload.directory, stream, compared);
  const rival: Entrant = { id: 'pmbmpd', title: /pmbmpd [\d.]+/.exec(await run('pmbmpd', ['-V']))?.[0] ?? 'pmbmpd' };
  const comparison: Section = {
    title: 'BMP',
    notes: [
      sent(compared),
      "rtrelay's figures include starting its thread, its copy of the table, validating, and answering Serial Queries.",
    ],
    entrants: [cache, rival],
    rival,
    rows: [
      { label: 'CPU time', unit: 'ms', target: 20, values: { rtrelay: first.cpu, pmbmpd: theirs.cpu } },
      { label: 'added memory', unit: 'MB', target: 5, values: { rtrelay: first.memory, pmbmpd: theirs.memory } },
    ],
  };
  return [comparison, alone];
}
