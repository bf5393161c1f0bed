// Loaded before `serve`, to run a station in the cache's process and let the benchmark ask it questions.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { isMainThread } from 'node:worker_threads';

/** The most CPU time that this thread uses between two turns of a timer. Other programs add nothing to that. */
function watchStalls() {
  const used = () => Number.parseInt(readFileSync('/proc/thread-self/schedstat', 'latin1'), 10) / 1e6;
  let [last, longest] = [used(), 0];
  setInterval(() => {
    const now = used();
    [last, longest] = [now, Math.max(longest, now - last)];
  }, 10).unref();
  return () => longest;
}

async function answerOn({ control, port, exports }) {
  const [{ newlyInvalid }, { Station }, { loadTable }, { systemClock }, { silentLog }, { runSliced }] =
    await Promise.all(
      ['audit/newly-invalid', 'bmp/station', 'index', 'runtime/clock', 'runtime/log', 'runtime/slices'].map(
        (name) => import(`../dist/${name}.js`),
      ),
    );
  const station = new Station({ listen: { host: '127.0.0.1', port }, clock: systemClock, log: silentLog });
  const tables = [];
  let longestStall;
  const answers = {
    async load() {
      for (const file of exports) tables.push((await loadTable(file)).union());
    },
    async start() {
      longestStall = watchStalls();
      await station.start();
      station.published(tables[0], 1);
      await station.refresh();
    },
    views: () => station.state.routers[0]?.views,
    stall: () => longestStall(),
    async judge() {
      const { tally, doubts } = await station.liveRoutes();
      const { count } = await runSliced(newlyInvalid(tally, ...tables));
      return { count, doubts, pairs: tally.ipv4.size + tally.ipv6.size };
    },
    async publish() {
      station.published(tables[1], 2);
      await station.refresh();
    },
  };
  createServer(async ({ url }, response) => response.end(JSON.stringify((await answers[url.slice(1)]()) ?? {})))
    .listen(control, '127.0.0.1')
    .unref();
  process.once('SIGTERM', () => station.stop());
}

if (isMainThread) await answerOn(JSON.parse(process.env.BENCH_STATION));
