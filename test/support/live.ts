// A whole service with a BMP station, on a manual clock, and routers that are played from hex.

import { connect } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import type { GatePolicy } from '../../src/gate/policy.ts';
import type { FixedConfig } from '../../src/service/config.ts';
import { libraryConfig } from '../../src/service/library-config.ts';
import { Service } from '../../src/service/service.ts';
import { announce, endOfRib, initiation, POST, peerUp } from './bmp.ts';
import { recordingLog } from './cache.ts';
import { ManualClock } from './clock.ts';
import { replaceFile } from './files.ts';
import { bytes, served } from './router.ts';
import { dated, fileOf, settled, T0 } from './stack.ts';

export const ROUTE = '198.51.100.0/24';
export const KEPT = '192.0.2.0/24-24 AS1';
export const GOOD = [KEPT, `${ROUTE}-24 AS64501`];
/** It turns `ROUTE` from AS64501 invalid. */
export const BAD = [KEPT, `${ROUTE}-24 AS64502`];

export const loading = (name = 'edge') => initiation(name) + peerUp() + announce(POST, ROUTE, [64501]);
export const complete = (name = 'edge') => loading(name) + endOfRib(POST);

interface LiveOptions extends Partial<GatePolicy> {
  path?: string;
  fixed?: Partial<FixedConfig>;
}

export async function startLive({ path = fileOf(dated(GOOD)), fixed, ...policy }: LiveOptions = {}) {
  const clock = new ManualClock(T0 * 1000);
  const { log, lines, messages } = recordingLog();
  const options = { listen: 'tcp://127.0.0.1:0', http: '127.0.0.1:0', sources: path, notifyInterval: 0 };
  const [usual, config] = libraryConfig(options, undefined, clock, log);
  const service = await Service.start(
    { ...usual, bmp: { host: '127.0.0.1', port: 0 }, ...fixed },
    { ...config, policy: { ...config.policy, maxNewlyInvalid: 0, ...policy } },
    clock,
    log,
  );
  onTestFinished(() => service.stop());
  const { cache, httpUrl: http = '' } = service;
  await cache.refresh('force');
  const port = Number(String(lines.find((line) => line.bmp)?.bmp).split(':')[1]);
  const json = async (route: string, init?: RequestInit) => (await fetch(`${http}/api/v1/${route}`, init)).json();
  const pass = async (seconds: number) => {
    await cache.idle();
    clock.advance(seconds * 1000);
    await settled(cache);
  };
  return {
    path,
    http,
    cache,
    messages,
    json,
    pass,
    stop: () => service.stop(),
    served: () => served(service.addresses[0].port),
    metrics: async () => (await fetch(`${http}/metrics`)).text(),
    write: (next: string[]) => replaceFile(path, dated(next)) && cache.refresh('force'),
    reasons: () => cache.status.decision.holds.map(({ harms, reason }) => `${harms[0].check}: ${reason}`),
    /** Waits until the station has these routers, and the cache has had a second to notice. */
    async expectRouters(...routers: object[]) {
      await expect.poll(() => json('bmp')).toMatchObject(routers);
      await pass(1);
    },
    router(hex: string) {
      const socket = connect({ host: '127.0.0.1', port }).on('error', () => {});
      onTestFinished(() => void socket.destroy());
      const send = (more: string) => void socket.write(bytes(more));
      send(hex);
      return { send, close: () => socket.end() };
    },
  };
}

export const accepting = (routes: number, condition = 'complete') => ({ views: { inPost: { routes, condition } } });
