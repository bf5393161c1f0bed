import { expect, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { temporaryDirectory } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { served } from '../support/router.ts';
import { dated, fileOf, slurmOf, startStack } from '../support/stack.ts';

const maxPrefixLength = { ipv4: 24, ipv6: 48 };
const SHORT = ['192.0.2.0/24-32 AS1', '2001:db8::/48-128 AS1'];
const LONG = ['192.0.2.0/25-25 AS2', '2001:db8::/49-49 AS2'];
const hosts = Array.from({ length: 250 }, (_, n) => `198.51.100.${n}/32-32 AS${n + 1}`);

test('it goes by the length of the prefix, not the max length, and warns of SLURM assertions', async () => {
  const slurm = [fileOf(slurmOf({}, { prefixAssertions: [{ prefix: '203.0.113.0/28', asn: 3 }] }))];
  const stack = await startStack([fileOf(dated([...SHORT, ...LONG]))], { maxPrefixLength, slurm });
  expect(await stack.served()).toEqual(SHORT);
  expect(stack.messages('warn').join()).toContain('--max-prefix-length leaves out 1 of the VRPs that SLURM asserts');
});

test('neither setting it nor losing long VRPs is a loss, and long VRPs do not hide one', async () => {
  const file = fileOf(dated([...manyVrps(300), ...hosts]));
  const stack = await startStack([file]);
  await stack.reload([file], { maxPrefixLength });
  expect([await stack.size(), stack.cache.status.state]).toEqual([300, 'ready']);
  await stack.write(file, dated(manyVrps(301), 1));
  expect([await stack.size(), stack.cache.status.state]).toEqual([301, 'ready']);
  await stack.write(file, dated([...manyVrps(150), ...hosts], 2));
  expect([await stack.size(), stack.cache.status.reason]).toEqual([301, expect.stringContaining('151 of 301')]);
});

test('a restart without it brings the long VRPs back from the saved state', async () => {
  const [file, stateDir] = [fileOf(dated([...SHORT, ...LONG])), temporaryDirectory()];
  const first = await startStack([file], { maxPrefixLength, stateDir });
  await first.write(file, '{');
  await first.stop();
  expect(await (await startStack([file], { stateDir })).size()).toBe(4);
});

test('serve takes it as V4,V6', async () => {
  const cache = await serve([fileOf(exportOf([...SHORT, ...LONG])), '--max-prefix-length', '25,48']);
  await cache.published();
  expect(await served(cache.port)).toEqual([...SHORT, LONG[0]].sort());
});

test.for([
  [['24'], 'write 24,48'],
  [['48,24'], '"48" is not a whole number from 8 to 32'],
  [['24,0'], 'from 12 to 128'],
  [['24,48', '--mirror'], '--max-prefix-length would change it; set that on the leader'],
] as const)('--max-prefix-length %j is refused', async ([args, message]) => {
  const result = await rtrelay(['serve', 'tcp://127.0.0.1:1', '--check-config', '--max-prefix-length', ...args]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
