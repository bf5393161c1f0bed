import { describe, expect, test } from 'vitest';
import {
  announce,
  bgp,
  capability,
  endOfRib,
  FAMILY,
  initiation,
  LOC,
  LOCAL_AS,
  message,
  monitored,
  nlri,
  OUT_POST,
  OUT_PRE,
  open,
  POST,
  PRE,
  path,
  peerDown,
  peerHeader,
  peerUp,
  policyTrace,
  sized,
  tagged,
  text,
  tlv,
  update,
  updateMessage,
  withdraw,
} from '../support/bmp.ts';
import { attribute, segment } from '../support/mrt.ts';
import { word } from '../support/router.ts';

const P = '198.51.100.0/24';
const addPath = (mode: number, afi = 1) => capability(69, `000${afi} 01 0${mode}`);

function after(...messages: string[]) {
  const station = monitored();
  station.publish(`${P}-24 AS64501`);
  station.send(...messages);
  return station;
}

describe('framing', () => {
  test.for([
    ['020000000600', 'it begins with 2 in place of BMP version 3'],
    ['030000000500', 'its length is 5, which is less than its header'],
    ['030010000100', 'it has 1048577 bytes, and the limit is 1 MiB'],
    [message(0, '00'), 'it is too short for its per-peer header'],
  ])('%s is refused', ([hex, words]) => {
    expect(() => after(message(4, ''), hex)).toThrow(`the BMP message at offset 6: ${words}`);
  });

  test('unknown types of message and of peer are skipped, and a malformed Peer Up is counted', () => {
    const { state, routes } = after(
      message(77, 'abcd'),
      announce({ type: 9 }, P, [2]),
      message(3, peerHeader(PRE)),
      announce(PRE, P, [1]),
    );
    expect([routes(), state().messages.unknown, state().messages.malformed]).toEqual([[`inPre ${P} 1`], 2, 1]);
  });

  test("a router's text cannot break a line, and is cut short", () => {
    const { name, description } = after(initiation('a\n\u001b[2J\u202eb', 'x'.repeat(5000))).state();
    expect([name, description?.length]).toEqual(['a\\u000a\\u001b[2J\\u202eb', 255]);
  });
});

describe('views', () => {
  test('there are five, and the flags of a Loc-RIB choose none', () => {
    const all = [PRE, POST, { ...LOC, flags: 0xf0 }, OUT_PRE, OUT_POST].map((from, asn) =>
      announce(from, P, [asn + 1]),
    );
    expect(after(peerUp(), ...all).routes()).toEqual(
      [`inPre ${P} 1`, `inPost ${P} 2`, `locRib ${P} 3`, `outPre ${P} 4`, `outPost ${P} 5`].sort(),
    );
  });

  test('a Peer Up clears nothing, and a Peer Down drops every view whatever its flags', () => {
    const station = after(peerUp(), announce(PRE, P, [1]), announce(OUT_POST, P, [1]), peerUp(OUT_POST));
    expect(station.routes()).toHaveLength(2);
    station.send(peerDown(OUT_POST), withdraw(PRE, P));
    expect([station.routes(), station.state().peers]).toMatchObject([[], [{ status: 'down', views: {} }]]);
  });

  test('a pre-policy Adj-RIB-Out with empty attributes is our own', () => {
    const blank = (asPath: string) => attribute(1, '') + attribute(2, asPath) + attribute(3, '');
    for (const asPath of ['', '0200', segment(2, [0])])
      expect(after(peerUp(), update(OUT_PRE, '', blank(asPath), nlri(P))).routes()).toEqual([
        `outPre ${P} ${LOCAL_AS}`,
      ]);
  });

  test('labels keep their order, and statistics are named', () => {
    const statistics =
      tlv(0, '00000007') +
      tlv(15, word(9, 16)) +
      tlv(35, `000201${word(3, 16)}`) +
      tlv(65531, '00000001') +
      tlv(1, '00');
    const { peers } = after(
      peerUp(PRE, '', '', tlv(4, text('z')) + tlv(4, text('a'))),
      message(1, `${peerHeader(OUT_POST)}00000005${statistics}`),
    ).state();
    expect([peers[0].labels, peers[0].statistics]).toEqual([
      ['z', 'a'],
      { rejected: 7, outPostRoutes: 9, inPostInvalidIpv6: 3 },
    ]);
  });

  test('End-of-RIB is awaited for every family of the session', () => {
    const { send, state } = after(peerUp(PRE, FAMILY[4] + FAMILY[6]), endOfRib(POST));
    expect(state().views.inPost?.condition).toBe('loading');
    send(endOfRib(POST, 6));
    expect(state().views.inPost?.condition).toBe('complete');
  });
});

describe('UPDATE', () => {
  test('all four lists are used, withdrawals first, and spare bits are masked', () => {
    const v6 = nlri('2001:db8::/32');
    const attributes = path(1) + attribute(14, `0002 01 00 00 ${v6}`) + attribute(15, `0002 01 ${v6}`);
    expect(after(update(PRE, nlri(P), attributes, `${nlri(P)} 09 0aff`)).routes()).toEqual([
      'inPre 10.128.0.0/9 1',
      `inPre ${P} 1`,
      'inPre 2001:db8::/32 1',
    ]);
  });

  test.for([0, 4, 16, 32])('IPv4 comes in MP_REACH with a next hop of %i bytes', (size) => {
    const reach = attribute(14, `0001 01 ${sized('00'.repeat(size), 2)} 00 ${nlri(P)}`);
    expect(after(update(PRE, '', path(1) + reach, '')).routes()).toEqual([`inPre ${P} 1`]);
  });

  test('an extended message is read whatever was negotiated', () => {
    const prefixes = Array.from({ length: 16_375 }, (_, n) => `180a${word(n, 4)}`).join('');
    expect(after(peerUp(), update(PRE, '', path(1), prefixes)).state().views.inPre?.routes).toBe(16_375);
    const long = peerDown(PRE, `03${bgp(3, `0608${'00'.repeat(65_514)}`)}`);
    expect(after(long).state().peers[0].lastDown?.reason).toBe('Cease, out of resources');
  });

  test.for([
    ['the A flag', 0x20, attribute(2, segment(2, [1, 2], 2)), 2],
    ['AS4_PATH', 0x20, attribute(2, segment(2, [1, 23456], 2)) + attribute(17, segment(2, [65551])), 65551],
    ['two octets without the flag', 0, attribute(2, segment(2, [1, 2, 3], 2)), 3],
    ['four octets with the flag', 0x20, path(64500, 4_200_000_000), 4_200_000_000],
    ['a bad AS4_PATH, dropped alone', 0x20, attribute(2, segment(2, [23456], 2)) + attribute(17, '09'), 23456],
    ['a bad aggregator, dropped alone', 0, path(1) + attribute(7, '00'), 1],
    ['the first of two', 0, path(1) + path(2), 1],
    ['a set', 0, attribute(2, segment(2, [1]) + segment(1, [2])), null],
    ["a route server's, which lacks its AS", 0, path(7, 8), 8],
  ] as const)('the origin by %s', ([, flags, attributes, origin]) => {
    expect(after(peerUp(), update({ flags }, '', attributes, nlri(P))).routes()).toEqual([`inPre ${P} ${origin}`]);
  });

  test.for([
    ['ORIGIN', path(1) + attribute(1, '03')],
    ['AS_PATH', attribute(2, '0205 0001')],
    ['AS_PATH segment', attribute(2, `0200${segment(2, [1])}`)],
    ['NEXT_HOP', path(1) + attribute(3, '0a')],
    ['MED', path(1) + attribute(4, '0000')],
    ['community', path(1) + attribute(8, '000000')],
    ['extended community', path(1) + attribute(16, '00000000')],
    ['length', `${path(1)}40 63 09 00`],
  ])('a malformed %s withdraws the route', ([, attributes]) => {
    const { routes, state } = after(announce(PRE, P, [1]), endOfRib(PRE), update(PRE, '', attributes, nlri(P)));
    expect([routes(), state().messages.treatedAsWithdrawn, state().views.inPre?.condition]).toEqual([
      [],
      1,
      'complete',
    ]);
  });

  const reach = attribute(14, `0001 01 00 00 ${nlri(P)}`);
  test.for([
    ['a prefix that is too long', update(PRE, '', path(1), '21 0a000000 ff')],
    ['two MP_REACH', update(PRE, '', path(1) + reach + reach, '')],
    ['an MP_REACH that overruns', update(PRE, '', `${path(1)}80 0e 40 0001`, '')],
    ['a next hop that overruns', update(PRE, '', path(1) + attribute(14, '0002 01 10 00'), '')],
    ['lengths that overrun', message(0, peerHeader(PRE) + bgp(2, '0009 0000'))],
    ['no BGP header', message(0, `${peerHeader(PRE)}ff`)],
  ])('%s makes the view inexact, and the stream goes on', ([, bad]) => {
    const { routes, state } = after(bad, announce(PRE, '10.0.0.0/8', [1]));
    expect([routes(), state().messages.unreadable, state().views.inPre?.condition]).toEqual([
      ['inPre 10.0.0.0/8 1'],
      1,
      'inexact',
    ]);
  });

  test('of several RFC 8097 communities the highest counts, and values over 2 do not', () => {
    const { evidence } = after(announce(POST, P, [64501], tagged(0, 2, 1, 3))).state();
    expect(evidence.disagreeing.routes).toMatchObject([{ state: 'valid', tagged: 'invalid' }]);
  });
});

describe('ADD-PATH', () => {
  // It parses both ways: as path 0x180a0000 of 10.1.0.0/24, or as two prefixes.
  const BOTH = '180a0000 180a0100';
  test.for([
    ['Adj-RIB-In', PRE, 1, 2, 1],
    ['Adj-RIB-In', PRE, 2, 1, 2],
    ['Adj-RIB-In', PRE, 3, 0, 2],
    ['Adj-RIB-Out', OUT_POST, 2, 1, 1],
    ['Adj-RIB-Out', OUT_POST, 1, 2, 2],
    ['Loc-RIB', LOC, 1, 1, 1],
  ] as const)('the OPENs decide for %s (%#)', ([, from, sent, received, routes]) => {
    expect(
      after(peerUp(from, addPath(sent), addPath(received)), update(from, '', path(1), BOTH)).routes(),
    ).toHaveLength(routes);
  });

  test('a prefix is lost only with its last path', () => {
    const { send, state } = after(
      peerUp(PRE, addPath(3)),
      announce(PRE, P, [1], '', 0),
      announce(PRE, P, [2], '', 2 ** 32 - 1),
    );
    expect(state().views.inPre).toMatchObject({ routes: 2, prefixes: 1 });
    send(withdraw(PRE, P, 0));
    expect(state().views.inPre).toMatchObject({ routes: 1, prefixes: 1 });
  });

  test.for([
    ['IDs that were not negotiated', '', nlri(P, 1), [P], 1],
    ['no IDs although negotiated', addPath(3), nlri(P), [P], 1],
    ['a /25 that reads as an ID and a /0', addPath(3), '19c6336400', ['198.51.100.0/25'], 1],
    ['a default route with an ID', addPath(3), nlri('0.0.0.0/0', 1), ['0.0.0.0/0'], 0],
    ['a default route among others', '', '00 100a01 100a02', ['0.0.0.0/0', '10.1.0.0/16', '10.2.0.0/16'], 0],
  ] as const)('%s', ([, capabilities, list, prefixes, unexpected]) => {
    const { routes, state } = after(peerUp(PRE, capabilities), update(PRE, '', path(1), list));
    expect([routes(), state().messages.unexpectedPathIds]).toEqual([
      prefixes.map((prefix) => `inPre ${prefix} 1`),
      unexpected,
    ]);
  });

  test('a sender that omits IDs is not misread when a later list parses both ways', () => {
    const prefixes = ['2001:db8::/32', '2a00:110:1::/48'];
    const { routes } = after(
      peerUp(PRE, FAMILY[6] + addPath(3, 2)),
      ...prefixes.map((prefix) => announce(PRE, prefix, [1])),
    );
    expect(routes()).toEqual(prefixes.map((prefix) => `inPre ${prefix} 1`));
  });

  test('a view that changes its way is inexact', () => {
    const { state } = after(peerUp(PRE, addPath(3)), announce(PRE, P, [1]), withdraw(PRE, P, 1));
    expect(state().views.inPre).toMatchObject({ routes: 1, condition: 'inexact' });
  });
});

describe('Peer Down', () => {
  const notify = (reason: string, body: string) => reason + bgp(3, body);
  test.for([
    [
      notify('01', '0601 000101 000003e8'),
      { closedBy: 'router', reason: 'Cease, maximum number of prefixes reached (limit 1000)', limit: 1000 },
    ],
    [
      notify('03', `0602 04 ${text('a\nb!')}`),
      { closedBy: 'peer', reason: 'Cease, administrative shutdown: "a\\u000ab!"' },
    ],
    [notify('03', `0604 09 ${text('short')}`), { reason: 'Cease, administrative reset' }],
    [
      notify('03', `0609 0602 01 ${text('x')}`),
      { reason: 'Cease, hard reset for Cease, administrative shutdown: "x"', subcode: 9, text: 'x' },
    ],
    [notify('03', '0603'), { reason: 'Cease, peer de-configured' }],
    [notify('03', '060a'), { reason: 'Cease, BFD down' }],
    [notify('01', '0400'), { reason: 'hold timer expired', code: 4 }],
    [notify('03', '0207'), { reason: 'OPEN message error, unsupported capability' }],
    [notify('03', '0209'), { reason: 'OPEN message error, subcode 9' }],
    [notify('03', '020b'), { reason: 'OPEN message error, role mismatch' }],
    [notify('03', '0701'), { reason: 'ROUTE-REFRESH message error, subcode 1' }],
    ['020000', { closedBy: 'router', reason: 'closed without a NOTIFICATION' }],
    ['03ff', { closedBy: 'peer', reason: 'a NOTIFICATION that cannot be read' }],
  ] as const)('says why (%#)', ([body, why]) => {
    const { state, routes } = after(peerUp(), announce(PRE, P, [1]), peerDown(PRE, body), peerDown());
    expect([routes(), state().peers[0].lastDown]).toMatchObject([[], why]);
  });
});

describe('extensions', () => {
  test('capabilities are shown by name, also in the extended form of RFC 9072', () => {
    const all = [6, 67, 68, 185, 200].map((code) => capability(code)).join('') + capability(65, '0001000f');
    const extended = bgp(1, `04 5ba0 00b4 c0000201 ff ff ${sized(`02${sized(all, 4)}`, 4)}`);
    const { peers } = after(
      message(3, `${peerHeader(PRE)}${'00'.repeat(20)}${extended}${bgp(1, '04 fbf4 00b4 c0000202 02 0200')}`),
    ).state();
    const sent = [
      'extended-message',
      'dynamic-capability',
      'multisession',
      'operational-message',
      'capability-200',
      'four-octet-as',
    ];
    expect(peers).toMatchObject([{ localAs: 65551, capabilities: { sent, received: [] } }]);
  });

  test('a family that a dynamic capability adds is taken', () => {
    const { routes, state } = after(
      peerUp(PRE, FAMILY[4] + capability(67)),
      announce(PRE, '2001:db8::/32', [1], '', 1),
    );
    expect([routes(), state().views.inPre?.condition]).toEqual([['inPre 2001:db8::/32 1'], 'loading']);
  });

  test('multisession Peer Ups are merged, and routes that outlive a Peer Down are inexact', () => {
    const [v4, v6] = [FAMILY[4] + addPath(3), FAMILY[6]].map((family) => peerUp(PRE, family + capability(68, '00')));
    const { send, state, routes } = after(
      v4,
      v6,
      update(PRE, '', path(1), '180a0000 180a0100'),
      announce(PRE, '2001:db8::/32', [1]),
    );
    expect([state().peers.length, routes()]).toEqual([1, ['inPre 10.1.0.0/24 1', 'inPre 2001:db8::/32 1']]);
    send(peerDown(), v4, announce(PRE, P, [1], '', 1));
    expect(state().views.inPre).toMatchObject({ routes: 1, condition: 'loading' });
    send(announce(PRE, '2001:db8:1::/48', [1]));
    expect(state().views.inPre).toMatchObject({ routes: 2, condition: 'inexact' });
  });

  test('a diagnostic attribute is skipped, and is not End-of-RIB', () => {
    const diagnostic = '80 ff 10 0000fbf4 c0000201 0010 0002 0006 abcd';
    const { routes, state } = after(peerUp(), announce(PRE, P, [1], diagnostic), update(PRE, '', diagnostic, ''));
    expect([routes(), state().messages.routeMonitoring, state().views.inPre?.condition]).toEqual([
      [`inPre ${P} 1`],
      2,
      'loading',
    ]);
  });

  test('mirrored and operational messages are counted, and change no view', () => {
    const withdrawal = updateMessage(nlri(P), '', '');
    const operational = bgp(6, tlv(12, `000101${withdrawal}`));
    const mirrors = [tlv(0, withdrawal), tlv(0, operational), tlv(0, open(1)), tlv(1, '0001')];
    const { routes, state } = after(
      announce(PRE, P, [1]),
      ...mirrors.map((body) => message(6, peerHeader(PRE) + body)),
      message(0, peerHeader(PRE) + operational),
    );
    expect([routes(), state().messages]).toMatchObject([
      [`inPre ${P} 1`],
      { routeMirroring: 4, mirroredOperational: 1, mirroringLost: 1, notUpdates: 1 },
    ]);
  });

  test('next-hop reachability is no unicast route, and its community is no validation state', () => {
    const { routes, state } = after(
      update(POST, '', path(1) + attribute(14, `0001 f1 00 00 ${nlri('198.51.100.1/32')}`), ''),
      announce(POST, P, [64501], attribute(16, '4305 0000000000 01')),
    );
    expect([routes(), state().messages.otherFamilies, state().evidence.disagreeing.count]).toEqual([
      [`inPost ${P} 64501`],
      1,
      0,
    ]);
  });

  test('a policy trace names the policy that let an invalid route in, and changes no view', () => {
    const others = [policyTrace('OUT', { direction: 1 }), policyTrace('DENY', { flags: 0x80, host: 2 })];
    const { wait, send, state, routes } = after(peerUp(), policyTrace('FROM-PEER'), ...others);
    expect(routes()).toEqual([]);
    send(announce(POST, P, [1]));
    // Traces of other routes must not push it out.
    for (let n = 0; n < 5000; n++) send(policyTrace('OTHER', { prefix: `0a${word(n, 4)}00` }));
    wait(30);
    expect(state().reason).toBe(
      `it has accepted 1 invalid route (${P} from AS1, permitted by policy FROM-PEER (item 10))`,
    );
  });
});
