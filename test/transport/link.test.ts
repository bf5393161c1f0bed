import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { sshServer } from '../support/ssh.ts';
import { dial, eventually, fill, listening, record, settle } from './links.ts';

const transports = {
  async tcp() {
    const server = await listening(tcpHandshake);
    const router = await dial(server.address, tcpHandshake);
    return { router, cache: await server.link(), socket: server.sockets[0] };
  },
  async ssh() {
    const server = await sshServer();
    const router = await server.login();
    return { router, cache: await server.link(), socket: server.sockets[0] };
  },
};

describe.each(['tcp', 'ssh'] as const)('a link over %s', (transport) => {
  const pair = transports[transport];

  test('answers in full after the peer has ended, then closes in good order', async () => {
    const { router, cache } = await pair();
    const [atRouter, atCache] = [record(router), record(cache)];
    void router.write(Buffer.from('query'));
    router.end();
    await atCache.ended();
    const response = randomBytes(6_000_001);
    const original = Buffer.from(response);
    for (let at = 0; at < response.length; at += 2 ** 18) {
      expect(await cache.write(response.subarray(at, at + 2 ** 18))).toBe(true);
    }
    cache.end();
    expect([await atRouter.closed, await atCache.closed]).toEqual([undefined, undefined]);
    expect(atCache.text()).toBe('query');
    expect([atRouter.bytes().equals(original), response.equals(original)]).toEqual([true, true]);
    for (const { events } of [atRouter, atCache]) expect(events).toEqual(['data', 'end', 'close']);
  });

  test('keeps writes in order when they are not awaited, and takes none after the end', async () => {
    const { router, cache } = await pair();
    const seen = record(router);
    const parts = [randomBytes(100_000), Buffer.alloc(0), randomBytes(1), randomBytes(70_000)];
    const writes = parts.map((part) => cache.write(part));
    cache.end();
    expect(await Promise.all([...writes, cache.write(Buffer.from('late'))])).toEqual([true, true, true, true, false]);
    await seen.ended();
    expect(seen.bytes().equals(Buffer.concat(parts))).toBe(true);
  });

  test('loses nothing that came before the start', async () => {
    const { router, cache } = await pair();
    await router.write(Buffer.from('early'));
    router.end();
    await settle();
    const seen = record(cache);
    await seen.ended();
    expect([seen.text(), seen.events]).toEqual(['early', ['data', 'end']]);
  });

  test('reports a close that came before the start', async () => {
    const { cache, socket } = await pair();
    cache.destroy();
    await eventually(() => socket.closed);
    const seen = record(cache);
    await seen.closed;
    expect(seen.events).toEqual(['close']);
  });

  test('holds data and the end while paused, even if the peer has gone', async () => {
    const { router, cache } = await pair();
    const seen = record(router);
    record(cache);
    router.pause();
    await cache.write(Buffer.from('held'));
    cache.end();
    await settle();
    expect(seen.events).toEqual([]);
    router.resume();
    await seen.ended();
    expect([seen.text(), seen.events.slice(0, 2)]).toEqual(['held', ['data', 'end']]);
  });

  test('pushes back while the peer is paused and goes on when it resumes', async () => {
    const { router, cache } = await pair();
    const seen = record(router);
    router.pause();
    const { write, offered } = await fill(cache);
    router.resume();
    expect(await write).toBe(true);
    await expect.poll(() => seen.bytes().length).toBe(offered);
  });

  test('can write a long response while paused with queries waiting', async () => {
    const { router, cache } = await pair();
    const [atRouter, atCache] = [record(router), record(cache)];
    cache.pause();
    void router.write(Buffer.alloc(200_000));
    expect(await cache.write(Buffer.alloc(8_000_000))).toBe(true);
    expect(atCache.events).toEqual([]);
    cache.resume();
    await expect.poll(() => [atRouter.bytes().length, atCache.bytes().length]).toEqual([8_000_000, 200_000]);
  });

  test.each(['cache', 'router'] as const)('fails a stalled write when the %s is destroyed', async (side) => {
    const links = await pair();
    const seen = record(links.cache);
    links.cache.pause();
    await links.router.write(Buffer.from('unread'));
    const { write } = await fill(links.cache);
    links[side].destroy();
    expect(await write).toBe(false);
    await seen.closed;
    expect(await links.cache.write(Buffer.from('x'))).toBe(false);
    await settle();
    expect(seen.events).toEqual(['close']);
  });

  test('passes a reset on as the error of the close', async () => {
    const { router, socket } = await pair();
    const seen = record(router);
    await settle();
    socket.resetAndDestroy();
    expect(await seen.closed).toMatchObject({ code: 'ECONNRESET' });
  });
});
