// Finds the lists and the time stamp in a JSON export. As in `JSON.parse`, the last of a repeated member counts.

import type { InputError } from '../../runtime/errors.ts';
import { NEVER } from '../../table/records.ts';
import { vrpCount } from '../../table/table.ts';
import { Collector } from '../collector.ts';
import { type Export, type ExportReader, refusal } from '../export.ts';
import { BAD, Field } from '../field.ts';
import { type Cursor, OPEN_ARRAY, OPEN_OBJECT } from './cursor.ts';
import { aspaMapVisitor, entryVisitor, type ListKind } from './entries.ts';
import { isObject, type JsonObject } from './object.ts';
import { ignore, JsonStream, type Visitor } from './stream.ts';

/** By path from the top. The top itself is a list in rpki-prover's files. */
const LISTS = new Map<string, ListKind>([
  ['', 'mixed'],
  ['.roas', 'vrps'],
  ['.bgpsec_keys', 'routerKeys'],
  ['.routerKeys', 'routerKeys'],
  ['.router-keys', 'routerKeys'],
  ['.aspas', 'aspas'],
  ['.provider_authorizations.ipv4', 'aspas'],
  ['.provider_authorizations.ipv6', 'aspas'],
  ['.data.roas', 'vrps'],
  ['.data.routerCertificates', 'routerKeys'],
  ['.announced', 'mixed'],
  ['.locallyAddedAssertions.prefixAssertions', 'assertions'],
  ['.locallyAddedAssertions.bgpsecAssertions', 'routerKeys'],
  ['.locallyAddedAssertions.aspaAssertions', 'aspas'],
]);

/** Objects that hold lists. */
const GROUPS = new Set(['', '.provider_authorizations', '.data', '.locallyAddedAssertions']);

/** Small values that say something about the whole file. */
const FACTS = new Set(['.metadata', '.generated', '.reset', '.data.ready', '.slurmVersion']);

const SLURM_WARNING =
  'this is a SLURM file, and its assertions are taken as the whole table; to apply them as exceptions, pass it with --slurm';

export class JsonReader implements ExportReader {
  readonly #stream = new JsonStream((cursor) => this.#visit(cursor, ''));
  /** What was found at each path: a list, a fact, or the place of something else where a list belongs. */
  readonly #found = new Map<string, { list?: Collector; fact?: unknown; misfit?: string }>();
  #hasFilters = false;

  write(chunk: Uint8Array): void {
    this.#stream.write(chunk);
  }

  end(): Export {
    this.#stream.end();
    const lists = [...this.#found.values()].flatMap(({ list }) => list ?? []);
    const fact = (path: string): unknown => this.#found.get(path)?.fact;
    const unusable = (problem: string): InputError => refusal('unknown-format', 'line 1, column 1', problem);
    for (const [path, { misfit }] of this.#found) {
      if (misfit)
        throw refusal('unknown-format', misfit, `"${path.slice(1)}" is not a list; its writer may have no data yet`);
    }
    if (fact('.data.ready') === false) throw unusable('the validator says that it is not ready');
    if (this.#found.has('.announced') && fact('.reset') !== true) {
      throw unusable('this is a delta, not a whole table; use the full export');
    }
    // Only a SLURM file that removes nothing can stand for a table, as those of `dump` and Routinator do.
    if (fact('.slurmVersion') && (this.#hasFilters || lists.length === 0))
      throw unusable('this is a SLURM file, not an export; pass it with --slurm');
    const bare = this.#found.get('')?.list;
    if (lists.length === 0 || (bare?.size === 0 && bare.skipped > 0 && !bare.skippedVrp)) {
      throw unusable('this JSON is not a validator\'s export: it has no list of VRPs ("roas"), router keys or ASPAs');
    }
    const metadata = fact('.metadata');
    const result = Collector.finish(
      lists,
      readMetadata({ generated: fact('.generated'), ...(isObject(metadata) ? metadata : {}) }),
    );
    // Only its entries tell what a bare array is a list of.
    if (bare) return { ...result, supplement: vrpCount(result.table) === 0, ...(bare.size === 0 && { blank: true }) };
    const supplement = ![...this.#found].some(
      ([path, { list }]) => list && /vrps|assertions|mixed/.test(LISTS.get(path) ?? ''),
    );
    const asserted = [...this.#found.keys()].some((path) => path.startsWith('.locallyAddedAssertions'));
    return { ...result, supplement, warnings: [...result.warnings, ...(asserted ? [SLURM_WARNING] : [])] };
  }

  #visit(cursor: Cursor, path: string): Visitor | undefined {
    if (FACTS.has(path)) {
      this.#found.set(path, { fact: cursor.value() });
      return undefined;
    }
    const byte = cursor.peek();
    if (path === '.validationOutputFilters') return this.#filters(cursor);
    const kind = LISTS.get(path);
    if (!kind && !GROUPS.has(path) && path !== '.aspa') return ignore(cursor, '');
    for (const earlier of this.#found.keys()) if (`${earlier}.`.startsWith(`${path}.`)) this.#found.delete(earlier);
    if (byte === OPEN_OBJECT && GROUPS.has(path)) {
      return (inner, name) => (name.includes('.') ? ignore(inner, name) : this.#visit(inner, `${path}.${name}`));
    }
    if (byte === OPEN_OBJECT && path === '.aspa') return aspaMapVisitor(this.#list(path));
    if (byte === OPEN_ARRAY && kind) return entryVisitor(this.#list(path), kind);
    // Go writes an empty list as null. For VRPs that is what StayRTR serves before it has loaded anything.
    const harmless = !kind || path === '' || (byte === 0x6e && kind !== 'vrps' && kind !== 'assertions');
    if (!harmless) this.#found.set(path, { misfit: this.#stream.place() });
    return ignore(cursor, '');
  }

  #filters(cursor: Cursor): Visitor | undefined {
    const filter: Visitor = (inner) => {
      this.#hasFilters = true;
      return ignore(inner, '');
    };
    const list: Visitor = (inner) => (inner.peek() === OPEN_ARRAY ? filter : ignore(inner, ''));
    return cursor.peek() === OPEN_OBJECT ? list : ignore(cursor, '');
  }

  #list(path: string): Collector {
    const list = new Collector(() => this.#stream.place());
    this.#found.set(path, { list });
    return list;
  }
}

function readMetadata(metadata: JsonObject): Partial<Export> {
  const warnings: string[] = [];
  const time = (...names: string[]): number | undefined => {
    for (const name of names) {
      const field = Field.of(metadata[name]);
      const seconds = field.time();
      if (seconds === BAD) warnings.push(`ignored the metadata: ${field.complaint(name, 'a time')}`);
      else if (seconds !== NEVER) return seconds;
    }
    return undefined;
  };
  const { invalidtals } = metadata;
  if (typeof invalidtals === 'number' && invalidtals > 0) {
    warnings.push(`the validator could not load ${invalidtals} of its trust anchors, so a whole region may be missing`);
  }
  return { generated: time('generated', 'buildtime', 'generatedTime'), validUntil: time('valid'), warnings };
}
