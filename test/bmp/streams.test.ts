// Streams from real routers, against answers that come from tshark.

import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, type TestContext, test } from 'vitest';
import { monitored } from '../support/bmp.ts';
import { publicData } from '../support/files.ts';
import { seededRandom } from '../support/model.ts';

/** With how many of its routes are outside VRFs. */
const STREAMS = {
  '6wind-frr-8.0.1': 142,
  'frr-10.8': 5,
  'huawei-8.210-policy-trace': 0,
  'huawei-8.230-adj-ribs': 0,
  'huawei-8.230-loc-rib': 0,
  'iosxr-24.4.1-loc-rib-down': 1,
  'iosxr-24.4.1': 1,
  'iosxr-7.10.1-peer-down': 1,
  'iosxr-7.4.1-pre-policy': 0,
  'iosxr-7.5.4': 2,
  'juniper-mx204': 108,
  'lab-frr-8.4.4-as2': 8,
  'lab-frr-8.4.4-dump': 10,
  'lab-frr-8.4.4-live': 4,
  'lab-gobgp-3.10-dump': 14,
  'lab-gobgp-3.10-live': 9,
};
const VIEWS = { 'in-pre': 'inPre', 'in-post': 'inPost', loc: 'locRib', 'out-pre': 'outPre', 'out-post': 'outPost' };
const TYPES = {
  0: 'routeMonitoring',
  1: 'statistics',
  2: 'peerDown',
  3: 'peerUp',
  4: 'initiation',
  6: 'routeMirroring',
  100: 'policyTrace',
};
const LAB_VRPS = ['198.51.100.0/24-24 AS64501', '2001:db8::/32-32 AS64501'];

const streamOf = (context: TestContext, name: string) =>
  gunzipSync(readFileSync(publicData(context, `bmp/${name}.bmp.gz`)));

function replay(stream: Buffer, size = () => stream.length, vrfs: string[] = []) {
  const station = monitored({ vrfs });
  station.publish(...LAB_VRPS);
  for (let at = 0; at < stream.length; ) {
    const piece = Buffer.from(stream.subarray(at, at + size()));
    station.router.write(piece);
    at += piece.length;
    piece.fill(0);
  }
  station.wait(30);
  return station;
}

test.for(Object.entries(STREAMS))('%s gives its known answers at any split', ([name, global], context) => {
  const answers = JSON.parse(readFileSync(publicData(context, 'bmp/answers.json'), 'utf8'))[name];
  const stream = streamOf(context, name);
  const { router, monitor, state } = replay(stream);
  const whole = state();
  const routesOf = (view: string) => {
    const counts = { ipv4: 0, ipv6: 0 };
    for (const { name, routes } of router.views)
      if (name === view) routes.each((pair) => void counts[`ipv${monitor.pairs.prefix(pair).family}`]++);
    return counts;
  };
  expect({
    bytes: stream.length,
    bytesAfterLastMessage: router.session.framer.held,
    messagesByType: Object.fromEntries(
      Object.entries(TYPES).flatMap(([type, kind]) => (whole.messages[kind] ? [[type, whole.messages[kind]]] : [])),
    ),
    peers: router.session.peers.filter(({ peerUps }) => peerUps > 0).length,
    routes: Object.fromEntries(Object.entries(VIEWS).map(([theirs, ours]) => [theirs, routesOf(ours)])),
  }).toEqual(answers);
  const judged = Object.values(whole.views).reduce((sum, view) => sum + view.valid + view.invalid + view.notFound, 0);
  expect(judged).toBe(global);
  expect(whole.messages).toMatchObject({ malformed: 0, unreadable: 0, treatedAsWithdrawn: 0, unknown: 0 });
  expect(
    whole.peers.flatMap(({ views }) => Object.values(views)).filter(({ condition }) => condition !== 'complete'),
  ).toEqual([]);

  const random = seededRandom();
  for (const size of [() => 1, () => 1 + random(12), () => 1 + random(3000)])
    expect(replay(stream, size).state()).toEqual(whole);
  monitor.disconnect(router);
  expect([monitor.pairs.size, monitor.paths.size]).toEqual([0, 0]);
});

test('version 4 is refused by name', (context) => {
  expect(() => replay(streamOf(context, 'version-4'))).toThrow(
    'the BMP message at offset 0: it is BMP version 4, which is still a draft and is not read; set the router to version 3',
  );
});

test.for([
  ['lab-frr-8.4.4-dump', 'enforcing', /^it has refused 2 invalid routes/],
  ['lab-frr-8.4.4-live', 'enforcing', /^it has refused 2 invalid routes/],
  ['lab-gobgp-3.10-dump', 'enforcing', /^it has refused 2 invalid routes/],
  ['lab-frr-8.4.4-as2', 'not-enforcing', /^it has accepted 1 invalid route \(198.51.100.0\/25 from AS64502\)/],
  ['iosxr-7.4.1-pre-policy', 'unknown', /^it sends no post-policy or Loc-RIB/],
] as const)('%s is %s', ([name, enforcement, reason], context) => {
  expect(replay(streamOf(context, name)).state()).toMatchObject({ enforcement, reason: expect.stringMatching(reason) });
});

test('the details of the lab streams are shown', (context) => {
  const as2 = replay(streamOf(context, 'lab-frr-8.4.4-as2'));
  expect(as2.routes()).toContain('inPost 198.18.0.0/15 65551');
  expect(as2.state().peers.flatMap(({ capabilities }) => capabilities.received)).toContain('operational-message');
  expect(as2.state().evidence.disagreeing.routes).toContainEqual(
    expect.objectContaining({ prefix: '198.51.100.0/25', state: 'invalid', tagged: 'valid', peer: '127.0.27.4' }),
  );
  expect(replay(streamOf(context, 'lab-gobgp-3.10-live')).state().peers[0].lastDown).toMatchObject({
    closedBy: 'router',
    text: 'maintenance',
  });
});

test('a VRF is chosen by its name or its route distinguisher', (context) => {
  const stream = streamOf(context, 'iosxr-24.4.1');
  const judged = (vrfs: string[]) =>
    replay(stream, undefined, vrfs)
      .state()
      .peers.filter((peer) => peer.judged && peer.vrf);
  const { table = '', vrf = '' } =
    replay(stream)
      .state()
      .peers.find((peer) => peer.vrf && peer.table) ?? {};
  expect(judged([])).toEqual([]);
  expect(judged([table]).length).toBeGreaterThan(1);
  expect(judged([table])).toEqual(judged([vrf]));
});
