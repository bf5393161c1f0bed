// ROAs and ASPAs as BIRD and OpenBGPD are configured with them, and as rpki-client writes them for those two.
// Statements about anything else are passed over.

import { type InputError, type InputErrorCode, quote } from '../runtime/errors.ts';
import { prefixSlot, scanPrefix } from '../table/prefix.ts';
import { NEVER, scanAsn } from '../table/records.ts';
import { Collector } from './collector.ts';
import { ConfigWords } from './config-words.ts';
import { isExportHeader } from './csv.ts';
import { type Export, type ExportReader, refusal } from './export.ts';
import { headersIn } from './header.ts';
import { LineSplitter } from './lines.ts';

/** Room for an ASPA with the most providers. */
const MAX_STATEMENT_BYTES = 256 * 1024;
const MAX_DEPTH = 64;

const SIGN =
  /(?:^|[{;])[ \t]*(?:(?:roa|aspa)-set[ \t]*(?:\{|$)|roa[46]?[ \t]+table\s|(?:route|roa)[ \t]+\S+[ \t]+max[ \t]+\d+[ \t]+as\s)/im;

const BIRD_ROA = /^(?:route|roa) (\S+) max (\d+) as (\S+)(?: (?:blackhole|unreachable|prohibit))?$/i;
const BIRD_ASPA = /^route aspa \S+ (?:transit|providers? (?<list>.+))$/i;
const OPENBGPD_ROA = /^(\S+)(?: maxlen (\d+))? source-as (\S+)(?: expires (\d+))?$/;
const OPENBGPD_ASPA = /^customer-as \S+(?: expires (?<expires>\d+))? provider-as \{ (?<list>.*) \}$/;
const BLOCK_NAME = /^((roa|aspa)-set|protocol static( \S+)?|roa[46])$/i;
const GENERATED = /^# Generated on host \S+ at (\w{3} \w{3} +\d+ [\d:]{8}) (?:UTC|GMT) (\d{4})/;

/** From the start of a file. A cell of a CSV export may hold anything, so a header before the sign decides. */
export function looksLikeRouterConfig(text: string): boolean {
  const sign = SIGN.exec(text);
  if (!sign) return false;
  const before = text.slice(0, sign.index).split(/[\r\n]+/);
  return !before.some((line) => line[0] !== '#' && [...headersIn(Buffer.from(line, 'latin1'))].some(isExportHeader));
}

function asnOf(word: string): number {
  return scanAsn(Buffer.from(word), 0, word.length);
}

const expiryOf = (seconds: string | undefined): number => Math.min(Number(seconds ?? 0) || NEVER, NEVER);

export class RouterConfigReader implements ExportReader {
  readonly #lines = new LineSplitter(
    {
      line: (bytes, start, end) => this.#line(bytes.toString('latin1', start, end)),
      tooLong: () => this.#tooLong(),
    },
    MAX_STATEMENT_BYTES,
  );
  readonly #collector = new Collector(() => `line ${this.#lines.number}`);
  readonly #words = new ConfigWords();
  readonly #prefix = prefixSlot();
  /** What stood before each brace that is open. */
  readonly #blocks: string[] = [];
  /** The words of the statement so far, and their length. */
  #statement: string[] = [];
  #size = 0;
  /** Inside the braces of an OpenBGPD ASPA's providers. */
  #inProviders = false;
  #listsVrps = false;
  #listsAspas = false;
  /** The router also gets ROAs from a cache. */
  #usesRtr = false;
  /** Of the outermost block that is open. */
  #block = { disabled: false, sizeBefore: 0 };
  #generated: number | undefined;

  write(chunk: Uint8Array): void {
    this.#lines.write(chunk);
  }

  end(): Export {
    this.#lines.end();
    if (this.#blocks.length > 0 || this.#words.inComment || this.#inBirdEntry)
      throw this.#refusal('truncated', 'the configuration is cut short; check that its writer finished');
    if ((!this.#listsVrps && !this.#listsAspas) || (this.#usesRtr && this.#collector.size === 0))
      throw refusal('unknown-format', 'line 1', "this router's configuration has no static list of ROAs");
    return Collector.finish([this.#collector], { generated: this.#generated, supplement: !this.#listsVrps });
  }

  #refusal(code: InputErrorCode, problem: string): InputError {
    return refusal(code, `line ${this.#lines.number}`, problem);
  }

  #tooLong(): never {
    throw this.#refusal('limit', `a line or statement is longer than the limit of ${MAX_STATEMENT_BYTES / 1024} KiB`);
  }

  /** One, or the start of its first word. It goes on to its semicolon, whereas OpenBGPD's end with their line. */
  get #inBirdEntry(): boolean {
    return /^(r|ro|rou|rout|route|roa)$/i.test(this.#statement[0] ?? '');
  }

  #line(line: string): void {
    const [, date, year] = (line[0] === '#' && GENERATED.exec(line)) || [];
    if (date) this.#generated ??= Date.parse(`${date} ${year} UTC`) / 1000 || undefined;
    const words = this.#words.of(line);
    const continued = words.at(-1) === '\\';
    for (const word of continued ? words.slice(0, -1) : words) this.#word(word);
    // The brace of a block may stand on the line after its name.
    const awaitsBrace = this.#statement.length <= 3 && BLOCK_NAME.test(this.#statement.join(' '));
    if (!continued && !awaitsBrace && !this.#inProviders && !this.#inBirdEntry) this.#endStatement();
  }

  #word(word: string): void {
    const block = this.#blocks[0];
    if (block === 'aspa-set' && (this.#inProviders || word === '{')) {
      this.#inProviders = word !== '}';
      this.#append(word);
      if (word === '}') this.#endStatement();
    } else if (word === '{') {
      this.#openBlock();
    } else if (word === '}') {
      this.#endStatement();
      if (this.#blocks.pop() === undefined) throw this.#refusal('syntax', 'a closing brace has no opening one');
      if (this.#block.disabled && this.#collector.size > this.#block.sizeBefore)
        throw this.#refusal('unknown-format', 'a protocol with ROAs is disabled; remove it, or its word "disabled"');
    } else if (word === ';' || (word === ',' && (block === 'roa-set' || block === 'aspa-set'))) {
      this.#endStatement();
    } else {
      this.#append(word);
    }
  }

  #append(word: string): void {
    this.#statement.push(word);
    this.#size += word.length + 1;
    if (this.#size > MAX_STATEMENT_BYTES) this.#tooLong();
  }

  #openBlock(): void {
    const name = this.#statement.join(' ').toLowerCase();
    // In BIRD, a route may be followed by a block of attributes.
    this.#endStatement();
    if (this.#blocks.length === 0) this.#block = { disabled: false, sizeBefore: this.#collector.size };
    if (this.#blocks.push(name) > MAX_DEPTH)
      throw this.#refusal('limit', `blocks are nested deeper than the limit of ${MAX_DEPTH}`);
    this.#listsVrps ||= name === 'roa-set' || name.startsWith('roa table ');
    this.#listsAspas ||= name === 'aspa-set';
  }

  #endStatement(): void {
    const statement = this.#statement.join(' ');
    const block = this.#blocks[0];
    this.#statement = [];
    this.#size = 0;
    if (statement === '') return;
    this.#usesRtr ||= /^(rtr \S|protocol rpki\b)/i.test(statement);
    if (this.#blocks.length === 1 && /^disabled( (yes|on|1))?$/i.test(statement)) this.#block.disabled = true;
    if (/^include "/i.test(statement))
      throw this.#refusal('unknown-format', 'it includes another file, which is not read; give the file with the ROAs');
    if (block === 'roa-set') this.#roa(statement, OPENBGPD_ROA, '192.0.2.0/24 maxlen 28 source-as 64496');
    else if (block === 'aspa-set') this.#aspa(statement, OPENBGPD_ASPA);
    else if (/^route aspa /i.test(statement)) this.#aspa(statement, BIRD_ASPA);
    else if (/^(route|roa) (?!table ).*\b(max|as)\b/i.test(statement))
      this.#roa(statement, BIRD_ROA, 'route 192.0.2.0/24 max 28 as 64496');
    else if (/^roa[46]$/i.test(statement)) this.#listsVrps ||= block?.startsWith('protocol static') ?? false;
  }

  #roa(statement: string, form: RegExp, example: string): void {
    const [, text = '', maxLength, asnWord = '', expires] = form.exec(statement) ?? [];
    const prefix = this.#prefix;
    const asn = asnOf(asnWord);
    this.#listsVrps = true;
    if (asn < 0 || !scanPrefix(Buffer.from(text), 0, text.length, prefix))
      this.#collector.skipVrp(`${quote(statement)} is not like ${example}`);
    else this.#collector.decodedVrp(prefix, Number(maxLength ?? prefix.length), asn, expiryOf(expires), 0);
  }

  #aspa(statement: string, form: RegExp): void {
    const parts = form.exec(statement)?.groups;
    // BIRD's `transit` declares that there are no providers.
    const { expires, list = '0' } = parts ?? {};
    // Early versions of OpenBGPD limit a provider to one address family.
    const providers = list.split(/[ ,]+/).flatMap((word) => (/^(allow|inet6?|)$/.test(word) ? [] : asnOf(word)));
    // rpki-client prints BIRD's customer as a signed number.
    const word = /^(?:route aspa|customer-as) (\S+)/i.exec(statement)?.[1] ?? '';
    const customer = /^-\d+$/.test(word) && Number(word) >= -(2 ** 31) ? Number(word) >>> 0 : asnOf(word);
    const readable = parts && customer >= 0 && !providers.includes(-1);
    this.#listsAspas = true;
    if (!readable) this.#collector.skip(`${quote(statement)} cannot be read as an ASPA`);
    this.#collector.decodedAspa(
      customer,
      providers,
      readable ? { expires: expiryOf(expires), trustAnchor: '' } : undefined,
    );
  }
}
