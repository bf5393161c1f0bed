// TCP-MD5 (RFC 2385). Node.js cannot set socket options, so the socket is made through the C library and handed over.

import { lookup } from 'node:dns/promises';
import { closeSync } from 'node:fs';
import { createConnection, type Socket, type TcpNetConnectOpts } from 'node:net';
import { endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { InputError } from '../runtime/errors.ts';
import { type Family, formatPrefix, type Prefix } from '../table/prefix.ts';
import type { Endpoint } from './address.ts';
import { parseNetwork } from './networks.ts';

export interface Md5Key {
  readonly network: Prefix;
  /** Text, or `hex:` and its bytes in hexadecimal (RFC 8210 section 9.3). */
  readonly key: string;
}

const MAX_KEY_BYTES = 80;

// From Linux's headers.
const AF = { 4: 2, 6: 10 } as const;
const SOCK_STREAM_NONBLOCK_CLOEXEC = 0x1 | 0x800 | 0x8_0000;
const SOL_SOCKET = 1;
const SO_REUSEADDR = 2;
const IPPROTO_TCP = 6;
const IPPROTO_IPV6 = 41;
const IPV6_V6ONLY = 26;
const TCP_MD5SIG_EXT = 32;
const TCP_MD5SIG_FLAG_PREFIX = 1;

type Call = (...parameters: Array<number | Uint8Array>) => number;

/** The part of koffi that is used, so that the build does not need the optional package. */
interface Koffi {
  load(library: string | null): { func(prototype: string): Call };
  errno(): number;
}

function unsupported(why: string): InputError {
  return new InputError('invalid-argument', `TCP-MD5 is not available: ${why}`);
}

async function loadCalls(): Promise<Record<'socket' | 'setsockopt' | 'bind', Call>> {
  if (process.platform !== 'linux') throw unsupported('it needs Linux');
  const name: string = 'koffi';
  const { default: koffi }: { default: Koffi } = await import(name).catch(() => {
    throw unsupported('it needs the optional package koffi; install rtrelay without --omit=optional');
  });
  const libc = koffi.load(null);
  const checked = (prototype: string): Call => {
    const call = libc.func(prototype);
    return (...parameters) => {
      const result = call(...parameters);
      if (result >= 0) return result;
      const code = getSystemErrorName(-koffi.errno());
      throw code === 'ENOPROTOOPT' ? unsupported('this kernel lacks it') : Object.assign(new Error(code), { code });
    };
  };
  return {
    socket: checked('int socket(int, int, int)'),
    setsockopt: checked('int setsockopt(int, int, int, const void *, uint32_t)'),
    bind: checked('int bind(int, const void *, uint32_t)'),
  };
}

let calls: ReturnType<typeof loadCalls> | undefined;

function writeNative16(bytes: Buffer, value: number, at: number): void {
  if (endianness() === 'LE') bytes.writeUInt16LE(value, at);
  else bytes.writeUInt16BE(value, at);
}

/** An IPv6 socket knows IPv4 peers by their mapped address. */
function sockaddr(family: Family, { family: own, w0, w1, w2, w3 }: Prefix, port: number): Buffer {
  const bytes = Buffer.alloc(family === 4 ? 16 : 28);
  writeNative16(bytes, AF[family], 0);
  bytes.writeUInt16BE(port, 2);
  const words = family === 4 ? [w0] : own === 4 ? [0, 0, 0, 0xffff, w0] : [0, w0, w1, w2, w3];
  for (const [index, word] of words.entries()) bytes.writeInt32BE(word, 4 + 4 * index);
  return bytes;
}

function bytesOfKey({ key, network }: { readonly key: string; readonly network?: Prefix }): Buffer {
  const name = `the TCP-MD5 key${network ? ` for ${formatPrefix(network)}` : ''}`;
  const hex = /^hex:(.*)$/is.exec(key)?.[1].trim();
  if (hex !== undefined && !/^([\da-f]{2})+$/i.test(hex))
    throw new InputError('syntax', `${name} begins with hex:, so only pairs of hexadecimal digits may follow`);
  const bytes = hex === undefined ? Buffer.from(key) : Buffer.from(hex, 'hex');
  if (bytes.length > MAX_KEY_BYTES) throw new InputError('limit', `${name} is longer than ${MAX_KEY_BYTES} bytes`);
  return bytes;
}

/** Throws unless these keys can be used on this machine. A client's key has no network. */
export async function checkMd5(
  keys: ReadonlyArray<{ readonly key: string; readonly network?: Prefix }>,
): Promise<void> {
  for (const key of keys) bytesOfKey(key);
  calls ??= loadCalls();
  await calls;
}

/** A socket that is not connected yet. Its keys are in place before the first packet. */
export class Md5Socket {
  readonly fd: number;
  /** The address that `host` resolved to. */
  readonly address: string;
  readonly #family: Family;
  readonly #calls: Awaited<ReturnType<typeof loadCalls>>;
  #keys: readonly Md5Key[] = [];

  private constructor(address: string, family: Family, libc: Awaited<ReturnType<typeof loadCalls>>) {
    this.address = address;
    this.#family = family;
    this.#calls = libc;
    this.fd = libc.socket(AF[family], SOCK_STREAM_NONBLOCK_CLOEXEC, 0);
  }

  /** `prepare` sets it up. If that throws, the socket is closed. */
  static async open(host: string, prepare: (socket: Md5Socket) => void): Promise<Md5Socket> {
    calls ??= loadCalls();
    const libc = await calls;
    const { address, family } = await lookup(host);
    const socket = new Md5Socket(address, family as Family, libc);
    try {
      prepare(socket);
      return socket;
    } catch (error) {
      closeSync(socket.fd);
      throw error;
    }
  }

  bind(port: number, ipv6Only = false): void {
    const address = sockaddr(this.#family, parseNetwork(this.address), port);
    const on = new Uint8Array(Int32Array.of(1).buffer);
    this.#calls.setsockopt(this.fd, SOL_SOCKET, SO_REUSEADDR, on, on.length);
    if (ipv6Only) this.#calls.setsockopt(this.fd, IPPROTO_IPV6, IPV6_V6ONLY, on, on.length);
    this.#calls.bind(this.fd, address, address.length);
  }

  /** Replaces the keys. Connections that are up keep the key that they began with. */
  setKeys(keys: readonly Md5Key[]): void {
    const usable = [...new Map(keys.map((key) => [formatPrefix(key.network), key]))].filter(
      ([, { network }]) => network.family <= this.#family,
    );
    const gone = this.#keys.filter(({ network }) => !usable.some(([text]) => text === formatPrefix(network)));
    this.#keys = usable.map(([, key]) => key);
    // An empty key removes the entry.
    for (const { network, key } of [...this.#keys, ...gone.map((old) => ({ ...old, key: '' }))]) {
      const option = Buffer.alloc(216);
      option.set(sockaddr(this.#family, network, 0));
      option[128] = TCP_MD5SIG_FLAG_PREFIX;
      option[129] = network.length;
      writeNative16(option, bytesOfKey({ key }).copy(option, 136), 130);
      this.#calls.setsockopt(this.fd, IPPROTO_TCP, TCP_MD5SIG_EXT, option, option.length);
    }
  }
}

/** Like `createConnection`, with every segment signed. */
export async function connectSigned(
  { host, port }: Endpoint,
  key: string,
  options: Partial<TcpNetConnectOpts>,
): Promise<Socket> {
  await checkMd5([{ key }]);
  const { fd, address } = await Md5Socket.open(host, (socket) =>
    socket.setKeys([{ network: parseNetwork(socket.address), key }]),
  );
  // Without the undocumented `manualStart`, the socket would read before it has connected.
  return createConnection({ ...options, host: address, port, fd, manualStart: true } as TcpNetConnectOpts);
}
