// The gate with --bmp.

import { expect, test } from 'vitest';
import { LiveWatch } from '../../src/cache/live-watch.ts';
import { parseLocation } from '../../src/sources/location.ts';
import { announce, endOfRib, initiation, POST, PRE, peerUp, withdraw } from '../support/bmp.ts';
import { ManualClock } from '../support/clock.ts';
import { temporaryDirectory } from '../support/files.ts';
import { accepting, BAD, complete, GOOD, KEPT, loading, ROUTE, startLive } from '../support/live.ts';
import { fileOf } from '../support/stack.ts';

const NAMED = `routes: it would turn 1 watched route invalid (${ROUTE} from AS64501); --max-newly-invalid is 0`;
/** It could turn routes invalid, but none of those that the router sends. */
const risky = (count = 1) => [...GOOD, ...Array.from({ length: count }, (_, at) => `203.0.${at}.0/24-24 AS9`)].sort();
const PRE_ONLY = initiation('old') + peerUp() + announce(PRE, ROUTE, [64501]) + endOfRib(PRE);

async function withRouter(options: Parameters<typeof startLive>[0] = {}) {
  const live = await startLive(options);
  const edge = live.router(complete());
  await live.expectRouters(accepting(1));
  return { ...live, edge };
}

async function withRouterGone(options: Parameters<typeof startLive>[0] = {}) {
  const live = await withRouter(options);
  live.edge.close();
  await live.expectRouters();
  return live;
}

test('an update that would drop a live route is held until that route goes', async () => {
  const live = await withRouter();
  // A router that never has a live view must not keep this hold going.
  live.router(PRE_ONLY);
  await live.expectRouters({}, { views: { inPre: { routes: 1 } } });
  await live.pass(11);
  await live.write(BAD);
  expect([live.reasons(), await live.served()]).toEqual([[NAMED], GOOD]);
  live.edge.send(withdraw(POST, ROUTE));
  await live.expectRouters(accepting(0), {});
  expect([live.reasons(), await live.served()]).toEqual([[], BAD]);
});

test('the routes of --routes and the live ones count together', async () => {
  const routes = parseLocation(fileOf(`${ROUTE} 64501\n192.0.2.0/24 1\n`));
  const live = await withRouter({ fixed: { routes }, maxNewlyInvalid: 1 });
  await live.write(['192.0.2.0/24-24 AS2', BAD[1]]);
  expect(live.reasons()).toEqual([expect.stringContaining('turn 2 watched routes invalid')]);
  await live.write(BAD);
  expect(await live.served()).toEqual(BAD);
});

test('while a view loads, a risky update is held, and it passes once the view is complete', async () => {
  const live = await startLive();
  const edge = live.router(loading());
  await live.expectRouters(accepting(1, 'loading'));
  await live.write(risky());
  expect(live.reasons()).toEqual([
    'routes: it would perhaps turn live routes invalid by announcing 203.0.0.0/24 max 24 AS9, and they are not all known (loading: edge (127.0.0.1) is still sending its routes)',
  ]);
  edge.send(endOfRib(POST));
  await live.expectRouters(accepting(1));
  expect(await live.served()).toEqual(risky());
});

test.for([
  ['a second origin', [...GOOD, `${ROUTE}-24 AS64502`]],
  ['a longer maximum', [KEPT, `${ROUTE}-25 AS64501`]],
  ['the withdrawal of a lone VRP', [KEPT]],
] as const)('in spite of a doubt, %s passes', async ([, next]) => {
  const live = await withRouterGone();
  await live.write([...next]);
  expect(await live.served()).toEqual(next);
});

test('time releases what a doubt holds, however many exports follow', async () => {
  const live = await withRouterGone({ holdFor: 600 });
  for (const count of [1, 2, 3]) {
    await live.write(risky(count));
    expect(live.reasons()).toEqual([expect.stringContaining('(gone: edge (127.0.0.1) is disconnected')]);
    await live.pass(200);
  }
  expect(await live.served()).toEqual(risky(3));
});

test('what was rejected during a doubt stays out after it', async () => {
  const live = await withRouterGone();
  await live.write(risky());
  await live.json('reject', { method: 'POST' });
  live.router(complete());
  await live.expectRouters(accepting(1));
  expect([live.reasons(), await live.served()]).toEqual([[expect.stringMatching(/^rejected/)], GOOD]);
});

test('a router that disconnects for good does not end the hold that its route caused', async () => {
  const live = await withRouter({ holdFor: undefined });
  await live.write(BAD);
  live.edge.close();
  await live.expectRouters();
  await live.pass(3700);
  await live.expectRouters();
  expect([live.reasons(), await live.served()]).toEqual([[expect.stringContaining('(no-router')], GOOD]);
});

test('nothing is held without a router, without a live view, or without the limit', async () => {
  const live = await startLive();
  await live.write(BAD);
  expect(await live.served()).toEqual(BAD);
  live.router(PRE_ONLY);
  await live.expectRouters({ views: { inPre: { routes: 1 } } });
  await live.pass(11);
  await live.write(risky());
  expect(await live.served()).toEqual(risky());

  const unlimited = await withRouterGone({ maxNewlyInvalid: undefined });
  await unlimited.write(BAD);
  expect(await unlimited.served()).toEqual(BAD);
});

test('a hold for routes outlasts restarts, until routers show that it has no cause', async () => {
  const fixed = { stateDir: temporaryDirectory() };
  let live: Awaited<ReturnType<typeof startLive>> = await withRouter({ fixed });
  await live.write(BAD);
  for (const _ of [1, 2]) {
    await live.stop();
    live = await startLive({ fixed, path: live.path });
    expect([live.reasons(), await live.served()]).toEqual([[expect.stringContaining('(no-router')], GOOD]);
  }
  const old = live.router(PRE_ONLY);
  await live.expectRouters({ views: { inPre: { routes: 1 } } });
  await live.pass(11);
  await live.expectRouters({});
  expect(live.reasons()).toEqual([expect.stringContaining('(no-live-view')]);
  old.send(announce(POST, '192.0.2.0/24', [1]) + endOfRib(POST));
  await live.expectRouters(accepting(1));
  // The router that has the route may be slower to come back.
  expect(await live.served()).toEqual(GOOD);
  await live.pass(49);
  await expect.poll(live.served).toEqual(BAD);
});

test('an export that came while the cache was down waits for routers to come back', async () => {
  const fixed = { stateDir: temporaryDirectory() };
  const first = await withRouter({ fixed });
  await first.stop();
  const live = await startLive({ fixed, path: first.path });
  await live.write(BAD);
  expect([live.reasons(), await live.served()]).toEqual([[expect.stringContaining('has just restarted')], GOOD]);
});

test('a station that does not answer is a doubt, and is asked only once', async () => {
  const clock = new ManualClock();
  let asked = 0;
  const station = { state: { doubts: [], routers: [] }, lastRoutes: {}, liveRoutes: () => new Promise(() => asked++) };
  const watch = new LiveWatch(station as never, clock);
  const readings = Promise.all([watch.read('needed'), watch.read('needed')]);
  clock.advance(10_000);
  const [reading] = await readings;
  expect([reading.doubts, asked, watch.isOutdated(reading)]).toEqual([
    [{ kind: 'loading', text: 'the BMP station is too busy to answer' }],
    1,
    true,
  ]);
});
