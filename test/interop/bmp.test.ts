// Real routers with real BGP sessions report to the built command. Their configurations are those of the manual.
import { expect, type TestContext, test } from 'vitest';
import { MAIN } from '../support/command.ts';
import { replaceFile } from '../support/files.ts';
import { exportOf } from '../support/model.ts';
import { fileOf } from '../support/stack.ts';
import { startNeighbor } from './chain/neighbor.ts';
import { createNetwork, type Host } from './chain/network.ts';
import { frr, gobgp, type Router } from './chain/routers.ts';
import { recipe } from './deploy/recipes.ts';

const ROUTE = '198.51.100.0/24';
const GOOD = exportOf([`${ROUTE}-24 AS64501`, '2001:db8:100::/48-48 AS64501']);
const BAD = exportOf([`${ROUTE}-24 AS64502`, '2001:db8:100::/48-48 AS64501']);
/** Each poll starts a program. */
const SLOWLY = { interval: 1000, timeout: 90_000 };

const withBmp = (name: string, language: string) => recipe(name, language) + recipe(name, language, 'bmp.md');

/** The router has one valid route of each family. All its traffic comes from one address, so it is known as a client. */
async function startLab(context: TestContext, start: (host: Host) => Router, ...options: string[]) {
  const network = await createNetwork(context);
  const source = fileOf(GOOD);
  const cache = network.servers.start(process.execPath, [
    ...[MAIN, 'serve', source, '--listen', 'tcp://192.0.2.10:323', '--http', '127.0.0.1:9847', '--state-dir', 'off'],
    ...['--notify-interval', '1s', '--bmp', '192.0.2.10:1790', '--bmp-allow', '192.0.2.1/32', ...options],
  ]);
  const neighbor = await startNeighbor(context, network.servers);
  await expect.poll(cache.log).toContain('serving serial');
  const router = start(network.router);
  await expect.poll(router.vrpCount).toBe(2);
  await expect.poll(neighbor.status).toContain('BGP state = ESTABLISHED');
  for (const prefix of [ROUTE, '2001:db8:100::/48']) await neighbor.announce(prefix, 64501);
  const command = (...words: string[]) =>
    network.servers.run(process.execPath, [MAIN, ...words, '--api', '127.0.0.1:9847']);
  const reported = () => expect.poll(async () => JSON.parse(await command('bmp', '--json')), SLOWLY);
  await reported().toMatchObject([{ rtrClient: true, views: { inPost: { valid: 2, condition: 'complete' } } }]);
  return { network, cache, neighbor, router, command, reported, replaceRoa: () => replaceFile(source, BAD) };
}

test("FRR with the manual's policy is enforcing, and an export that would drop its route is held", async (context) => {
  const start = (host: Host) => frr(context, host, withBmp('FRR', 'text'), ['bmp']);
  const { network, cache, router, command, reported, replaceRoa } = await startLab(
    context,
    start,
    ...['--max-newly-invalid', '0'],
  );
  replaceRoa();
  await expect
    .poll(cache.log)
    .toContain(`holding an update: it would turn 1 watched route invalid (${ROUTE} from AS64501)`);
  expect(await command('held')).toContain(`${ROUTE} from AS64501 would be invalid`);
  expect(await router.routes()).toContain(ROUTE);

  await command('release');
  await expect.poll(router.routes).not.toContain(ROUTE);
  await reported().toMatchObject([{ address: '192.0.2.1', enforcement: 'enforcing' }]);

  // The neighbour's address is not in --bmp-allow.
  const knock = "require('net').connect({ host: '192.0.2.10', port: 1790, localAddress: '192.0.2.2' }).resume()";
  await network.servers.run(process.execPath, ['-e', `${knock}.on('error', () => {})`]);
  await expect.poll(cache.log).toMatch(/closed the connection from 192\.0\.2\.2: .*--bmp-allow/);
});

// Both must sit out the 30 s that a router has to act, so they do that side by side.
test('FRR without the policy is not enforcing, and GoBGP is caught keeping a route that has turned invalid', async (context) => {
  // FRR accepts nothing without an import policy, so only the rule that drops invalid routes is taken out.
  const lax = withBmp('FRR', 'text').replace(/^route-map drop-invalid deny.*?^exit\n/ms, '');
  const starts = [
    (host: Host) => frr(context, host, lax, ['bmp']),
    (host: Host) => gobgp(context, host, withBmp('GoBGP', 'toml')),
  ];
  const labs = await Promise.all(starts.map((start) => startLab(context, start)));
  for (const { replaceRoa } of labs) replaceRoa();
  for (const { router, command, reported } of labs) {
    await reported().toMatchObject([{ enforcement: 'not-enforcing' }]);
    expect(await command('bmp')).toContain(`${ROUTE} from AS64501`);
    expect(await router.routes()).toContain(ROUTE);
  }
});
