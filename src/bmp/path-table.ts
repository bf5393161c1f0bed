// The distinct AS paths of peers whose role is known, each verified once against the ASPAs. A path is a list of rows
// that ends at the origin, so paths share their common ends. Its first row has the role in place of an ASN.

import { type AsPath, isConfederation, verifyPath } from '../routes/as-path.ts';
import { pastLimit } from '../routes/bmp/fields.ts';
import { RowIndex } from '../routes/bmp/row-index.ts';
import { type PathState, PathVerifier, ROLES, type Role } from '../table/aspa-path.ts';
import type { Aspa } from '../table/records.ts';

export const PATH_STATES: readonly PathState[] = ['valid', 'unknown', 'invalid'];

const Key = { Asn: 0, Rest: 1 } as const;
const Column = { Users: 0, State: 1 } as const;

export class PathTable {
  readonly #mostHops: number;
  /** In a first row, `Key.Rest` is inverted. A path with no hops stands for all that no ASPA could make valid. */
  readonly #rows = new RowIndex(2, 2);
  #verifier = new PathVerifier([]);

  constructor(mostHops: number) {
    this.#mostHops = mostHops;
  }

  get size(): number {
    return this.#rows.size;
  }

  /** Counts one more user of the path, and gives its ID, or 0 if it is not one to verify. Changes nothing if it throws. */
  acquire(path: AsPath, role: Role, peerAs: number, localAs: number | undefined): number {
    const result = verifyPath(this.#verifier, path, role, peerAs, localAs);
    if (!result) return 0;
    const hopeless = result.state === 'invalid' && result.reason !== 'not-provider';
    const asns = hopeless ? [] : path.flatMap((segment) => (isConfederation(segment) ? [] : segment.asns));
    if (this.size + asns.length >= this.#mostHops) throw pastLimit(this.#mostHops, 'hops of distinct AS paths');
    let rest = 0;
    for (let at = asns.length - 1; at >= 0; at--) if (asns[at] !== asns[at + 1]) rest = this.#row(asns[at], rest, rest);
    const id = this.#row(ROLES.indexOf(role), ~rest, rest);
    this.#rows.setValue(id, Column.State, PATH_STATES.indexOf(result.state));
    this.#count(id, 1);
    return id;
  }

  release(path: number): void {
    for (let id = path; id && this.#count(id, -1) === 0; ) {
      const rest = this.#rows.keyAt(id, Key.Rest);
      this.#rows.remove(id);
      id = rest < 0 ? ~rest : rest;
    }
  }

  /** An index into `PATH_STATES`. */
  state(path: number): number {
    return this.#rows.value(path, Column.State);
  }

  /** Whether any path's state has changed. */
  verifyBy(aspas: readonly Aspa[]): boolean {
    const rows = this.#rows;
    this.#verifier = new PathVerifier(aspas);
    let changed = false;
    for (let id = 1; id < rows.end; id++) {
      if (!rows.has(id) || rows.keyAt(id, Key.Rest) >= 0) continue;
      const asns: number[] = [];
      for (let hop = ~rows.keyAt(id, Key.Rest); hop; hop = rows.keyAt(hop, Key.Rest))
        asns.push(rows.keyAt(hop, Key.Asn) >>> 0);
      const state = PATH_STATES.indexOf(this.#verifier.verify(asns, ROLES[rows.keyAt(id, Key.Asn)]).state);
      changed ||= state !== this.state(id);
      rows.setValue(id, Column.State, state);
    }
    return changed;
  }

  #row(asn: number, restKey: number, rest: number): number {
    const rows = this.#rows;
    rows.key[Key.Asn] = asn;
    rows.key[Key.Rest] = restKey;
    const known = rows.find();
    if (!known && rest) this.#count(rest, 1);
    return known || rows.add();
  }

  #count(id: number, change: number): number {
    const users = this.#rows.value(id, Column.Users) + change;
    this.#rows.setValue(id, Column.Users, users);
    return users;
  }
}
