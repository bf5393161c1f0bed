// What a router that has stopped reading leaves in the kernel, and how a slow one is told from it.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { sendQueue } from '../../src/transport/send-queue.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { tlsClientHandshake, tlsServerHandshake } from '../../src/transport/tls.ts';
import { limitUnsent } from '../../src/transport/unsent-limit.ts';
import { startCache } from '../support/cache.ts';
import { manyVrps } from '../support/model.ts';
import { bytes, resetQuery } from '../support/router.ts';
import { loadSshServer, PASSWORD, sshDial } from '../support/ssh.ts';
import { fileOf } from '../support/stack.ts';
import { dial, listening, rawSocket, record, settle } from '../transport/links.ts';

const VRPS = 60_000;
const RESPONSE_BYTES = 8 + 20 * VRPS + 24;
const QUERIES = 8;

/** The bytes that the kernel holds for the one router on this port. */
function queuedAt(port: number) {
  const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  const [, queued] = new RegExp(`: ${local} \\S+ 01 (\\w+):`).exec(readFileSync('/proc/self/net/tcp', 'latin1')) ?? [];
  return Number.parseInt(queued, 16);
}

const transports = {
  tcp: async () => ({ handshake: tcpHandshake, open: (address) => dial(address, tcpHandshake) }),
  async tls() {
    const { cert, key } = issueCertificate('cache', ['127.0.0.1']);
    const handshake = await tlsServerHandshake({ certFile: fileOf(cert), keyFile: fileOf(key) });
    return { handshake, open: (address) => dial(address, tlsClientHandshake(address, { ca: cert })) };
  },
  async ssh() {
    const { handshake, keys } = await loadSshServer();
    return { handshake, open: (address) => sshDial(address, { password: PASSWORD, hostKey: keys[0].fingerprint }) };
  },
};

describe.runIf(process.platform === 'linux')('the kernel', () => {
  test.each(['tcp', 'tls', 'ssh'] as const)(
    'holds little for a router that stops reading over %s, which later gets every byte',
    async (transport) => {
      const { server } = await startCache(manyVrps(VRPS));
      const { handshake, open } = await transports[transport]();
      const address = await server.listen({ transport, host: '127.0.0.1', port: 0 }, { handshake });
      const router = await open(address);
      const seen = record(router);
      router.pause();
      await router.write(bytes(resetQuery(1).repeat(QUERIES)));
      await expect.poll(() => queuedAt(address.port)).toBeGreaterThan(0);
      for (let sent = -1; sent !== server.statistics.bytesSent; await settle()) sent = server.statistics.bytesSent;
      // Bytes whose acknowledgement is delayed count too, for a moment.
      await expect.poll(() => queuedAt(address.port)).toBeLessThan(200_000);
      router.resume();
      await expect.poll(() => seen.bytes().length).toBe(QUERIES * RESPONSE_BYTES);
    },
  );

  test("a slow reader is seen to progress in one long write, even if the kernel's queue looks the same", async () => {
    const { address, link, peers, sockets } = await listening(tcpHandshake);
    const router = await rawSocket(address);
    const cache = await link();
    limitUnsent(sockets[0]);
    void cache.write(Buffer.alloc(2 ** 26));
    const [{ progress, port }] = peers;
    /** Less the kernel's part. */
    const mark = async () => (await progress()).replace(/ \d+$/, '');
    await expect.poll(() => sendQueue(address.port, port)).toBeGreaterThan(0);
    const before = await mark();
    await new Promise((resolve) => router.on('data', () => router.bytesRead > 2 ** 21 && resolve(router.pause())));
    expect(await mark()).not.toBe(before);
  });
});
