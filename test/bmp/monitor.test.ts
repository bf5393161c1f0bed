import { describe, expect, test } from 'vitest';
import { newlyInvalid } from '../../src/audit/newly-invalid.ts';
import { copyTable } from '../../src/bmp/table-copy.ts';
import { originAt, type Tally } from '../../src/routes/pairs.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { formatPrefix, parsePrefix } from '../../src/table/prefix.ts';
import { prefixAt } from '../../src/table/vrp-set.ts';
import {
  announce,
  BLACKHOLE,
  capability,
  endOfRib,
  type From,
  initiation,
  LOC,
  LOCAL_AS,
  monitored,
  OUT_POST,
  PEER_AS,
  POST,
  PRE,
  path,
  peerDown,
  peerUp,
  tagged,
  text,
  tlv,
  update,
  withdraw,
} from '../support/bmp.ts';
import { seededRandom, tableOf } from '../support/model.ts';
import { bytes, word } from '../support/router.ts';

const P = '198.51.100.0/24';
const OTHER = '203.0.113.0/24';
const VRP = `${P}-24 AS64501`;
const role = (code: number) => capability(9, word(code, 2));

const listed = (tally?: Tally) =>
  [tally?.ipv4, tally?.ipv6].flatMap((set) =>
    set
      ? Array.from(set.routes, (routes, row) => `${formatPrefix(prefixAt(set, row))} ${originAt(set, row)} x${routes}`)
      : [],
  );

/** It has a table, and a router whose `views` are complete with one route that is not found. */
function settled(views: From[], description = 'test') {
  const station = monitored();
  station.publish(VRP);
  station.send(
    initiation('edge', description),
    peerUp(),
    ...views.flatMap((from) => [announce(from, OTHER, [7]), endOfRib(from)]),
  );
  station.fetch();
  station.wait(30);
  station.report();
  const verdict = () => `${station.state().enforcement}: ${station.state().reason}`;
  return { ...station, verdict, doubts: () => station.report().doubts.map(({ kind }) => kind) };
}

describe('enforcement', () => {
  const ONE = `1 invalid route (${P} from AS1)`;
  test.for([
    [[PRE, POST], [], 'unknown: it holds no invalid route, but has not been seen to refuse one'],
    [[PRE], [PRE], 'unknown: it sends no post-policy or Loc-RIB routes of a table that is judged'],
    [[PRE, POST], [PRE], `enforcing: it has refused ${ONE}`],
    [[PRE, LOC], [PRE], `enforcing: it has refused ${ONE}`],
    [[PRE, POST], [PRE, POST], `not-enforcing: it has accepted ${ONE}`],
    [[POST, LOC], [POST], `unknown: it has accepted ${ONE} but chosen none, and may never choose one`],
    [[POST, LOC], [POST, LOC], `not-enforcing: it has chosen ${ONE}`],
  ] as const)('by the views that have an invalid route (%#)', ([views, having, expected]) => {
    const { send, verdict } = settled([...views]);
    send(...having.map((from) => announce(from, P, [1])));
    expect(verdict()).toBe(expected);
  });

  test('a route that lost to a valid one was not refused', () => {
    const { send, verdict } = settled([PRE, LOC]);
    send(announce(PRE, P, [1]), announce(LOC, P, [64501]));
    expect(verdict()).toMatch(/^unknown/);
  });

  test('blackhole routes and its own are apart', () => {
    const { send, state } = settled([PRE, POST, LOC]);
    send(
      announce(POST, '198.51.100.1/32', [1], BLACKHOLE),
      announce(LOC, P, []),
      announce(PRE, '198.51.100.0/25', [1]),
    );
    expect(state()).toMatchObject({
      enforcement: 'enforcing',
      evidence: { blackhole: { count: 1 }, own: { count: 1 } },
    });
  });

  test('an RTR client has 30 seconds from when it fetches the serial, however many follow', () => {
    const { publish, fetch, wait, verdict, state } = settled([POST]);
    publish(VRP, `${OTHER}-24 AS1`);
    wait(100);
    expect(verdict()).toMatch(/^unknown: it still has time to drop 1 invalid route/);
    fetch();
    wait(29);
    publish(`${OTHER}-24 AS2`);
    expect(state()).toMatchObject({ enforcement: 'unknown', rtrClient: true, serial: 2 });
    wait(1);
    expect(verdict()).toBe(`not-enforcing: it has accepted 1 invalid route (${OTHER} from AS7)`);
  });

  test('any other router has 15 minutes', () => {
    const { publish, send, wait, state } = monitored();
    publish(VRP);
    send(announce(POST, OTHER, [7]));
    publish(`${OTHER}-24 AS1`);
    wait(899);
    expect(state()).toMatchObject({ enforcement: 'unknown', rtrClient: false });
    wait(1);
    expect(state().enforcement).toBe('not-enforcing');
  });

  test('dropping a route in time is evidence, and dropping it late is not', () => {
    const verdicts = [5, 30].map((seconds) => {
      const { publish, fetch, wait, send, state } = settled([POST]);
      publish(`${OTHER}-24 AS1`);
      fetch();
      wait(seconds);
      state();
      send(withdraw(POST, OTHER));
      return state().enforcement;
    });
    expect(verdicts).toEqual(['enforcing', 'unknown']);
  });

  test('a verdict of enforcing outlasts the time to act on a new serial', () => {
    const { send, publish, state } = settled([PRE, POST]);
    send(announce(PRE, P, [1]));
    state();
    publish(VRP, `${OTHER}-24 AS1`);
    expect(state()).toMatchObject({ enforcement: 'enforcing', evidence: { pending: { count: 1 } } });
  });

  test.for([
    ['FRRouting 8.4.4', '198.51.100.0/25', 'enforcing'],
    ['FRRouting 8.4.4', P, 'unknown'],
    ['another router', '198.51.100.0/25', 'unknown'],
  ])('%s withdrawing %s, which it never announced, is %s', ([description, prefix, enforcement]) => {
    const { send, state } = settled([PRE, POST], description);
    send(withdraw(PRE, prefix), withdraw(POST, prefix));
    expect(state().enforcement).toBe(enforcement);
  });

  test.for([PRE, POST])('an inexact view proves nothing either way (%#)', (from) => {
    const { send, verdict } = settled([PRE, POST]);
    send(announce(PRE, '198.51.100.0/25', [1]));
    expect(verdict()).toMatch(/^enforcing/);
    send(announce(from, P, [1]), update(POST, 'ff', '', ''));
    expect(verdict()).toBe('unknown: a live view of it is inexact');
  });
});

describe('what the gate gets', () => {
  test('live routes count once, and pre-policy, blackhole and VRF routes not at all', () => {
    const { send, monitor, report } = settled([PRE, POST, LOC]);
    const vrf = { ...POST, type: 1, rd: 'fbf000000001' };
    send(
      announce({ ...POST, host: 2 }, OTHER, [7]),
      announce(PRE, P, [2]),
      announce(vrf, P, [3]),
      announce(POST, P, [4], BLACKHOLE),
    );
    send(announce(LOC, '2001:db8::/32', [5]), announce(POST, '2001:db8::/32', [5], tagged(1)));
    report();
    const { tally } = monitor.tallies() ?? {};
    expect(listed(tally)).toEqual([`${OTHER} 7 x2`, '2001:db8::/32 5 x1']);
    expect(tally && runWhole(newlyInvalid(tally, tableOf([]), tableOf([`${OTHER}-24 AS1`])))).toEqual({
      count: 2,
      routes: [{ prefix: OTHER, asn: 7, reason: 'wrong-origin' }],
    });
    send(announce(PRE, P, [9]));
    expect(monitor.tallies()).toBeUndefined();
  });

  test('a VRF is judged once its name is known', () => {
    const { send, monitor, report } = monitored({ vrfs: ['red'] });
    send(announce({ ...POST, type: 1, rd: '0001c00002010005' }, P, [3]));
    report();
    expect(listed(monitor.tallies()?.tally)).toEqual([]);
    send(peerUp({ ...LOC, rd: '0001c00002010005' }, '', '', tlv(0, text('red.inet.0'))));
    expect([report().routers[0].peers[0].vrf, listed(monitor.tallies()?.tally)]).toEqual([
      '192.0.2.1:5',
      [`${P} 3 x1`],
    ]);
  });

  test('each reason for doubt is given', () => {
    const cases = {
      loading: peerUp({ host: 2 }),
      inexact: update(POST, 'ff', '', ''),
      gone: peerUp({ host: 2 }) + peerDown({ host: 2 }, '05'),
    };
    for (const [kind, messages] of Object.entries(cases)) {
      const { send, doubts } = settled([POST]);
      expect(doubts()).toEqual([]);
      send(messages);
      expect(doubts()).toEqual([kind]);
    }
    expect(settled([PRE]).doubts()).toEqual(['no-live-view']);
    const { send, wait, doubts } = settled([POST]);
    send(announce({ host: 2 }, P, [1]));
    wait(10);
    expect(doubts()).toEqual(['no-live-view']);
  });

  test('a view without End-of-RIB is complete once it stops growing, though routes come and go', () => {
    const { send, wait, state } = monitored();
    const many = (first: number) =>
      update(LOC, '', path(1), Array.from({ length: 5000 }, (_, n) => `180a${word(first + n, 4)}`).join(''));
    const conditions = [many(0), many(5000), announce(LOC, P, [1]), announce(LOC, OTHER, [1]), many(10_000)].map(
      (messages) => {
        send(messages);
        const { condition } = state().views.locRib ?? {};
        wait(6);
        return condition;
      },
    );
    expect(conditions).toEqual(['loading', 'loading', 'loading', 'complete', 'loading']);
  });
});

describe('own announcements', () => {
  test('are those sent to other ASes: ours, and all that goes to a provider', () => {
    const { send, report, monitor } = settled([LOC]);
    send(announce(LOC, '10.0.0.0/8', []));
    expect(report().own.count).toBe(1);
    send(announce(OUT_POST, P, [LOCAL_AS]), announce(OUT_POST, OTHER, [LOCAL_AS, 7]));
    send(peerUp({ host: 2, asn: LOCAL_AS }), announce({ ...OUT_POST, host: 2, asn: LOCAL_AS }, '10.1.0.0/16', []));
    send(peerUp({ host: 3 }, role(3), ''), announce({ ...OUT_POST, host: 3 }, '192.0.2.0/24', [LOCAL_AS, 8]));
    send(announce({ ...OUT_POST, host: 3 }, P, [LOCAL_AS], tagged(0)));
    expect(report().own).toMatchObject({
      count: 2,
      invalid: { count: 1, routes: [{ prefix: P, asn: LOCAL_AS, reason: 'wrong-origin' }] },
    });
    expect(listed(monitor.tallies()?.own)).toEqual([`${P} ${LOCAL_AS} x1`, '192.0.2.0/24 8 x1']);
  });

  test('expire with the last VRP that makes them valid', () => {
    const { send, report, monitor } = monitored();
    const table = tableOf([
      `${OTHER}-24 AS${LOCAL_AS}`,
      `${P}-24 AS${LOCAL_AS}`,
      `198.51.0.0/16-24 AS${LOCAL_AS}`,
      `198.0.0.0/8-8 AS${LOCAL_AS}`,
    ]);
    table.ipv4.expires.set([300, 100, 200, 900]);
    monitor.publish(runWhole(copyTable(table)), 1, 0);
    send(announce(LOC, OTHER, []), announce(LOC, P, []));
    expect(report().own.expiring).toMatchObject([
      { prefix: P, expires: 200_000 },
      { prefix: OTHER, expires: 300_000 },
    ]);
  });
});

describe('ASPA', () => {
  test.for([
    [role(3), '', 'provider'],
    [role(0), '', 'customer'],
    [role(1), '', 'customer'],
    [role(2), '', 'route-server'],
    [role(4), '', 'peer'],
    ['', role(0), 'provider'],
    ['', '', undefined],
  ] as const)('the role comes from the OPENs (%#)', ([sent, received, expected]) => {
    const { send, state } = monitored();
    send(peerUp(PRE, sent, received));
    expect(state().peers[0].role).toBe(expected);
  });

  test('paths are verified again when ASPAs change', () => {
    const { send, state, publish, monitor } = monitored();
    publish(VRP);
    send(peerUp(PRE, role(0), ''), announce(POST, P, [PEER_AS, 1, 1]), announce(POST, '10.0.0.0/8', [9]));
    // As FRR sends it.
    send(announce(POST, OTHER, [LOCAL_AS, PEER_AS, 2]), announce({ ...POST, host: 2 }, P, [PEER_AS, 2]));
    expect(state().views.inPost?.aspa).toEqual({ valid: 0, unknown: 2, invalid: 1 });
    publish(`aspa AS1 ${PEER_AS}`, 'aspa AS2 3');
    expect(state().views.inPost?.aspa).toEqual({ valid: 1, unknown: 0, invalid: 2 });
    expect(state().aspaInvalid.map(({ prefix }) => prefix)).toEqual(['10.0.0.0/8', OTHER]);
    send(peerDown());
    expect(monitor.paths.size).toBe(0);
  });
});

describe('storage', () => {
  test.for([
    [{ routes: 2 }, '2 routes'],
    [{ pairs: 2 }, '2 distinct prefixes and origins'],
    [{ originsPerPrefix: 2 }, '2 origins of one prefix'],
    [{ pathHops: 7 }, '7 hops'],
    [{ peers: 2 }, '2 peers'],
  ] as const)('past %o the stream is refused, and nothing is left of it', ([limits, words]) => {
    const { send, monitor, router } = monitored({ limits });
    const from = (host: number) => peerUp({ host }, role(0), '') + announce({ host }, P, [PEER_AS, host]);
    send(from(1), from(2));
    expect(() => send(from(3))).toThrow(words);
    monitor.disconnect(router);
    expect([monitor.pairs.size, monitor.paths.size, monitor.pairs.findPrefix(parsePrefix(P))]).toEqual([0, 0, 0]);
  });

  test('peers that are down make room for new ones', () => {
    const { send, state } = monitored({ limits: { peers: 2 } });
    send(peerUp({ host: 1 }), peerUp({ host: 2 }), peerDown({ host: 1 }), peerUp({ host: 3 }));
    expect(state().peers.map(({ address }) => address)).toEqual(['192.0.2.2', '192.0.2.3']);
  });

  test.for([
    [3, 60],
    [3000, 3],
  ])('%i prefixes of %i origins are kept as a Map keeps them', ([prefixes, origins]) => {
    const random = seededRandom();
    const { monitor, router, report, publish } = monitored();
    const model = new Map<string, { host: number; n: number; origin: number }>();
    const prefixOf = (n: number) => (n % 2 ? `10.${n >> 8}.${n & 255}.0/24` : `2001:db8:${(n + 1).toString(16)}::/48`);
    const send = (hex: string) => router.write(bytes(hex));
    const up = (host: number) => send(peerUp({ host }, host % 2 ? role(4) : '', ''));
    for (let host = 0; host < 4; host++) up(host);
    for (let round = 0; round < 12; round++) {
      const valid = 1 + random(origins);
      publish(`10.0.0.0/8-24 AS${valid}`, `aspa AS${valid} ${PEER_AS}`);
      for (let step = 0; step < 1500; step++) {
        // Peer 0 is small, and peers 2 and 3 have path IDs.
        const [host, n] = [random(40) ? 1 + random(3) : 0, random(prefixes)];
        const id = host > 1 ? random(origins) : undefined;
        const [from, key, origin] = [{ ...POST, host }, `${host} ${n} ${id}`, 1 + random(origins)];
        const announces = random(4) > 0;
        send(announces ? announce(from, prefixOf(n), [PEER_AS, origin], '', id) : withdraw(from, prefixOf(n), id));
        if (announces) model.set(key, { host, n, origin });
        else model.delete(key);
      }
      if (round % 4 === 2) {
        const down = random(4);
        send(peerDown({ host: down }));
        up(down);
        for (const [key, { host }] of model) if (host === down) model.delete(key);
      }
      const all = [...model.values()];
      const count = (test: (route: (typeof all)[number]) => unknown) => all.filter(test).length;
      expect(report().routers[0].views.inPost).toMatchObject({
        routes: all.length,
        prefixes: new Set(all.map(({ host, n }) => `${host} ${n}`)).size,
        valid: count(({ n, origin }) => n % 2 && origin === valid),
        invalid: count(({ n, origin }) => n % 2 && origin !== valid),
        aspa: { valid: count(({ host, origin }) => host % 2 && origin === valid), invalid: 0 },
      });
      const pairs = new Map<string, number>();
      for (const { n, origin } of all)
        pairs.set(`${prefixOf(n)} ${origin}`, (pairs.get(`${prefixOf(n)} ${origin}`) ?? 0) + 1);
      expect(listed(monitor.tallies()?.tally).sort()).toEqual(
        [...pairs].map(([pair, routes]) => `${pair} x${routes}`).sort(),
      );
    }
    monitor.disconnect(router);
    expect([monitor.pairs.size, monitor.paths.size]).toEqual([0, 0]);
  });
});
