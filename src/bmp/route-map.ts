// The routes of one view: from prefix and path ID to pair and AS path, all as IDs.
//
// A view that holds a fair share of all prefixes keeps one byte for each, which is the label of its pair. Path IDs and
// AS paths get columns beside that only once some route has them. What does not fit there goes in a hash table: further
// paths of a prefix, pairs without a label, and the routes of small views.

import { enlarged, RowIndex } from '../routes/bmp/row-index.ts';
import type { PairTable, Selection } from './pair-table.ts';

const Key = { Prefix: 0, PathId: 1 } as const;
const Column = { Pair: 0, Path: 1 } as const;
/** A route in the hash table costs about as much as this many bytes. */
const ROW_BYTES = 32;
const NO_COLUMN = new Int32Array(0);

/** Returns true to stop. */
type Visit = (pair: number, path: number) => boolean | undefined;

export class RouteMap {
  readonly #pairs: PairTable;
  #labels = new Uint8Array(0);
  #pathIds: Int32Array = NO_COLUMN;
  #paths: Int32Array = NO_COLUMN;
  #labelled = 0;
  #rows: RowIndex | undefined;
  /** How many rows with a path ID other than 0 each prefix has. */
  #extraPaths: RowIndex | undefined;
  #prefixes = 0;
  #takenPath = 0;

  constructor(pairs: PairTable) {
    this.#pairs = pairs;
  }

  get size(): number {
    return this.#labelled + (this.#rows?.size ?? 0);
  }

  get prefixes(): number {
    return this.#prefixes;
  }

  /** The AS path of the route that `take` last removed. */
  get takenPath(): number {
    return this.#takenPath;
  }

  hasPrefix(prefix: number): boolean {
    if (prefix < this.#labels.length && this.#labels[prefix] !== 0) return true;
    return this.#rows !== undefined && (this.#rowOf(this.#rows, prefix, 0) !== 0 || this.#extraPathsOf(prefix) !== 0);
  }

  /** Removes a route and gives its pair, or 0. */
  take(prefix: number, pathId: number): number {
    const label = prefix < this.#labels.length ? this.#labels[prefix] : 0;
    const rows = this.#rows;
    let pair: number;
    if (label !== 0 && (this.#pathIds === NO_COLUMN ? 0 : this.#pathIds[prefix]) === pathId) {
      pair = this.#pairs.withLabel(prefix, label);
      this.#takenPath = this.#pathAt(prefix);
      this.#labels[prefix] = 0;
      this.#labelled--;
    } else {
      const row = rows ? this.#rowOf(rows, prefix, pathId) : 0;
      if (!rows || !row) return 0;
      pair = rows.value(row, Column.Pair);
      this.#takenPath = rows.value(row, Column.Path);
      rows.remove(row);
      if (pathId !== 0) this.#countExtraPath(prefix, -1);
      if (rows.size === 0) this.#rows = this.#extraPaths = undefined;
    }
    if (!this.hasPrefix(prefix)) this.#prefixes--;
    return pair;
  }

  /** It must have no route with this prefix and path ID. */
  put(prefix: number, pathId: number, pair: number, path: number): void {
    if (!this.hasPrefix(prefix)) this.#prefixes++;
    if (prefix >= this.#labels.length && this.size * ROW_BYTES > prefix) this.#widen(4 * prefix);
    this.#place(prefix, pathId, pair, path);
  }

  each(visit: Visit): void {
    const labels = this.#labels;
    for (let prefix = 1, left = this.#labelled; left > 0; prefix++) {
      if (labels[prefix] === 0) continue;
      if (visit(this.#pairs.withLabel(prefix, labels[prefix]), this.#pathAt(prefix))) return;
      left--;
    }
    this.#eachRow(visit);
  }

  /** Takes time by the smaller of the selection and the view. */
  eachOf({ pairs, has }: Selection, visit: Visit): void {
    if (pairs.length === 0) return;
    const ifSelected: Visit = (pair, path) => has(pair) && visit(pair, path);
    if (this.#labelled < pairs.length) {
      this.each(ifSelected);
      return;
    }
    for (const pair of pairs) {
      const prefix = this.#pairs.prefixId(pair);
      const label = this.#pairs.label(pair);
      if (label !== 0 && this.#labels[prefix] === label && visit(pair, this.#pathAt(prefix))) return;
    }
    this.#eachRow(ifSelected);
  }

  #eachRow(visit: Visit): void {
    const rows = this.#rows;
    for (let row = 1; rows && row < rows.end; row++)
      if (rows.has(row) && visit(rows.value(row, Column.Pair), rows.value(row, Column.Path))) return;
  }

  #pathAt(prefix: number): number {
    return this.#paths === NO_COLUMN ? 0 : this.#paths[prefix];
  }

  #rowOf(rows: RowIndex, prefix: number, pathId: number): number {
    rows.key[Key.Prefix] = prefix;
    rows.key[Key.PathId] = pathId;
    return rows.find();
  }

  #extraPathsOf(prefix: number): number {
    if (!this.#extraPaths) return 0;
    this.#extraPaths.key[0] = prefix;
    return this.#extraPaths.find();
  }

  #countExtraPath(prefix: number, change: number): void {
    this.#extraPaths ??= new RowIndex(1, 1);
    const counts = this.#extraPaths;
    const row = this.#extraPathsOf(prefix) || counts.add();
    counts.setValue(row, 0, counts.value(row, 0) + change);
    if (counts.value(row, 0) === 0) counts.remove(row);
  }

  #place(prefix: number, pathId: number, pair: number, path: number): void {
    const labels = this.#labels;
    const label = this.#pairs.label(pair);
    if (label !== 0 && prefix < labels.length && labels[prefix] === 0) {
      labels[prefix] = label;
      this.#labelled++;
      if (pathId !== 0 && this.#pathIds === NO_COLUMN) this.#pathIds = new Int32Array(labels.length);
      if (path !== 0 && this.#paths === NO_COLUMN) this.#paths = new Int32Array(labels.length);
      if (this.#pathIds !== NO_COLUMN) this.#pathIds[prefix] = pathId;
      if (this.#paths !== NO_COLUMN) this.#paths[prefix] = path;
      return;
    }
    this.#rows ??= new RowIndex(2, 2);
    const rows = this.#rows;
    rows.key[Key.Prefix] = prefix;
    rows.key[Key.PathId] = pathId;
    const row = rows.add();
    rows.setValue(row, Column.Pair, pair);
    rows.setValue(row, Column.Path, path);
    if (pathId !== 0) this.#countExtraPath(prefix, 1);
  }

  #widen(length: number): void {
    const labels = new Uint8Array(length);
    labels.set(this.#labels);
    this.#labels = labels;
    if (this.#pathIds !== NO_COLUMN) this.#pathIds = enlarged(this.#pathIds, length);
    if (this.#paths !== NO_COLUMN) this.#paths = enlarged(this.#paths, length);
    const rows = this.#rows;
    this.#rows = this.#extraPaths = undefined;
    for (let row = 1; rows && row < rows.end; row++) {
      if (!rows.has(row)) continue;
      const [prefix, pathId] = [rows.keyAt(row, Key.Prefix), rows.keyAt(row, Key.PathId)];
      this.#place(prefix, pathId, rows.value(row, Column.Pair), rows.value(row, Column.Path));
    }
  }
}
