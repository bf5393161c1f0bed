import { expect, test, vi } from 'vitest';
import { startCache } from '../support/cache.ts';
import { served } from '../support/router.ts';

vi.mock('node:module', () => ({
  createRequire: () => (name: string) => {
    throw new Error(`Cannot find module '${name}'`);
  },
}));

test.runIf(process.platform === 'linux')('without koffi routers are served, and the log names the sysctl', async () => {
  const cache = await startCache(['192.0.2.0/24-24 AS1']);
  expect(await served(cache.port)).toEqual(['192.0.2.0/24-24 AS1']);
  expect(cache.messages('info').filter((line) => line.includes('net.ipv4.tcp_notsent_lowat'))).toHaveLength(1);
});
