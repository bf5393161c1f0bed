// Routes whose columns have no names. Only layouts with one reading are taken: PREFIX ASN in either order,
// ADDRESS LENGTH ASN, and the dumps of RIS, pyasn, CAIDA and bgpdump.

import { isHashComment } from '../formats/header.ts';
import { addressBits, scanAddress, scanAddressAt, scanLengthAt, scanPrefix, scanPrefixAt } from '../table/prefix.ts';
import { BAR, readBgpdump } from './bgpdump.ts';
import type { RouteEvents } from './route.ts';
import type { RouteMaker } from './route-maker.ts';
import { hasThousands } from './route-values.ts';

const Class = { Word: 0, Gap: 1, Comment: 2, OpenSet: 3 } as const;

const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (' \t,;|"\''.includes(character)) return Class.Gap;
  return character === '#' ? Class.Comment : character === '{' ? Class.OpenSet : Class.Word;
});

const MOST_WORDS = 3;
const TAB = 0x09;
const SLASH = 0x2f;
/** So many origins that count up from 1 are more likely the numbers of the lines. */
const COUNTING = 3;
/** `uniq -c` aligns its counts right in this many columns. */
const UNIQ_WIDTH = 7;
/** RIS has fewer peers than this, so a larger last number is no count of them. */
const MOST_RIS_PEERS = 2000;

const FORMS = 'write PREFIX ASN, ASN PREFIX or ADDRESS LENGTH ASN, or name the columns in a first line';

export const AMBIGUOUS =
  'it is ambiguous, since either number could be the origin; name the columns in a first line, such as "count prefix origin" or "origin prefix peers"';

/**
 * Whether the file is known to be a RIS dump. Its lines, NUMBER PREFIX NUMBER, look the same as those of a list that
 * has an index or a count in front.
 */
export type RisEvidence = 'banner' | 'none' | 'against';

function isGap(bytes: Buffer, at: number, end: number): boolean {
  return at >= 0 && at < end && CLASSES[bytes[at]] === Class.Gap;
}

/** One to nine digits, or -1. */
function numberIn(bytes: Buffer, start: number, end: number): number {
  let value = start < end ? 0 : -1;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 > 9 || value >= 1e8) return -1;
    value = value * 10 + digit;
  }
  return value;
}

export class BareLines {
  readonly #maker: RouteMaker;
  readonly #events: RouteEvents;
  readonly #starts = new Int32Array(MOST_WORDS + 1);
  readonly #ends = new Int32Array(MOST_WORDS + 1);
  #bytes: Buffer = Buffer.alloc(0);
  /** Lines that were taken for a RIS dump's by their tabs alone. */
  #tabbed = 0;
  /** What the next line begins with if the first column numbers the lines. */
  #nextIndex = -1;
  #doubted = false;
  #indexed = false;
  /** Lines of ADDRESS LENGTH ASN, less twice those whose set looks like one number. NaN after the warning. */
  #unlikeThousands = 0;

  constructor(maker: RouteMaker, events: RouteEvents) {
    this.#maker = maker;
    this.#events = events;
  }

  /** Reports the line's routes, or returns what is wrong. A comment has none. */
  read(bytes: Buffer, start: number, end: number, ris: RisEvidence, leastWords = 2): string | undefined {
    if (this.readPlain(bytes, start, end, leastWords, MOST_WORDS)) return undefined;
    if (ris === 'banner' && this.#readPlainRis(bytes, start, end)) return undefined;
    this.#bytes = bytes;
    const count = this.#split(start, end);
    if (count === 0)
      return bytes[start] === 0x23 && start < end && !isHashComment(bytes, start, end) ? FORMS : undefined;
    if (this.#isComment(start, end)) return undefined;
    const starts = this.#starts;
    const ends = this.#ends;
    const { prefix } = this.#maker.route;
    if (count > MOST_WORDS && bytes[ends[0]] === BAR) return readBgpdump(bytes, start, end, this.#maker, this.#events);
    if (count < leastWords) return FORMS;
    if (scanPrefix(bytes, starts[0], ends[0], prefix))
      return count === 2 ? this.#origin(1) : `it has an extra column; ${FORMS}`;
    if (scanPrefix(bytes, starts[1], ends[1], prefix)) {
      if (count === 2) this.#checkLeadingNumber(start);
      if (count === 2) return this.#origin(0);
      if (count > MOST_WORDS || this.#number(2) < 0) return `it has an extra column; ${FORMS}`;
      return this.#beginsWithOrigin(start, ris) ? this.#origin(0) : AMBIGUOUS;
    }
    if (count === 2 || !scanAddress(bytes, starts[0], ends[0], prefix)) return `it has no valid prefix; ${FORMS}`;
    prefix.length = this.#number(1);
    const bits = addressBits(prefix.family);
    if (prefix.length < 0 || prefix.length > bits) return `the length must be from 0 to ${bits}`;
    this.#unlikeThousands++;
    return count === MOST_WORDS ? this.#origin(2) : this.#originsWithCommas(end);
  }

  /**
   * The commonest lines need no splitting: PREFIX ASN and ADDRESS LENGTH ASN, with single gaps and nothing wrong.
   * Reports the route of such a line. For any other it reports nothing, and returns false.
   */
  readPlain(bytes: Buffer, start: number, end: number, leastWords: number, mostWords: number): boolean {
    const { prefix } = this.#maker.route;
    const after = scanAddressAt(bytes, start, end, prefix);
    const words = isGap(bytes, after, end) ? 3 : after >= 0 && bytes[after] === SLASH ? 2 : 0;
    if (words < leastWords || words > mostWords) return false;
    const gap = scanLengthAt(bytes, after + 1, end, prefix);
    if (!isGap(bytes, gap, end)) return false;
    const digits = bytes[gap + 1] === 0x41 && bytes[gap + 2] === 0x53 ? gap + 3 : gap + 1; // After AS.
    if (!this.#maker.withPlainOrigin(numberIn(bytes, digits, end))) return false;
    if (words === 3) this.#unlikeThousands++;
    return true;
  }

  /** Likewise for ASN PREFIX PEERS. */
  #readPlainRis(bytes: Buffer, start: number, end: number): boolean {
    let first = start;
    while (first < end && CLASSES[bytes[first]] === Class.Word) first++;
    const second = isGap(bytes, first, end) ? scanPrefixAt(bytes, first + 1, end, this.#maker.route.prefix) : -1;
    if (!isGap(bytes, second, end) || numberIn(bytes, second + 1, end) < 0) return false;
    return this.#maker.withPlainOrigin(numberIn(bytes, start, first));
  }

  #origin(word: number): string | undefined {
    return this.#maker.withOrigin(this.#bytes, this.#starts[word], this.#ends[word]);
  }

  /** A RIS dump has the origin, the prefix, and the number of peers that see the route, with a tab between each. */
  #beginsWithOrigin(start: number, ris: RisEvidence): boolean {
    const bytes = this.#bytes;
    const first = this.#number(0);
    // No count is written as AS64496, as a set, or with ten digits.
    if (ris === 'banner' || first < 0) return true;
    this.#indexed ||= first === 0 && this.#tabbed === 0;
    if (ris === 'against' || this.#indexed || bytes[start] <= 0x20 || !this.#tabAfter(0) || !this.#tabAfter(1))
      return false;
    if (this.#number(2) > MOST_RIS_PEERS) return false;
    if (this.#tabbed++ === 0)
      this.#events.warning(
        'took the first column for the origin, as in a RIS dump; if it is a count, name the columns',
      );
    return true;
  }

  /** NUMBER PREFIX has one reading, unless the number is no ASN at all but an index or a count. */
  #checkLeadingNumber(start: number): void {
    const first = this.#number(0);
    const counts = this.#nextIndex < 0 ? first === 0 || first === 1 : first === this.#nextIndex;
    this.#nextIndex = counts ? first + 1 : Number.POSITIVE_INFINITY;
    const likeUniq = first >= 0 && this.#bytes[start] === 0x20 && this.#ends[0] - start === UNIQ_WIDTH;
    if (this.#doubted || !(likeUniq || (counts && first === COUNTING))) return;
    this.#doubted = true;
    this.#events.warning('took the first column for the origin, though it looks like a count or an index');
  }

  #tabAfter(word: number): boolean {
    for (let at = this.#ends[word]; at < this.#starts[word + 1]; at++) if (this.#bytes[at] === TAB) return true;
    return false;
  }

  /** CAIDA's sets have commas, which must not also be what separates the columns. */
  #originsWithCommas(end: number): string | undefined {
    const bytes = this.#bytes;
    const from = this.#starts[2];
    const gap = bytes.toString('latin1', this.#ends[1], from);
    const origins = /^([\d._,]+)["']?[\s,;]*(#.*)?$/.exec(bytes.toString('latin1', from, end))?.[1];
    if (!origins || (gap.includes(',') && !/["']$/.test(gap))) return `it has an extra column; ${FORMS}`;
    if (hasThousands(origins)) this.#unlikeThousands -= 2;
    if (this.#unlikeThousands < 0) {
      this.#unlikeThousands = Number.NaN;
      this.#events.warning(`read ${origins} as a set of origins; if it is one ASN, write it without the comma`);
    }
    return this.#maker.withOrigin(bytes, from, from + origins.length);
  }

  /** `#`, and at the start of a line also the `%` of RIS, the `;` of pyasn, and `//`. */
  #isComment(start: number, end: number): boolean {
    const bytes = this.#bytes;
    const at = this.#starts[0];
    return (
      bytes[start] === 0x3b || bytes[at] === 0x25 || (bytes[at] === SLASH && at + 1 < end && bytes[at + 1] === SLASH)
    );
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

  #number(word: number): number {
    return numberIn(this.#bytes, this.#starts[word], this.#ends[word]);
  }
}
