// What the API, the metrics and the commands say of live routes.

import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { announce, bgp, endOfRib, initiation, OUT_POST, POST, PRE, peerDown, peerUp } from '../support/bmp.ts';
import { rtrelay } from '../support/command.ts';
import { accepting, BAD, complete, KEPT, ROUTE, startLive } from '../support/live.ts';
import { dated, fileOf, startStack, T0 } from '../support/stack.ts';

const OWN = '203.0.113.0/24';
const command = async (http: string, ...words: string[]) =>
  (await rtrelay([...words, '--api', http])).stdout.replace(/\s+/g, ' ');

/** Members that the OpenAPI document lacks are faults too. */
async function expectShapes(json, ...routes: string[]) {
  const { paths } = JSON.parse(JSON.stringify(await json('openapi.json')), (_, part) =>
    part?.required && part.properties ? { ...part, additionalProperties: false } : part,
  );
  for (const route of routes) {
    const { content } = paths[`/api/v1/${route.split('?')[0]}`].get.responses[200];
    const validate = new Ajv().compile(content['application/json'].schema);
    validate(await json(route));
    expect([route, validate.errors]).toEqual([route, null]);
  }
}

test('without --bmp there are no routers, and the command says why', async () => {
  const { json, http } = await startStack([fileOf(dated([KEPT]))]);
  expect([await json('/api/v1/bmp'), (await json('/api/v1/status')).bmp]).toEqual([[], null]);
  expect(await command(http, 'bmp')).toContain('Start it with --bmp');
});

test('a router that accepts an invalid route is shown everywhere', async () => {
  const live = await startLive({ fixed: { routerMetrics: 1 } });
  const routes = [PRE, POST].map((view) => announce(view, ROUTE, [64666]) + announce(view, OWN, [1]) + endOfRib(view));
  const ceased = peerUp({ host: 2 }) + peerDown({ host: 2 }, `03${bgp(3, '0602')}`);
  live.router(initiation('edge\u001b[2J') + peerUp() + routes.join('') + ceased);
  await live.expectRouters({ ...accepting(2), peerCount: 2 });
  await live.pass(30);
  const view = { routes: 2, valid: 0, invalid: 1, notFound: 1 };
  const [router] = await live.json('bmp');
  expect(router).toMatchObject({
    address: '127.0.0.1',
    enforcement: 'not-enforcing',
    reason: expect.stringContaining('invalid'),
    views: { inPre: view, inPost: view },
  });
  expect(Object.keys(router.views)).toEqual(['inPre', 'inPost']);
  expect(await live.json(`bmp/peers?router=${router.id}&limit=1`)).toMatchObject([{ status: 'down' }]);
  expect(await live.json('bmp/peers?router=99')).toEqual([]);
  await expectShapes(live.json, 'bmp', 'bmp/peers', 'status', `why?prefix=${ROUTE}`);

  const metrics = await live.metrics();
  expect(metrics).toContain('rtrelay_bmp_routers{enforcement="not-enforcing"} 1\n');
  expect(metrics).toContain('rtrelay_bmp_router_enforcement{router="127.0.0.1",enforcement="not-enforcing"} 1\n');
  expect(metrics).toContain('rtrelay_bmp_routes{view="inPost",state="invalid"} 1\n');
  expect(metrics).not.toContain('edge');

  const shown = await command(live.http, 'bmp', '--peers');
  expect(shown).toContain(`${ROUTE} from AS64666: invalid, inPost of peer 192.0.2.1`);
  expect(shown).toMatch(/192.0.2.2 AS64500: down last down: .*administrative shutdown.* its capabilities: /);
  expect(shown).not.toContain('\u001b');
  expect(await command(live.http, 'status')).toContain(
    'BMP 1 router, 4 routes 0 enforcing, 1 not enforcing, 0 unknown',
  );
  expect(await command(live.http, 'why', ROUTE, 'AS64501')).toContain(`127.0.0.1 has ${ROUTE} from AS64666: invalid`);
});

test('a hold names our own announcements, and the released update and its rollback are judged too', async () => {
  const path = fileOf(dated([KEPT, `${ROUTE}-24 AS64501`, `${OWN}-24 AS64496`], 0, { expires: T0 + 7200 }));
  const live = await startLive({ path });
  live.router(complete() + announce(OUT_POST, OWN, [64496]) + endOfRib(OUT_POST));
  await live.expectRouters({ views: { outPost: { routes: 1, condition: 'complete' } } });
  expect((await live.json('status')).bmp.own).toMatchObject({
    count: 1,
    expiring: [{ prefix: OWN, asn: 64496, expires: '2026-01-01T02:00:00Z' }],
  });
  expect(await live.metrics()).toContain(`rtrelay_bmp_own_expiry_timestamp_seconds ${T0 + 7200}\n`);

  await live.write([...BAD, `${OWN}-24 AS1`]);
  const own = { count: 1, routes: [{ prefix: OWN, asn: 64496, reason: 'wrong-origin' }] };
  expect((await live.json('status')).holds).toMatchObject([
    { newlyInvalid: { count: 2 }, ownNewlyInvalid: own, doubts: [] },
  ]);
  expect(await command(live.http, 'held')).toContain(`Our own 1 announcement would turn invalid ${OWN} from AS64496`);
  expect(await live.metrics()).toMatch(/^rtrelay_source_held_newly_invalid_own_routes\S+ 1$/m);

  await expectShapes(live.json, 'status');

  await live.json('release', { method: 'POST' });
  const [change] = await live.json('changes');
  expect(change).toMatchObject({ newlyInvalid: { count: 2 }, doubts: [] });
  await expect.poll(live.metrics).toContain('rtrelay_watched_routes_newly_invalid_total 2\n');
  await expect.poll(live.metrics).toContain('rtrelay_bmp_own_routes 1\n');
  expect(await live.json(`rollback?serial=${change.previousSerial}`)).toMatchObject({ newlyInvalid: { count: 0 } });
});

test('while the live routes are incomplete, no report says that nothing would break', async () => {
  const live = await startLive();
  const unknown = { newlyInvalid: null, doubts: [{ kind: 'no-router' }] };
  await live.write(BAD);
  const [change] = await live.json('changes');
  expect(change).toMatchObject(unknown);
  expect(await live.json(`rollback?serial=${change.previousSerial}`)).toMatchObject({ ...unknown, unprotected: null });

  await live.json('freeze', { method: 'POST' });
  await live.write([KEPT]);
  expect((await live.json('status')).holds).toMatchObject([{ ...unknown, unprotected: null, ownNewlyInvalid: null }]);
  expect(await command(live.http, 'held')).toContain(
    'Routes not known, since the live routes are incomplete Incomplete no router is sending BMP',
  );
  expect(await command(live.http, 'why', ROUTE)).toContain('Live not known Incomplete no router is sending BMP');
  expect(await live.metrics()).toMatch(/^rtrelay_source_held_newly_invalid_routes\S+ NaN$/im);
});
