// BMP messages and the BGP inside them, built from hex.

import { Monitor } from '../../src/bmp/monitor.ts';
import { LIMITS, TIMES } from '../../src/bmp/settings.ts';
import { copyTable } from '../../src/bmp/table-copy.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { parsePrefix } from '../../src/table/prefix.ts';
import { tableOf } from './model.ts';
import { attribute, segment } from './mrt.ts';
import { bytes, word } from './router.ts';

export const LOCAL_AS = 64496;
export const PEER_AS = 64500;

export const sized = (hex: string, digits: number, more = 0) => word(bytes(hex).length + more, digits) + hex;
export const text = (words: string) => Buffer.from(words).toString('hex');
export const tlv = (type: number, value: string) => word(type, 4) + sized(value, 4);
export const message = (type: number, body: string) => `03${word(bytes(body).length + 6)}${word(type, 2)}${body}`;
export const bgp = (type: number, body: string) =>
  `${'ff'.repeat(16)}${word(bytes(body).length + 19, 4)}${word(type, 2)}${body}`;
export const capability = (code: number, value = '') => word(code, 2) + sized(value, 2);
export const FAMILY = { 4: capability(1, '00010001'), 6: capability(1, '00020001') };

/** The peer is 192.0.2.`host`. */
export interface From {
  type?: number;
  flags?: number;
  rd?: string;
  host?: number;
  asn?: number;
}

export const PRE: From = {};
export const POST: From = { flags: 0x40 };
export const OUT_PRE: From = { flags: 0x10 };
export const OUT_POST: From = { flags: 0x50 };
export const LOC: From = { type: 3, asn: LOCAL_AS };

export const peerHeader = ({ type = 0, flags = 0, rd = '0', host = 1, asn = PEER_AS }: From) =>
  `${word(type, 2)}${word(flags, 2)}${rd.padStart(16, '0')}${word(type === 3 ? 0 : 0xc0000200 + host, 32)}${word(asn)}c0000201${'0'.repeat(16)}`;

export const initiation = (name: string, description = 'test') =>
  message(4, tlv(1, text(description)) + tlv(2, text(name)));

export const open = (asn: number, capabilities = '') =>
  bgp(
    1,
    `04${word(asn > 65535 ? 23456 : asn, 4)}00b4c0000201${sized(`02${sized(capability(65, word(asn)) + capabilities, 2)}`, 2)}`,
  );

export const peerUp = (from: From = {}, sent = '', received = sent, tlvs = '') =>
  message(
    3,
    `${peerHeader(from)}${'0'.repeat(32)}00b3c000${open(LOCAL_AS, sent)}${open(from.asn ?? PEER_AS, received)}${tlvs}`,
  );

export const peerDown = (from: From = {}, body = '04') => message(2, peerHeader(from) + body);

export const updateMessage = (withdrawn: string, attributes: string, prefixes: string) =>
  bgp(2, sized(withdrawn, 4) + sized(attributes, 4) + prefixes);

export const update = (from: From, withdrawn: string, attributes: string, prefixes: string) =>
  message(0, peerHeader(from) + updateMessage(withdrawn, attributes, prefixes));

export function nlri(prefix: string, pathId?: number) {
  const { length, w0, w1, w2, w3 } = parsePrefix(prefix);
  const address = [w0, w1, w2, w3].map((part) => word(part >>> 0)).join('');
  return (pathId === undefined ? '' : word(pathId)) + word(length, 2) + address.slice(0, 2 * Math.ceil(length / 8));
}

export const path = (...asns: number[]) => attribute(2, asns.length > 0 ? segment(2, asns) : '');
export const BLACKHOLE = attribute(8, 'fbf00001 ffff029a');
export const tagged = (...states: number[]) =>
  attribute(16, states.map((state) => `4300 0000000000 0${state}`).join(''));

export function announce(from: From, prefix: string, asns: number[], more = '', pathId?: number) {
  const attributes = path(...asns) + more;
  if (!prefix.includes(':')) return update(from, '', attributes, nlri(prefix, pathId));
  return update(from, '', attributes + attribute(14, `0002 01 10 ${'0'.repeat(32)} 00 ${nlri(prefix, pathId)}`), '');
}

export const withdraw = (from: From, prefix: string, pathId?: number) =>
  prefix.includes(':')
    ? update(from, '', attribute(15, `0002 01 ${nlri(prefix, pathId)}`), '')
    : update(from, nlri(prefix, pathId), '', '');

export const endOfRib = (from: From, family = 4) => update(from, '', family === 4 ? '' : attribute(15, '0002 01'), '');

/** Of 198.51.100.0/24 from peer 192.0.2.`host`. */
export function policyTrace(name: string, { flags = 0xc0, direction = 0, host = 1, prefix = 'c6336400' } = {}) {
  const names = `${word(bytes(text(name)).length, 4)}0002${text(name)}${text('10')}00`;
  const policy = `${word(flags, 2)}01${word(direction, 2)}${word(0xc0000200 + host, 32)}c0000201${word(PEER_AS)}${names}`;
  const event = sized(`01${'0'.repeat(24)}000101${tlv(0, '00000000')}${tlv(1, policy)}`, 4, 2);
  return message(100, `00${'0'.repeat(16)}18${prefix.padStart(32, '0')}c000020101${sized(event, 4)}`);
}

/** A station without sockets or a thread, and one router on it. */
export function monitored({ vrfs = [] as string[], limits = {} } = {}) {
  const monitor = new Monitor({ vrfs, limits: { ...LIMITS, ...limits }, times: TIMES });
  let elapsed = 0;
  let serial = 0;
  let clients: Array<{ address: string; serial?: number }> = [];
  const connect = (host = '192.0.2.254') => monitor.connect({ host, port: 1 }, { now: 0, elapsed });
  const router = connect();
  const look = () => monitor.look(elapsed, clients);
  const report = () => {
    look();
    return monitor.report();
  };
  return {
    monitor,
    router,
    connect,
    report,
    state: () => report().routers[0],
    send: (...messages: string[]) => router.write(bytes(messages.join(''))),
    publish: (...lines: string[]) => monitor.publish(runWhole(copyTable(tableOf(lines))), ++serial, elapsed),
    /** The router fetches the latest serial over RTR. */
    fetch() {
      clients = [{ address: router.address, serial }];
    },
    wait(seconds: number) {
      report();
      elapsed += seconds * 1000;
    },
    /** Every route, as view, prefix and origin. */
    routes() {
      look();
      const all = ['0.0.0.0/0', '::/0'].flatMap((prefix) => monitor.within(parsePrefix(prefix), 1000).routes);
      return all.map(({ view, prefix, asn }) => `${view} ${prefix} ${asn}`).sort();
    },
  };
}
