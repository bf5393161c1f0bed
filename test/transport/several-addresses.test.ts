import dns from 'node:dns';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { Worker } from 'node:worker_threads';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../src/runtime/clock.ts';
import { reason } from '../../src/runtime/errors.ts';
import { loadUrl } from '../../src/sources/load-url.ts';
import { connect } from '../../src/transport/connect.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';

/** It accepts nothing until `gate` is set, so once its queue is full the kernel drops each SYN. */
const SERVER = `
  const { parentPort, workerData: gate } = require('node:worker_threads');
  const server = require('node:http').createServer((_, response) => response.end());
  server.listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
    parentPort.postMessage(server.address().port);
    Atomics.wait(gate, 0, 0);
  });`;

/** A port of a host whose first address answers only the second SYN, a second later, and whose other refuses. */
async function slowHost() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(SERVER, { eval: true, workerData: gate });
  const [port] = await once(worker, 'message');
  const queue = [0, 1].map(() => createConnection(port, '127.0.0.1').on('error', () => {}));
  await Promise.all(queue.map((socket) => once(socket, 'connect')));
  onTestFinished(async () => {
    for (const socket of queue) socket.destroy();
    await worker.terminate();
  });
  vi.spyOn(dns, 'lookup').mockImplementation((_, __, done) => {
    process.nextTick(
      done,
      null,
      ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 })),
    );
    setTimeout(() => Atomics.store(gate, 0, 1) && Atomics.notify(gate, 0), 100);
  });
  return port as number;
}

afterEach(() => void vi.restoreAllMocks());

describe.runIf(process.platform === 'linux')('a first address that takes a second is waited for', () => {
  test('by a cache', async () => {
    const options = { clock: systemClock, handshake: tcpHandshake, timeout: 120 };
    const connecting = connect({ host: 'localhost', port: await slowHost() }, options);
    await expect(connecting.then((link) => link.destroy())).resolves.toBeUndefined();
  });

  test('by a URL', async () => {
    const loaded = await loadUrl({ url: `http://localhost:${await slowHost()}/` }, 100, async () => 'read');
    expect(loaded?.content).toBe('read');
  });
});

const coded = (code: string) => Object.assign(new Error(), { code });

test.each([
  [new AggregateError(['ETIMEDOUT', 'ECONNREFUSED', 'ETIMEDOUT'].map(coded)), 'it timed out, and connection refused'],
  [coded('EWHATEVER'), 'EWHATEVER'],
  [new Error('', { cause: coded('ENETUNREACH') }), 'the network is unreachable'],
  [new AggregateError([]), 'no reason was given'],
  [' ', 'no reason was given'],
])('an error without a message still has a reason: %#', (error, words) => {
  expect(reason(error)).toBe(words);
});
