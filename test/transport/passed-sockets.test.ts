// test/interop/passed-sockets.test.ts has the tests with real sockets.
import { lookup } from 'node:dns/promises';
import { Socket } from 'node:net';
import { expect, test } from 'vitest';
import { matchSockets, passedSockets } from '../../src/transport/passed-sockets.ts';

const LISTEN_PID = String(process.pid);
const boundTo = (host: string) => ({ fd: 3, endpoint: { host, port: 323 }, handle: new Socket() });

test.for([
  {},
  { LISTEN_FDS: '1' },
  { LISTEN_PID },
  { LISTEN_PID, LISTEN_FDS: '0' },
  { LISTEN_PID: String(process.ppid), LISTEN_FDS: '1' },
])('nothing is passed with variables that are missing or meant for another process (%#)', (environment) => {
  expect(passedSockets(environment)).toEqual([]);
});

test.for(['two', '-1', '1000'])('LISTEN_FDS=%s is refused', (LISTEN_FDS) => {
  expect(() => passedSockets({ LISTEN_PID, LISTEN_FDS })).toThrow('LISTEN_FDS must be the number of passed sockets');
});

test('a name matches the address that it resolves to, and a zone is kept', async () => {
  const sockets = [boundTo((await lookup('localhost')).address), boundTo('fe80::1%lo')];
  const endpoints = ['FE80:0::1%eth0', 'FE80:0::1%lo', 'localhost'].map((host) => ({ host, port: 323 }));
  expect(await matchSockets(sockets, endpoints)).toEqual([undefined, sockets[1], sockets[0]]);
});

test.for([
  ['::', '0.0.0.0', 323],
  ['0.0.0.0', '127.0.0.1', 323],
  ['127.0.0.1', '127.0.0.1', 0],
] as const)('a socket on %s is not taken for %s, port %i', async ([bound, host, port]) => {
  await expect(matchSockets([boundTo(bound)], [{ host, port }])).rejects.toThrow('no --listen or --http has that');
});
