/** A number for each row of a `VrpBuffer`, for users that keep more about a row than a table does. */
export class Column {
  #values = new Uint32Array(16);

  at(row: number): number {
    return this.#values[row];
  }

  /** `row` may be at most one past the highest so far. */
  set(row: number, value: number): void {
    if (row === this.#values.length) {
      const larger = new Uint32Array(4 * row);
      larger.set(this.#values);
      this.#values = larger;
    }
    this.#values[row] = value;
  }
}
