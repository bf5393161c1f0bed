import { expect, test } from 'vitest';
import type { Link, LinkEvents } from '../../src/transport/link.ts';
import { startCache } from '../support/cache.ts';
import { manyVrps } from '../support/model.ts';
import { bytes, connectRouter, resetQuery } from '../support/router.ts';

const END_OF_DATA = 7;

/** Two routers ask for the table at the same moment. Gives the router that each write of records was for, in order. */
async function orderOfWrites(table: string[]) {
  const cache = await startCache(table);
  const routers: LinkEvents[] = [];
  const order: number[] = [];
  let finished = 0;
  const handshake = async (socket): Promise<Link> => {
    let router = 0;
    return {
      start(events) {
        router = routers.push(events);
      },
      async write(data) {
        if (data[1] === END_OF_DATA) finished++;
        else if (data.length > 8) order.push(router);
        return true;
      },
      pause() {},
      resume() {},
      end: () => socket.destroy(),
      destroy: () => socket.destroy(),
    };
  };
  const { port } = await cache.server.listen({ transport: 'tcp', host: '127.0.0.1', port: 0 }, { handshake });
  await Promise.all([connectRouter(port), connectRouter(port)]);
  await expect.poll(() => routers.length).toBe(2);
  for (const router of routers) router.data(bytes(resetQuery(1)));
  await expect.poll(() => finished).toBe(2);
  return order;
}

test('a response of a few short chunks goes out in one turn', async () => {
  expect(await orderOfWrites([...manyVrps(2000), '2001:db8::/32-48 AS64496'])).toEqual([1, 1, 2, 2]);
});

test('long downloads take turns, a chunk at a time', async () => {
  expect(await orderOfWrites(manyVrps(30_000))).toEqual([1, 2, 1, 2, 1, 2]);
});
