import { once } from 'node:events';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { issueCertificate } from '../../src/check/certificate.ts';
import { loadTable } from '../../src/index.ts';
import { httpsContext, tlsServerHandshake } from '../../src/transport/tls.ts';
import { startCache } from '../support/cache.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { manyVrps } from '../support/model.ts';
import { fileOf } from '../support/stack.ts';
import { listening, rawSocket } from './links.ts';

const ca = issueCertificate('test CA');
const stranger = issueCertificate('other CA');

function handshake(server: { cert: string; key: string }, clientCa?: string) {
  const directory = temporaryDirectory();
  const save = (name: string, pem: string) => replaceFile(join(directory, name), pem);
  return tlsServerHandshake({
    certFile: save('cert', server.cert),
    keyFile: save('key', server.key),
    clientCaFile: clientCa && save('ca', clientCa),
  });
}

async function start(hosts: string[], clientCa?: string, name = 'cache') {
  const cache = await startCache(manyVrps(20_000));
  const address = { transport: 'tls', host: '127.0.0.1', port: 0 } as const;
  const { port } = await cache.server.listen(address, {
    handshake: await handshake(issueCertificate(name, hosts, ca), clientCa),
  });
  return { ...cache, tcpPort: cache.port, port, url: `tls://127.0.0.1:${port}` };
}

test('a cache is known by a name or address in subjectAltName', async () => {
  const { port, url } = await start(['localhost', '127.0.0.1']);
  expect((await loadTable(`tls://localhost:${port}`, { ca: ca.cert })).size).toBe(20_000);
  expect((await loadTable(url, { ca: ca.cert })).size).toBe(20_000);
});

test('a cache from another issuer, for another name, or with only a Common Name is refused', async () => {
  const { port, url } = await start(['other.example'], undefined, 'localhost');
  await expect(loadTable(url)).rejects.toMatchObject({ code: 'untrusted', message: expect.stringContaining('--ca') });
  await expect(loadTable(url, { ca: ca.cert })).rejects.toThrow('is for "DNS:other.example", not for 127.0.0.1');
  await expect(loadTable(`tls://localhost:${port}`, { ca: ca.cert })).rejects.toMatchObject({ code: 'untrusted' });
  const unnamed = await start(['127.0.0.1'], undefined, 'localhost');
  await expect(loadTable(`tls://localhost:${unnamed.port}`, { ca: ca.cert })).rejects.toMatchObject({
    code: 'untrusted',
  });
});

test('with a client CA, a router with a certificate for its address gets in', async () => {
  const { url } = await start(['127.0.0.1'], ca.cert);
  expect((await loadTable(url, { ca: ca.cert, ...issueCertificate('router', ['127.0.0.1'], ca) })).size).toBe(20_000);
});

test.each([
  [{}, 'it has no certificate'],
  [issueCertificate('router', ['127.0.0.1'], stranger), 'not accepted under --tls-client-ca'],
  [issueCertificate('router', ['192.0.2.1'], ca), 'not for the address 127.0.0.1'],
  [issueCertificate('127.0.0.1', ['localhost'], ca), 'not for the address 127.0.0.1'],
])('and any other gets nothing: %#', async (identity, why) => {
  const { url, messages, server } = await start(['127.0.0.1'], ca.cert);
  await expect(loadTable(url, { ca: ca.cert, ...identity })).rejects.toThrow(/admits this client/);
  expect(messages('warn')[0]).toContain(why);
  expect([server.statistics.bytesSent, server.statistics.loginFailures > 0]).toEqual([0, true]);
});

test('TLS 1.1 is refused', async () => {
  const { port } = await start(['127.0.0.1']);
  const socket = connect({
    host: '127.0.0.1',
    port,
    ca: ca.cert,
    minVersion: 'TLSv1',
    maxVersion: 'TLSv1.1',
    ciphers: 'DEFAULT@SECLEVEL=0',
  });
  await expect(once(socket, 'secureConnect')).rejects.toThrow(/protocol version/);
});

test('the wrong transport is explained at both ends', async () => {
  const { port, tcpPort, messages } = await start(['127.0.0.1']);
  await expect(loadTable(`tls://127.0.0.1:${tcpPort}`)).rejects.toThrow(/TLS failed: .*does not speak TLS/);
  await expect(loadTable(`tcp://127.0.0.1:${port}`)).rejects.toThrow(/transport/);
  expect(messages('warn').join()).toMatch(/could not accept a router: TLS failed/);
});

test('unusable files are refused at start', async () => {
  await expect(handshake({ cert: ca.cert, key: stranger.key })).rejects.toThrow(/cannot use --tls-cert with --tls-key/);
  await expect(handshake(ca, 'junk')).rejects.toThrow('--tls-client-ca holds no certificate');
  await expect(tlsServerHandshake({})).rejects.toThrow('needs --tls-cert and --tls-key');
});

test.each(['', '160301'])('a peer that hangs up after the bytes "%s" is let go at once', async (sent) => {
  const server = await listening(await handshake(issueCertificate('cache', ['127.0.0.1'], ca)));
  (await rawSocket(server.address)).end(Buffer.from(sent, 'hex'));
  expect(await server.failure()).toMatchObject({ code: 'closed' });
  await expect.poll(() => server.listener.connections).toBe(0);
});

test('a router that closes its side after its query still gets the whole table', async () => {
  const { port } = await start(['127.0.0.1']);
  const socket = connect({ host: '127.0.0.1', port, ca: ca.cert });
  socket.end(Buffer.from('0102000000000008', 'hex'));
  expect(Buffer.concat(await socket.toArray()).length).toBe(8 + 20_000 * 20 + 24);
});

test('a certificate and a key that an editor saved as UTF-16 are read', async () => {
  const { cert, key } = issueCertificate('cache', ['127.0.0.1']);
  const [certFile, keyFile] = [cert, key].map((pem) => fileOf(Buffer.from(`\ufeff${pem}`, 'utf16le')));
  await expect(tlsServerHandshake({ certFile, keyFile, clientCaFile: certFile })).resolves.toBeTypeOf('function');
  await expect(httpsContext(certFile, keyFile)).resolves.toHaveProperty('context');
});
