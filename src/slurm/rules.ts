// The rules of one or more SLURM files, ready to apply (RFC 8416 sections 3 and 4).

import type { Filter, Slurm } from '../formats/slurm.ts';
import { InputError } from '../runtime/errors.ts';
import { inSteps, runWhole, type Steps } from '../runtime/slices.ts';
import { TableBuilder } from '../table/builder.ts';
import { filterTable } from '../table/filter.ts';
import { subtract, unite } from '../table/merge.ts';
import { OriginIndex } from '../table/origin.ts';
import { type Family, formatPrefix, type Prefix, prefixSlot } from '../table/prefix.ts';
import { NEVER } from '../table/records.ts';
import { EMPTY_TABLE, sizeOf, type Table } from '../table/table.ts';
import { asnAt, findVrp, maxLengthAt, prefixAt, type VrpSet } from '../table/vrp-set.ts';

export interface NamedSlurm extends Slurm {
  readonly name: string;
  /** The key of the file's location, under which a running cache saves these rules. */
  readonly key?: string;
}

export interface RuleEffects {
  /** A record that several filters match counts for each. */
  readonly filters: ReadonlyArray<{ readonly file: string; readonly filter: Filter; readonly removed: number }>;
  readonly removed: number;
  /** The assertions that the table did not hold already. */
  readonly added: Table;
}

/** Prefix filters are indexed as if they were VRPs. In place of a max length, these say whether one names an ASN. */
const ONE_ASN = 0;
const ANY_ASN = 1;

function conditionOf({ kind, prefix, asn, ski }: Filter): string {
  return `${kind} ${prefix ? formatPrefix(prefix) : ''} ${asn ?? ''} ${ski ?? ''}`;
}

function* indexFilters(filters: readonly Filter[]): Steps<Table> {
  const builder = new TableBuilder();
  for (const [index, { prefix, asn }] of filters.entries()) {
    if (prefix) builder.addVrp(prefix, asn === undefined ? ANY_ASN : ONE_ASN, asn ?? 0, NEVER, 0);
    if (index % 1024 === 0) yield;
  }
  return yield* builder.build();
}

/** The first prefix of `inner` that lies within one of `outer`'s. */
function* firstInside(inner: Table, outer: OriginIndex): Steps<string | undefined> {
  const prefix = prefixSlot();
  let found: string | undefined;
  for (const set of [inner.ipv4, inner.ipv6]) {
    yield* inSteps(0, set.size, (from, to) => {
      for (let row = from; row < to && !found; row++) {
        const index = outer.familyOf(prefixAt(set, row, prefix));
        const run = index.firstCovering(prefix);
        if (run >= 0) found = `${formatPrefix(prefix)} and ${formatPrefix(prefixAt(index.set, run))}`;
      }
    });
  }
  return found;
}

/** Two files must not speak of the same address, the same ASN's keys or the same customer (RFC 8416 section 4.2). */
function* checkOverlap(files: readonly NamedSlurm[]): Steps<void> {
  const claims: Array<{ name: string; prefixes: OriginIndex; subjects: Set<string> }> = [];
  for (const { name, filters, assertions } of files.length > 1 ? files : []) {
    const prefixes = yield* OriginIndex.of(yield* unite(yield* indexFilters(filters), assertions));
    const asns = (kind: Filter['kind']): number[] =>
      filters.flatMap((filter) => (filter.kind === kind ? (filter.asn ?? []) : []));
    const subjects = new Set([
      ...[...asns('bgpsec'), ...assertions.routerKeys.map(({ asn }) => asn)].map(
        (asn) => `the router keys of AS${asn}`,
      ),
      ...[...asns('aspa'), ...assertions.aspas.map(({ customer }) => customer)].map((asn) => `the ASPA of AS${asn}`),
    ]);
    for (const other of claims) {
      const overlap =
        [...subjects].find((subject) => other.subjects.has(subject)) ??
        (yield* firstInside(prefixes.table, other.prefixes)) ??
        (yield* firstInside(other.prefixes.table, prefixes));
      if (overlap)
        throw new InputError(
          'syntax',
          `${other.name} and ${name} overlap in ${overlap}; move those rules into one file`,
        );
    }
    claims.push({ name, prefixes, subjects });
  }
}

export class Rules {
  readonly files: readonly NamedSlurm[];
  readonly assertions: Table;
  /** Filters with the same condition share a number. */
  readonly #numbers: ReadonlyMap<string, number>;
  readonly #byPrefix: OriginIndex;
  /** The number of each row of `#byPrefix`, by family. */
  readonly #rowNumbers: Readonly<Record<Family, Uint32Array>>;
  readonly #byAsn = new Map<number, number>();
  readonly #filters: Array<{ file: string; filter: Filter; number: number }>;

  private constructor(
    files: readonly NamedSlurm[],
    assertions: Table,
    numbers: ReadonlyMap<string, number>,
    byPrefix: OriginIndex,
  ) {
    this.files = files;
    this.assertions = assertions;
    this.#numbers = numbers;
    this.#byPrefix = byPrefix;
    this.#filters = files.flatMap(({ name, filters }) =>
      filters.map((filter) => ({ file: name, filter, number: numbers.get(conditionOf(filter)) ?? 0 })),
    );
    this.#rowNumbers = { 4: new Uint32Array(byPrefix.table.ipv4.size), 6: new Uint32Array(byPrefix.table.ipv6.size) };
    for (const { filter, number } of this.#filters) {
      const { kind, prefix, asn } = filter;
      if (prefix) {
        const row = findVrp(byPrefix.familyOf(prefix).set, prefix, asn === undefined ? ANY_ASN : ONE_ASN, asn ?? 0);
        this.#rowNumbers[prefix.family][row] = number;
      }
      // The key is a signed 32-bit number, which V8 can look up without allocating memory.
      if (kind === 'prefix' && !prefix) this.#byAsn.set((asn ?? 0) | 0, number);
    }
  }

  /** Throws an `InputError` if the files overlap. */
  static *of(files: readonly NamedSlurm[]): Steps<Rules> {
    yield* checkOverlap(files);
    const filters = files.flatMap((file) => file.filters);
    const numbers = new Map([...new Set(filters.map(conditionOf))].map((condition, number) => [condition, number]));
    let assertions = EMPTY_TABLE;
    for (const file of files) assertions = yield* unite(assertions, file.assertions);
    return new Rules(files, assertions, numbers, yield* OriginIndex.of(yield* indexFilters(filters)));
  }

  /** Filters, then adds. Filters never touch assertions. */
  *apply(table: Table): Steps<{ table: Table; effects: RuleEffects }> {
    const hits = new Uint32Array(this.#numbers.size);
    const passes = (...conditions: string[]): boolean => {
      const matched = conditions.flatMap((condition) => this.#numbers.get(condition) ?? []);
      for (const number of matched) hits[number]++;
      return matched.length === 0;
    };
    const kept =
      hits.length === 0
        ? table
        : yield* filterTable(table, {
            vrp: this.#vrpFilter(hits),
            routerKey: ({ asn, ski }) => passes(`bgpsec  ${asn} `, `bgpsec   ${ski}`, `bgpsec  ${asn} ${ski}`),
            aspa: ({ customer }) => passes(`aspa  ${customer} `),
          });
    const effects = {
      filters: this.#filters.map(({ file, filter, number }) => ({ file, filter, removed: hits[number] })),
      removed: sizeOf(table) - sizeOf(kept),
      added: yield* subtract(this.assertions, kept),
    };
    return { table: sizeOf(this.assertions) === 0 ? kept : yield* unite(kept, this.assertions), effects };
  }

  /** A filter that removes the VRPs of this prefix and ASN, if any does. */
  filterOf(prefix: Prefix, asn: number): { readonly file: string; readonly filter: Filter } | undefined {
    const index = this.#byPrefix.familyOf(prefix);
    let number = this.#byAsn.get(asn | 0);
    for (const row of index.coveringRows(prefix)) {
      if (maxLengthAt(index.set, row) === ANY_ASN || asnAt(index.set, row) === asn)
        number ??= this.#rowNumbers[prefix.family][row];
    }
    return number === undefined ? undefined : this.#filters.find((one) => one.number === number);
  }

  #vrpFilter(hits: Uint32Array): (set: VrpSet, row: number) => boolean {
    const prefix = prefixSlot();
    return (set, row) => {
      const asn = asnAt(set, row);
      const byAsn = this.#byAsn.size > 0 ? this.#byAsn.get(asn | 0) : undefined;
      let keep = byAsn === undefined;
      if (byAsn !== undefined) hits[byAsn]++;
      const index = this.#byPrefix.familyOf(prefixAt(set, row, prefix));
      for (let run = index.firstCovering(prefix); run >= 0; run = index.nextCovering(run, prefix)) {
        const match = maxLengthAt(index.set, run) === ANY_ASN ? run : index.findInRun(run, asn);
        if (match < 0) continue;
        hits[this.#rowNumbers[set.family][match]]++;
        keep = false;
      }
      return keep;
    };
  }
}

export const NO_RULES = runWhole(Rules.of([]));
