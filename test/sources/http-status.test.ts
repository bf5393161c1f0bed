import { expect, test } from 'vitest';
import { statusFault } from '../../src/sources/http-status.ts';
import { proxyFor } from '../../src/sources/proxy.ts';
import { rtrelay } from '../support/command.ts';
import { exportOf, linesOfJson } from '../support/model.ts';
import { dated, startStack } from '../support/stack.ts';
import { validator } from '../support/web.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];

test.each([
  [404, 'the server answered 404 Not Found; check the address'],
  [407, "the server answered 407 Proxy Authentication Required; check the proxy's user and password"],
  [429, 'the server answered 429 Too Many Requests: it wants to be asked less often'],
  [502, 'the server answered 502 Bad Gateway: the trouble is there, or at a proxy on the way'],
])('%i is put in words', (status, message) => {
  expect(statusFault(status, {}).message).toBe(message);
});

test.each([
  ['120', 120],
  ['Thu, 01 Jan 2026 00:05:00 GMT', 300],
  ['999999999', 3600],
  ['0', undefined],
  ['-5', undefined],
  ['soon', undefined],
])('Retry-After: %s is %s seconds', (text, seconds) => {
  expect(statusFault(503, { 'retry-after': text, date: 'Thu, 01 Jan 2026 00:00:00 GMT' }).seconds).toBe(seconds);
});

test.each([429, 503])('after %i with Retry-After, nothing is asked until then, and then at once', async (status) => {
  const { url, answer, requests } = await validator(dated([A]));
  const stack = await startStack([url]);
  Object.assign(answer, { status, headers: { 'retry-after': '300' } });
  await stack.refresh('poll');
  Object.assign(answer, { status: 200, body: dated([B]) });
  await stack.pass(299);
  await stack.refresh('poll');
  expect(requests).toHaveLength(2);
  await stack.pass(1);
  await expect.poll(stack.served).toEqual([B]);
});

test('Retry-After also slows the first attempts, and an operator overrules it', async () => {
  const { url, answer, requests } = await validator(dated([A]), { 'retry-after': '300' });
  answer.status = 429;
  const stack = await startStack([url]);
  await stack.pass(100);
  await stack.refresh('poll');
  answer.status = 200;
  await stack.refresh('force');
  expect([requests.length, await stack.served()]).toEqual([2, [A]]);
});

test.each([
  [{ ALL_PROXY: 'all' }, 'http://all'],
  [{ ALL_PROXY: 'all', HTTPS_PROXY: 'own' }, 'http://own'],
  [{ ALL_PROXY: 'all', NO_PROXY: 'a.example' }, undefined],
  [{ ALL_PROXY: 'socks5h://all:1080' }, undefined],
])('the proxy with %j is %s', (variables, expected) => {
  expect(proxyFor(new URL('https://a.example'), variables)?.uri).toBe(expected);
});

test('all_proxy is read from the environment', async () => {
  const [direct, proxy] = [await validator(exportOf([A])), await validator(exportOf([B]))];
  expect(linesOfJson((await rtrelay(['dump', direct.url], { env: { all_proxy: proxy.url } })).stdout)).toEqual([B]);
});
