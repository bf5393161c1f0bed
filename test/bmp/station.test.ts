// The station on its real thread and sockets. The clock is moved by hand.

import { once } from 'node:events';
import { connect } from 'node:net';
import type { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { newlyInvalid } from '../../src/audit/newly-invalid.ts';
import { mayConnect } from '../../src/bmp/listener.ts';
import { Station, type StationOptions } from '../../src/bmp/station.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { parsePrefix } from '../../src/table/prefix.ts';
import { announce, endOfRib, initiation, message, POST, peerUp, text, tlv } from '../support/bmp.ts';
import { ManualClock } from '../support/clock.ts';
import { tableOf } from '../support/model.ts';
import { bytes } from '../support/router.ts';

const P = '198.51.100.0/24';
const TABLE = tableOf([`${P}-24 AS64501`]);
const feed = (name: string, origin = 64501) =>
  initiation(name) + peerUp() + announce(POST, P, [origin]) + endOfRib(POST);

async function running(options: Partial<StationOptions> = {}) {
  const clock = new ManualClock();
  const warnings: string[] = [];
  const note = (_: object, line: string) => void warnings.push(line);
  const log = { debug() {}, info() {}, warn: note, error: note };
  const station = new Station({ listen: { host: '127.0.0.1', port: 0 }, clock, log, ...options });
  onTestFinished(() => station.stop());
  station.published(TABLE, 7);
  const endpoint = await station.start();
  const router = (hex: string) => {
    const socket = connect(endpoint).on('error', () => {});
    onTestFinished(() => void socket.destroy());
    const received: Buffer[] = [];
    socket.on('data', (chunk) => received.push(chunk)).write(bytes(hex));
    return { socket, received, closed: new Promise((resolve) => socket.once('close', resolve)) };
  };
  const complete = (...names: string[]) =>
    expect
      .poll(async () =>
        (await station.refresh()).routers
          .filter(({ views }) => views.inPost?.condition === 'complete')
          .map(({ name }) => name),
      )
      .toEqual(names);
  const doubts = async () => (await station.liveRoutes()).doubts.map(({ kind }) => kind);
  return { station, clock, warnings, endpoint, router, complete, doubts };
}

test('an update is judged against live routes, and a router that keeps one is caught', async () => {
  let serial = 7;
  const { station, clock, router, complete, doubts } = await running({
    rtrClients: () => [{ address: '127.0.0.1', serial }],
  });
  expect(await doubts()).toEqual(['no-router']);
  const { received } = router(feed('edge'));
  await complete('edge');
  const next = tableOf([`${P}-24 AS1`]);
  const live = await station.liveRoutes();
  expect([live.doubts, runWhole(newlyInvalid(live.tally, TABLE, next)).routes]).toEqual([
    [],
    [{ prefix: P, asn: 64501, reason: 'wrong-origin' }],
  ]);
  expect((await station.liveRoutes()).tally).toBe(live.tally);
  const { state } = station;
  expect(await station.refresh()).toBe(state);

  station.published(next, ++serial);
  expect((await station.refresh()).routers).toMatchObject([{ enforcement: 'unknown', rtrClient: true, serial: 8 }]);
  clock.advance(30_000);
  await once(station, 'change');
  expect(station.state.routers).toMatchObject([
    { enforcement: 'not-enforcing', views: { inPost: { routes: 1, invalid: 1 } } },
  ]);
  expect(await station.routesWithin(parsePrefix('198.51.0.0/16'))).toEqual({
    count: 1,
    routes: [
      {
        prefix: P,
        asn: 64501,
        state: 'invalid',
        reason: 'wrong-origin',
        router: '127.0.0.1',
        peer: '192.0.2.1',
        view: 'inPost',
      },
    ],
  });
  expect(received).toEqual([]);
});

test('a router that disconnects is gone until it returns, or for an hour', async () => {
  const { station, clock, warnings, router, complete, doubts } = await running();
  router(feed('stays', 1));
  await complete('stays');
  const leave = async () => {
    const { socket } = router(feed('leaves'));
    await complete('stays', 'leaves');
    expect(await doubts()).toEqual([]);
    socket.end();
    await expect.poll(doubts).toEqual(['gone']);
  };
  await leave();
  expect([(await station.liveRoutes()).tally.ipv4.size, warnings]).toEqual([
    1,
    ['BMP: closed the connection from leaves (127.0.0.1): the router closed it'],
  ]);
  await leave();
  clock.advance(3_600_000);
  expect(await doubts()).toEqual([]);
});

test.for([
  ['broken', '0400000006', /offset \d+: it is BMP version 4/],
  ['broken', text('GET / HTTP/1.1'), /it begins with 71 in place of BMP version 3/],
  ['limit', announce(POST, '10.0.0.0/8', [1]), /it passes the limit of 2 routes/],
  [
    'ended',
    message(5, tlv(0, text('bye')) + tlv(1, '0002')),
    /the router ended the session \(out of resources: "bye"\)$/,
  ],
] as const)(
  'a connection that is %s is closed with one message, and others go on (%#)',
  async ([cause, hex, words]) => {
    const { station, warnings, router, complete } = await running({ limits: { routes: 2 } });
    router(feed('good'));
    await complete('good');
    await router(feed('bad') + hex).closed;
    await complete('good');
    expect([warnings, station.state.gone, station.state.closed[cause]]).toMatchObject([
      [expect.stringMatching(words)],
      [{ name: 'bad', cause }],
      1,
    ]);
  },
);

test('a silent connection holds its place for five minutes', async () => {
  const { station, clock, warnings, router, complete } = await running({ limits: { routers: 1 } });
  const silent = router('');
  await once(silent.socket, 'connect');
  await router(feed('late')).closed;
  clock.advance(300_000);
  await silent.closed;
  router(feed('late'));
  await complete('late');
  expect([warnings.map((line) => line.split(': ')[2]), station.state.gone]).toEqual([
    ['the station already has its limit of 1 routers', 'it sent no BMP message in 300 s'],
    [],
  ]);
});

test('a port in use is reported', async () => {
  const { endpoint } = await running();
  await expect(running({ listen: endpoint })).rejects.toThrow(
    `cannot listen for BMP on 127.0.0.1:${endpoint.port}: the address is in use`,
  );
});

test('a thread that dies is started again on the same port, with the table', async () => {
  const started = once(process, 'worker');
  const { station, clock, warnings, router, complete, doubts } = await running();
  const [worker] = (await started) as [Worker];
  const { closed } = router(feed('edge'));
  await complete('edge');
  // A question that the dying thread leaves unanswered must not read as if no router had connected.
  const [, meanwhile] = await Promise.all([worker.terminate(), doubts(), closed]);
  expect(meanwhile).not.toContain('no-router');
  await expect.poll(doubts).toEqual(['gone']);
  expect([station.state.listening, station.state.routers, warnings]).toEqual([
    undefined,
    [],
    [expect.stringMatching(/thread ended: exit code 1; RTR goes on/)],
  ]);
  clock.advance(1250);
  await station.refresh();
  router(feed('edge'));
  await complete('edge');
  expect(station.state).toMatchObject({
    restarts: 1,
    gone: [],
    doubts: [],
    routers: [{ views: { inPost: { valid: 1 } } }],
  });
});

test('only loopback may connect, unless more is allowed', () => {
  const hosts = ['127.0.0.1', '127.9.9.9', '::1', '192.0.2.1', '::ffff:192.0.2.1', '198.51.100.1', '2001:db8::1'];
  expect(hosts.filter((host) => mayConnect(host, []))).toEqual(hosts.slice(0, 3));
  expect(hosts.filter((host) => mayConnect(host, [parsePrefix('192.0.2.0/24')]))).toEqual(hosts.slice(0, 5));
});
