import { expect, test } from 'vitest';
import { OPEN_ADMISSION } from '../../src/server/admission.ts';
import { NO_PROVENANCE } from '../../src/table/records.ts';
import { parseNetwork } from '../../src/transport/networks.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { startCache } from '../support/cache.ts';
import { tableOf } from '../support/model.ts';
import { connectRouter, hex, resetQuery } from '../support/router.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

test('a router is notified of a new session under the ID that it knows, and then gets Cache Reset', async () => {
  const cache = await startCache([A], { notifyInterval: 0 });
  const router = await cache.connect();
  const first = await router.reset(2);
  await cache.publisher.adopt({ sessionId: 0x9999, serial: 7 }, tableOf([B]));
  expect(hex(await router.pdu())).toBe('02001235 0000000c 00000007');
  expect((await router.since(first, 2)).kind).toBe('cache-reset');
  await router.reset(2);
  cache.clock.advance(0);
  await cache.publisher.adopt({ sessionId: 0x9999, serial: 8 }, tableOf([A]));
  expect(hex(await router.pdu())).toBe('02009999 0000000c 00000008');
});

test('history ends at 64 MiB, however young it is', async () => {
  const cache = await startCache([A]);
  const providers = Array.from({ length: 10_000 }, (_, index) => 1000 + index);
  // Adding or removing these is a change of 15.3 MiB, so four such changes fit.
  const aspas = Array.from({ length: 200 }, (_, index) => ({ customer: 1 + index, providers, ...NO_PROVENANCE }));
  for (let round = 0; round < 3; round++) {
    await cache.publisher.publish({ ...tableOf([A]), aspas });
    await cache.publish([A]);
  }
  const router = await cache.connect();
  expect((await router.since({ session: 0x1234, serial: 43 })).kind).toBe('cache-reset');
  expect(await router.since({ session: 0x1234, serial: 44 })).toMatchObject({ kind: 'response', serial: 48 });
});

test.each([
  ['its address', { ...OPEN_ADMISSION, allow: [parseNetwork('192.0.2.0/24')] }, true],
  ['its login', OPEN_ADMISSION, false],
])('a router gets nothing if a reload during its handshake takes away %s', async (_, admission, admits) => {
  const cache = await startCache([A]);
  // The reload comes after the first check of the router, and before there is a connection that it could drop.
  const handshake = (socket) => {
    const next = { handshake: Object.assign((other) => tcpHandshake(other), { admits: () => admits }) };
    cache.server.configure(admission, [{ handshake: tcpHandshake }, next]);
    return tcpHandshake(socket);
  };
  const { port } = await cache.server.listen({ transport: 'tcp', host: '127.0.0.1', port: 0 }, { handshake });
  const router = await connectRouter(port);
  router.send(resetQuery(1));
  await expect(router.pdu()).rejects.toThrow('the connection was closed');
  expect(cache.server.statistics.connections).toBe(1);
});
