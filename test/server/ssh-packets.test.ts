import { once } from 'node:events';
import ssh2 from 'ssh2';
import { expect, onTestFinished, test } from 'vitest';
import { startCache } from '../support/cache.ts';
import { manyVrps } from '../support/model.ts';
import { bytes, resetQuery } from '../support/router.ts';
import { loadSshServer, PASSWORD } from '../support/ssh.ts';

/** IPv4 VRPs in one chunk of a response. */
const CHUNK = 13_107;

// BIRD hangs without the small packets, and OpenSSH's client is slowed by each.
test.each([1, 200, 5000])('over SSH, only the last 4 KiB of a response are small packets: %i', async (extra) => {
  const vrps = 3 * CHUNK + extra;
  const { server } = await startCache(manyVrps(vrps));
  const { port } = await server.listen({ transport: 'ssh', host: '127.0.0.1', port: 0 }, await loadSshServer());
  const client = new ssh2.Client().on('error', () => {});
  onTestFinished(() => void client.destroy());
  await once(client.connect({ host: '127.0.0.1', port, username: 'rpki', password: PASSWORD }), 'ready');
  const sizes: number[] = [];
  const sum = (some: number[]) => some.reduce((total, size) => total + size, 0);
  client.subsys('rpki-rtr', (_, channel) =>
    channel.on('data', (packet: Buffer) => sizes.push(packet.length)).write(bytes(resetQuery(1))),
  );
  await expect.poll(() => sum(sizes)).toBe(8 + 20 * vrps + 24);
  const tail = sizes.slice(sizes.findLastIndex((size) => size > 256) + 1);
  expect(sum(tail)).toBeGreaterThan(4096 - 256);
  expect(sizes.filter((size) => size <= 256).length).toBeLessThanOrEqual(20);
});
