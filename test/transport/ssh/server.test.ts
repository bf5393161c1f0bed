import { once } from 'node:events';
import ssh2, { type ConnectConfig } from 'ssh2';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { generateKey, parsePrivateKey } from '../../../src/transport/ssh/keys.ts';
import { word } from '../../support/router.ts';
import { loadSshServer, PASSWORD, sshServer } from '../../support/ssh.ts';
import { eventually, fill, rawSocket, record, settle } from '../links.ts';

const [ed25519, ecdsa, rsa, stranger] = await Promise.all(
  (['ed25519', 'ecdsa', 'rsa', 'ed25519'] as const).map(generateKey),
);
const authorizedKeys = [ed25519, ecdsa, rsa].map((key) => key.publicKey).join('\n');

/** ssh2's client as a router. Its private `protocol` sends what a well-behaved one would not. */
async function router(address: { port: number }, config: ConnectConfig = {}) {
  const socket = await rawSocket(address);
  const client = new ssh2.Client().on('error', () => {});
  client.connect({ sock: socket, username: 'rpki', password: PASSWORD, ...config });
  const ready = once(client, 'ready');
  ready.catch(() => {});
  const ask = (method: string, ...args: unknown[]) =>
    ready.then(
      () =>
        new Promise((resolve, reject) => {
          client[method](...args, (error, result) => (error ? reject(error) : resolve(result)));
        }),
    );
  return { socket, client, ready, ask, protocol: Reflect.get(client, '_protocol') };
}

const failure = (code: string, text: string) => ({ code, message: expect.stringContaining(text) });

describe('login', () => {
  test('takes each type of key, a password and keyboard-interactive', async () => {
    const server = await sshServer({ authorizedKeys });
    for (const key of [ed25519, ecdsa, rsa]) await server.login({ identity: key.privateKey });
    await server.login({ password: PASSWORD });
    const prompt = (...args) => args[4]([PASSWORD]);
    const peer = await router(server.address, {
      authHandler: [{ type: 'keyboard-interactive', username: 'rpki', prompt }],
    });
    await peer.ask('subsys', 'rpki-rtr');
    await server.link(4);
    expect([server.failures, server.clock.pending]).toEqual([[], []]);
  });

  test.each([
    [{ password: `${PASSWORD} ` }, 'rpki', 'the password is not the one'],
    [{ password: '' }, 'rpki', 'the password is not the one'],
    [{ identity: stranger.privateKey }, 'rpki', `the key ${stranger.fingerprint} is not in --ssh-authorized-keys`],
    [{ password: PASSWORD }, 'root\x1b', 'the user "root\\u001b" is not --ssh-user'],
    [{ identity: ed25519.privateKey }, 'root', 'the user "root"'],
  ])('refuses wrong credentials and says why (%#)', async (options, user, why) => {
    const server = await sshServer({ authorizedKeys });
    await expect(server.login(options, user)).rejects.toMatchObject(failure('authentication', '--password-file'));
    expect(await server.failure()).toMatchObject(failure('authentication', why));
  });

  test('takes no password when it has none, not even an empty one', async () => {
    const server = await sshServer({ authorizedKeys, password: null });
    const peer = await router(server.address, { password: '' });
    await expect(peer.ready).rejects.toThrow('authentication methods failed');
    expect(await server.failure()).toMatchObject(failure('authentication', 'password login is not enabled'));
  });

  test.each([
    ['made by another key', (data) => parsePrivateKey(stranger.privateKey, '').sign(data)],
    ['that is malformed', () => Buffer.from('junk')],
  ])('refuses an authorized key with a signature %s', async (_, sign) => {
    const server = await sshServer({ authorizedKeys });
    const key = Object.assign(parsePrivateKey(ed25519.privateKey, ''), { sign });
    await router(server.address, { authHandler: [{ type: 'publickey', username: 'rpki', key }] });
    expect(await server.failure()).toMatchObject(failure('authentication', 'the signature is wrong'));
  });

  test('refuses a request to change the password', async () => {
    const server = await sshServer();
    const peer = await router(server.address, {
      authHandler: () => {
        peer.protocol.authPassword('rpki', PASSWORD, 'new');
        peer.socket.end();
      },
    });
    expect(await server.failure()).toMatchObject({ code: 'authentication' });
  });

  test.each([
    [9, true],
    [10, false],
  ])('after %i wrong passwords in one burst, the right one gets in: %s', async (wrong, admitted) => {
    const server = await sshServer();
    let sent = false;
    const peer = await router(server.address, {
      authHandler: (left, _, next) => {
        if (!left) return next({ type: 'none', username: 'rpki' });
        if (sent) return;
        sent = true;
        peer.socket.cork();
        for (const guess of [...Array(wrong).fill('wrong'), PASSWORD]) peer.protocol.authPassword('rpki', guess);
        peer.socket.uncork();
      },
    });
    const outcome = await Promise.race([peer.ready, once(peer.client, 'close')]).then(
      () => !peer.socket.destroyed,
      () => false,
    );
    expect(outcome).toBe(admitted);
    expect(server.failures).toMatchObject(admitted ? [] : [failure('authentication', 'failed 10 times')]);
  });

  test('a peer that tries nothing, or only the method none, has merely left', async () => {
    const server = await sshServer();
    (await rawSocket(server.address)).end();
    await expect(server.login({})).rejects.toMatchObject({ code: 'authentication' });
    expect([await server.failure(0), await server.failure(1)]).toMatchObject([{ code: 'closed' }, { code: 'closed' }]);
  });

  test.each([
    ['\x01\x02\0\0\0\0\0\x08', 'does not speak SSH'],
    ['SSH-1.5-old\r\n', 'broke off'],
    ['SSH-2.0-x\r\n\x7f\x7f\x7f\x7f\0\0\0\0', 'Bad packet length'],
    [`SSH-2.0-x\r\n${'\0\0\0\x0c\x06\x02\0\0\0\0\0\0\0\0\0\0'.repeat(25_000)}`, 'over 256 KiB'],
  ])('drops a peer that sends nonsense without waiting for the deadline (%#)', async (bytes, why) => {
    const server = await sshServer();
    (await rawSocket(server.address)).write(bytes, 'latin1');
    expect(await server.failure()).toMatchObject(failure('handshake', why));
  });

  test('starts key exchange with a peer that calls itself SSH 1.99', async () => {
    const server = await sshServer();
    let heard = '';
    const socket = (await rawSocket(server.address)).on('data', (bytes) => {
      heard += bytes.toString('latin1');
    });
    socket.write('SSH-1.99-Cisco-1.25\n');
    await expect.poll(() => heard).toContain('curve25519-sha256');
    expect(heard).not.toMatch(/group-exchange|zlib/);
  });

  test('sends NEWKEYS after a short wait to a client that holds back its own', async () => {
    const server = await sshServer({ authorizedKeys });
    await router(server.address, { hostVerifier: (_key, _verdict) => {} });
    await eventually(() => server.clock.pending.includes(250));
    expect(server.sockets[0].writableLength).toBe(16);
    server.clock.advance(250);
    await expect.poll(() => server.sockets[0].writableLength).toBe(0);
  });
});

test.each<ConnectConfig['algorithms']>([
  { kex: ['diffie-hellman-group1-sha1'], cipher: ['3des-cbc'], hmac: ['hmac-sha1'], serverHostKey: ['ssh-rsa'] },
  { kex: ['diffie-hellman-group14-sha1'] },
  { cipher: ['aes128-cbc'] },
  { cipher: ['aes128-ctr'], hmac: ['hmac-md5'] },
  { serverHostKey: ['ssh-rsa'] },
])('%j needs --ssh-legacy', async (algorithms) => {
  const modern = await sshServer({ hostKeys: [rsa.privateKey] });
  await router(modern.address, { algorithms });
  expect(await modern.failure()).toMatchObject(failure('handshake', '--ssh-legacy'));
  const legacy = await sshServer({ legacy: true });
  (await (await router(legacy.address, { algorithms })).ask('subsys', 'rpki-rtr')).write('query');
  await expect.poll(record(await legacy.link()).text).toBe('query');
});

describe('--ssh-kex', () => {
  const kex = ['ecdh-sha2-nistp384', 'diffie-hellman-group16-sha512'];

  test('offers the listed key exchanges and no others', async () => {
    const server = await sshServer({ kex });
    for (const name of kex) {
      const { client } = await router(server.address, { algorithms: { kex: ['curve25519-sha256', name] } });
      expect(await once(client, 'handshake')).toMatchObject([{ kex: name }]);
    }
    await router(server.address, { algorithms: { kex: ['curve25519-sha256'] } });
    expect(await server.failure()).toMatchObject(failure('handshake', `--ssh-kex allows only ${kex};`));
  });

  test('takes a SHA-1 exchange together with --ssh-legacy', async () => {
    const algorithms = { kex: ['diffie-hellman-group14-sha1'] };
    const { client } = await router((await sshServer({ ...algorithms, legacy: true })).address, { algorithms });
    expect(await once(client, 'handshake')).toMatchObject([{ kex: 'diffie-hellman-group14-sha1' }]);
  });

  test.each([
    [[], '--ssh-kex names no key exchange; choose from curve25519-sha256, '],
    [['ecdh-sha2-nistp384', ''], '--ssh-kex "" is not a key exchange that rtrelay has; choose from curve25519'],
    [['diffie-hellman-group-exchange-sha256'], '"diffie-hellman-group-exchange-sha256" is not a key exchange'],
    [['diffie-hellman-group1-sha1'], '"diffie-hellman-group1-sha1" uses SHA-1; add --ssh-legacy'],
  ])('refuses %j at start', (names, message) =>
    expect(loadSshServer({ kex: names })).rejects.toMatchObject(failure('invalid-argument', message)),
  );
});

describe('a failed negotiation', () => {
  const sized = (bytes: Buffer) => Buffer.concat([Buffer.from(word(bytes.length), 'hex'), bytes]);

  function packet(...payload: Buffer[]) {
    const padding = 16 - ((5 + Buffer.concat(payload).length) % 8);
    return sized(Buffer.concat([Buffer.of(padding), ...payload, Buffer.alloc(padding)]));
  }

  function kexInit({ kex = 'curve25519-sha256', ciphers = ['aes128-ctr', 'aes128-ctr'], compression = 'none' }) {
    const lists = [kex, 'ssh-ed25519', ...ciphers, 'hmac-sha1', 'hmac-sha1', compression, compression, '', ''];
    return packet(Buffer.of(20), Buffer.alloc(16), ...lists.map((list) => sized(Buffer.from(list))), Buffer.alloc(5));
  }

  async function messageAfter(...pieces: Buffer[]) {
    const server = await sshServer();
    const socket = (await rawSocket(server.address)).setNoDelay();
    for (const piece of [Buffer.from('SSH-2.0-Old_1.0\r\n'), ...pieces]) {
      socket.write(piece);
      await settle();
    }
    return (await server.failure()).message;
  }

  test('says what the client offered, however the offer arrives', async () => {
    const offer = kexInit({ kex: 'diffie-hellman-group1-sha1,other', ciphers: ['3des-cbc', 'aes128-cbc'] });
    const ignored = packet(Buffer.of(2), sized(Buffer.alloc(0)));
    for (const pieces of [[offer], [ignored, offer.subarray(0, 30), offer.subarray(30)]]) {
      expect(await messageAfter(...pieces)).toBe(
        'SSH failed: no matching key exchange algorithm; an old router needs --ssh-legacy; ' +
          'the client "SSH-2.0-Old_1.0" offered key exchanges "diffie-hellman-group1-sha1,other", ' +
          'host keys "ssh-ed25519", ciphers "3des-cbc", ciphers "aes128-cbc", MACs "hmac-sha1", compression "none"',
      );
    }
  });

  test('does not advise --ssh-legacy where that cannot help', async () => {
    expect(await messageAfter(kexInit({ compression: 'zlib' }))).toMatch(
      /compression; the client .*compression "zlib"$/,
    );
  });

  test('shows a long or odd list as short, plain text', async () => {
    const message = await messageAfter(kexInit({ kex: `\x1b\n${'x'.repeat(20_000)}` }));
    expect(message).toContain(`key exchanges "\\u001b\\n${'x'.repeat(598)}...", host keys`);
  });

  test('shows the whole lists of an offer that is cut short', async () => {
    const cut = packet(Buffer.of(20), Buffer.alloc(16), sized(Buffer.from('first')), Buffer.alloc(4, 0xff));
    expect(await messageAfter(cut)).toMatch(/offered key exchanges "first"$/);
  });
});

describe('after login', () => {
  test.each([['shell', false], ['shell'], ['exec', 'true'], ['sftp'], ['subsys', 'netconf']])(
    'refuses %s',
    async (...request) => {
      const server = await sshServer();
      await expect((await router(server.address)).ask(...request)).rejects.toThrow(/Unable to/);
      server.sockets[0].destroy();
      expect(await server.failure()).toMatchObject(failure('handshake', 'did not open the subsystem rpki-rtr'));
    },
  );

  async function opened() {
    const server = await sshServer();
    const peer = await router(server.address);
    const channel = await peer.ask('subsys', 'rpki-rtr');
    const link = await server.link();
    return { server, ...peer, channel, link, seen: record(link), held: server.sockets[0] };
  }

  test('refuses forwarding and a second channel, and the first goes on', async () => {
    const { server, ask, channel, seen } = await opened();
    await expect(ask('forwardOut', '127.0.0.1', 1, '127.0.0.1', server.address.port)).rejects.toThrow('open failure');
    await expect(ask('forwardIn', '127.0.0.1', 0)).rejects.toThrow('Unable to bind');
    await expect(ask('subsys', 'rpki-rtr')).rejects.toThrow('open failure');
    channel.write('query');
    await expect.poll(seen.text).toBe('query');
  });

  test('a stalled peer with a huge window pins one packet, and is not pinged out', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    const { socket, protocol, channel, link, held } = await opened();
    protocol.channelWindowAdjust(channel.outgoing.id, 2 ** 31);
    socket.pause();
    await fill(link);
    vi.advanceTimersByTime(24 * 3600 * 1000);
    expect(held.writable).toBe(true);
    expect(held.writableLength).toBeGreaterThan(0);
    expect(held.writableLength).toBeLessThan(34 * 1024);
  });

  test('a write waits while the peer stalls a key exchange', async () => {
    const { socket, protocol, channel, link, held } = await opened();
    const before = held.bytesWritten;
    socket.pause();
    protocol.rekey();
    await eventually(() => held.bytesWritten > before);
    const { write, offered } = await fill(link);
    expect(offered).toBe(256 * 1024);
    socket.resume();
    expect(await write).toBe(true);
    await expect.poll(() => channel.readableLength).toBe(offered);
  });

  test('a write fails when the peer closes the channel', async () => {
    const { channel, link, seen } = await opened();
    const write = link.write(Buffer.alloc(2 ** 24));
    await settle();
    channel.close();
    expect(await write).toBe(false);
    expect(await seen.closed).toBeUndefined();
  });

  test('drops a peer that keeps sending while it holds up a response', async () => {
    const { protocol, channel, link, seen } = await opened();
    link.pause();
    void link.write(Buffer.alloc(2 ** 24));
    for (let count = 0; count < 10_000; count++) protocol.channelData(channel.outgoing.id, Buffer.of(0));
    expect(await seen.closed).toMatchObject(failure('closed', 'keeps sending'));
  });

  test('drops a peer that asks for replies and reads none', async () => {
    const { socket, protocol, channel, link, seen } = await opened();
    protocol.channelWindowAdjust(channel.outgoing.id, 2 ** 31);
    socket.pause();
    await fill(link);
    for (let count = 0; count < 200_000 && !seen.events.includes('close'); count++) {
      protocol.ping();
      if (count % 2000 === 0) await settle();
    }
    expect(await seen.closed).toMatchObject(failure('closed', 'does not read the replies'));
  });

  test('drops a peer whose packets may hold no data', async () => {
    const server = await sshServer();
    const { protocol, ask } = await router(server.address);
    const session = protocol.session.bind(protocol);
    protocol.session = (id, window) => session(id, window, 0);
    ask('subsys', 'rpki-rtr').catch(() => {});
    const link = await server.link();
    expect(await link.write(Buffer.from('x'))).toBe(false);
    expect(await record(link).closed).toMatchObject(failure('closed', 'no data in a packet'));
  });
});
