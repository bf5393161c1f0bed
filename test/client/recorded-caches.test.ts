// Plays the client what two other version 2 caches sent. The expected records were read from the recordings' bytes.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, type TestContext, test } from 'vitest';
import { RtrClient } from '../../src/index.ts';
import { fakeCache } from '../support/fake-cache.ts';
import { publicData } from '../support/files.ts';

/** Replays one connection, and returns what the client held after each End of Data. */
async function replay(context: TestContext, name: string, connection: string) {
  const lines = readFileSync(publicData(context, `rtr-v2/${name}.txt`), 'utf8')
    .split('\n')
    .map((line) => line.split(' '))
    .filter(([number]) => number === connection);
  const cache = await fakeCache();
  const client = new RtrClient(cache.url);
  onTestFinished(() => client.close());
  const errors: unknown[] = [];
  client.on('state', (_, error) => error && errors.push(error));
  const peer = await cache.accept();

  const held = [];
  for (const [index, [, sender, type, , pdu]] of lines.entries()) {
    if (sender === 'router') expect((index === 0 ? peer.opening : await peer.query()).replaceAll(' ', '')).toBe(pdu);
    else peer.send(pdu);
    if (type !== 'EoD') continue;
    await expect.poll(() => client.session).toMatchObject({ version: 2, serial: held.length + 1 });
    held.push({
      vrps: Array.from(client.table, ({ prefix, maxLength, asn }) => `${prefix}-${maxLength} AS${asn}`).sort(),
      aspas: Object.fromEntries(Array.from(client.table.aspas(), ({ customer, providers }) => [customer, providers])),
    });
  }
  expect([errors, cache.connections()]).toEqual([[], 1]);
  return held;
}

test("follows FORT's table and its change", async (context) => {
  const ipv4 = ['192.0.2.0/24-24 AS64500', '198.51.100.0/24-25 AS64501'];
  const unchanged = { 64502: [0], 4200000000: [1, 2147483648, 4294967294] };
  expect(await replay(context, 'fort-1.7.0.experimental', '01')).toEqual([
    {
      vrps: [...ipv4, '2001:db8::/32-48 AS64500'],
      aspas: { ...unchanged, 64500: [64510, 64511], 64501: [64510] },
    },
    { vrps: ipv4, aspas: { ...unchanged, 64500: [5], 64503: [7] } },
  ]);
});

test("follows the table of APNIC's rpki-rtr-demo and its change", async (context) => {
  const [ipv4, ipv6] = ['192.0.2.0/24-24 AS64496', '2001:db8::/32-48 AS64496'];
  const first = {
    vrps: ['10.0.0.0/8-16 AS1', ipv4, ipv6],
    aspas: { 64494: [1, 2, 3], 64495: [0], 64496: [9] },
  };
  expect(await replay(context, 'apnic-rpki-rtr-demo', '01')).toEqual([first]);
  expect(await replay(context, 'apnic-rpki-rtr-demo', '02')).toEqual([
    first,
    {
      vrps: [ipv4, ipv6, ...[1, 2, 3, 4].map((asn) => `203.0.113.0/24-24 AS${asn}`)],
      aspas: { 64494: [4, 5], 64495: [0] },
    },
  ]);
});
