// The entry point of the station's thread. It answers each request in turn.

import { parentPort, workerData } from 'node:worker_threads';
import { BmpListener } from './listener.ts';
import { type Answers, packReport, type Request, type ThreadData } from './messages.ts';
import { Monitor } from './monitor.ts';
import { buffersOfSets } from './table-copy.ts';

const { settings, moment }: ThreadData = workerData;
const monitor = new Monitor(settings);
const listener = new BmpListener(settings, monitor, moment);

function answer<Kind extends keyof Answers>(value: Answers[Kind], buffers: ArrayBuffer[] = []): void {
  parentPort?.postMessage(value, buffers);
}

parentPort?.on('message', (request: Request) => {
  const started = performance.now();
  listener.setTime(request.moment);
  monitor.look(request.moment.elapsed, request.clients);
  switch (request.kind) {
    case 'listen':
      void listener.listen().then((bound) => answer<'listen'>(bound));
      break;
    case 'publish':
      monitor.publish(request.table, request.serial, request.moment.elapsed);
      answer<'publish'>(undefined);
      break;
    case 'report': {
      const report = packReport(monitor.report());
      answer<'report'>({ report, closings: listener.takeClosings(), cost: performance.now() - started });
      break;
    }
    case 'tallies': {
      const tallies = monitor.tallies();
      const sets = tallies ? [tallies.tally, tallies.own].flatMap(({ ipv4, ipv6 }) => [ipv4, ipv6]) : [];
      const rest = { routers: monitor.identities, doubts: monitor.doubts(), closings: listener.takeClosings() };
      answer<'tallies'>({ tallies, ...rest }, buffersOfSets(...sets));
      break;
    }
    case 'within':
      answer<'within'>(monitor.within(request.prefix, request.limit));
  }
});
