// How the reader reaches a cache. Native code does the deciphering, and none of it is rtrelay's.
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { spawnProgram } from '../test/interop/program.ts';

export interface Sink {
  /** The handshake is over. */
  ready(): void;
  /** Where the next bytes go. */
  space(): Buffer;
  filled(bytes: number): void;
}

export interface Line {
  write(bytes: Buffer): void;
  close(error?: Error): void;
  closed: Promise<void>;
}

export type Dial = (sink: Sink) => Line;

const host = '127.0.0.1';

function intoSink(sink: Sink) {
  const callback = (bytes: number) => {
    sink.filled(bytes);
    return true;
  };
  return { onread: { buffer: sink.space, callback } };
}

/** A refused connection closes like any other, since a cache that is starting is asked again. */
const socketLine = (socket: Socket): Line => ({
  write: (bytes) => socket.write(bytes),
  close: (error) => socket.destroy(error),
  closed: new Promise((resolve, reject) => {
    socket.on('error', (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED' || reject(error));
    socket.on('close', () => resolve());
  }),
});

export function tcp(port: number, to = host): Dial {
  return (sink) => socketLine(connect({ host: to, port, noDelay: true, ...intoSink(sink) }, sink.ready));
}

/** One cipher for every cache, as for SSH. */
export function tls(port: number, ca: string): Dial {
  const options = { host, port, ca, ciphers: 'TLS_AES_128_GCM_SHA256' };
  return (sink) => socketLine(connectTls({ ...options, ...intoSink(sink) }, sink.ready).setNoDelay());
}

/** OpenSSH's client, which writes what it receives to a pipe. A server that `greets` sends one byte when it is ready. */
export function ssh(port: number, identity: string, knownHosts: string, user = 'rpki', greets = false): Dial {
  const settings = [
    'BatchMode=yes',
    'Ciphers=aes128-gcm@openssh.com',
    'IdentitiesOnly=yes',
    'KexAlgorithms=curve25519-sha256',
    `IdentityFile=${identity}`,
    'StrictHostKeyChecking=yes',
    `UserKnownHostsFile=${knownHosts}`,
  ].flatMap((setting) => ['-o', setting]);
  const args = ['-v', '-F', '/dev/null', ...settings, '-p', String(port), '-s', `${user}@${host}`, 'rpki-rtr'];
  return (sink) => {
    const child = spawnProgram('ssh', args);
    let log = '';
    let ending: { error?: Error } | undefined;
    // Its log is the only sign that it has logged in.
    const loggedIn = () => log.includes('Sending subsystem');
    child.stderr.on('data', (text) => {
      if (loggedIn()) return;
      log += text;
      if (loggedIn() && !greets) sink.ready();
    });
    let greeted = !greets;
    child.stdout.on('data', (chunk: Buffer) => {
      if (!greeted) sink.ready();
      else if (!ending) sink.filled(chunk.copy(sink.space()));
      greeted = true;
    });
    return {
      write: (bytes) => child.stdin.write(bytes),
      close(error) {
        ending ??= { error };
        child.kill();
      },
      closed: new Promise((resolve, reject) => {
        child.on('error', reject).on('close', () => {
          if (ending && !ending.error) resolve();
          else reject(ending?.error ?? new Error(`ssh stopped before End of Data:\n${log}`));
        });
      }),
    };
  };
}
