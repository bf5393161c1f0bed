// From a signed ROA to a dropped route: a real validator, the built command, and a real router with a BGP session.
import { describe, expect, type TestContext, test } from 'vitest';
import { MAIN } from '../support/command.ts';
import { fixture } from '../support/files.ts';
import { startNeighbor } from './chain/neighbor.ts';
import { createNetwork, type Host } from './chain/network.ts';
import { createRepository } from './chain/repository.ts';
import { bird, frr, gobgp, openbgpd, type Router } from './chain/routers.ts';
import { fort, rpkiClient } from './chain/validators.ts';

/** The ROA covers all four routes, and names first one origin and then the other. */
const OLD = { origin: 64501, prefixes: ['198.51.100.0/25', '2001:db8:100::/48'] };
const NEW = { origin: 64502, prefixes: ['198.51.100.128/25', '2001:db8:101::/48'] };
const NOT_FOUND = { origin: 64503, prefixes: ['203.0.113.0/24', '2001:db8:200::/48'] };

function startCache(host: Host, source: string, ...args: string[]) {
  const options = [
    '--listen',
    'tcp://192.0.2.10:323',
    '--http',
    'off',
    '--state-dir',
    'off',
    '--notify-interval',
    '1s',
  ];
  return host.start(process.execPath, [MAIN, 'serve', source, ...options, ...args]);
}

const expectRoutes = (router: Router, ...groups: Array<typeof OLD>) =>
  expect.poll(async () => (await router.routes()).sort()).toEqual(groups.flatMap(({ prefixes }) => prefixes).sort());

describe.for([
  ['rpki-client', rpkiClient],
  ['FORT', fort],
] as const)('with %s', ([, createValidator]) => {
  /** Builds the chain, and checks that the router drops the invalid routes and keeps the rest. */
  async function startChain<Kind extends Router>(context: TestContext, start: (_: TestContext, host: Host) => Kind) {
    const network = await createNetwork(context);
    const repository = await createRepository(context);
    const validator = createValidator(context, network.servers, repository);
    await repository.authorize(OLD.origin);
    await validator.validate();
    const cache = startCache(network.servers, validator.output);
    const neighbor = await startNeighbor(context, network.servers);
    await expect.poll(cache.log).toContain('serving serial');

    const router = start(context, network.router);
    await expect.poll(router.vrpCount).toBe(2);
    await expect.poll(neighbor.status).toContain('BGP state = ESTABLISHED');
    // The invalid routes go first, so the router has judged them by the time that it shows the others.
    for (const { origin, prefixes } of [NEW, OLD, NOT_FOUND]) {
      for (const prefix of prefixes) await neighbor.announce(prefix, origin);
    }
    await expectRoutes(router, OLD, NOT_FOUND);

    return {
      router,
      async replaceRoa() {
        await repository.authorize(NEW.origin);
        await validator.validate();
      },
      /** A new BGP session would also have the routes judged again, but at the cost of an outage. */
      expectSameSession: async () => expect(await neighbor.status()).toMatch(/Opens: +1 +1\n/),
    };
  }

  const NEW_VRPS = ['198.51.100.0/24-25 AS64502', '2001:db8:100::/47-48 AS64502'];

  test.for([
    ['BIRD', bird],
    ['OpenBGPD', openbgpd],
  ] as const)('%s follows a replaced ROA unaided', async ([, start], context) => {
    const { router, replaceRoa, expectSameSession } = await startChain<Router>(context, start);
    await replaceRoa();
    await expectRoutes(router, NEW, NOT_FOUND);
    await expectSameSession();
  });

  test('FRR drops the newly invalid routes unaided, and takes the newly valid ones on command', async (context) => {
    const { router, replaceRoa, expectSameSession } = await startChain(context, frr);
    await replaceRoa();
    await expect.poll(router.vrps).toEqual(NEW_VRPS);
    await expectRoutes(router, NOT_FOUND);
    await router.judgeAgain();
    await expectRoutes(router, NEW, NOT_FOUND);
    await expectSameSession();
  });

  test('GoBGP follows a replaced ROA on command', async (context) => {
    const { router, replaceRoa, expectSameSession } = await startChain(context, gobgp);
    await replaceRoa();
    await expect.poll(router.vrps).toEqual(NEW_VRPS);
    await expectRoutes(router, OLD, NOT_FOUND);
    await router.judgeAgain();
    await expectRoutes(router, NEW, NOT_FOUND);
    await expectSameSession();
  });
});

// Left at its default, each would wait 600 s before its second try.
test.for([
  ['BIRD', bird, (router) => router.birdc('show protocols rtrelay'), /Transport-Error/],
  ['FRR', frr, (router) => router.log(), /Connection refused/],
] as const)('%s soon loads the table of a cache that starts after it', async ([, start, status, failed], context) => {
  const network = await createNetwork(context);
  const router = start(context, network.router);
  await expect.poll(() => status(router)).toMatch(failed);
  startCache(network.servers, fixture('example.json'), '--max-age', 'off');
  await expect.poll(router.vrpCount).toBe(6);
});
