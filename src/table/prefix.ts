import { InputError, quote } from '../runtime/errors.ts';

export type Family = 4 | 6;

/** A parsed IP prefix. Make one with `parsePrefix`. */
export interface Prefix {
  readonly family: Family;
  readonly length: number;
  // The address, most significant word first. Signed, because V8 stores those inside the object.
  /** @internal */ readonly w0: number;
  /** @internal */ readonly w1: number;
  /** @internal */ readonly w2: number;
  /** @internal */ readonly w3: number;
}

/** Hot loops refill one of these instead of making an object per record. */
export type PrefixSlot = { -readonly [Key in keyof Prefix]: Prefix[Key] };

export function prefixSlot(): PrefixSlot {
  return { family: 4, length: 0, w0: 0, w1: 0, w2: 0, w3: 0 };
}

export function addressBits(family: Family): number {
  return family === 4 ? 32 : 128;
}

/** The first `bits` bits of a word, for any `bits`. */
export function wordMask(bits: number): number {
  return bits <= 0 ? 0 : bits >= 32 ? -1 : -1 << (32 - bits);
}

export function hasHostBits(prefix: Prefix): boolean {
  const { length, w0, w1, w2, w3 } = prefix;
  const host =
    (w0 & ~wordMask(length)) |
    (w1 & ~wordMask(length - 32)) |
    (w2 & ~wordMask(length - 64)) |
    (w3 & ~wordMask(length - 96));
  return host !== 0;
}

/** The prefix of `length` bits that holds `prefix`'s address. */
export function truncate(prefix: Prefix, length: number): Prefix {
  const { family, w0, w1, w2, w3 } = prefix;
  return {
    family,
    length,
    w0: w0 & wordMask(length),
    w1: w1 & wordMask(length - 32),
    w2: w2 & wordMask(length - 64),
    w3: w3 & wordMask(length - 96),
  };
}

/** The two prefixes, one bit longer, that make up `prefix`. */
export function halvesOf(prefix: Prefix): [Prefix, Prefix] {
  const { family, length, w0, w1, w2, w3 } = prefix;
  const bit = (word: number): number => (length >> 5 === word ? 1 << (31 - (length & 31)) : 0);
  const lower = { family, length: length + 1, w0, w1, w2, w3 };
  return [lower, { ...lower, w0: w0 | bit(0), w1: w1 | bit(1), w2: w2 | bit(2), w3: w3 | bit(3) }];
}

/** Whether `inner` is equal to or inside `outer`. */
export function covers(outer: Prefix, inner: Prefix): boolean {
  const { length } = outer;
  const difference =
    ((outer.w0 ^ inner.w0) & wordMask(length)) |
    ((outer.w1 ^ inner.w1) & wordMask(length - 32)) |
    ((outer.w2 ^ inner.w2) & wordMask(length - 64)) |
    ((outer.w3 ^ inner.w3) & wordMask(length - 96));
  return difference === 0 && outer.family === inner.family && length <= inner.length;
}

/** Reads the first `length` bits at `start`, as BGP and DER store a prefix. Any bits after those are ignored. */
export function readBits(bytes: Uint8Array, start: number, family: Family, length: number, into: PrefixSlot): void {
  const word = (first: number): number => {
    let value = 0;
    for (let byte = first; byte < first + 4; byte++)
      value = (value << 8) | (byte * 8 < length ? bytes[start + byte] : 0);
    return value & wordMask(length - 8 * first);
  };
  into.family = family;
  into.length = length;
  into.w0 = word(0);
  into.w1 = word(4);
  into.w2 = word(8);
  into.w3 = word(12);
}

const DOT = 0x2e;
const SLASH = 0x2f;
const COLON = 0x3a;

const HEX_VALUE = Int8Array.from({ length: 256 }, (_, byte) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(byte).toLowerCase()),
);

// The scanners stop at `end` or at the first byte that does not belong, and return that place, or -1.

/** Leading zeros are refused: some programs read them as octal. */
function scanIpv4(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): number {
  let address = 0;
  let at = start;
  for (let octets = 1; ; octets++) {
    const first = at;
    let octet = 0;
    for (; at < end && at - first < 3; at++) {
      const digit = bytes[at] - 0x30;
      if (digit >>> 0 > 9) break;
      octet = octet * 10 + digit;
    }
    if (at === first || octet > 255 || (at - first > 1 && bytes[first] === 0x30)) return -1;
    address = (address << 8) | octet;
    if (octets === 4) break;
    if (at === end || bytes[at++] !== DOT) return -1;
  }
  into.family = 4;
  into.w0 = address;
  into.w1 = into.w2 = into.w3 = 0;
  return at;
}

const groups = new Uint16Array(8);

/** Every text form of RFC 4291 section 2.2. */
function scanIpv6(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): number {
  let count = 0;
  let gap = end - start >= 2 && bytes[start] === COLON && bytes[start + 1] === COLON ? 0 : -1;
  let at = gap === 0 ? start + 2 : start;
  for (;;) {
    const first = at;
    let group = 0;
    for (; at < end && at - first < 4 && HEX_VALUE[bytes[at]] >= 0; at++) group = (group << 4) | HEX_VALUE[bytes[at]];
    if (at === first && gap === count) break;
    if (at === first || count === 8) return -1;
    if (at < end && bytes[at] === DOT) {
      at = count > 6 ? -1 : scanIpv4(bytes, first, end, into);
      groups[count++] = into.w0 >>> 16;
      groups[count++] = into.w0;
      break;
    }
    groups[count++] = group;
    if (at === end || bytes[at] !== COLON) break;
    if (++at < end && bytes[at] === COLON) {
      if (gap >= 0) return -1;
      gap = count;
      at++;
    }
  }
  if (at < 0 || (gap < 0 ? count !== 8 : count === 8)) return -1;
  for (let to = 7, from = count - 1; gap >= 0 && to >= gap; to--, from--) groups[to] = from >= gap ? groups[from] : 0;
  into.family = 6;
  into.w0 = (groups[0] << 16) | groups[1];
  into.w1 = (groups[2] << 16) | groups[3];
  into.w2 = (groups[4] << 16) | groups[5];
  into.w3 = (groups[6] << 16) | groups[7];
  return at;
}

/** Reads an address of either family, and leaves the length as it was. */
export function scanAddressAt(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): number {
  const after = scanIpv4(bytes, start, end, into);
  return after < 0 ? scanIpv6(bytes, start, end, into) : after;
}

/** Reads the length for the address that `into` holds. */
export function scanLengthAt(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): number {
  let at = start;
  let length = 0;
  for (; at < end && at - start < 3 && (bytes[at] - 0x30) >>> 0 <= 9; at++) length = length * 10 + bytes[at] - 0x30;
  into.length = length;
  return at > start && length <= addressBits(into.family) ? at : -1;
}

/** Reads ADDRESS/LENGTH. Host bits are left for the caller to judge. */
export function scanPrefixAt(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): number {
  const slash = scanAddressAt(bytes, start, end, into);
  return slash < 0 || slash === end || bytes[slash] !== SLASH ? -1 : scanLengthAt(bytes, slash + 1, end, into);
}

/** Whether all of `start` to `end` is a bare address. It is read as a prefix of full length. */
export function scanAddress(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): boolean {
  if (scanAddressAt(bytes, start, end, into) !== end) return false;
  into.length = addressBits(into.family);
  return true;
}

/** Whether all of `start` to `end` is a prefix. */
export function scanPrefix(bytes: Uint8Array, start: number, end: number, into: PrefixSlot): boolean {
  return scanPrefixAt(bytes, start, end, into) === end;
}

function readPrefix(text: string): Prefix {
  const bytes = Buffer.from(text);
  const prefix = prefixSlot();
  if (scanPrefix(bytes, 0, bytes.length, prefix)) return prefix;
  throw new InputError('invalid-argument', `${quote(text)} is not a prefix; write 192.0.2.0/24 or 2001:db8::/32`);
}

/** Reads CIDR text such as `192.0.2.0/24` or `2001:db8::/32`. Throws an `InputError`, also if host bits are set. */
export function parsePrefix(text: string): Prefix {
  const prefix = readPrefix(text);
  if (!hasHostBits(prefix)) return prefix;
  const network = formatPrefix(truncate(prefix, prefix.length));
  throw new InputError('invalid-argument', `${text} has bits set past its length; its network is ${network}`);
}

/** As `parsePrefix`, but host bits are cleared. */
export function parseRoutePrefix(text: string): Prefix {
  const prefix = readPrefix(text);
  return truncate(prefix, prefix.length);
}

export function toPrefix(prefix: string | Prefix): Prefix {
  if (typeof prefix !== 'string' && typeof prefix?.w0 === 'number') return prefix;
  return parsePrefix(String(prefix));
}

/** CIDR text, with IPv6 in the canonical form of RFC 5952. */
export function formatPrefix(prefix: Prefix): string {
  const { family, length, w0, w1, w2, w3 } = prefix;
  if (family === 4) return `${w0 >>> 24}.${(w0 >>> 16) & 255}.${(w0 >>> 8) & 255}.${w0 & 255}/${length}`;
  const parts = [w0 >>> 16, w0 & 0xffff, w1 >>> 16, w1 & 0xffff, w2 >>> 16, w2 & 0xffff, w3 >>> 16, w3 & 0xffff];
  let gap = 0;
  let gapLength = 0;
  for (let index = 0, run = 0; index < 8; index++) {
    run = parts[index] === 0 ? run + 1 : 0;
    if (run > gapLength) {
      gap = index + 1 - run;
      gapLength = run;
    }
  }
  const hex = (from: number, to: number): string =>
    parts
      .slice(from, to)
      .map((part) => part.toString(16))
      .join(':');
  return `${gapLength > 1 ? `${hex(0, gap)}::${hex(gap + gapLength, 8)}` : hex(0, 8)}/${length}`;
}
