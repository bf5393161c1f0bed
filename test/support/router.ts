// A bare router on a real socket. It shares no code with the product, so it can judge it.

import { EventEmitter, once } from 'node:events';
import { connect, type NetConnectOpts } from 'node:net';
import { onTestFinished } from 'vitest';
import { addressText } from './model.ts';

export const bytes = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const word = (value: number, digits = 8) => value.toString(16).padStart(digits, '0');

/** In groups of four bytes, as the RFCs draw them. */
export const hex = (data: Uint8Array) =>
  Buffer.from(data)
    .toString('hex')
    .replace(/.{8}(?!$)/g, '$& ');

export const resetQuery = (version: number) => `0${version}020000 00000008`;
export const serialQuery = (version: number, session: number, serial: number) =>
  `0${version}01${word(session, 4)} 0000000c ${word(serial)}`;

export function errorReport(version: number, code: number, text = '') {
  const utf8 = Buffer.from(text);
  return `0${version}0a${word(code, 4)} ${word(16 + utf8.length)} 00000000 ${word(utf8.length)} ${utf8.toString('hex')}`;
}

export function readError(pdu: Buffer) {
  if (pdu[1] !== 10) throw new Error(`not an Error Report: ${hex(pdu)}`);
  const quoteEnd = 12 + pdu.readUInt32BE(8);
  if (quoteEnd + 4 + pdu.readUInt32BE(quoteEnd) !== pdu.length) throw new Error(`malformed Error Report: ${hex(pdu)}`);
  return {
    version: pdu[0],
    code: pdu.readUInt16BE(2),
    quote: hex(pdu.subarray(12, quoteEnd)),
    text: pdu.toString('utf8', quoteEnd + 4),
  };
}

/** A payload PDU as "+" or "-" and a line of the model. */
export function changeOf(pdu: Buffer) {
  const sign = (flags: number) => (flags === 1 ? '+' : '-');
  if (pdu[1] === 9)
    return `${sign(pdu[2])}key ${pdu.toString('hex', 8, 28)} AS${pdu.readUInt32BE(28)} ${pdu.toString('hex', 32)}`;
  if (pdu[1] === 11) {
    const providers = Array.from({ length: pdu.length / 4 - 3 }, (_, index) => pdu.readUInt32BE(12 + 4 * index));
    return `${sign(pdu[2])}aspa AS${pdu.readUInt32BE(8)} ${providers}`.trim();
  }
  if (pdu[1] !== 4 && pdu[1] !== 6) throw new Error(`not a payload PDU: ${hex(pdu)}`);
  const address = addressText(BigInt(`0x${pdu.toString('hex', 12, pdu.length - 4)}`), pdu[1] === 4 ? 32 : 128);
  return `${sign(pdu[8])}${address}/${pdu[9]}-${pdu[10]} AS${pdu.readUInt32BE(pdu.length - 4)}`;
}

/** Applies changes as a strict router would. */
export function applyChanges(held: Set<string>, changes: string[]) {
  for (const change of changes) {
    const line = change.slice(1);
    const old = line.startsWith('aspa')
      ? [...held].find((other) => other.startsWith(`${line.split(' ', 2).join(' ')} `))
      : line;
    const had = old !== undefined && held.delete(old);
    if (change[0] === '+' ? had && old === line : !had) throw new Error(`${change} does not fit what the router holds`);
    if (change[0] === '+') held.add(line);
  }
  return held;
}

/** Whole PDUs from a socket, one at a time. */
export function pduReader(socket: import('node:net').Socket) {
  const events = new EventEmitter();
  const queue: Buffer[] = [];
  let next = 0;
  let rest = Buffer.alloc(0);
  let ended = false;
  socket.on('data', (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 8 && rest.length >= Math.max(8, rest.readUInt32BE(4))) {
      queue.push(rest.subarray(0, Math.max(8, rest.readUInt32BE(4))));
      rest = rest.subarray(queue[queue.length - 1].length);
    }
    events.emit('news');
  });
  const end = () => {
    ended = true;
    events.emit('news');
  };
  socket
    .on('error', () => {})
    .on('end', end)
    .on('close', end);
  const read = async () => {
    while (next === queue.length && !ended) await once(events, 'news');
    return next < queue.length ? queue[next++] : undefined;
  };
  return {
    socket,
    send: (text: string) => void socket.write(bytes(text)),
    async pdu() {
      const pdu = await read();
      if (!pdu) throw new Error('the connection was closed');
      return pdu;
    },
    /** Everything up to the close. */
    async remaining() {
      const pdus: Buffer[] = [];
      for (let pdu = await read(); pdu; pdu = await read()) pdus.push(pdu);
      return pdus;
    },
  };
}

export async function connectRouter(port: number, options: Partial<NetConnectOpts> = {}) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true, ...options } as NetConnectOpts);
  onTestFinished(() => void socket.destroy());
  const reader = pduReader(socket);
  await once(socket, 'connect');

  /** Of the last Cache Response. */
  let session: number | undefined;

  /** The next answer, with any Serial Notifies that came before it. */
  const answer = async () => {
    const notifies: number[] = [];
    let first = await reader.pdu();
    for (; first[1] === 0; first = await reader.pdu()) {
      // A real router flushes its table on this (RFC 8210 section 5.1).
      if (session !== undefined && first.readUInt16BE(2) !== session)
        throw new Error(`a Serial Notify from outside session ${session}: ${hex(first)}`);
      notifies.push(first.readUInt32BE(8));
    }
    if (first[1] === 3) session = first.readUInt16BE(2);
    const pdus = [first];
    while (first[1] === 3 && pdus[pdus.length - 1][1] !== 7) pdus.push(await reader.pdu());
    const kind = { 3: 'response', 8: 'cache-reset', 10: `error ${first.readUInt16BE(2)}` }[first[1]];
    const serial = kind === 'response' ? pdus[pdus.length - 1].readUInt32BE(8) : -1;
    return { kind, session: first.readUInt16BE(2), serial, pdus, notifies, changes: pdus.slice(1, -1).map(changeOf) };
  };
  const ask = (query: string) => {
    reader.send(query);
    return answer();
  };
  return {
    ...reader,
    answer,
    ask,
    reset: (version = 1) => ask(resetQuery(version)),
    since: ({ session, serial }: { session: number; serial: number }, version = 1) =>
      ask(serialQuery(version, session, serial)),
  };
}

/** The sorted lines that a cache serves now, or what it answered instead. */
export async function served(port: number, version = 2) {
  const router = await connectRouter(port);
  const { kind, changes } = await router.reset(version);
  router.socket.destroy();
  return kind === 'response' ? changes.map((change) => change.slice(1)).sort() : kind;
}
