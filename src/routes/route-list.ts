// Routes in text, one per line: PREFIX ASN in either order, ADDRESS LENGTH ASN, RIS whois and pyasn dumps, and the
// output of `bgpdump -m`.

import { decodeText } from '../formats/field.ts';
import { LineSplitter, MAX_LINE_BYTES } from '../formats/lines.ts';
import { InputError, quote } from '../runtime/errors.ts';
import { addressBits, formatPrefix, hasHostBits, scanAddress, scanPrefix, truncate } from '../table/prefix.ts';
import { scanAsn } from '../table/records.ts';
import { originOf, scanPath } from './as-path.ts';
import { Route, type RouteEvents, type RouteReader } from './route.ts';

const Class = { Word: 0, Gap: 1, Comment: 2, OpenSet: 3 } as const;

const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (' \t,;|"'.includes(character)) return Class.Gap;
  return character === '#' ? Class.Comment : character === '{' ? Class.OpenSet : Class.Word;
});

const BAR = 0x7c;
const MOST_WORDS = 3;
/** Far above what registries have handed out, yet where 64.496 and 64496.0 land. */
const UNASSIGNED = { from: 2 ** 19, to: 2 ** 32 - 2 ** 16 };
const FORMS = 'write PREFIX ASN, ASN PREFIX or ADDRESS LENGTH ASN';

export class RouteListReader implements RouteReader {
  readonly #events: RouteEvents;
  readonly #route = new Route();
  readonly #lines = new LineSplitter({
    line: (bytes, start, end) => this.#line(bytes, start, end),
    tooLong: () => this.#bad(`it is longer than the limit of ${MAX_LINE_BYTES / 1024} KiB`),
  });
  readonly #starts = new Int32Array(MOST_WORDS + 1);
  readonly #ends = new Int32Array(MOST_WORDS + 1);
  #bytes: Buffer = Buffer.alloc(0);
  #anyRoute = false;
  #warned = false;

  constructor(events: RouteEvents) {
    this.#events = events;
  }

  write(chunk: Uint8Array): void {
    this.#lines.write(chunk);
  }

  end(): void {
    this.#lines.end();
  }

  #bad(problem: string): void {
    this.#events.badLine(`line ${this.#lines.number}: ${problem}`);
  }

  #line(bytes: Buffer, start: number, end: number): void {
    this.#bytes = bytes;
    const count = this.#split(start, end);
    if (count === 0 || this.#isComment(start)) return;
    const bgpdump = count > MOST_WORDS && bytes[this.#ends[0]] === BAR;
    const problem = bgpdump ? this.#readBgpdump(start, end) : this.#readWords(count);
    if (problem === undefined) return;
    const text = decodeText(bytes.subarray(start, end));
    const header = !this.#anyRoute && /^sep=.$|^\D*(prefix|address|network)\D*$/i.test(text.slice(0, 200));
    // Its max lengths would pass for the peer counts of a RIS dump.
    if (header && /max.{0,8}len/i.test(text))
      throw new InputError(
        'unknown-format',
        'this is a list of VRPs, not of routes; the table comes first, then the routes',
      );
    if (!header) this.#bad(`${quote(text)}: ${problem}`);
  }

  #found(): undefined {
    this.#anyRoute = true;
    this.#events.route(this.#route);
  }

  /** `#`, and at the start of a line also the `%` of RIS, the `;` of pyasn, and `//`. */
  #isComment(start: number): boolean {
    const byte = this.#bytes[this.#starts[0]];
    return this.#bytes[start] === 0x3b || byte === 0x25 || (byte === 0x2f && this.#bytes[this.#starts[0] + 1] === 0x2f);
  }

  #split(start: number, end: number): number {
    const bytes = this.#bytes;
    let count = 0;
    for (let at = start; count <= MOST_WORDS; count++) {
      while (at < end && CLASSES[bytes[at]] === Class.Gap) at++;
      if (at === end || CLASSES[bytes[at]] === Class.Comment) break;
      this.#starts[count] = at;
      if (CLASSES[bytes[at]] === Class.OpenSet) while (at < end && bytes[at] !== 0x7d) at++;
      if (at < end) at++;
      while (at < end && CLASSES[bytes[at]] === Class.Word) at++;
      this.#ends[count] = at;
    }
    return count;
  }

  /** Reports the route, or returns what is wrong. */
  #readWords(count: number): string | undefined {
    const bytes = this.#bytes;
    const starts = this.#starts;
    const ends = this.#ends;
    const { prefix } = this.#route;
    if (count < 2 || count > MOST_WORDS) return FORMS;
    if (scanPrefix(bytes, starts[0], ends[0], prefix))
      return count === 2 ? this.#readOrigin(1) : `it has an extra column; ${FORMS}`;
    // A RIS whois dump adds the number of peers that see the route.
    if (scanPrefix(bytes, starts[1], ends[1], prefix))
      return count === 2 || this.#number(2) >= 0 ? this.#readOrigin(0) : FORMS;
    if (count === 2 || !scanAddress(bytes, starts[0], ends[0], prefix)) return `it has no valid prefix; ${FORMS}`;
    prefix.length = this.#number(1);
    const bits = addressBits(prefix.family);
    return prefix.length < 0 || prefix.length > bits ? `the length must be from 0 to ${bits}` : this.#readOrigin(2);
  }

  /** Up to nine digits, or -1. */
  #number(word: number): number {
    let value = 0;
    for (let at = this.#starts[word]; at < this.#ends[word]; at++) {
      const digit = this.#bytes[at] - 0x30;
      if (digit >>> 0 > 9 || value >= 1e8) return -1;
      value = value * 10 + digit;
    }
    return value;
  }

  #readOrigin(word: number): string | undefined {
    const bytes = this.#bytes;
    const route = this.#route;
    const start = this.#starts[word];
    const end = this.#ends[word];
    const origin = bytes[start] === 0x7b && scanPath(bytes, start, end) ? null : scanAsn(bytes, start, end);
    if (origin === -1) return 'the ASN must be like 64496, AS64496 or 1.10, within 32 bits';
    if (hasHostBits(route.prefix)) {
      return `the address has bits set past its length; its network is ${formatPrefix(truncate(route.prefix, route.prefix.length))}`;
    }
    if (
      origin &&
      origin >= UNASSIGNED.from &&
      origin < UNASSIGNED.to &&
      !this.#warned &&
      bytes.subarray(start, end).includes(0x2e)
    ) {
      this.#warned = true;
      this.#events.warning(
        `read ${bytes.toString('latin1', start, end)} as asdot, which is AS${origin}; if it is a plain number, write it without the point`,
      );
    }
    route.origin = origin;
    route.path = route.peer = route.peerAs = undefined;
    return this.#found();
  }

  /** Type, time, action, peer, peer AS, prefix, with ADD-PATH an identifier, path, and more. */
  #readBgpdump(start: number, end: number): string | undefined {
    const bytes = this.#bytes;
    const route = this.#route;
    const bars: number[] = [];
    for (let at = start; at < end && bars.length < 8; at++) if (bytes[at] === BAR) bars.push(at);
    const field = (index: number): [start: number, end: number] => [bars[index - 1] + 1, bars[index] ?? end];
    const action = bars.length < 5 ? '' : bytes.toString('latin1', ...field(2));
    if (action === 'W' || action === 'STATE') return void this.#events.skipped(`bgpdump ${action} lines`);
    const pathField = bytes.toString('latin1', start, bars[0]).endsWith('_AP') ? 7 : 6;
    // bgpdump always goes on after the path, so a line that ends there has been cut.
    if ((action !== 'B' && action !== 'A') || bars.length <= pathField) return 'it is not a whole line of bgpdump -m';
    route.peerAs = scanAsn(bytes, ...field(4));
    route.path = scanPath(bytes, ...field(pathField));
    if (!scanPrefix(bytes, ...field(5), route.prefix) || route.peerAs < 0 || !route.path)
      return 'its prefix, peer AS or path cannot be read';
    // In BGP the bits past the length mean nothing.
    if (hasHostBits(route.prefix)) Object.assign(route.prefix, truncate(route.prefix, route.prefix.length));
    route.peer = bytes.toString('latin1', ...field(3));
    route.origin = originOf(route.path, this.#events.localAs);
    return this.#found();
  }
}
