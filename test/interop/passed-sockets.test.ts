import { createSocket } from 'node:dgram';
import { connect, type NetConnectOpts } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, type TestContext, test } from 'vitest';
import { ROOT, temporaryDirectory } from '../support/files.ts';
import { freePort } from '../support/port.ts';
import { launch } from './program.ts';
import { requireProgram } from './routers/router.ts';

const SERVICE = [process.execPath, '--import', 'tsx', join(ROOT, 'test/interop/systemd/activated.ts')];

/** Like systemd, it starts the service only when somebody connects. */
async function activate(context: TestContext, addresses: string[], wanted: string[], ...flags: string[]) {
  requireProgram(context, 'systemd-socket-activate', 'systemd');
  const listen = addresses.map((address) => `--listen=${address}`);
  const program = launch('systemd-socket-activate', [...flags, ...listen, ...SERVICE, ...wanted], { cwd: ROOT });
  onTestFinished(program.stop);
  await expect.poll(() => program.log().match(/^Listening on/gm)?.length).toBe(addresses.length);
  return program;
}

function open(options: NetConnectOpts) {
  const socket = connect(options).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}

async function ask(host: string, port: number, text: string) {
  const socket = open({ host, port });
  socket.write(text);
  return (await socket.toArray()).join('');
}

test('each socket goes to its address, and no connection that was waiting is lost', async (context) => {
  const [port, other] = [await freePort(), await freePort('::1')];
  const passed = [`127.0.0.1:${port}`, `127.0.0.2:${port}`, `[::1]:${other}`];
  const wanted = [`[0:0::0001]:${other}`, `127.0.0.3:${port}`, passed[1], passed[0], passed[0]];
  const program = await activate(context, passed, wanted);
  const crowd = Array.from({ length: 20 }, (_, index) => String(index));
  const answers = await Promise.all([
    ...crowd.map((text) => ask('127.0.0.1', port, text)),
    ask('127.0.0.2', port, 'second'),
    ask('::1', other, 'third'),
  ]);
  expect(answers).toEqual([
    ...crowd.map((text) => `${passed[0]} ${text}`),
    `${passed[1]} second`,
    `${wanted[0]} third`,
  ]);
  await expect.poll(program.log).toContain('descriptors: [5,null,4,3,null]');
});

test('a socket that no setting names is refused', async (context) => {
  const port = await freePort();
  const program = await activate(context, [`127.0.0.1:${port}`], [`127.0.0.2:${port}`]);
  open({ host: '127.0.0.1', port });
  await expect.poll(program.log).toContain(`refused: systemd passed a socket on 127.0.0.1:${port}, but no --listen`);
});

test.for(['Unix', 'datagram', 'connected'])('a %s socket is refused', async (kind, context) => {
  const [host, port, path] = ['127.0.0.1', await freePort(), join(temporaryDirectory(), 'socket')];
  const flags = { datagram: ['--datagram'], connected: ['--accept'] }[kind] ?? [];
  const program = await activate(context, [kind === 'Unix' ? path : `${host}:${port}`], [`${host}:${port}`], ...flags);
  if (kind === 'datagram') {
    const socket = createSocket('udp4');
    socket.send('x', port, host, () => socket.close());
  } else open(kind === 'Unix' ? { path } : { host, port });
  await expect.poll(program.log).toContain('refused: descriptor 3 from systemd is not a listening TCP socket');
});
