// The wire format of RTR versions 0 (RFC 6810), 1 (RFC 8210) and 2 (draft-ietf-sidrops-8210bis), section 5 of each.

export const VERSIONS = [0, 1, 2] as const;
export type Version = (typeof VERSIONS)[number];
export const HIGHEST_VERSION: Version = 2;

export function isVersion(value: number): value is Version {
  return VERSIONS.includes(value as Version);
}

export const HEADER_BYTES = 8;
export const MAX_PDU_BYTES = 65_535;
/** Bit 0 of a payload PDU's flags. */
export const ANNOUNCE = 1;
export const WITHDRAW = 0;

export const PduType = {
  SerialNotify: 0,
  SerialQuery: 1,
  ResetQuery: 2,
  CacheResponse: 3,
  Ipv4Prefix: 4,
  Ipv6Prefix: 6,
  EndOfData: 7,
  CacheReset: 8,
  RouterKey: 9,
  ErrorReport: 10,
  Aspa: 11,
} as const;

export type Role = 'cache' | 'router';

interface PduRule {
  readonly name: string;
  readonly sender: Role | 'both';
  readonly since: Version;
  fits(length: number, version: Version): boolean;
}

const exactly = (bytes: number) => (length: number) => length === bytes;
const atLeast = (bytes: number) => (length: number) => length >= bytes && length <= MAX_PDU_BYTES;

export const PDU_RULES: Readonly<Record<number, PduRule | undefined>> = {
  [PduType.SerialNotify]: { name: 'Serial Notify', sender: 'cache', since: 0, fits: exactly(12) },
  [PduType.SerialQuery]: { name: 'Serial Query', sender: 'router', since: 0, fits: exactly(12) },
  [PduType.ResetQuery]: { name: 'Reset Query', sender: 'router', since: 0, fits: exactly(8) },
  [PduType.CacheResponse]: { name: 'Cache Response', sender: 'cache', since: 0, fits: exactly(8) },
  [PduType.Ipv4Prefix]: { name: 'IPv4 Prefix', sender: 'cache', since: 0, fits: exactly(20) },
  [PduType.Ipv6Prefix]: { name: 'IPv6 Prefix', sender: 'cache', since: 0, fits: exactly(32) },
  [PduType.EndOfData]: {
    name: 'End of Data',
    sender: 'cache',
    since: 0,
    fits: (length, version) => length === (version === 0 ? 12 : 24),
  },
  [PduType.CacheReset]: { name: 'Cache Reset', sender: 'cache', since: 0, fits: exactly(8) },
  [PduType.RouterKey]: { name: 'Router Key', sender: 'cache', since: 1, fits: atLeast(33) },
  [PduType.ErrorReport]: { name: 'Error Report', sender: 'both', since: 0, fits: atLeast(16) },
  [PduType.Aspa]: {
    name: 'ASPA',
    sender: 'cache',
    since: 2,
    fits: (length) => atLeast(12)(length) && length % 4 === 0,
  },
};

export function pduName(type: number): string {
  return PDU_RULES[type]?.name ?? `PDU type ${type}`;
}

export function versionHas(version: Version, type: number): boolean {
  return version >= (PDU_RULES[type]?.since ?? Number.POSITIVE_INFINITY);
}

/** The intervals of End of Data, in seconds (RFC 8210 section 6). */
export interface Timers {
  readonly refresh: number;
  readonly retry: number;
  readonly expire: number;
}

export const TIMER_RANGES: Readonly<Record<keyof Timers, readonly [number, number]>> = {
  refresh: [1, 86_400],
  retry: [1, 7200],
  expire: [600, 172_800],
};

export const DEFAULT_TIMERS: Timers = { refresh: 3600, retry: 600, expire: 7200 };

/** Names one table of one cache, in one protocol version. */
export interface Position {
  readonly sessionId: number;
  readonly serial: number;
}

/** A zeroed PDU with its header filled in. `field` is bytes 2 and 3. */
export function newPdu(version: number, type: number, field: number, length: number): Buffer {
  const pdu = Buffer.alloc(length);
  pdu[0] = version;
  pdu[1] = type;
  pdu.writeUInt16BE(field, 2);
  pdu.writeUInt32BE(length, 4);
  return pdu;
}

function withWords(version: number, type: number, field: number, words: readonly number[]): Buffer {
  const pdu = newPdu(version, type, field, HEADER_BYTES + 4 * words.length);
  for (const [index, word] of words.entries()) pdu.writeUInt32BE(word, HEADER_BYTES + 4 * index);
  return pdu;
}

export function serialNotify(version: Version, { sessionId, serial }: Position): Buffer {
  return withWords(version, PduType.SerialNotify, sessionId, [serial]);
}

export function serialQuery(version: Version, { sessionId, serial }: Position): Buffer {
  return withWords(version, PduType.SerialQuery, sessionId, [serial]);
}

export function resetQuery(version: Version): Buffer {
  return withWords(version, PduType.ResetQuery, 0, []);
}

export function cacheResponse(version: Version, sessionId: number): Buffer {
  return withWords(version, PduType.CacheResponse, sessionId, []);
}

export function endOfData(version: Version, { sessionId, serial }: Position, timers: Timers): Buffer {
  const words = version === 0 ? [serial] : [serial, timers.refresh, timers.retry, timers.expire];
  return withWords(version, PduType.EndOfData, sessionId, words);
}

export function cacheReset(version: Version): Buffer {
  return withWords(version, PduType.CacheReset, 0, []);
}

export function aspaPdu(customer: number, providers: readonly number[], flags: number): Buffer {
  return withWords(2, PduType.Aspa, flags << 8, [customer, ...providers]);
}

/** Of a Serial Notify, Serial Query or End of Data. */
export function positionOf(pdu: Buffer): Position {
  return { sessionId: pdu.readUInt16BE(2), serial: pdu.readUInt32BE(8) };
}

/** Of an End of Data. Version 0 has none. */
export function timersOf(pdu: Buffer): Timers | undefined {
  if (pdu.length < 24) return undefined;
  return { refresh: pdu.readUInt32BE(12), retry: pdu.readUInt32BE(16), expire: pdu.readUInt32BE(20) };
}
