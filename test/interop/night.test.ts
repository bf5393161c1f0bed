// A bad night on the real table, with BIRD attached, handled through the commands alone.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { OLD_DATA, rtrelay, serve } from '../support/command.ts';
import { publicData, replaceFile, temporaryDirectory } from '../support/files.ts';
import { freePort } from '../support/port.ts';
import { runBird } from './routers/bird.ts';

test('a halved export is rejected, a smaller bad one is rolled back, and release resumes', async (context) => {
  const real = readFileSync(publicData(context, 'tables/rpki-client-20250720T100145Z.json.gz'));
  const { roas, ...rest } = JSON.parse(gunzipSync(real).toString());
  const directory = temporaryDirectory();
  const file = replaceFile(join(directory, 'export'), real);
  const [port, api] = [await freePort(), `127.0.0.1:${await freePort()}`];
  const options = ['--listen', `tcp://127.0.0.1:${port}`, '--http', api, '--state-dir', join(directory, 'state')];
  const start = () => serve([file, ...options, '--notify-interval', '1s', '--rtr-retry', '1'], OLD_DATA);
  const run = async (...args: string[]) => (await rtrelay([...args, '--api', api])).stdout;
  const json = async (...args: string[]) => JSON.parse(await run(...args, '--json'));

  let cache = await start();
  await cache.published();
  const bird = runBird(
    context,
    `router id 192.0.2.1; roa4 table r4; roa6 table r6;
     protocol rpki cache { roa4 { table r4; }; roa6 { table r6; }; remote 127.0.0.1 port ${port}; retry keep 1; }`,
  );
  /** How many VRPs BIRD has, and what it makes of the customer's route: 1 is valid and 2 invalid. */
  const birdHas = async () => [
    Number(/Total: (\d+)/.exec(await bird.birdc('show route table r4 table r6 count'))?.[1]),
    Number(/\)(\d)/.exec(await bird.birdc('eval roa_check(r4, 1.1.1.0/24, 13335)'))?.[1]),
  ];
  await expect.poll(birdHas, { interval: 500 }).toEqual([723_524, 1]);

  const notRipe = ({ ta }) => ta !== 'ripe';
  replaceFile(file, { ...rest, roas: roas.filter(notRipe), bgpsec_keys: rest.bgpsec_keys.filter(notRipe) });
  await cache.logged(/holding an update/);
  expect(await run('held')).toContain('all 300,990 records of ripe');
  const [{ id }] = await json('held');
  expect(await run('reject', id)).toContain(`Rejected ${id}.`);
  expect([await json('held'), await birdHas()]).toMatchObject([[{ rejected: true, releaseAt: null }], [723_524, 1]]);

  const hijacked = roas.map((roa) => (roa.prefix === '1.1.1.0/24' ? { ...roa, asn: 64496 } : roa));
  replaceFile(file, { ...rest, roas: hijacked });
  const { serial: bad } = await cache.published(2);
  await expect.poll(birdHas, { interval: 500 }).toEqual([723_524, 2]);
  const why = (await run('why', '1.1.1.0/24', 'AS13335')).replace(/\s+/g, ' ');
  expect(why).toMatch(new RegExp(`is invalid.*serial ${bad}; before that it was valid.*- 1.1.1.0/24 max 24 AS13335`));

  expect(await run('rollback', /rtrelay rollback (\d+)/.exec(why)[1])).toContain('Rolled back');
  await expect.poll(birdHas, { interval: 500 }).toEqual([723_524, 1]);
  expect(await json('routers')).toMatchObject([{ resetQueries: 1, serialQueries: 2 }]);

  await cache.stop('SIGKILL');
  cache = await start();
  await expect.poll(() => json('routers'), { interval: 500 }).toMatchObject([{ lag: 0, resetQueries: 0 }]);
  expect([await json('status'), await birdHas()]).toMatchObject([
    { state: 'held', freeze: { until: null } },
    [723_524, 1],
  ]);

  replaceFile(file, { ...rest, roas: [...roas, { prefix: '192.0.2.0/24', maxLength: 24, asn: 64496, ta: 'arin' }] });
  await cache.logged(/1 announced, 0 withdrawn/);
  expect(await run('release')).toMatch(/^The freeze has ended.\nState +ready/);
  await expect.poll(birdHas, { interval: 500 }).toEqual([723_525, 1]);
});
